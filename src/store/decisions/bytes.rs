//! Numbers in as few bytes as they need: seven bits to a byte, the lowest first.

#[inline]
pub(super) fn put(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// Writes how far `value` is from `previous`, which it then replaces.
#[inline]
pub(super) fn put_step(bytes: &mut Vec<u8>, previous: &mut i64, value: i64) {
    let step = value.wrapping_sub(std::mem::replace(previous, value));
    put(bytes, ((step << 1) ^ (step >> 63)) as u64);
}

/// Writes the length, and then the bytes.
#[inline]
pub(super) fn put_slice(bytes: &mut Vec<u8>, value: &[u8]) {
    put(bytes, value.len() as u64);
    bytes.extend_from_slice(value);
}

/// Each method gives `None` if the bytes end too soon.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = *self.0.split_off_first()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    #[inline]
    pub fn size(&mut self) -> Option<usize> {
        self.number()?.try_into().ok()
    }

    #[inline]
    pub fn step(&mut self, previous: &mut i64) -> Option<i64> {
        let step = self.number()?;
        *previous = previous.wrapping_add((step >> 1) as i64 ^ -((step & 1) as i64));
        Some(*previous)
    }

    #[inline]
    pub fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    #[inline]
    pub fn slice(&mut self) -> Option<&'a [u8]> {
        let length = self.size()?;
        self.take(length)
    }
}

pub(super) fn damaged() -> sqlx::Error {
    sqlx::Error::Decode("a block of the decision log, or its index, is damaged".into())
}

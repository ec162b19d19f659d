//! A range of IP addresses.

use std::net::IpAddr;
use std::str::FromStr;

/// Written `10.0.0.0/8`, or as one address. IPv4 is held in its IPv6-mapped form.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Network {
    start: u128,
    host_bits: u32,
}

impl Network {
    pub fn contains(self, address: IpAddr) -> bool {
        (bits(address) ^ self.start).checked_shr(self.host_bits).unwrap_or(0) == 0
    }
}

impl FromStr for Network {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "it must be an IP address, or a network such as 10.0.0.0/8";
        let mut parts = text.trim().splitn(2, '/');
        let address: IpAddr = parts.next().unwrap_or_default().parse().map_err(|_| FORM)?;
        let width: u32 = if address.is_ipv4() { 32 } else { 128 };
        let prefix = parts.next().map_or(Ok(width), str::parse).map_err(|_| FORM)?;
        Ok(Self { start: bits(address), host_bits: width.checked_sub(prefix).ok_or(FORM)? })
    }
}

fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

//! How much memory a request will take, judged from its bytes before they are decoded.
//!
//! Its length says little: an empty item of a list is two bytes on the wire and hundreds decoded.

use foldhash::{HashMap, HashSet};
use prost::{Message, decode_length_delimiter as varint};
use prost_types::{DescriptorProto, FileDescriptorSet};

/// A byte is held as it arrived, in the decoder's buffer, and decoded.
pub const PER_BYTE: usize = 3;
const PER_FIELD: usize = 48;
/// It also covers what a handler makes of one item of a batch.
const PER_MESSAGE: usize = 700;

/// The decoder's own limit.
const MAX_DEPTH: usize = 100;

/// Which fields of which messages are messages themselves.
pub struct Shapes {
    /// By shape, the number and shape of each such field.
    children: Vec<Vec<(usize, Shape)>>,
    requests: HashMap<String, Shape>,
    streams: HashSet<String>,
}

#[derive(Debug, Clone, Copy)]
pub struct Shape(usize);

impl Shapes {
    pub fn new(descriptors: &[u8]) -> Result<Self, prost::DecodeError> {
        let files = FileDescriptorSet::decode(descriptors)?.file;
        let mut messages = Vec::new();
        for file in &files {
            collect(&format!(".{}", file.package()), &file.message_type, &mut messages);
        }
        let by_name: HashMap<&str, Shape> =
            messages.iter().enumerate().map(|(at, (name, _))| (name.as_str(), Shape(at))).collect();
        let children = messages.iter().map(|(_, message)| {
            let fields = message.field.iter().filter_map(|field| {
                Some((usize::try_from(field.number()).ok()?, *by_name.get(field.type_name())?))
            });
            fields.collect()
        });
        let (mut requests, mut streams) = (HashMap::default(), HashSet::default());
        for file in &files {
            for service in &file.service {
                for method in service.method.iter().filter(|method| !method.client_streaming()) {
                    let path = format!("/{}.{}/{}", file.package(), service.name(), method.name());
                    streams.extend(method.server_streaming().then(|| path.clone()));
                    requests.extend(by_name.get(method.input_type()).map(|shape| (path, *shape)));
                }
            }
        }
        Ok(Self { children: children.collect(), requests, streams })
    }

    /// The request of the method at this path, if it takes exactly one.
    pub fn request(&self, path: &str) -> Option<Shape> {
        self.requests.get(path).copied()
    }

    /// Whether such a method answers with a stream.
    pub fn streams(&self, path: &str) -> bool {
        self.streams.contains(path)
    }

    /// In bytes. `None` if the message is malformed or nests too deep.
    pub fn weigh(&self, shape: Shape, message: &[u8]) -> Option<usize> {
        Some(message.len() * PER_BYTE + self.structure(shape, message, 0)?)
    }

    fn structure(&self, shape: Shape, mut rest: &[u8], depth: usize) -> Option<usize> {
        let children = self.children.get(shape.0).filter(|_| depth <= MAX_DEPTH)?;
        let mut weight = PER_MESSAGE;
        while !rest.is_empty() {
            let key = varint(&mut rest).ok()?;
            let length = match key & 7 {
                0 => varint(&mut rest).map(|_| 0).ok()?,
                1 => 8,
                2 => varint(&mut rest).ok()?,
                5 => 4,
                _ => return None,
            };
            let content = rest.split_off(..length)?;
            weight += match children.iter().find(|(number, _)| *number == key >> 3) {
                Some((_, child)) => self.structure(*child, content, depth + 1)?,
                None => PER_FIELD,
            };
        }
        Some(weight)
    }
}

fn collect<'a>(
    scope: &str,
    messages: &'a [DescriptorProto],
    all: &mut Vec<(String, &'a DescriptorProto)>,
) {
    for message in messages {
        let name = format!("{scope}.{}", message.name());
        collect(&name, &message.nested_type, all);
        all.push((name, message));
    }
}

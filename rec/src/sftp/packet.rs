//! Splits a stream into SFTP packets, and reads their fields.

/// OpenSSH's server and client take no larger packet.
const MAX_PACKET: usize = 256 << 10;

/// A buffer that splits one direction of a connection into packets.
#[derive(Default)]
pub struct PacketReader {
    /// The beginning of the next packet, or everything from an invalid one on.
    pub buffer: Vec<u8>,
}

impl PacketReader {
    /// Calls `take` with each complete packet, without its length. Returns false at an invalid
    /// packet.
    pub fn read(&mut self, bytes: &[u8], mut take: impl FnMut(FieldReader) -> Option<()>) -> bool {
        self.buffer.extend_from_slice(bytes);
        let mut start = 0;
        let is_valid = loop {
            let mut rest = FieldReader(&self.buffer[start..]);
            let Some(length) = rest.u32().map(|length| length as usize) else { break true };
            match rest.0.get(..length) {
                _ if length > MAX_PACKET => break false,
                None => break true,
                Some(packet) if take(FieldReader(packet)).is_none() => break false,
                Some(_) => start += 4 + length,
            }
        };
        self.buffer.drain(..start);
        is_valid
    }

    /// Whether the buffer holds the beginning of one packet of this type.
    pub fn is_unfinished(&self, kind: u8) -> bool {
        let mut fields = FieldReader(&self.buffer);
        let length = fields.u32().unwrap_or(0) as usize;
        (fields.len() + 1..=MAX_PACKET).contains(&length) && fields.u8() == Some(kind)
    }
}

/// A reader for the fields of a packet. Each method returns None if the packet ends too early.
pub struct FieldReader<'a>(&'a [u8]);

/// The file attributes that the recording names.
#[derive(Default)]
pub struct Attributes {
    pub size: Option<u64>,
    pub owner: Option<(u32, u32)>,
    pub mode: Option<u32>,
    pub modified: Option<u32>,
}

impl<'a> FieldReader<'a> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_be_bytes)
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.u32()? as usize;
        self.0.split_off(..length)
    }

    /// A path or a handle. It is cut after `PATH_MAX` bytes, since the server refuses a longer one.
    pub fn name(&mut self) -> Option<Vec<u8>> {
        self.bytes().map(|name| name[..name.len().min(4096)].to_vec())
    }

    pub fn attributes(&mut self) -> Option<Attributes> {
        let (flags, mut attributes) = (self.u32()?, Attributes::default());
        if flags & 1 != 0 {
            attributes.size = Some(self.u64()?);
        }
        if flags & 2 != 0 {
            attributes.owner = Some((self.u32()?, self.u32()?));
        }
        if flags & 4 != 0 {
            attributes.mode = Some(self.u32()?);
        }
        if flags & 8 != 0 {
            attributes.modified = Some((self.u32()?, self.u32()?).1);
        }
        Some(attributes)
    }
}

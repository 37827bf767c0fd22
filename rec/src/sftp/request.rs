//! Parses a client's requests, in version 3 of the protocol with OpenSSH's extensions.

use super::packet::{Attributes, FieldReader};

pub const INIT: u8 = 1;
pub const WRITE: u8 = 6;
const EXTENDED: u8 = 200;

/// Extensions that change nothing and read no file.
const QUERIES: &[&str] = &[
    "expand-path@openssh.com",
    "fstatvfs@openssh.com",
    "fsync@openssh.com",
    "home-directory",
    "limits@openssh.com",
    "statvfs@openssh.com",
    "users-groups-by-id@openssh.com",
];

/// A path on the server, as raw bytes.
pub type Path = Vec<u8>;
/// The server's identifier for an open file or folder.
pub type Handle = Vec<u8>;

/// A file that a request names, by path or by handle.
pub enum FileRef {
    Path(Path),
    Handle(Handle),
}

/// A request that waits for its reply.
pub enum Request {
    Open {
        path: Path,
        flags: u32,
    },
    Close(Handle),
    Read {
        handle: Handle,
        offset: u64,
    },
    /// `hashed_into` is the number of the open file whose hash includes the data.
    Write {
        handle: Handle,
        length: u64,
        hashed_into: Option<u64>,
    },
    Stat(FileRef),
    SetAttributes(FileRef, Attributes),
    Copy {
        from: Handle,
        to: Handle,
    },
    /// Any operation that is recorded with nothing but its paths.
    Simple {
        operation: &'static str,
        path: Path,
        to: Option<Path>,
    },
    /// A request that is not recorded.
    Query,
}

/// Whether the server answers a packet of this type. OpenSSH's skips the others.
pub fn is_request(kind: u8) -> bool {
    matches!(kind, 3..=20 | EXTENDED)
}

impl Request {
    /// `hash` is given the handle, offset and data of a write.
    pub fn parse(
        kind: u8,
        fields: &mut FieldReader,
        hash: impl FnOnce(&[u8], u64, &[u8]) -> Option<u64>,
    ) -> Option<Request> {
        let name = fields.name()?;
        let simple = |operation, path, to| Request::Simple { operation, path, to };
        Some(match kind {
            3 => Request::Open { path: name, flags: fields.u32()? },
            4 => Request::Close(name),
            5 => Request::Read { handle: name, offset: fields.u64()? },
            WRITE => {
                let (offset, data) = (fields.u64()?, fields.bytes()?);
                let hashed_into = hash(&name, offset, data);
                Request::Write { handle: name, length: data.len() as u64, hashed_into }
            }
            8 => Request::Stat(FileRef::Handle(name)),
            9 => Request::SetAttributes(FileRef::Path(name), fields.attributes()?),
            10 => Request::SetAttributes(FileRef::Handle(name), fields.attributes()?),
            11 => simple("list", name, None),
            13 => simple("remove", name, None),
            14 => simple("mkdir", name, None),
            15 => simple("rmdir", name, None),
            17 => Request::Stat(FileRef::Path(name)),
            18 => simple("rename", name, Some(fields.name()?)),
            // OpenSSH sends the link's target first, unlike the specification.
            20 => simple("symlink", fields.name()?, Some(name)),
            EXTENDED => {
                match &*String::from_utf8_lossy(name.strip_suffix(b"\0").unwrap_or(&name)) {
                    "posix-rename@openssh.com" => {
                        simple("rename", fields.name()?, Some(fields.name()?))
                    }
                    "hardlink@openssh.com" => {
                        let target = fields.name()?;
                        simple("hardlink", fields.name()?, Some(target))
                    }
                    "lsetstat@openssh.com" => {
                        Request::SetAttributes(FileRef::Path(fields.name()?), fields.attributes()?)
                    }
                    "copy-data" => {
                        let (from, _offset, _length) =
                            (fields.name()?, fields.u64()?, fields.u64()?);
                        Request::Copy { from, to: fields.name()? }
                    }
                    query if QUERIES.contains(&query) => Request::Query,
                    _ => simple("extension", name.clone(), None),
                }
            }
            _ => Request::Query,
        })
    }
}

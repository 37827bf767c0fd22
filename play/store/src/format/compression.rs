//! Detects and decompresses gzip, zstd, xz and bzip2 in a stream that may still be growing.

use super::codec::{Codec, CodecKind};
use anyhow::Result;
use flate2::write::MultiGzDecoder;
use std::io::Write;
use zstd::stream::raw::{DParameter, Decoder, Operation};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::compression::*;

const ZSTD_MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";
/// zstd's own default limit: a frame may ask for a window of 128 MiB, and no more.
const MAX_WINDOW_LOG: u32 = 27;

/// One result of decompression: some bytes, or a description of damage.
pub enum Unpacked<'a> {
    Data(&'a [u8]),
    Fault(String),
}

/// The callback that receives the results of decompression.
pub type UnpackedSink<'a> = dyn FnMut(Unpacked) -> Result<()> + 'a;

/// A streaming decompressor that detects the compression format from the first bytes.
pub enum Compression {
    /// Holds the first bytes until there are enough to detect the format.
    Undecided(Vec<u8>),
    None,
    Gzip(Box<MultiGzDecoder<Vec<u8>>>),
    Zstd(Zstd),
    Other(Box<Codec>),
    /// The data is damaged and the rest is ignored. Only zstd can continue after damage.
    Broken,
}

impl Default for Compression {
    fn default() -> Self {
        Compression::Undecided(Vec::new())
    }
}

impl Compression {
    /// Detects the format from the first four bytes. Returns None for uncompressed data.
    pub fn of(start: &[u8]) -> Option<Compression> {
        Some(match start {
            [0x1f, 0x8b, ..] => Compression::Gzip(MultiGzDecoder::new(Vec::new()).into()),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..0x60, 0x2a, 0x4d, 0x18, ..] => {
                Compression::Zstd(Zstd::default())
            }
            [0xfd, b'7', b'z', b'X', ..] => Compression::Other(Codec::new(CodecKind::Xz).into()),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                Compression::Other(Codec::new(CodecKind::Bzip2).into())
            }
            _ => return None,
        })
    }

    pub fn feed(&mut self, mut bytes: &[u8], out: &mut UnpackedSink) -> Result<()> {
        match self {
            Compression::Undecided(start) => {
                let start = [start, bytes].concat();
                *self = match Compression::of(&start) {
                    Some(compression) => compression,
                    None if start.len() >= 4 => Compression::None,
                    None => {
                        *self = Compression::Undecided(start);
                        return Ok(());
                    }
                };
                if let Some(name) = unsupported_format(&start) {
                    *self = Compression::Broken;
                    return out(Unpacked::Fault(format!("this is {name}; unpack it first")));
                }
                self.feed(&start, out)
            }
            Compression::None => out(Unpacked::Data(bytes)),
            Compression::Zstd(zstd) => zstd.feed(bytes, out),
            Compression::Other(codec) => {
                let mut data = Vec::with_capacity(128 << 10);
                while !bytes.is_empty() || data.len() == data.capacity() {
                    data.clear();
                    let taken = codec.run(bytes, &mut data);
                    out(Unpacked::Data(&data))?;
                    match taken {
                        Ok(taken) => bytes = &bytes[taken..],
                        Err(error) => {
                            let fault =
                                format!("the {} data is damaged: {error}", codec.kind.name());
                            *self = Compression::Broken;
                            return out(Unpacked::Fault(fault));
                        }
                    }
                }
                Ok(())
            }
            Compression::Broken => Ok(()),
            Compression::Gzip(gzip) => {
                while !bytes.is_empty() {
                    let taken = gzip.write(bytes).and_then(|taken| gzip.flush().and(Ok(taken)));
                    out(Unpacked::Data(gzip.get_ref()))?;
                    gzip.get_mut().clear();
                    match taken {
                        Ok(taken) => bytes = &bytes[taken.max(1)..],
                        Err(error) => {
                            *self = Compression::Broken;
                            return out(Unpacked::Fault(format!(
                                "the gzip data is damaged: {error}"
                            )));
                        }
                    }
                }
                Ok(())
            }
        }
    }

    pub fn finish(&mut self, out: &mut UnpackedSink) -> Result<()> {
        let is_cut = match self {
            Compression::Undecided(start) => return out(Unpacked::Data(start)),
            Compression::Gzip(gzip) => gzip.try_finish().is_err(),
            Compression::Zstd(zstd) => zstd.in_frame,
            Compression::Other(codec) if codec.is_in_stream() => {
                return out(Unpacked::Fault(format!(
                    "the {} data is cut short",
                    codec.kind.name()
                )));
            }
            Compression::None | Compression::Other(_) | Compression::Broken => false,
        };
        if is_cut {
            out(Unpacked::Fault("the compressed data is cut short".into()))
        } else {
            Ok(())
        }
    }

    /// Frees the zstd decoder between frames, because thousands of files may be followed at once.
    pub fn release_buffers(&mut self) {
        if let Compression::Zstd(zstd) = self
            && !zstd.in_frame
        {
            zstd.decoder = None;
        }
    }
}

/// Returns the name of a compression or archive format that is recognised but not supported.
pub fn unsupported_format(start: &[u8]) -> Option<&'static str> {
    let known: [(&[u8], _); 7] = [
        (b"\x04\x22\x4d\x18", "lz4 data"),
        (b"LZIP", "lzip data"),
        (b"\x89LZO", "lzop data"),
        (b"\x1f\x9d\x90", "compress's data"),
        (b"\x5d\0\0\x80", "lzma data"),
        (b"7z\xbc\xaf", "a 7z archive"),
        (b"Rar!", "a rar archive"),
    ];
    known.into_iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, name)| name)
}

/// A streaming zstd decompressor that continues at the next frame after damage.
#[derive(Default)]
pub struct Zstd {
    decoder: Option<(Decoder<'static>, Vec<u8>)>,
    in_frame: bool,
    /// After damage, bytes are skipped up to the next frame.
    is_resyncing: bool,
}

impl Zstd {
    fn feed(&mut self, mut bytes: &[u8], out: &mut UnpackedSink) -> Result<()> {
        let mut is_full = false;
        while !bytes.is_empty() || is_full {
            if self.is_resyncing {
                let Some(frame) = memchr::memmem::find(bytes, ZSTD_MAGIC) else { return Ok(()) };
                (bytes, self.is_resyncing) = (&bytes[frame..], false);
            }
            let (decoder, buffer) = match &mut self.decoder {
                Some(decoder) => decoder,
                empty => {
                    let mut decoder = Decoder::new()?;
                    decoder.set_parameter(DParameter::WindowLogMax(MAX_WINDOW_LOG))?;
                    empty.insert((decoder, vec![0; 128 << 10]))
                }
            };
            match decoder.run_on_buffers(bytes, buffer) {
                Ok(status) => {
                    out(Unpacked::Data(&buffer[..status.bytes_written]))?;
                    bytes = &bytes[status.bytes_read..];
                    self.in_frame = status.remaining > 0;
                    is_full = self.in_frame && status.bytes_written == buffer.len();
                }
                Err(error) => {
                    decoder.reinit()?;
                    (self.in_frame, self.is_resyncing, is_full) = (false, true, false);
                    bytes = bytes.get(1..).unwrap_or_default();
                    out(Unpacked::Fault(format!("the zstd data is damaged: {error}")))?;
                }
            }
        }
        Ok(())
    }
}

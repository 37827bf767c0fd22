//! Takes gzip or zstd off a stream of bytes that may still be growing.

use anyhow::Result;
use flate2::write::MultiGzDecoder;
use std::io::Write;
use zstd::stream::raw::{DParameter, Decoder, Operation};

const ZSTD_MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";
/// zstd's own default limit: a frame may ask for a window of 128 MiB, and no more.
const MAX_WINDOW_LOG: u32 = 27;

pub enum Unpacked<'a> {
    Data(&'a [u8]),
    Fault(String),
}

pub type Out<'a> = dyn FnMut(Unpacked) -> Result<()> + 'a;

pub enum Compression {
    /// The first bytes, while they are too few to tell.
    Undecided(Vec<u8>),
    None,
    Gzip(Box<MultiGzDecoder<Vec<u8>>>),
    Zstd(Zstd),
    /// gzip cannot be read on past damage.
    Broken,
}

impl Default for Compression {
    fn default() -> Self {
        Compression::Undecided(Vec::new())
    }
}

impl Compression {
    pub fn feed(&mut self, mut bytes: &[u8], out: &mut Out) -> Result<()> {
        match self {
            Compression::Undecided(start) => {
                let start = [start, bytes].concat();
                *self = match start[..] {
                    [0x1f, 0x8b, ..] => Compression::Gzip(MultiGzDecoder::new(Vec::new()).into()),
                    [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..0x60, 0x2a, 0x4d, 0x18, ..] => {
                        Compression::Zstd(Zstd::default())
                    }
                    [_, _, _, _, ..] => Compression::None,
                    _ => {
                        *self = Compression::Undecided(start);
                        return Ok(());
                    }
                };
                if let Some(name) = unsupported(&start) {
                    *self = Compression::Broken;
                    return out(Unpacked::Fault(format!("this is {name}; unpack it first")));
                }
                self.feed(&start, out)
            }
            Compression::None => out(Unpacked::Data(bytes)),
            Compression::Zstd(zstd) => zstd.feed(bytes, out),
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

    pub fn finish(&mut self, out: &mut Out) -> Result<()> {
        let is_cut = match self {
            Compression::Undecided(start) => return out(Unpacked::Data(start)),
            Compression::Gzip(gzip) => gzip.try_finish().is_err(),
            Compression::Zstd(zstd) => zstd.in_frame,
            Compression::None | Compression::Broken => false,
        };
        if is_cut {
            out(Unpacked::Fault("the compressed data is cut short".into()))
        } else {
            Ok(())
        }
    }

    /// Frees what can be had again, since thousands of files may be followed at once.
    pub fn rest(&mut self) {
        if let Compression::Zstd(zstd) = self
            && !zstd.in_frame
        {
            zstd.decoder = None;
        }
    }
}

fn unsupported(start: &[u8]) -> Option<&'static str> {
    let known: [(&[u8], _); 4] = [
        (b"\xfd7zXZ", "xz data"),
        (b"BZh9", "bzip2 data"),
        (b"PK\x03\x04", "a zip archive"),
        (b"LPKSHHRH", "a journal file, which --journal-dir reads; or with journalctl -o export"),
    ];
    known.into_iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, name)| name)
}

#[derive(Default)]
pub struct Zstd {
    decoder: Option<(Decoder<'static>, Vec<u8>)>,
    in_frame: bool,
    /// After damage, bytes are passed over up to the next frame.
    is_lost: bool,
}

impl Zstd {
    fn feed(&mut self, mut bytes: &[u8], out: &mut Out) -> Result<()> {
        let mut is_full = false;
        while !bytes.is_empty() || is_full {
            if self.is_lost {
                let Some(frame) = memchr::memmem::find(bytes, ZSTD_MAGIC) else { return Ok(()) };
                (bytes, self.is_lost) = (&bytes[frame..], false);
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
                    (self.in_frame, self.is_lost, is_full) = (false, true, false);
                    bytes = bytes.get(1..).unwrap_or_default();
                    out(Unpacked::Fault(format!("the zstd data is damaged: {error}")))?;
                }
            }
        }
        Ok(())
    }
}

//! Decompresses xz and bzip2. A file may hold several compressed streams in a row.

use std::io;

/// `xz -9` takes 65 MiB.
const MAX_XZ_MEMORY: u64 = 256 << 20;

/// The compression formats that a `Codec` can decode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CodecKind {
    Xz,
    Bzip2,
}

impl CodecKind {
    pub fn name(self) -> &'static str {
        if self == CodecKind::Xz { "xz" } else { "bzip2" }
    }
}

enum Decoder {
    Xz(liblzma::stream::Stream),
    Bzip2(bzip2::Decompress),
}

impl Decoder {
    fn total_in(&self) -> u64 {
        match self {
            Decoder::Xz(xz) => xz.total_in(),
            Decoder::Bzip2(bzip2) => bzip2.total_in(),
        }
    }
}

/// A streaming decompressor for xz or bzip2.
pub struct Codec {
    pub kind: CodecKind,
    /// None between two streams.
    decoder: Option<Decoder>,
}

impl Codec {
    pub fn new(kind: CodecKind) -> Codec {
        Codec { kind, decoder: None }
    }

    pub fn is_in_stream(&self) -> bool {
        self.decoder.is_some()
    }

    /// Decompresses into the spare capacity of `out`. Returns the number of input bytes consumed.
    pub fn run(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> io::Result<usize> {
        let decoder = match (&mut self.decoder, self.kind) {
            (Some(decoder), _) => decoder,
            // Zeros may pad a stream.
            (None, _) if bytes.first().is_none_or(|&first| first == 0) => {
                return Ok(bytes.iter().take_while(|&&byte| byte == 0).count());
            }
            (none, CodecKind::Xz) => none.insert(Decoder::Xz(
                liblzma::stream::Stream::new_stream_decoder(MAX_XZ_MEMORY, 0)?,
            )),
            (none, CodecKind::Bzip2) => none.insert(Decoder::Bzip2(bzip2::Decompress::new(false))),
        };
        let before = decoder.total_in();
        let has_ended = match decoder {
            Decoder::Xz(xz) => {
                xz.process_vec(bytes, out, liblzma::stream::Action::Run)?
                    == liblzma::stream::Status::StreamEnd
            }
            Decoder::Bzip2(bzip2) => bzip2.decompress_vec(bytes, out)? == bzip2::Status::StreamEnd,
        };
        let taken = (decoder.total_in() - before) as usize;
        if has_ended {
            self.decoder = None;
        }
        Ok(taken)
    }
}

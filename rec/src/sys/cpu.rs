//! Detects optional CPU instructions at run time.

use tlog_shared::binary::FastPath;

/// Returns the AVX-512 encoder for binary data, if this CPU supports it.
pub fn simd_binary_encoder() -> Option<FastPath> {
    #[cfg(target_arch = "x86_64")]
    if tlog_shared::binary::avx512::is_supported() {
        // SAFETY: the function is safe code, and asks only that its instructions exist.
        return Some(|bytes, fields| unsafe {
            tlog_shared::binary::avx512::encode_pairs(bytes, fields)
        });
    }
    None
}

#[cfg(test)]
mod tests {
    use tlog_shared::{Encoder, Identity, Stream};

    /// Bytes of every kind, in runs of every length.
    fn any_bytes(rng: &mut fastrand::Rng) -> Vec<u8> {
        let mut bytes = Vec::new();
        for _ in 0..rng.usize(..12) {
            let count = rng.usize(..150);
            match rng.u8(..5) {
                0 => {
                    bytes.extend((0..count % 9).flat_map(|_| rng.char(..).to_string().into_bytes()))
                }
                1 => bytes.extend((0..count).flat_map(|_| [rng.u8(..0x20), rng.u8(0x80..)])),
                2 => bytes.extend(
                    (0..count).flat_map(|turn| [[b'a', 0xff][turn % 2]].repeat(rng.usize(1..11))),
                ),
                _ => bytes.extend((0..4 * count).map(|_| rng.u8(..))),
            }
        }
        bytes
    }

    #[test]
    fn the_shortcut_gives_the_same_messages() {
        let Some(shortcut) = super::simd_binary_encoder() else {
            return crate::report_skipped_test("a processor with AVX-512");
        };
        for seed in 0..400 {
            let [plain, quick] = [None, Some(shortcut)].map(|shortcut| {
                let mut rng = fastrand::Rng::with_seed(seed);
                let payload = [2048, rng.usize(32..400), rng.usize(400..20_000)][rng.usize(..3)];
                let (mut encoder, mut pos) = (Encoder::new(&Identity::default(), 0, payload), 0);
                encoder.set_fast_path(shortcut);
                for _ in 0..8 {
                    pos += rng.u64(..2);
                    let stream = [Stream::Input, Stream::Output][rng.usize(..2)];
                    encoder.data(pos, stream, &any_bytes(&mut rng));
                }
                encoder.flush();
                String::from_utf8(std::mem::take(encoder.lines())).unwrap()
            });
            assert_eq!(plain, quick, "seed {seed}");
        }
    }
}

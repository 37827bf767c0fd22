//! A hash that stays the same from release to release.

/// Computes the FNV-1a hash, which is not cryptographic. Stored names depend on its value.
pub fn stable_hash(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

//! Leaves out a transfer's payload under `"transfers": false`, and mosh's session key.

use std::borrow::Cow;

/// The protocol of a file transfer, which decides what counts as payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferKind {
    /// scp, sftp or rsync: both directions are payload.
    Files,
    /// Only the input is payload. The output contains messages from the repository's hooks.
    GitPush,
    /// The output is payload, except for the packets with progress and error messages.
    GitFetch,
}

/// The kind of data that is left out of a recording.
#[derive(Default)]
pub enum Omission {
    #[default]
    Nothing,
    Payload(Payload),
    MoshKey(MoshKey),
}

/// The state of a transfer whose payload is left out.
pub struct Payload {
    transfer: TransferKind,
    packets: GitPackets,
}

impl Omission {
    pub fn of_payload(transfer: TransferKind) -> Omission {
        Omission::Payload(Payload { transfer, packets: GitPackets::default() })
    }

    pub fn mosh_key() -> Omission {
        Omission::MoshKey(MoshKey::default())
    }

    /// Returns the part of standard input to record.
    pub fn input<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        if matches!(self, Omission::Payload(_)) { &[] } else { bytes }
    }

    /// Returns the part of standard output to record.
    pub fn output<'a>(&mut self, bytes: &'a [u8]) -> Cow<'a, [u8]> {
        match self {
            Omission::Nothing => bytes.into(),
            Omission::MoshKey(key) => bytes.iter().map(|&byte| key.hide(byte)).collect(),
            Omission::Payload(payload) => match payload.transfer {
                TransferKind::Files => Cow::default(),
                TransferKind::GitPush => bytes.into(),
                TransferKind::GitFetch => payload.packets.sideband_text(bytes).into(),
            },
        }
    }
}

/// A streaming matcher that hides the key in the line `MOSH CONNECT PORT KEY`.
#[derive(Default)]
pub struct MoshKey {
    matched: usize,
    key_left: usize,
}

impl MoshKey {
    const BEGINNING: &[u8] = b"MOSH CONNECT ";
    const LENGTH: usize = 22;

    fn hide(&mut self, byte: u8) -> u8 {
        if self.key_left > 0 && (byte.is_ascii_alphanumeric() || b"+/".contains(&byte)) {
            self.key_left -= 1;
            return b'*';
        }
        (self.matched, self.key_left) = match (Self::BEGINNING.get(self.matched), byte) {
            (Some(&expected), _) if byte == expected => (self.matched + 1, 0),
            (None, b'0'..=b'9') => (self.matched, 0),
            (None, b' ') => (0, Self::LENGTH),
            _ => (usize::from(byte == b'M'), 0),
        };
        byte
    }
}

/// A parser for git's packets. Each has four hex digits of length and then a side-band number.
/// Bands 2 and 3 carry text for the user.
#[derive(Default)]
struct GitPackets {
    length_digits: Vec<u8>,
    left: usize,
    band: Option<u8>,
    /// The stream is not valid git packets, so all the rest of it is recorded.
    is_broken: bool,
}

impl GitPackets {
    fn sideband_text(&mut self, mut bytes: &[u8]) -> Vec<u8> {
        let mut kept = Vec::new();
        while !self.is_broken
            && let [first, rest @ ..] = bytes
        {
            match (self.left, self.band) {
                (0, _) => {
                    bytes = rest;
                    self.take_digit(*first);
                }
                (_, None) => (bytes, self.band, self.left) = (rest, Some(*first), self.left - 1),
                (left, Some(band)) => {
                    let content;
                    (content, bytes) = bytes.split_at(left.min(bytes.len()));
                    self.left -= content.len();
                    if matches!(band, 2 | 3) {
                        kept.extend_from_slice(content);
                    }
                }
            }
        }
        if self.is_broken {
            kept.append(&mut self.length_digits);
            kept.extend_from_slice(bytes);
        }
        kept
    }

    fn take_digit(&mut self, digit: u8) {
        self.length_digits.push(digit);
        self.is_broken = !digit.is_ascii_hexdigit();
        if !self.is_broken && self.length_digits.len() == 4 {
            let value = |digit: u8| char::from(digit).to_digit(16).unwrap_or(0) as usize;
            let length = self.length_digits.drain(..).fold(0, |sum, digit| sum * 16 + value(digit));
            (self.left, self.band) = (length.saturating_sub(4), None);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn recorded(mut omission: Omission, output: &[u8], piece: usize) -> Vec<u8> {
        output.chunks(piece).flat_map(|bytes| omission.output(bytes).into_owned()).collect()
    }

    #[test]
    fn moshs_key_is_hidden_and_no_more() {
        let output = b"MMOSH CONNECT 60001 4NeCCgvZFe2RnPgrcU1P+/more\r\n";
        for piece in 1..output.len() {
            let kept = recorded(Omission::MoshKey(MoshKey::default()), output, piece);
            assert_eq!(kept, b"MMOSH CONNECT 60001 **********************more\r\n");
        }
    }

    #[test]
    fn of_a_fetch_only_remarks_and_what_is_no_packet_are_kept() {
        let output = b"0008NAK\n00000009\x01PACK0008\x02hi\n00010007\x03no00 $ shell";
        for piece in 1..output.len() {
            let kept = recorded(Omission::of_payload(TransferKind::GitFetch), output, piece);
            assert_eq!(kept, b"hi\nno00 $ shell");
        }
    }
}

//! Detects passwords in the input, so that they are not recorded.

use regex_lite::Regex;

/// Only this many bytes at the end of the last line are searched for a prompt.
const LINE_TAIL: usize = 256;

/// A filter that removes passwords from the input. It watches the output for prompts.
pub struct PasswordMask {
    prompt: Regex,
    last_line: Vec<u8>,
    /// The input on which a secret has begun, until its line ends.
    in_secret: Option<InputOrigin>,
    /// The first line from a pipe is a secret, even without a prompt.
    expects_secret: bool,
}

/// The place that input comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputOrigin {
    Keyboard,
    Pipe,
}

/// The result of masking the first line of some input.
#[derive(Debug, PartialEq, Eq)]
pub struct MaskedLine<'a> {
    /// Whether a secret begins here.
    pub begins_secret: bool,
    /// The bytes to record.
    pub unmasked: &'a [u8],
    /// The input after the line, which has not been examined yet.
    pub rest: &'a [u8],
}

impl PasswordMask {
    pub fn new(prompt: Regex, expects_secret: bool) -> Self {
        PasswordMask { prompt, last_line: Vec::new(), in_secret: None, expects_secret }
    }

    pub fn track_output(&mut self, output: &[u8]) {
        let mut tail = &output[output.len().saturating_sub(LINE_TAIL)..];
        if let Some(newline) = memchr::memrchr(b'\n', tail) {
            tail = &tail[newline + 1..];
            self.last_line.clear();
        }
        self.last_line.extend_from_slice(tail);
        self.last_line.drain(..self.last_line.len().saturating_sub(LINE_TAIL));
    }

    /// Masks the first line of `input` if it is a secret. `echo_is_off` means that the terminal is
    /// in canonical mode and does not echo.
    pub fn split<'a>(
        &mut self,
        input: &'a [u8],
        origin: InputOrigin,
        echo_is_off: bool,
    ) -> MaskedLine<'a> {
        let in_secret = self.in_secret == Some(origin);
        let is_expected = origin == InputOrigin::Pipe && std::mem::take(&mut self.expects_secret);
        if !(in_secret || is_expected || echo_is_off || self.prompt.is_match(&self.visible_line()))
        {
            return MaskedLine { begins_secret: false, unmasked: input, rest: &[] };
        }
        let begins_secret = !in_secret;
        // Enter or Ctrl-C ends the secret. That key itself is recorded.
        let end = memchr::memchr3(b'\r', b'\n', 0x03, input);
        self.in_secret = end.is_none().then_some(origin);
        self.last_line.clear();
        let (unmasked, rest) = end.map_or((&[][..], &[][..]), |end| input[end..].split_at(1));
        MaskedLine { begins_secret, unmasked, rest }
    }

    /// The last line without its colours and other control sequences.
    fn visible_line(&self) -> String {
        let mut visible = Vec::new();
        let mut bytes = self.last_line.iter().copied();
        while let Some(byte) = bytes.next() {
            match byte {
                0x1b => match bytes.next() {
                    Some(b'[') => drop(bytes.find(|byte| (0x40..0x7f).contains(byte))),
                    Some(b'(' | b')') => drop(bytes.next()),
                    _ => {}
                },
                ..0x20 => {}
                _ => visible.push(byte),
            }
        }
        String::from_utf8_lossy(&visible).into_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mask_after(output: &str) -> PasswordMask {
        let config = tlog_shared::config::recorder::rec_defaults();
        let mut mask = PasswordMask::new(
            Regex::new(config.text("log.password_prompt").unwrap()).unwrap(),
            false,
        );
        output.as_bytes().chunks(3).for_each(|chunk| mask.track_output(chunk));
        mask
    }

    #[test]
    fn the_default_pattern_knows_the_usual_prompts() {
        for (output, is_prompt) in [
            ("x\r\n[sudo] password for root: ", true),
            ("root@web1's password: ", true),
            ("Enter passphrase for key '/a/b': ", true),
            ("\x1b[1mPassword:\x1b(B\x1b[m ", true),
            ("Password: \r\n$ ", false),
            ("$ grep password /etc/a", false),
            ("$ ping: ", false),
        ] {
            assert_eq!(
                mask_after(output).split(b"a", InputOrigin::Keyboard, false).begins_secret,
                is_prompt,
                "{output}"
            );
        }
    }

    #[test]
    fn a_secret_lasts_to_the_end_of_its_line_despite_feedback() {
        let mut mask = mask_after("Password: ");
        assert_eq!(mask.split(b"ab", InputOrigin::Keyboard, false).unmasked, b"");
        mask.track_output(b"**");
        let split = mask.split(b"c\rls\r", InputOrigin::Keyboard, false);
        assert_eq!(split, MaskedLine { begins_secret: false, unmasked: b"\r", rest: b"ls\r" });
        assert_eq!(mask.split(b"ls\r", InputOrigin::Keyboard, false).unmasked, b"ls\r");
    }
}

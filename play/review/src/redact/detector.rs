//! The first pass: finds one recording's secrets, and marks the bytes that produced them.

use super::key_blocks::{KeyBlocks, KeyPart};
use super::known_secrets::{FRAGMENT_LENGTH, KnownSecrets, MAX_SIZE};
use super::marks::Marks;
use super::patterns::{Match, PASSWORD, PRIVATE_KEY, Patterns};
use super::tracing_player::Observer;
use foldhash::{HashMap, HashSet};
use regex::bytes::Regex;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::LazyLock;
use tlog_shared::hash::stable_hash;
use tlog_terminal::traced::{Inspector, NO_ORIGIN, TextKind, Traced};

/// Bytes of its line that are kept on either side of a secret.
const CONTEXT: usize = 100;
/// A draft is a value that was typed and then edited. It is hidden elsewhere only if it has this
/// length.
const MIN_DRAFT_LENGTH: usize = 8;
/// If a value begins with another secret of at least this length, the two count as one secret.
const MIN_WHOLE_LENGTH: usize = 12;
const KEY_FRAGMENT_LENGTH: usize = 8;

static PASSWORD_PROMPT: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new(r"(?i-u)(passw(or)?d|passphrase|passcode)[^:]*: ?$").ok());

/// A secret that was found, with its kind and position.
#[derive(Clone, Serialize, Deserialize)]
pub struct Secret {
    pub kind: String,
    pub pos: u64,
    value: Vec<u8>,
    is_doubtful: bool,
    /// The text around the secret, with all matches masked.
    pub line: Vec<u8>,
}

/// The state of the first pass: the secrets so far, and the offsets to hide.
#[derive(Default, Serialize, Deserialize)]
pub struct DetectedSecrets {
    pub marks: Marks,
    secrets: Vec<Secret>,
    /// The index of the secret that begins at each offset. A line is inspected in every state, so
    /// the same secret is found many times.
    by_origin: HashMap<u64, usize>,
    values: HashSet<Vec<u8>>,
    /// Text that is hidden but not counted as a secret: drafts, and the further lines of a private
    /// key.
    parts: HashSet<Vec<u8>>,
    wrapped_ends: HashSet<Vec<u8>>,
    size: usize,
    shown_keys: KeyBlocks,
    typed_keys: KeyBlocks,
    /// Hashes of the fragments of private keys. They identify a key that is shown again with other
    /// line breaks.
    key_fragments: HashSet<u64>,
    is_key_counted: bool,
    /// The prompt, if the line that is being typed is a password.
    password_prompt: Option<Vec<u8>>,
    now: u64,
    drawn_at: u64,
}

/// The observer that runs the first pass.
pub struct SecretDetector<'a> {
    pub detected: &'a mut DetectedSecrets,
    pub patterns: &'a Patterns,
}

impl DetectedSecrets {
    /// Returns each secret once, in the order of first appearance.
    pub fn secrets(&self) -> Vec<Secret> {
        let mut sorted = Vec::from_iter(&self.secrets);
        sorted.sort_by(|one, other| one.value.cmp(&other.value).then(other.pos.cmp(&one.pos)));
        // A prefix of another secret is that secret, half typed or half drawn. Extra text after a
        // whole secret comes from the next row.
        let (mut secrets, mut root) = (Vec::<Secret>::new(), None::<&[u8]>);
        for secret in sorted {
            if root.is_some_and(|root| secret.value.starts_with(root)) {
                continue;
            }
            secrets.pop_if(|last| secret.value.starts_with(&last.value));
            root = Some(&secret.value[..]).filter(|value| value.len() >= MIN_WHOLE_LENGTH);
            secrets.push(secret.clone());
        }
        secrets.sort_by_key(|secret| secret.pos);
        secrets
    }

    /// Returns the lookup tables for the second pass, or `None` if no secret was found.
    pub fn known(&self) -> Option<KnownSecrets> {
        let mut known = KnownSecrets::default();
        let values = self
            .secrets
            .iter()
            .filter(|secret| !secret.is_doubtful)
            .map(|secret| &secret.value)
            .chain(&self.parts);
        values.for_each(|value| known.learn(value));
        self.wrapped_ends.iter().for_each(|end| known.learn_wrapped_end(end));
        (self.size > 0).then_some(known)
    }

    /// Whether the memory limit is reached. Further secrets are hidden only where a pattern
    /// matches, and are not counted.
    pub fn is_full(&self) -> bool {
        self.size > MAX_SIZE
    }

    fn add_part(&mut self, value: &[u8]) -> bool {
        let is_new =
            !self.is_full() && !self.values.contains(value) && self.parts.insert(value.into());
        self.size += if is_new { value.len() } else { 0 };
        is_new
    }

    /// Private keys of one kind begin alike, so a key is new only if half of the line is new.
    fn is_of_new_key(&mut self, line: &[u8]) -> bool {
        let fragments =
            line.windows(KEY_FRAGMENT_LENGTH).take(if self.is_full() { 0 } else { usize::MAX });
        2 * fragments.filter(|fragment| self.key_fragments.insert(stable_hash(fragment))).count()
            > line.len()
    }

    fn add(&mut self, origin: u64, secret: Secret) {
        if self.is_full() || !self.values.insert(secret.value.clone()) {
            return;
        }
        self.size += secret.value.len() + secret.line.len() / 8;
        let Some(&index) = self.by_origin.get(&origin).filter(|_| origin != NO_ORIGIN) else {
            self.by_origin.insert(origin, self.secrets.len());
            return self.secrets.push(secret);
        };
        if !self.secrets[index].value.starts_with(&secret.value) {
            let Secret { value: draft, is_doubtful, .. } =
                std::mem::replace(&mut self.secrets[index], secret);
            if draft.len() >= MIN_DRAFT_LENGTH
                && !is_doubtful
                && !self.secrets[index].value.starts_with(&draft)
            {
                self.parts.insert(draft);
            }
        }
    }
}

impl SecretDetector<'_> {
    /// Inspects text that was not on the screen, such as the starting command.
    pub fn text(&mut self, pos: u64, text: &str) {
        self.detected.now = pos;
        for line in text.lines() {
            let traced = Traced {
                text: line.into(),
                origins: vec![NO_ORIGIN; line.len()],
                joints: Vec::new(),
            };
            self.inspect(TextKind::Typed, &traced);
        }
    }

    fn take(&mut self, found: &[Match], traced: &Traced, pos: u64) {
        let mut masked = traced.text.clone();
        found.iter().for_each(|one| masked[one.range.clone()].fill(b'*'));
        let mut counted = Marks::default();
        for Match { kind, range, is_doubtful } in found {
            self.detected.marks.add_each(&traced.origins[range.clone()]);
            let (value, wide) = (&traced.text[range.clone()], range.start as u64..range.end as u64);
            if let Some(&joint) = traced.joints.iter().rfind(|joint| range.contains(joint))
                && range.end - joint < FRAGMENT_LENGTH
            {
                self.detected.wrapped_ends.insert(traced.text[joint..range.end].into());
            }
            if counted.touches(wide.clone()) {
                if !is_doubtful {
                    self.detected.add_part(value);
                }
                continue;
            }
            counted.add(wide);
            let secret = Secret {
                kind: (*kind).into(),
                pos,
                value: value.into(),
                is_doubtful: *is_doubtful,
                line: around(&masked, range),
            };
            self.detected.add(traced.origins[range.start], secret);
        }
    }

    fn take_key_part(&mut self, part: KeyPart, pos: u64) {
        let detected = &mut *self.detected;
        let (KeyPart::Armor(traced) | KeyPart::Body(traced)) = &part;
        let is_new = detected.is_of_new_key(&traced.text) && !detected.marks.has(traced.origins[0]);
        detected.marks.add_each(&traced.origins);
        match part {
            KeyPart::Armor(_) => detected.is_key_counted = false,
            KeyPart::Body(Traced { text, .. }) => {
                if detected.add_part(&text)
                    && is_new
                    && !std::mem::replace(&mut detected.is_key_counted, true)
                {
                    detected.secrets.push(Secret {
                        kind: PRIVATE_KEY.into(),
                        pos,
                        value: text,
                        is_doubtful: false,
                        line: Vec::new(),
                    });
                }
            }
        }
    }
}

fn around(masked: &[u8], range: &Range<usize>) -> Vec<u8> {
    let (before, after) =
        (&masked[range.start.saturating_sub(CONTEXT)..range.start], &masked[range.end..]);
    [before, b"********", &after[..after.len().min(CONTEXT)]].concat()
}

/// The text that `OSC 52` puts on the clipboard is in base64, where no pattern sees it.
fn clipboard(text: &[u8]) -> Option<Range<usize>> {
    let start = 3 + memchr::memchr(b';', text.strip_prefix(b"52;")?)? + 1;
    Some(start..text.len()).filter(|range| range.len() >= 4 && text[start] != b'*')
}

impl Inspector for SecretDetector<'_> {
    fn inspect(&mut self, view: TextKind, traced: &Traced) {
        let is_shown = matches!(view, TextKind::Line { .. } | TextKind::Run);
        let pos = if is_shown { self.detected.drawn_at } else { self.detected.now };
        if let Some(range) = clipboard(&traced.text).filter(|_| view == TextKind::ControlString) {
            return self.detected.marks.add_each(&traced.origins[range]);
        }
        if let Some(prompt) =
            self.detected.password_prompt.as_ref().filter(|_| view == TextKind::Typed)
            && traced.text.iter().any(|&byte| byte != b'*')
        {
            let line = [&prompt[prompt.len().saturating_sub(CONTEXT)..], b"********"].concat();
            self.detected.marks.add_each(&traced.origins);
            let secret = Secret {
                kind: PASSWORD.into(),
                pos,
                value: traced.text.clone(),
                is_doubtful: false,
                line,
            };
            return self.detected.add(traced.origins[0], secret);
        }
        let found = self.patterns.find(&traced.text);
        if !found.is_empty() {
            self.take(&found, traced, pos);
        }
        let blocks =
            if is_shown { &mut self.detected.shown_keys } else { &mut self.detected.typed_keys };
        for part in blocks.feed(traced) {
            // A key on one line has been counted by its pattern.
            self.detected.is_key_counted |= found.iter().any(|one| one.kind == PRIVATE_KEY);
            self.take_key_part(part, pos);
        }
    }

    fn printed(&mut self, _: &[u8], _: u64) {
        self.detected.drawn_at = self.detected.now;
    }
}

impl Observer for SecretDetector<'_> {
    fn advance_to(&mut self, pos: u64) {
        self.detected.now = pos;
    }

    fn prompt(&mut self, text: &[u8]) {
        let asks = PASSWORD_PROMPT.as_ref().is_some_and(|prompt| prompt.is_match(text));
        self.detected.password_prompt = asks.then(|| text.into());
    }

    fn enter(&mut self) {
        self.detected.password_prompt = None;
    }
}

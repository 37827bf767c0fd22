//! The secrets that patterns find in one recording, and the bytes that drew them there.

use super::key_blocks::{KeyBlocks, Part};
use super::known::{Known, MAX_SIZE, PIECE};
use super::marks::Marks;
use super::patterns::{Match, PASSWORD, PRIVATE_KEY, Patterns};
use super::playthrough::Observer;
use foldhash::{HashMap, HashSet};
use regex::bytes::Regex;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::LazyLock;
use tlog_shared::hash::stable_hash;
use tlog_terminal::traced::{Inspector, NOWHERE, Traced, View};

/// Bytes of its line that are kept on either side of a secret.
const CONTEXT: usize = 100;
/// A value that was typed and then changed is known elsewhere only from this length on.
const LEAST_DRAFT: usize = 8;
/// Two secrets do not begin with the same one of this length.
const LEAST_WHOLE: usize = 12;
const KEY_PIECE: usize = 8;

static PASSWORD_PROMPT: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new(r"(?i-u)(passw(or)?d|passphrase|passcode)[^:]*: ?$").ok());

#[derive(Clone, Serialize, Deserialize)]
pub struct Secret {
    pub kind: String,
    pub pos: u64,
    value: Vec<u8>,
    is_doubtful: bool,
    /// A part of its line, without what patterns found there.
    pub line: Vec<u8>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Findings {
    pub marks: Marks,
    secrets: Vec<Secret>,
    /// Which secret a byte begins, since a line is seen in every state that it has had.
    by_origin: HashMap<u64, usize>,
    values: HashSet<Vec<u8>>,
    /// What is to be hidden and is no secret of its own: drafts, and a key's further lines.
    parts: HashSet<Vec<u8>>,
    wrapped_ends: HashSet<Vec<u8>>,
    size: usize,
    shown_keys: KeyBlocks,
    typed_keys: KeyBlocks,
    /// Hashes of the pieces of keys, by which one is known when it is wrapped or cut in another way.
    key_pieces: HashSet<u64>,
    is_key_counted: bool,
    /// The prompt, if the line that is being typed is a password.
    password_prompt: Option<Vec<u8>>,
    now: u64,
    drawn_at: u64,
}

pub struct Finder<'a> {
    pub findings: &'a mut Findings,
    pub patterns: &'a Patterns,
}

impl Findings {
    /// Each once, in the order of their first showing.
    pub fn secrets(&self) -> Vec<Secret> {
        let mut sorted = Vec::from_iter(&self.secrets);
        sorted.sort_by(|one, other| one.value.cmp(&other.value).then(other.pos.cmp(&one.pos)));
        // The beginning of another is that one, half typed or half drawn; and what follows a whole one
        // is from the next row.
        let (mut secrets, mut root) = (Vec::<Secret>::new(), None::<&[u8]>);
        for secret in sorted {
            if root.is_some_and(|root| secret.value.starts_with(root)) {
                continue;
            }
            secrets.pop_if(|last| secret.value.starts_with(&last.value));
            root = Some(&secret.value[..]).filter(|value| value.len() >= LEAST_WHOLE);
            secrets.push(secret.clone());
        }
        secrets.sort_by_key(|secret| secret.pos);
        secrets
    }

    pub fn known(&self) -> Option<Known> {
        let mut known = Known::default();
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

    /// Further secrets are hidden where a pattern matches, but are not counted or known elsewhere.
    pub fn is_full(&self) -> bool {
        self.size > MAX_SIZE
    }

    fn add_part(&mut self, value: &[u8]) -> bool {
        let is_new =
            !self.is_full() && !self.values.contains(value) && self.parts.insert(value.into());
        self.size += if is_new { value.len() } else { 0 };
        is_new
    }

    /// Keys of one kind begin alike, so it takes half a line to tell.
    fn is_of_new_key(&mut self, line: &[u8]) -> bool {
        let pieces = line.windows(KEY_PIECE).take(if self.is_full() { 0 } else { usize::MAX });
        2 * pieces.filter(|piece| self.key_pieces.insert(stable_hash(piece))).count() > line.len()
    }

    fn add(&mut self, origin: u64, secret: Secret) {
        if self.is_full() || !self.values.insert(secret.value.clone()) {
            return;
        }
        self.size += secret.value.len() + secret.line.len() / 8;
        let Some(&index) = self.by_origin.get(&origin).filter(|_| origin != NOWHERE) else {
            self.by_origin.insert(origin, self.secrets.len());
            return self.secrets.push(secret);
        };
        if !self.secrets[index].value.starts_with(&secret.value) {
            let Secret { value: draft, is_doubtful, .. } =
                std::mem::replace(&mut self.secrets[index], secret);
            if draft.len() >= LEAST_DRAFT
                && !is_doubtful
                && !self.secrets[index].value.starts_with(&draft)
            {
                self.parts.insert(draft);
            }
        }
    }
}

impl Finder<'_> {
    /// Of a command line, or anything else that was on no screen.
    pub fn text(&mut self, pos: u64, text: &str) {
        self.findings.now = pos;
        for line in text.lines() {
            let traced = Traced {
                text: line.into(),
                origins: vec![NOWHERE; line.len()],
                joints: Vec::new(),
            };
            self.inspect(View::Typed, &traced);
        }
    }

    fn take(&mut self, found: &[Match], traced: &Traced, pos: u64) {
        let mut masked = traced.text.clone();
        found.iter().for_each(|one| masked[one.range.clone()].fill(b'*'));
        let mut counted = Marks::default();
        for Match { kind, range, is_doubtful } in found {
            self.findings.marks.add_each(&traced.origins[range.clone()]);
            let (value, wide) = (&traced.text[range.clone()], range.start as u64..range.end as u64);
            if let Some(&joint) = traced.joints.iter().rfind(|joint| range.contains(joint))
                && range.end - joint < PIECE
            {
                self.findings.wrapped_ends.insert(traced.text[joint..range.end].into());
            }
            if counted.touches(wide.clone()) {
                if !is_doubtful {
                    self.findings.add_part(value);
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
            self.findings.add(traced.origins[range.start], secret);
        }
    }

    fn take_key_part(&mut self, part: Part, pos: u64) {
        let findings = &mut *self.findings;
        let (Part::Armor(traced) | Part::Body(traced)) = &part;
        let is_new = findings.is_of_new_key(&traced.text) && !findings.marks.has(traced.origins[0]);
        findings.marks.add_each(&traced.origins);
        match part {
            Part::Armor(_) => findings.is_key_counted = false,
            Part::Body(Traced { text, .. }) => {
                if findings.add_part(&text)
                    && is_new
                    && !std::mem::replace(&mut findings.is_key_counted, true)
                {
                    findings.secrets.push(Secret {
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

impl Inspector for Finder<'_> {
    fn inspect(&mut self, view: View, traced: &Traced) {
        let is_shown = matches!(view, View::Line { .. } | View::Run);
        let pos = if is_shown { self.findings.drawn_at } else { self.findings.now };
        if let Some(range) = clipboard(&traced.text).filter(|_| view == View::ControlString) {
            return self.findings.marks.add_each(&traced.origins[range]);
        }
        if let Some(prompt) = self.findings.password_prompt.as_ref().filter(|_| view == View::Typed)
            && traced.text.iter().any(|&byte| byte != b'*')
        {
            let line = [&prompt[prompt.len().saturating_sub(CONTEXT)..], b"********"].concat();
            self.findings.marks.add_each(&traced.origins);
            let secret = Secret {
                kind: PASSWORD.into(),
                pos,
                value: traced.text.clone(),
                is_doubtful: false,
                line,
            };
            return self.findings.add(traced.origins[0], secret);
        }
        let found = self.patterns.find(&traced.text);
        if !found.is_empty() {
            self.take(&found, traced, pos);
        }
        let blocks =
            if is_shown { &mut self.findings.shown_keys } else { &mut self.findings.typed_keys };
        for part in blocks.see(traced) {
            // A key on one line has been counted by its pattern.
            self.findings.is_key_counted |= found.iter().any(|one| one.kind == PRIVATE_KEY);
            self.take_key_part(part, pos);
        }
    }

    fn printed(&mut self, _: &[u8], _: u64) {
        self.findings.drawn_at = self.findings.now;
    }
}

impl Observer for Finder<'_> {
    fn reach(&mut self, pos: u64) {
        self.findings.now = pos;
    }

    fn prompt(&mut self, text: &[u8]) {
        let asks = PASSWORD_PROMPT.as_ref().is_some_and(|prompt| prompt.is_match(text));
        self.findings.password_prompt = asks.then(|| text.into());
    }

    fn enter(&mut self) {
        self.findings.password_prompt = None;
    }
}

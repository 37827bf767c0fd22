//! Decodes one message from JSON, including JSON that a log shipper or a log store has reformatted.

use crate::extras::{self, Extras};
use crate::json::{Cursor, JsonError, MAX_NUMBER};
use crate::message::{Content, Identity, Message, Version};
use crate::text::printable;
use crate::timing;
use std::sync::Arc;

/// The maximum size of a message that can be decoded: twice the largest payload.
pub const MAX_MESSAGE: usize = 16 << 20;
/// The maximum length of `host`, `rec`, `user` and `term`. The limit for extra fields derives from
/// it.
const MAX_FIELD: usize = 4096;

/// The reason why the input could not be decoded as a message.
#[derive(Debug, PartialEq, Eq)]
pub enum DecodeError {
    /// The input ends inside the object. `is_message` says whether the object looks like a message.
    Incomplete { is_message: bool },
    /// The input is not a message, not even a damaged one.
    Foreign,
    /// The input is a message, but it is invalid.
    Damaged(Damage),
}

/// A description of an invalid message.
#[derive(Debug, PartialEq, Eq)]
pub struct Damage {
    pub cause: String,
    /// The recording's ID, if it could be read.
    pub rec: Option<String>,
    /// The message's ID, if it could be read.
    pub id: Option<u64>,
    /// The length of the object, if it is valid JSON.
    pub length: Option<usize>,
}

/// One of tlog's fourteen fields.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Field {
    Ver,
    Host,
    Rec,
    User,
    Term,
    Session,
    Id,
    Pos,
    Time,
    Timing,
    InTxt,
    InBin,
    OutTxt,
    OutBin,
}

/// The fields in tlog's order, each with its name and the exact bytes that tlog writes before its
/// value.
const FIELDS: [(Field, &str, &[u8]); 14] = [
    (Field::Ver, "ver", b"{\"ver\":"),
    (Field::Host, "host", b",\"host\":"),
    (Field::Rec, "rec", b",\"rec\":"),
    (Field::User, "user", b",\"user\":"),
    (Field::Term, "term", b",\"term\":"),
    (Field::Session, "session", b",\"session\":"),
    (Field::Id, "id", b",\"id\":"),
    (Field::Pos, "pos", b",\"pos\":"),
    (Field::Time, "time", b",\"time\":"),
    (Field::Timing, "timing", b",\"timing\":"),
    (Field::InTxt, "in_txt", b",\"in_txt\":"),
    (Field::InBin, "in_bin", b",\"in_bin\":"),
    (Field::OutTxt, "out_txt", b",\"out_txt\":"),
    (Field::OutBin, "out_bin", b",\"out_bin\":"),
];

/// The fields of an object that have been parsed so far.
#[derive(Default)]
struct PartialMessage {
    /// One bit for each `Field` that has been parsed.
    present: u16,
    version: Version,
    session: u64,
    id: Option<u64>,
    pos: u64,
    time: Option<u64>,
    content: Content,
    extras: Extras,
    has_foreign_fields: bool,
    is_reshaped: bool,
    /// The first invalid value. It is reported only if the object turns out to be a message.
    first_error: Option<String>,
}

impl PartialMessage {
    fn has(&self, field: Field) -> bool {
        self.present & (1 << field as u16) != 0
    }

    fn is_message(&self) -> bool {
        let any = |fields: &[Field]| fields.iter().any(|&field| self.has(field));
        any(&[Field::InTxt, Field::InBin, Field::OutTxt, Field::OutBin])
            || self.has(Field::Ver) && any(&[Field::Rec, Field::Timing, Field::Pos])
    }

    fn reject(&mut self, name: &str, why: &str) {
        self.first_error.get_or_insert_with(|| format!("invalid \"{name}\" field value: {why}"));
    }
}

/// A parser that turns JSON into [`Message`]s.
///
/// Use one decoder for many messages: it reuses its buffers and the last [`Identity`].
#[derive(Default)]
pub struct Decoder {
    identity: Arc<Identity>,
    /// Host, rec, user and term.
    names: [Vec<u8>; 4],
    scratch: Vec<u8>,
}

impl Decoder {
    /// Decodes the object at the start of `input`. Returns the message and its length in bytes.
    pub fn decode(&mut self, input: &[u8]) -> Result<(Message, usize), DecodeError> {
        let too_long = input.len() > MAX_MESSAGE;
        let mut json = Cursor::new(&input[..input.len().min(MAX_MESSAGE)]);
        let mut partial = PartialMessage::default();
        let outcome = self.members(&mut json, &mut partial);
        // A crash can truncate a message before any field that identifies it as one.
        let is_message = partial.is_message() || outcome.is_err() && input.starts_with(b"{\"ver\"");
        // `rec` is complete only if a later field has begun.
        let (id, has_rec) = (partial.id, partial.has(Field::Rec) && partial.has(Field::User));
        let (cause, length) = match outcome {
            Err(JsonError::Incomplete) if !too_long => {
                return Err(DecodeError::Incomplete { is_message });
            }
            _ if !is_message => return Err(DecodeError::Foreign),
            Err(JsonError::Incomplete) => ("it is longer than 16 MiB".into(), None),
            Err(JsonError::Syntax(cause)) => (cause.into(), None),
            Ok(()) => match self.complete(partial) {
                Ok(message) => return Ok((message, json.offset())),
                Err(cause) => (cause, Some(json.offset())),
            },
        };
        let rec = has_rec.then(|| String::from_utf8_lossy(&self.names[1]).into_owned());
        Err(DecodeError::Damaged(Damage { cause, rec, id, length }))
    }

    fn members(
        &mut self,
        json: &mut Cursor,
        partial: &mut PartialMessage,
    ) -> Result<(), JsonError> {
        self.names.iter_mut().for_each(Vec::clear);
        let mut first = true;
        for (field, name, prefix) in FIELDS {
            if json.skip_exact(prefix) {
                first = false;
                self.field(field, name, json, partial)?;
            }
        }
        while let Some(raw) = json.member(std::mem::take(&mut first))? {
            let name = unescaped_name(raw);
            if let Some(&(field, name, _)) = FIELDS.iter().find(|f| f.1.as_bytes() == &*name) {
                self.field(field, name, json, partial)?;
            } else if let Some(name) = extras::NAMES.iter().find(|n| n.as_bytes() == &*name) {
                extra(name, json.skip_value()?, partial);
            } else if holds_documents(&name) && !partial.is_message() {
                // An Elasticsearch reply can be huge, so the caller parses the documents in it.
                return Ok(());
            } else {
                partial.has_foreign_fields = true;
                json.skip_value()?;
            }
        }
        Ok(())
    }

    fn field(
        &mut self,
        field: Field,
        name: &str,
        json: &mut Cursor,
        partial: &mut PartialMessage,
    ) -> Result<(), JsonError> {
        if partial.has(field) {
            partial.reject(name, "it is given twice");
        }
        let first = json.peek()?;
        if first == b'n' && json.skip_exact(b"null") {
            return Ok(());
        }
        partial.present |= 1 << field as u16;
        let content = &mut partial.content;
        let value_error = match field {
            Field::Host | Field::User if first == b'{' => {
                partial.is_reshaped = true;
                name_in_object(json, &mut self.names[field as usize - 1])?
            }
            Field::Host | Field::Rec | Field::User | Field::Term => {
                let value = &mut self.names[field as usize - 1];
                text(json, value)?.or((value.len() > MAX_FIELD).then_some("it is too long"))
            }
            Field::Timing => self.owned_text(json, &mut content.timing)?,
            Field::InTxt => self.owned_text(json, &mut content.in_txt)?,
            Field::OutTxt => self.owned_text(json, &mut content.out_txt)?,
            Field::InBin => bytes(json, &mut content.in_bin)?,
            Field::OutBin => bytes(json, &mut content.out_bin)?,
            _ if matches!(first, b'{' | b'[') => json.skip_value().and(Ok(Some("not a number")))?,
            _ => {
                let raw = json.scalar_or_string()?;
                let stored = match field {
                    Field::Ver => version(raw).map(|version| partial.version = version),
                    Field::Session => parse_scaled(raw, 0).map(|session| partial.session = session),
                    Field::Id => {
                        parse_scaled(raw, 0).filter(|&n| n > 0).map(|n| partial.id = Some(n))
                    }
                    Field::Pos => parse_scaled(raw, 0).map(|pos| partial.pos = pos),
                    _ => time(raw, partial),
                };
                stored.is_none().then_some("not a number in its range")
            }
        };
        if let Some(why) = value_error {
            partial.reject(name, why);
        }
        Ok(())
    }

    /// Reads through the scratch buffer, so that the field is allocated once, at its size.
    fn owned_text(
        &mut self,
        json: &mut Cursor,
        field: &mut Vec<u8>,
    ) -> Result<ValueError, JsonError> {
        if json.skip_exact(b"\"\"") {
            return Ok(None);
        }
        self.scratch.clear();
        let value_error = text(json, &mut self.scratch)?;
        field.clone_from(&self.scratch);
        Ok(value_error)
    }

    fn complete(&mut self, partial: PartialMessage) -> Result<Message, String> {
        let Version(major, minor) = partial.version;
        if major > Version::WRITTEN.0 {
            return Err(format!(
                "unsupported \"ver\" field value: format version {major}.{minor} is newer than \
                 the versions 1 to 2.x that this program reads"
            ));
        }
        if let Some(first_error) = partial.first_error {
            return Err(first_error);
        }
        let required = [Field::Ver, Field::Id, Field::Pos];
        if let Some(&field) = required.iter().find(|&&field| !partial.has(field)) {
            return Err(format!("the \"{}\" field is missing", FIELDS[field as usize].1));
        }
        let records = timing::resolve(partial.pos, &partial.content)
            .map_err(|why| format!("invalid \"timing\" field value: {}", printable(&why)))?;
        let known = &self.identity;
        let known_names = [&known.host, &known.rec, &known.user, &known.term].map(|n| n.as_bytes());
        if known.session != partial.session || self.names != known_names {
            let [host, rec, user, term] =
                self.names.each_ref().map(|name| String::from_utf8_lossy(name).into_owned());
            self.identity = Arc::new(Identity { host, rec, user, term, session: partial.session });
        }
        Ok(Message {
            version: partial.version,
            identity: Arc::clone(&self.identity),
            id: partial.id.unwrap_or_default(),
            pos: partial.pos,
            time: partial.time,
            extras: partial.extras,
            has_foreign_fields: partial.has_foreign_fields,
            is_reshaped: partial.is_reshaped,
            content: partial.content,
            records,
        })
    }
}

/// Whether `name` is a member of an Elasticsearch reply that contains documents.
pub fn holds_documents(name: &[u8]) -> bool {
    matches!(name, b"hits" | b"responses" | b"docs")
}

/// The reason why a well-formed JSON value is invalid for its field, or `None` if it is valid.
type ValueError = Option<&'static str>;

fn text(json: &mut Cursor, out: &mut Vec<u8>) -> Result<ValueError, JsonError> {
    if json.peek()? != b'"' {
        return json.skip_value().and(Ok(Some("not a string")));
    }
    json.string_into(out)?;
    let is_utf8 = simdutf8::basic::from_utf8(out).is_ok();
    Ok((!is_utf8)
        .then_some("not UTF-8; if the file was saved in a code page, convert it with iconv"))
}

/// Reads `host` or `user` when it is an object. Log shippers that follow the Elastic Common Schema
/// replace the strings with `host.name` and `user.name`.
fn name_in_object(json: &mut Cursor, out: &mut Vec<u8>) -> Result<ValueError, JsonError> {
    let object: serde_json::Value = serde_json::from_slice(json.skip_value()?).unwrap_or_default();
    let name = object["name"].as_str().or(object["hostname"].as_str());
    out.extend_from_slice(name.unwrap_or_default().as_bytes());
    Ok(name.is_none_or(|name| name.len() > MAX_FIELD).then_some("an object without a name"))
}

/// Parses `time`, which is in seconds. A log store may have converted it to milliseconds,
/// microseconds or nanoseconds; the magnitude shows which. A date string is accepted, but the
/// caller must parse it.
fn time(raw: &[u8], partial: &mut PartialMessage) -> Option<()> {
    const YEAR_5000: f64 = 1e11;
    partial.time = parse_scaled(raw, 3).filter(|&millis| (millis as f64) < YEAR_5000 * 1e3);
    if partial.time.is_some() {
        return Some(());
    }
    partial.is_reshaped = true;
    if matches!(raw, [b'1' | b'2', _, _, _, b'-', ..]) {
        return Some(());
    }
    let number = std::str::from_utf8(raw).ok()?.parse::<f64>().ok().filter(|&n| n > 0.0)?;
    let in_millis = [1.0, 1e3, 1e6].into_iter().map(|part| number / part);
    partial.time = in_millis
        .map(f64::round)
        .find(|&millis| millis < YEAR_5000 * 1e3)
        .map(|millis| millis as u64);
    partial.time.map(drop)
}

fn bytes(json: &mut Cursor, out: &mut Vec<u8>) -> Result<ValueError, JsonError> {
    let mut value_error = None;
    let mut push = |json: &mut Cursor| {
        let raw = if json.peek()?.is_ascii_digit() { json.scalar() } else { json.skip_value() };
        match parse_scaled(raw?, 0).and_then(|number| u8::try_from(number).ok()) {
            Some(byte) => out.push(byte),
            None => value_error = Some("not an array of bytes"),
        }
        Ok(())
    };
    // PowerShell and Logstash write an array of one as its item.
    if json.peek()? != b'[' {
        push(json)?;
    } else {
        let mut first = true;
        while json.item(std::mem::take(&mut first))? {
            push(json)?;
        }
    }
    Ok(value_error)
}

fn extra(name: &'static str, raw: &[u8], partial: &mut PartialMessage) {
    if partial.extras.get(name).is_some() {
        return partial.reject(name, "it is given twice");
    }
    // The limit allows for indentation added by a pretty-printer.
    if raw.len() > 16 * MAX_FIELD && name != extras::ENCRYPTED {
        return partial.reject(name, "it is too long");
    }
    match serde_json::from_slice(raw) {
        Ok(serde_json::Value::Null) => {}
        Ok(value) => *partial.extras.entry(name) = value,
        Err(_) => partial.reject(name, "not JSON"),
    }
}

/// Unescapes a member's name. Other parsers read `"out\u005ftxt"` as `out_txt`, so this one must
/// too.
fn unescaped_name(raw: &[u8]) -> std::borrow::Cow<'_, [u8]> {
    if !raw.contains(&b'\\') {
        return raw.into();
    }
    let mut name = Vec::new();
    match Cursor::new(&[b"\"", raw, b"\""].concat()).string_into(&mut name) {
        Ok(()) => name.into(),
        Err(_) => raw.into(),
    }
}

fn version(raw: &[u8]) -> Option<Version> {
    let text = std::str::from_utf8(raw).ok()?;
    let (major, minor) = text.split_once('.').unwrap_or((text, "0"));
    let major = major.parse().ok().filter(|&major| major > 0)?;
    // A tool that holds numbers as doubles may print 2.3 as 2.2999999999999998.
    let rounded = || parse_scaled(raw, 1).map(|tenths| (tenths % 10) as u32);
    Some(Version(major, minor.parse().ok().or_else(rounded)?))
}

/// Parses a non-negative number and multiplies it by 10 to the power of `decimals`. If `decimals`
/// is 0, the number must be whole.
fn parse_scaled(raw: &[u8], decimals: u32) -> Option<u64> {
    let digits = |text: &[u8]| {
        let add = |sum: u64, b: &u8| b.is_ascii_digit().then(|| sum * 10 + u64::from(b - b'0'));
        if (1..=15).contains(&text.len()) { text.iter().try_fold(0, add) } else { None }
    };
    let scale = 10u64.pow(decimals);
    let plain = match raw.len().checked_sub(4).map(|dot| raw.split_at(dot)) {
        Some((whole, [b'.', fraction @ ..])) if decimals == 3 => {
            digits(whole).zip(digits(fraction)).map(|(whole, fraction)| whole * scale + fraction)
        }
        _ => digits(raw).map(|whole| whole * scale),
    };
    let parse_as_float = || {
        let number = std::str::from_utf8(raw).ok()?.parse::<f64>().ok()? * scale as f64;
        (number >= 0.0 && (decimals > 0 || number.fract() == 0.0)).then(|| number.round() as u64)
    };
    plain.or_else(parse_as_float).filter(|&number| number <= MAX_NUMBER)
}

//! The patterns that recognize secrets. `docs/redaction.md` lists the kinds.

use anyhow::{Result, anyhow};
use regex::bytes::{Captures, Regex, RegexSet};
use std::ops::Range;
use std::sync::LazyLock;

pub const PRIVATE_KEY: &str = "private key";
pub const PASSWORD: &str = "password";
const GIVEN: &str = "given pattern";

/// The more specific patterns come first. The first one that matches gives a secret its kind.
#[rustfmt::skip]
const TOKENS: &[(&str, &str)] = &[
    (PRIVATE_KEY, r"-----BEGIN[ A-Z0-9]*PRIVATE KEY-----(?:\\+[rn]| )*([A-Za-z0-9+/]{16}(?:\\+[rn]|[A-Za-z0-9+/=]| [A-Za-z0-9+/])*)"),
    (PRIVATE_KEY, r"AGE-SECRET-KEY-(?:PQ-)?1[A-Z0-9]{20,}"),
    ("AWS key", r"(?:AKIA|ASIA|ABIA|ACCA)[A-Z0-9]{16,}"),
    ("AWS key", r"(?:AKIA|ASIA)[A-Z0-9]{16}[,: ]+([A-Za-z0-9+/]{40,})"),
    ("GitHub token", r"gh[pousr]_[A-Za-z0-9]{16,}|github_pat_\w{16,}"),
    ("GitLab token", r"gl(?:pat|dt|rt|ptt|cbt|oas|soat|ft|imt|agent)-[\w-]{16,}(?:\.[\w-]+)*"),
    ("Google key", r"AIza[\w-]{30,}|ya29\.[\w.-]{20,}|GOCSPX-[\w-]{16,}"),
    ("Azure key", r"(?:Account|SharedAccess)Key=([A-Za-z0-9+/=]{20,})|[?&]sig=([A-Za-z0-9%+/=]{20,})"),
    ("Slack token", r"(?:xox[abeoprs]|xapp)-[\w-]{10,}"),
    ("Slack token", r"hooks\.slack\.com/services/([\w/]{20,})"),
    ("JWT", r"eyJ[\w-]{8,}\.[\w-]{3,}\.[\w-]*(?:\.[\w-]+)*|eyJ[\w-]{8,}\.eyJ[\w-]*"),
    ("API token", r"[sr]k_(?:live|test)_\w{16,}|\bsk-(?:ant-|proj-)[\w-]{20,}|\bsk-[A-Za-z0-9]{32,}|SG\.[\w-]{16,}\.[\w-]{16,}"),
    ("API token", r"(?:npm|hf|do[opr]_v1)_[A-Za-z0-9]{30,}|(?:pypi-AgE|dckr_pat_|tskey-|\bhv[bsr]\.)[\w-]{20,}"),
    ("password hash", r"\$(?:1|2[aby]|5|6|7|g?y|apr1|argon2(?:id?|d))\$[\w./$=,+]{20,}"),
    ("password in a URL", r"[A-Za-z0-9]://[^\s:/@]*:([^\s/]+|[^\s@\d][^\s@]*)@"),
    ("Authorization header", r#"(?i:authorization)\\?["']?\s*[:=]\s*\\?["']?(?:(?i:digest|aws4-\S+|oauth|signature) +([^']*[^'\s])|[A-Za-z]{3,12} +([\w+/.~=:-]{6,})|([\w+/.~=:-]{13,}))"#),
    ("Authorization header", r#"\bBearer +([\w+/.~=-]{16,})|"auth": *"([A-Za-z0-9+/=]{8,})""#),
    ("cookie", r#"\b(?i:(?:set-)?cookie): *[\w.-]+=([^'"]*[^'"\s])"#),
    (PASSWORD, r#"\b(?:(?:mysql|mariadb)[\w-]* (?:[^|;&]{0,200}? )?-p|sshpass -p ?)(?:'([^']+)|"([^"$][^"]*)|([^\s'"$][^\s'"]*))"#),
    (PASSWORD, r#"\bcurl (?:[^|;]{0,400}? )?(?:-[A-Za-z]*u ?|--user[ =])['"]?[^\s:]+:([^\s'"$][^\s'"]*)"#),
    (PASSWORD, r"\b(?:(?i:identified (?:with \w+ )?by|(?:with|encrypted|login) password)|PASSWORD) +'([^']+)|(?:^\s*|\blogin +\S+ +)password\s+(\S+)$"),
];

const NAME: &str = r"(?<name>(?i:passw(?:or)?d|passphrase|secret|token|credentials?|pwd|psk|(?:\b|_|ssh)pass|client-key-data|(?:api|access|private|auth|encryption|licen[cs]e|signing|master|preshared|secret)[_-]?key)(?:[_-][\w-]*|\d*))";
const QUOTED: &str = r#"(?:'\\''(?<a>[^']*)|'(?<b>[^']*)|\\"(?<c>[^"\\]*)|"(?<d>(?:[^"\\]|\\.)*))"#;
const BARE: &str = r#"(?<bare>[^\s"'=]\S*)"#;
/// A name with one of these endings describes a secret and does not hold it, as in `PASSWORD_FILE`.
const METADATA_SUFFIXES: &[&str] = &[
    "file", "path", "dir", "url", "uri", "name", "type", "length", "len", "prompt", "policy",
    "expiry", "expires", "ttl", "timeout", "endpoint", "header", "count", "limit", "enabled",
    "required", "age", "days", "stdin", "helper", "command", "cmd", "method", "min", "max", "mgr",
    "manager", "callback", "size",
];
const NO_VALUES: &[&str] = &[
    "yes",
    "no",
    "true",
    "false",
    "null",
    "none",
    "nil",
    "on",
    "off",
    "expired",
    "invalid",
    "missing",
    "required",
    "changed",
    "incorrect",
    "updated",
    "failed",
    "str",
    "string",
    "0",
    "1",
    "|",
    ">",
    "{",
    "[",
];

/// The syntax that a pattern matches. It decides which part of a match is the secret.
#[derive(Clone, Copy)]
enum PatternForm {
    /// The secret is the first group that matched, or else the whole match.
    Token,
    /// A user's pattern. The secret is the group `secret`, or else the whole match.
    Given,
    /// `NAME=value`, or a value in quotes.
    Assignment,
    /// `name: value` and `name = value`, which prose and code have too.
    Setting,
    /// `--name value`, which help texts have too.
    Flag,
}

/// The compiled patterns for secrets: the built-in ones and the user's.
pub struct Patterns {
    any: RegexSet,
    each: Vec<(&'static str, PatternForm, Regex)>,
}

/// A secret that a pattern found in a text.
pub struct Match {
    pub kind: &'static str,
    pub range: Range<usize>,
    /// The value may be an ordinary word or identifier, so it is hidden only in this place.
    pub is_doubtful: bool,
}

impl Patterns {
    /// Compiles the built-in patterns and the `given` ones.
    pub fn with(given: &[String]) -> Result<Patterns> {
        let named = [
            (
                PatternForm::Assignment,
                format!(r#"["'][\w-]*?{NAME}=(?<b>[^"'\s][^"']*)["'](?:\s|$)"#),
            ),
            (
                PatternForm::Assignment,
                format!(
                    r#"{NAME}(?:(?<closed>\\?["']\]?)|: \w{{1,12}} )? {{0,40}}(?<sign>=>|:=|[:=]) {{0,40}}{QUOTED}"#
                ),
            ),
            (PatternForm::Assignment, format!("{NAME}={BARE}")),
            (PatternForm::Assignment, format!(r"\$\{{\w*?{NAME}:?[-=](?<bare>[^\s}}]+)\}}")),
            (PatternForm::Assignment, format!(r"<[\w:]*?{NAME}>(?<b>[^<\s][^<]*)</")),
            (
                PatternForm::Assignment,
                format!(r#"(?:define|[sS]etenv)\( ?["']\w*?{NAME}["'], ?{QUOTED}"#),
            ),
            (
                PatternForm::Assignment,
                format!(r"\b(?:setenv|set(?: -\w+)+) \w*?{NAME} (?:{QUOTED}|{BARE})"),
            ),
            (
                PatternForm::Setting,
                format!(r#"{NAME}["']?(?: {{0,40}}[:=] {{1,40}}| {{1,40}}=){BARE}"#),
            ),
            (PatternForm::Flag, format!(r"--[\w-]*?{NAME} (?:{QUOTED}|{BARE})")),
        ];
        let tokens =
            TOKENS.iter().map(|(kind, text)| (*kind, PatternForm::Token, format!("(?-u){text}")));
        let named = named.map(|(form, text)| ("named secret", form, format!("(?-u){text}")));
        let given = given.iter().map(|text| (GIVEN, PatternForm::Given, text.clone()));
        let compile = |(kind, form, text): (_, _, String)| {
            Regex::new(&text).map(|regex| (kind, form, regex)).map_err(|error| {
                let cause =
                    error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
                anyhow!("the pattern {text:.80} is no regular expression: {cause}")
            })
        };
        let each = tokens.chain(named).chain(given).map(compile).collect::<Result<Vec<_>>>()?;
        Ok(Patterns { any: RegexSet::new(each.iter().map(|(.., regex)| regex.as_str()))?, each })
    }

    /// Returns the secrets in one line. They may overlap.
    pub fn find(&self, text: &[u8]) -> Vec<Match> {
        if !self.any.is_match(text) {
            return Vec::new();
        }
        let mut found = Vec::new();
        for (kind, form, regex) in self.any.matches(text).iter().map(|index| &self.each[index]) {
            let mut from = 0;
            while let Some(captures) =
                (from < text.len()).then(|| regex.captures_at(text, from)).flatten()
            {
                let secret = form.secret(&captures, text).filter(|range| !range.is_empty());
                // The value of a harmless name may contain a secret, so the search continues after
                // the name.
                let name = captures.name("name").filter(|_| secret.is_none());
                from = name.map_or(captures.get_match().end(), |name| name.end()).max(from + 1);
                let is_doubtful = |range: &Range<usize>| {
                    form.may_be_code(&captures) && is_identifier(&text[range.clone()])
                };
                found.extend(secret.map(|range| Match {
                    kind,
                    is_doubtful: is_doubtful(&range),
                    range,
                }));
            }
        }
        found.retain(|found| !is_no_value(&text[found.range.clone()]));
        found
    }
}

impl PatternForm {
    fn secret(self, captures: &Captures, text: &[u8]) -> Option<Range<usize>> {
        let whole = captures.get_match();
        let name = match self {
            PatternForm::Token => {
                let secret = captures.iter().skip(1).flatten().next().unwrap_or(whole);
                return Some(secret.range()).filter(|_| !is_reference(secret.as_bytes()));
            }
            PatternForm::Given => return Some(captures.name("secret").unwrap_or(whole).range()),
            _ => String::from_utf8_lossy(&captures["name"]).to_lowercase(),
        };
        if name.rsplit(['_', '-']).next().is_some_and(|last| METADATA_SUFFIXES.contains(&last)) {
            return None;
        }
        match captures.name("bare") {
            Some(bare) if self.may_be_code(captures) && is_expression(bare.as_bytes()) => None,
            Some(bare) => self.bare_value(&name, bare.range(), text),
            None => quoted_value(captures, text),
        }
    }

    /// Whether the match may be source code. Code has lowercase names or spaces, and environment
    /// variables have neither.
    fn may_be_code(self, captures: &Captures) -> bool {
        let has_small_name = || {
            captures
                .name("name")
                .is_some_and(|name| name.as_bytes().iter().any(u8::is_ascii_lowercase))
        };
        let is_argument = || {
            captures.name("bare").is_some_and(|bare| {
                bare.as_bytes().ends_with(b",") || bare.as_bytes().contains(&b')')
            })
        };
        match self {
            PatternForm::Setting => true,
            PatternForm::Assignment => has_small_name() && is_argument(),
            _ => false,
        }
    }

    fn bare_value(self, name: &str, mut range: Range<usize>, text: &[u8]) -> Option<Range<usize>> {
        let rest = text[range.end..].trim_ascii_start();
        range.end -=
            text[range.clone()].iter().rev().take_while(|byte| b";,\"'".contains(byte)).count();
        let value = &text[range.clone()];
        let has = |test: fn(&u8) -> bool| value.iter().any(test);
        let looks_random =
            value.len() >= 8 && has(u8::is_ascii_digit) && has(u8::is_ascii_alphabetic);
        let is_secret = match self {
            PatternForm::Setting if looks_random => true,
            // nsswitch.conf, the program's own messages, and test runners.
            PatternForm::Setting if matches!(name, "passwd" | "pass") => false,
            PatternForm::Setting => {
                (rest.is_empty() || rest.starts_with(b"#")) && !value.contains(&b'(')
            }
            PatternForm::Flag => {
                !value.starts_with(b"-") && (has(u8::is_ascii_lowercase) || looks_random)
            }
            _ => true,
        };
        let is_folder = name == "pwd" && value.starts_with(b"/");
        (is_secret && !is_folder && !is_reference(value)).then_some(range)
    }
}

fn quoted_value(captures: &Captures, text: &[u8]) -> Option<Range<usize>> {
    let value = ["a", "b", "c", "d"].into_iter().find_map(|name| captures.name(name))?;
    // In `print("token=", token)` the quote ends a string.
    let quotes_before =
        || text[..value.start()].iter().filter(|&&byte| byte == text[value.start() - 1]).count();
    let follows_prompt = captures.name("closed").is_none()
        && captures
            .name("sign")
            .is_some_and(|sign| sign.as_bytes() == b":" || quotes_before() % 2 == 0)
        && value.as_bytes().first().is_some_and(|first| b" ),;".contains(first));
    // A quote that is still open ends before a prompt at the right.
    let gap = value.as_bytes().windows(3).position(|three| three == b"   ");
    let end =
        gap.filter(|_| value.end() == text.len()).map_or(value.end(), |gap| value.start() + gap);
    let is_expanded = captures.name("d").is_some() && is_reference(value.as_bytes());
    (!follows_prompt && !is_expanded).then_some(value.start()..end)
}

fn is_no_value(value: &[u8]) -> bool {
    let word =
        &value[..value.len() - value.iter().rev().take_while(|byte| b"):.".contains(byte)).count()];
    value.iter().all(|&byte| byte == b'*')
        || NO_VALUES.iter().any(|none| word.eq_ignore_ascii_case(none.as_bytes()))
}

fn is_identifier(value: &[u8]) -> bool {
    let is_part = |byte: &u8| byte.is_ascii_alphabetic() || b"_.):".contains(byte);
    value.iter().all(is_part)
        && value.iter().filter(|byte| byte.is_ascii_uppercase()).count() * 4 <= value.len()
}

/// Whether the value is a call, an element or a member in source code, or a shell prompt that
/// follows a password prompt.
fn is_expression(value: &[u8]) -> bool {
    static EXPRESSION: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(r"(?-u)^(?:(?:self|this)\.|[a-z_][A-Za-z_.]*[(\[]|(?:\w*sh-[\d.]+|[\w.-]+@[\w.-]+:\S*)[$#]$)").ok()
    });
    EXPRESSION.as_ref().is_some_and(|expression| expression.is_match(value))
}

/// A variable, a substitution or a placeholder, which stands for the secret.
fn is_reference(value: &[u8]) -> bool {
    let is_of =
        |name: &[u8], test: fn(&u8) -> bool| name.iter().all(|byte| test(byte) || *byte == b'_');
    match value {
        [b'$', b'{' | b'(', ..]
        | [b'{', b'{', ..]
        | [b'<', .., b'>']
        | [b'[', .., b']']
        | b"%s" => true,
        [b'`', b'a'..=b'z', ..] | [b'$', b'0'..=b'9'] => true,
        [b'$', name @ ..] => {
            is_of(name, |byte| byte.is_ascii_uppercase() || byte.is_ascii_digit())
                || is_of(name, |byte| byte.is_ascii_lowercase() || b":.".contains(byte))
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The secret in each line is between « and ».
    #[test]
    fn secrets_are_found_whole_and_their_look_alikes_are_not() {
        let patterns = Patterns::with(&[r"badge (?<secret>\d+)".into()]).unwrap();
        let lines = r#"export DB_PASSWORD=«hunter2»; ls
PGPASSWORD='«two words»' psql
sh -c 'TOKEN='\''«a b»'\'' run'
docker run -e "MYSQL_PWD=«a b»" image
{"password": "«a\"b»", "user": "ann"}
"{\"clientSecret\":\"«abc»\"}"
  password: «hunter» # the old one
aws_secret_access_key = «wJalr/K7MDENG+bPx»
login failed, token: «a1b2c3d4e5» from web1
os.environ['API_KEY'] = '«abc»'
SECRET_KEY_BASE=«$abc1X»
tool --api-token «abc123» --verbose
token_type=password=«abc»
git clone https://ann:«p@ss:word»@example.com/a@b
redis://:«a/b»@cache
curl -H 'Authorization: Basic «YW5uOnB3»' host
> authorization: «0123456789abcdef»
curl -s -u ann:«pw» host
mysql -u root -p«pw» db
ALTER USER ann WITH PASSWORD '«pw»';
root:«$y$j9T$abcdefghijklmnop$qrstuv»:19000:0
"key": "-----BEGIN PRIVATE KEY-----\n«MIIEvQIBADANBgkqhkiG9w0B\nAQ==\n»-----END PRIVATE KEY-----\n"
badge «123»
  password «Wv7kQz»
tool "--password=«correct horse»"
curl -su bob:«pw» host
password: str = "«abc»"
PASSWORD=${PASSWORD:-«abc»}
set -gx API_KEY «abc»
define('DB_PASSWORD', '«abc»');
<password>«abc»</password>
def f(self, password_mgr=None, password=None):
self.token = self.token[:-1]
invalid token: expired
print("raw token=" + repr(x), "a")
challengePassword_min = 4
secret = $insta::secret
Password: bash-5.2#
PWD=/home/ann OLDPWD=/tmp
passwd: password updated successfully
passwd:         files
[sudo] password for ann:
read -p "Password: " pw; echo "done"
PASSWORD=$OTHER TOKEN="${X}" SECRET=$(cat f) PASSWORD=******** TOKEN=
PASSWORD_FILE=/run/pw max_tokens=100 bypass=all PasswordAuthentication=yes
--password PASSWORD  the password to use
password = read_password()
if token == other:
src/token.rs:12:fn main
https://example.com:8080/@ann ssh://git@host:22/a https://ann:$TOKEN@host
mysql -u root -p db
automountServiceAccountToken: false"#;
        for marked in lines.lines() {
            let line = marked.replace(['«', '»'], "");
            let mut found =
                Vec::from_iter(patterns.find(line.as_bytes()).into_iter().map(|one| one.range));
            found.sort_by_key(|range| std::cmp::Reverse(range.len()));
            let wanted = marked.split(['«', '»']).nth(1);
            assert_eq!(found.first().map(|range| &line[range.clone()]), wanted, "{marked}");
        }
    }
}

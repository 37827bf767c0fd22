//! Where the password or API key comes from. None of it is ever put in a message.

use anyhow::{Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use std::io::Read;
use std::path::PathBuf;
use tlog_shared::text::file_to_utf8;

const MAX_NETRC: u64 = 1 << 20;

/// The value of the Authorization header. `in_url` is what stood before the URL's `@`.
pub fn authorization(in_url: Option<&str>, host: &str) -> Result<Option<String>> {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    if let Some(key) = variable("TLOG_ES_API_KEY") {
        // The server shows a key both as `id:secret` and already encoded.
        let key =
            if key.contains(':') { BASE64_STANDARD.encode(key.trim()) } else { key.trim().into() };
        ensure!(
            key.bytes().all(|byte| byte.is_ascii_graphic()),
            "TLOG_ES_API_KEY holds characters that no key has"
        );
        return Ok(Some(format!("ApiKey {key}")));
    }
    let pair =
        variable("TLOG_CURL_USERPWD").map(String::into_bytes).or(in_url.map(percent_decoded));
    let pair = pair.or_else(|| from_netrc(&read_netrc()?, host).map(String::into_bytes));
    Ok(pair.map(|pair| format!("Basic {}", BASE64_STANDARD.encode(pair))))
}

fn percent_decoded(text: &str) -> Vec<u8> {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part
            .split_at_checked(2)
            .and_then(|(hex, rest)| Some((u8::from_str_radix(hex, 16).ok()?, rest)))
        {
            Some((byte, rest)) => bytes.extend([byte].into_iter().chain(rest.bytes())),
            None => bytes.extend(format!("%{part}").bytes()),
        }
    }
    bytes
}

fn read_netrc() -> Option<String> {
    let path = std::env::var_os("NETRC")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".netrc")))?;
    let mut bytes = Vec::new();
    std::fs::File::open(path).ok()?.take(MAX_NETRC).read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&file_to_utf8(&bytes)).into_owned())
}

/// `login:password` of the first entry for `host`, or of the default one.
fn from_netrc(text: &str, host: &str) -> Option<String> {
    let mut words = text.lines().filter(|line| !line.trim_start().starts_with('#')).flat_map(words);
    let mut entry = None::<[String; 2]>;
    while let Some(word) = words.next() {
        match (word.as_str(), &mut entry) {
            ("machine" | "default", Some(_)) => break,
            ("machine", _) => {
                entry = words.next()?.eq_ignore_ascii_case(host).then(Default::default)
            }
            ("default", _) => entry = Some(Default::default()),
            ("login", Some([value, _])) | ("password", Some([_, value])) => {
                *value = words.next()?
            }
            ("login" | "password" | "account", _) => drop(words.next()),
            _ => {}
        }
    }
    entry.map(|entry| entry.join(":"))
}

/// As curl, a word may be in double quotes, with backslashes in it.
fn words(line: &str) -> Vec<String> {
    let (mut words, mut characters) = (Vec::new(), line.chars().peekable());
    while let Some(first) = characters.find(|character| !character.is_whitespace()) {
        let (is_quoted, mut word) = (first == '"', String::new());
        word.extend((!is_quoted).then_some(first));
        while let Some(next) =
            characters.next().filter(|&c| if is_quoted { c != '"' } else { !c.is_whitespace() })
        {
            word.extend(if is_quoted && next == '\\' { characters.next() } else { Some(next) });
        }
        words.push(word);
    }
    words
}

#[cfg(test)]
mod tests {
    #[test]
    fn netrc_gives_the_hosts_entry_or_else_the_default() {
        let text = "# note\r\nmachine a login x password machine\r\nmachine ES\n login me\n password \"p \\\"w\"\ndefault login d password e";
        assert_eq!(
            ["es", "other"].map(|host| super::from_netrc(text, host).unwrap()),
            ["me:p \"w", "d:e"]
        );
    }
}

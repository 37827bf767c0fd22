//! Finds the password or API key for a server. Error messages never contain either.

use anyhow::{Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use std::io::ErrorKind;
use std::path::PathBuf;

const MAX_NETRC_MIB: u64 = 1;

/// Returns the value of the Authorization header. `in_url` is the part of the URL before its `@`.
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
    let pair = match pair {
        None => read_netrc()?.and_then(|text| from_netrc(&text, host)).map(String::into_bytes),
        given => given,
    };
    Ok(pair.map(|pair| format!("Basic {}", BASE64_STANDARD.encode(pair))))
}

pub fn percent_decoded(text: &str) -> Vec<u8> {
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

/// As with curl, a file that cannot be opened gives no credentials.
fn read_netrc() -> Result<Option<String>> {
    let named = std::env::var_os("NETRC").map(PathBuf::from);
    let Some(path) = named.or_else(|| Some(std::env::home_dir()?.join(".netrc"))) else {
        return Ok(None);
    };
    match tlog_shared::small_file::read_text(&path, MAX_NETRC_MIB) {
        Err(error) if error.kind() == ErrorKind::FileTooLarge => {
            bail!("{}: {error}", path.display())
        }
        read => Ok(read.ok()),
    }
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

/// Splits a line into words. As in curl, a word may be in double quotes and use backslash escapes.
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

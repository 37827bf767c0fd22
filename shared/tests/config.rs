//! Tests the loading of configuration text through the public API.

use tlog_shared::config::recorder::{rec_defaults, session_defaults};
use tlog_shared::config::{Config, Layer};

fn load(text: &[u8]) -> Result<Config, String> {
    let mut config = session_defaults();
    config.load_text("a.conf", text, Layer::System).map_err(|error| error.to_string())?;
    Ok(config)
}

#[test]
fn every_default_is_a_value_that_its_key_takes() {
    for mut config in [rec_defaults(), session_defaults()] {
        for key in config.keys().to_vec() {
            let Some(default) = key.default else { continue };
            let text = format!("{{\"{}\": {default}}}", key.name);
            config.load_text("default", text.as_bytes(), Layer::System).unwrap();
        }
    }
}

#[test]
fn comments_quotes_and_encodings_do_not_change_the_settings() {
    let text =
        "// ä\r\n{ /* a\r\n b */ 'notice': \"ä // \\\"x\\\"\", \"log\": {\"input\": TRUE,},\r\n}";
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1_comment = [b"// \xe4\n", text.as_bytes()].concat();
    for bytes in [text.as_bytes(), format!("\u{feff}{text}").as_bytes(), &utf16, &latin1_comment] {
        let config = load(bytes).unwrap();
        assert_eq!(config.text("notice"), Some("ä // \"x\""));
        assert!(config.flag("log.input") && config.flag("log.output"));
    }
    assert_eq!(load(b"// nothing\n").unwrap().integer("latency"), Some(10));
}

#[test]
fn a_fault_names_the_file_the_line_and_the_cause() {
    for (text, expected) in [
        (
            "{\n\"writer\": \"file\"\n\"shell\": \"\"}",
            "a.conf: line 3: expected ',' or '}', found '\"'",
        ),
        (
            "{\n\"payload\": 31}",
            "a.conf: line 2: \"payload\" must be a whole number from 32 to 8388608",
        ),
        ("{\"log\": true}", "a.conf: line 1: \"log\" must be an object"),
        ("{\n/* open", "a.conf: line 2: this comment is never closed"),
        (
            &format!("{{\"a\":{}", "[".repeat(9999)),
            "a.conf: line 1: values nest deeper than 16 levels",
        ),
    ] {
        assert_eq!(load(text.as_bytes()).unwrap_err(), expected);
    }
}

#[test]
fn an_unknown_key_is_a_warning() {
    let config = load(b"{\n\"log\": {\"\\u001binptu\": true}}").unwrap();
    assert_eq!(config.warnings, ["a.conf: line 2: unknown key \"log.\\x1binptu\" is ignored"]);
}

//! Checks the files that `tlog-generate` writes.

use tlog_shared::config::Layer;
use tlog_shared::config::recorder::{rec_defaults, session_defaults};

fn generate() -> tempfile::TempDir {
    let root = tempfile::tempdir().unwrap();
    let mut generate = std::process::Command::new(env!("CARGO_BIN_EXE_tlog-generate"));
    assert!(generate.arg(root.path()).status().unwrap().success());
    root
}

#[test]
fn manual_pages_have_a_section_of_examples() {
    let root = generate();
    for (name, command, has_notes) in [
        ("tlog", "sudo tlog doctor", true),
        ("tlog-search", r"tlog search \-F \(aqrm \-rf\(aq \-\-since 7d \-C 2", false),
        ("tlog-play", r"tlog\-play \-i session.log", true),
    ] {
        let path = root.path().join(format!("usr/share/man/man8/{name}.8"));
        let page = std::fs::read_to_string(path).unwrap();
        let (before, examples) = page.split_once("\n.SH EXAMPLES\n").unwrap();
        assert!(examples.contains(&format!(".nf\n\\&{command}\n.fi\n")), "{examples}");
        assert!(!before.contains("Examples:"), "{name}");
        assert_eq!(before.contains(".SH EXTRA"), has_notes, "{name}");
    }
}

#[test]
fn each_commented_file_loads_without_a_warning() {
    let root = generate();
    for (name, mut config) in [
        ("tlog-rec", rec_defaults()),
        ("tlog-rec-session", session_defaults()),
        ("tlog-play", tlog_play::player_cli::default_config()),
    ] {
        let path = root.path().join(format!("usr/share/tlog/{name}.conf"));
        config.load_file(&path, Layer::Environment).unwrap();
        assert!(config.warnings.is_empty(), "{:?}", config.warnings);
        assert_eq!(config.flag("lockdown"), name == "tlog-rec-session");
    }
}

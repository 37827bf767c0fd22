use tlog_shared::config::Layer;
use tlog_shared::config::recorder::{rec_defaults, session_defaults};

#[test]
fn each_commented_file_loads_without_a_warning() {
    let root = tempfile::tempdir().unwrap();
    let mut generate = std::process::Command::new(env!("CARGO_BIN_EXE_tlog-generate"));
    assert!(generate.arg(root.path()).status().unwrap().success());
    for (name, mut config) in [
        ("tlog-rec", rec_defaults()),
        ("tlog-rec-session", session_defaults()),
        ("tlog-play", tlog_play::tlog_play::default_config()),
    ] {
        let path = root.path().join(format!("usr/share/tlog/{name}.conf"));
        config.load_file(&path, Layer::Environment).unwrap();
        assert!(config.warnings.is_empty(), "{:?}", config.warnings);
        assert_eq!(config.flag("lockdown"), name == "tlog-rec-session");
    }
}

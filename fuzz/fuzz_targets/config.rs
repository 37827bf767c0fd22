//! Any bytes as a configuration file.
#![no_main]

use tlog_shared::config::{Layer, recorder::session_defaults};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut config = session_defaults();
    if config.load_text("fuzz", data, Layer::System).is_ok() {
        let printed = config.to_json(&[], &[]);
        session_defaults().load_text("printed", printed.as_bytes(), Layer::System).expect("printed settings load");
    }
});

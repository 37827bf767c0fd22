//! Public paths from earlier releases. They exist so that code that uses them still compiles.

#![allow(deprecated)]

/// Paths at the crate root. Most of them name items that are now in the lower crates.
pub mod root {
    pub use tlog_store::assembler;
    pub use tlog_terminal::{lines as text, screen};

    pub mod activity {
        pub use crate::args::AuditArgs;
        pub use tlog_activity::{AuditLog, Event, event, export as format, scan, start_of};
    }

    pub mod inline {
        pub use tlog_terminal::sanitizer::Sanitizer;
    }

    pub mod reader {
        pub use tlog_store::entry::*;
        pub use tlog_store::reader::{Reader, files, journal, walk};
    }

    #[deprecated(note = "renamed to `player_cli`")]
    pub mod tlog_play {
        pub use crate::player_cli::{default_config, definition, main};
    }
}

/// Paths in the `command` module.
pub mod command {
    /// An error that means "nothing matched, or a check failed". No function returns it any more.
    #[deprecated(note = "`command::main` reports this as exit status 1")]
    #[derive(Debug)]
    pub struct Negative;

    impl std::fmt::Display for Negative {
        fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
            formatter.write_str("the answer is no")
        }
    }

    impl std::error::Error for Negative {}
}

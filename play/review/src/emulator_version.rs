//! The version of the screen text that is shipped to a cluster.

/// The version of the code that turns messages into screen text and commands.
///
/// Shipped text has it in the field `emulator`. A search ignores text of any other version, and reads
/// those recordings in full until `tlog ship --fill` has replaced the text.
///
/// Raise it whenever the same messages give different documents. The test in `screen_text/tests.rs`
/// detects such a change if its corpus is affected. If it is not, extend the corpus too.
pub(crate) const EMULATOR_VERSION: &str = "1";

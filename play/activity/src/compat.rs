//! Deprecated aliases that keep the earlier public names working.
#![allow(deprecated)]

pub mod root {
    /// The earlier name of [`crate::LogLocation`].
    #[deprecated(note = "renamed to `LogLocation`")]
    pub type Wanted<'a> = crate::LogLocation<'a>;
}

impl crate::AuditLog {
    #[deprecated(note = "renamed to `is_readable`")]
    pub fn is_at_hand(&self) -> bool {
        self.is_readable()
    }
}

//! Describes the named values of an option, without depending on a command-line parser.

/// One value that a user can select by name, such as an export format.
pub struct Choice<T> {
    pub value: T,
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub help: &'static str,
}

impl<T: Copy> Choice<T> {
    pub const fn new(value: T, name: &'static str, help: &'static str) -> Choice<T> {
        Choice { value, name, aliases: &[], help }
    }

    /// Adds other names for the same value.
    pub const fn or(self, aliases: &'static [&'static str]) -> Choice<T> {
        Choice { aliases, ..self }
    }
}

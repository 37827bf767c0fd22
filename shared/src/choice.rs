//! A value that people choose by its name, as a format is.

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

    pub const fn or(self, aliases: &'static [&'static str]) -> Choice<T> {
        Choice { aliases, ..self }
    }
}

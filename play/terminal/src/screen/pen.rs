//! The colours and attributes of text, and the SGR sequence that sets them.

use super::parser::Sequence;
use serde::{Deserialize, Serialize};

const ATTRIBUTE_BITS: u32 = 10;

/// A foreground or background colour: the default, one of the 256 in the palette, or 24-bit RGB.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Color {
    #[default]
    Default,
    Indexed(u8),
    Rgb(u8, u8, u8),
}

/// A text attribute. Its value is the SGR code that turns it on, and also its bit in a [`Pen`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attribute {
    Bold = 1,
    Faint = 2,
    Italic = 3,
    Underline = 4,
    Blink = 5,
    Inverse = 7,
    Hidden = 8,
    Struck = 9,
}

/// The colours and attributes with which a character is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Pen {
    pub foreground: Color,
    pub background: Color,
    attributes: u32,
}

impl Pen {
    pub fn has(&self, attribute: Attribute) -> bool {
        self.attributes & (1 << attribute as u32) != 0
    }

    /// Returns the pen of an erased cell, which keeps only the background colour.
    pub fn erased(background: Color) -> Pen {
        Pen { background, ..Pen::default() }
    }

    /// Stores a recording offset in the foreground colour and in the unused attribute bits.
    #[inline]
    pub(super) fn traced(self, origin: u64) -> Pen {
        let [red, green, blue, ..] = origin.to_le_bytes();
        let attributes = self.attributes | ((origin >> 24) as u32) << ATTRIBUTE_BITS;
        Pen { foreground: Color::Rgb(red, green, blue), attributes, ..self }
    }

    #[inline]
    pub(super) fn origin(&self) -> Option<u64> {
        let Color::Rgb(red, green, blue) = self.foreground else { return None };
        let low = u32::from_le_bytes([red, green, blue, 0]);
        Some(u64::from(self.attributes >> ATTRIBUTE_BITS) << 24 | u64::from(low))
    }

    /// Applies an SGR ("select graphic rendition") sequence.
    #[inline]
    pub fn apply(&mut self, sequence: &Sequence) {
        let params = sequence.params();
        let mut at = 0;
        while let Some(&code) = params.get(at) {
            let parts = (at + 1..).take_while(|&index| sequence.follows_colon(index)).count();
            let rest = &params[at + 1..];
            at += 1 + parts;
            match code {
                0 => *self = Pen::default(),
                4 if rest[..parts] == [0] => self.attributes &= !(1 << 4),
                1..=5 | 7..=9 => self.attributes |= 1 << code,
                6 => self.attributes |= 1 << 5,
                21 => self.attributes |= 1 << 4,
                22 => self.attributes &= !0b110,
                23..=29 => self.attributes &= !(1 << (code - 20)),
                30..=37 => self.foreground = Color::Indexed(code as u8 - 30),
                40..=47 => self.background = Color::Indexed(code as u8 - 40),
                90..=97 => self.foreground = Color::Indexed(code as u8 - 82),
                100..=107 => self.background = Color::Indexed(code as u8 - 92),
                39 => self.foreground = Color::Default,
                49 => self.background = Color::Default,
                38 | 48 | 58 => {
                    let (color, used) = match (parts, if parts > 0 { &rest[..parts] } else { rest })
                    {
                        (_, &[5, index, ..]) => (Color::Indexed(index as u8), 2),
                        // With colons, a colour space may stand before the three values.
                        (5.., &[2, _, r, g, b, ..]) | (_, &[2, r, g, b, ..]) => {
                            (Color::Rgb(r as u8, g as u8, b as u8), 4)
                        }
                        _ => return,
                    };
                    at += if parts > 0 { 0 } else { used };
                    match code {
                        38 => self.foreground = color,
                        48 => self.background = color,
                        _ => {}
                    }
                }
                _ => {}
            }
        }
    }

    /// Returns the SGR sequence that selects this pen from any previous state.
    pub fn sequence(&self) -> String {
        let mut codes = String::from("\x1b[0");
        codes.extend(
            (1..10)
                .filter(|code| self.attributes & (1 << code) != 0)
                .map(|code| format!(";{code}")),
        );
        for (base, color) in [(30, self.foreground), (40, self.background)] {
            codes += &match color {
                Color::Default => continue,
                Color::Indexed(index @ ..8) => format!(";{}", base + index),
                Color::Indexed(index @ ..16) => format!(";{}", base + 52 + index),
                Color::Indexed(index) => format!(";{};5;{index}", base + 8),
                Color::Rgb(r, g, b) => format!(";{};2;{r};{g};{b}", base + 8),
            };
        }
        codes + "m"
    }
}

//! A pen as CSS.

use tlog_terminal::screen::{Attribute, Color, Pen};

const FOREGROUND: &str = "var(--text)";
const BACKGROUND: &str = "var(--screen)";
const BASIC: [u32; 16] = [
    0x1c1f26, 0xe0605a, 0x6cbf6a, 0xd9b453, 0x5b9bec, 0xc077d8, 0x4fb8c4, 0xc9cdd4, 0x6b7280,
    0xff837d, 0x8fe08c, 0xf5d77a, 0x86b9ff, 0xdc9cf0, 0x7adbe6, 0xffffff,
];

pub fn css(pen: Pen) -> String {
    let (mut ink, mut paper) = (color(pen.foreground), color(pen.background));
    if pen.has(Attribute::Inverse) {
        (ink, paper) = (paper.or(Some(BACKGROUND.into())), ink.or(Some(FOREGROUND.into())));
    }
    let lines = [(Attribute::Underline, "underline"), (Attribute::Struck, "line-through")];
    let lines: Vec<_> = lines
        .into_iter()
        .filter_map(|(attribute, line)| pen.has(attribute).then_some(line))
        .collect();
    let rules = [
        if pen.has(Attribute::Hidden) {
            Some("color:transparent".into())
        } else {
            ink.map(|ink| format!("color:{ink}"))
        },
        paper.map(|paper| format!("background:{paper}")),
        pen.has(Attribute::Bold).then(|| "font-weight:bold".into()),
        pen.has(Attribute::Faint).then(|| "opacity:.6".into()),
        pen.has(Attribute::Italic).then(|| "font-style:italic".into()),
        (!lines.is_empty()).then(|| format!("text-decoration:{}", lines.join(" "))),
    ];
    rules.into_iter().flatten().collect::<Vec<_>>().join(";")
}

fn color(color: Color) -> Option<String> {
    let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
    let [r, g, b] = match color {
        Color::Default => return None,
        Color::Indexed(index @ ..16) => return Some(format!("#{:06x}", BASIC[usize::from(index)])),
        Color::Indexed(index @ ..232) => [36, 6, 1].map(|place| level((index - 16) / place % 6)),
        Color::Indexed(index) => [8 + 10 * (index - 232); 3],
        Color::Rgb(r, g, b) => [r, g, b],
    };
    Some(format!("#{r:02x}{g:02x}{b:02x}"))
}

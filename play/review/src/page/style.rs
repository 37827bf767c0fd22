//! A pen as CSS.

use tlog_terminal::screen::{Attribute, Color, Pen};

type Rgb = [u8; 3];

/// As `player.css` has them.
const INK: u32 = 0xd8dce3;
const PAPER: u32 = 0x0f1115;
const INKS: [u32; 16] = [
    0x1c1f26, 0xe0605a, 0x6cbf6a, 0xd9b453, 0x5b9bec, 0xc077d8, 0x4fb8c4, 0xc9cdd4, 0x6b7280,
    0xff837d, 0x8fe08c, 0xf5d77a, 0x86b9ff, 0xdc9cf0, 0x7adbe6, 0xffffff,
];
/// Red, blue and magenta must be light to be read on black, and dark to have text read on them.
const PAPERS: [(u8, u32); 3] = [(1, 0x9c211c), (4, 0x1a3688), (5, 0x6f2c85)];
/// What WCAG asks of text.
const LEAST_CONTRAST: f64 = 4.5;

pub fn css(pen: Pen) -> String {
    let (ink, paper) = colors(pen);
    let hex = |[red, green, blue]: Rgb| format!("#{red:02x}{green:02x}{blue:02x}");
    let lines = [(Attribute::Underline, "underline"), (Attribute::Struck, "line-through")];
    let lines: Vec<_> = lines
        .into_iter()
        .filter_map(|(attribute, line)| pen.has(attribute).then_some(line))
        .collect();
    let rules = [
        if pen.has(Attribute::Hidden) {
            Some("color:transparent".into())
        } else {
            (ink != rgb(INK)).then(|| format!("color:{}", hex(ink)))
        },
        (paper != rgb(PAPER)).then(|| format!("background:{}", hex(paper))),
        pen.has(Attribute::Bold).then(|| "font-weight:bold".into()),
        pen.has(Attribute::Faint).then(|| "opacity:.6".into()),
        pen.has(Attribute::Italic).then(|| "font-style:italic".into()),
        (!lines.is_empty()).then(|| format!("text-decoration:{}", lines.join(" "))),
    ];
    rules.into_iter().flatten().collect::<Vec<_>>().join(";")
}

/// The ink and the paper.
fn colors(pen: Pen) -> (Rgb, Rgb) {
    let (mut front, mut back) = ((pen.foreground, INK), (pen.background, PAPER));
    if pen.has(Attribute::Inverse) {
        (front, back) = (back, front);
    }
    let dark = PAPERS.iter().find(|(index, _)| back.0 == Color::Indexed(*index));
    let paper = dark.map_or(color(back), |(_, dark)| rgb(*dark));
    // A program names these colours without knowing them, so we answer for how they go together.
    let is_ours = |color| matches!(color, Color::Default | Color::Indexed(..16));
    match (front.0, back.0) {
        (ink, under) if ink == under && ink != Color::Default => (paper, paper),
        (ink, under) if is_ours(ink) && is_ours(under) && paper != rgb(PAPER) => {
            (readable(color(front), paper), paper)
        }
        _ => (color(front), paper),
    }
}

/// `ink`, made as much lighter or darker as it takes.
fn readable(ink: Rgb, paper: Rgb) -> Rgb {
    let end: u16 = if contrast([255; 3], paper) > contrast([0; 3], paper) { 255 } else { 0 };
    let mut steps = (0..=10)
        .map(|step| ink.map(|level| ((u16::from(level) * (10 - step) + end * step) / 10) as u8));
    steps.find(|&ink| contrast(ink, paper) >= LEAST_CONTRAST).unwrap_or([end as u8; 3])
}

fn contrast(one: Rgb, other: Rgb) -> f64 {
    let linear = |level: u8| match f64::from(level) / 255.0 {
        low @ ..=0.04045 => low / 12.92,
        high => ((high + 0.055) / 1.055).powf(2.4),
    };
    let [one, other] = [one, other].map(|color| {
        let [red, green, blue] = color.map(linear);
        0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05
    });
    (one / other).max(other / one)
}

fn rgb(number: u32) -> Rgb {
    let [_, color @ ..] = number.to_be_bytes();
    color
}

fn color((color, default): (Color, u32)) -> Rgb {
    let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
    match color {
        Color::Default => rgb(default),
        Color::Indexed(index @ ..16) => rgb(INKS[usize::from(index)]),
        Color::Indexed(index @ ..232) => [36, 6, 1].map(|place| level((index - 16) / place % 6)),
        Color::Indexed(index) => [8 + 10 * (index - 232); 3],
        Color::Rgb(red, green, blue) => [red, green, blue],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_basic_colour_can_be_read_on_any_other() {
        let pen = |ink, paper| {
            let mut pen = Pen::erased(Color::Indexed(paper));
            pen.foreground = Color::Indexed(ink);
            pen
        };
        for (ink, paper) in (0..256).map(|both| ((both / 16) as u8, (both % 16) as u8)) {
            let (shown, under) = colors(pen(ink, paper));
            assert_eq!(contrast(shown, under) >= 4.5, ink != paper, "{ink} on {paper}");
        }
        assert_eq!(css(pen(6, 4)), "color:#4fb8c4;background:#1a3688", "cyan stays cyan");
    }
}

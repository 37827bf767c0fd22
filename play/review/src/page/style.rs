//! Converts a pen (colours and attributes) to CSS.

use tlog_terminal::screen::{Attribute, Color, Pen};

type Rgb = [u8; 3];

/// These colours must agree with `player.css`.
const FOREGROUND: u32 = 0xd8dce3;
const BACKGROUND: u32 = 0x0f1115;
const PALETTE: [u32; 16] = [
    0x1c1f26, 0xe0605a, 0x6cbf6a, 0xd9b453, 0x5b9bec, 0xc077d8, 0x4fb8c4, 0xc9cdd4, 0x6b7280,
    0xff837d, 0x8fe08c, 0xf5d77a, 0x86b9ff, 0xdc9cf0, 0x7adbe6, 0xffffff,
];
/// Red, blue and magenta must be light as text on black, but dark as a background.
const DARK_BACKGROUNDS: [(u8, u32); 3] = [(1, 0x9c211c), (4, 0x1a3688), (5, 0x6f2c85)];
/// The contrast that WCAG requires for text.
const MIN_CONTRAST: f64 = 4.5;

pub fn css(pen: Pen) -> String {
    let (foreground, background) = colors(pen);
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
            (foreground != rgb(FOREGROUND)).then(|| format!("color:{}", hex(foreground)))
        },
        (background != rgb(BACKGROUND)).then(|| format!("background:{}", hex(background))),
        pen.has(Attribute::Bold).then(|| "font-weight:bold".into()),
        pen.has(Attribute::Faint).then(|| "opacity:.6".into()),
        pen.has(Attribute::Italic).then(|| "font-style:italic".into()),
        (!lines.is_empty()).then(|| format!("text-decoration:{}", lines.join(" "))),
    ];
    rules.into_iter().flatten().collect::<Vec<_>>().join(";")
}

/// Returns the foreground and the background.
fn colors(pen: Pen) -> (Rgb, Rgb) {
    let (mut front, mut back) = ((pen.foreground, FOREGROUND), (pen.background, BACKGROUND));
    if pen.has(Attribute::Inverse) {
        (front, back) = (back, front);
    }
    let dark = DARK_BACKGROUNDS.iter().find(|(index, _)| back.0 == Color::Indexed(*index));
    let background = dark.map_or(color(back), |(_, dark)| rgb(*dark));
    // A program does not know our palette, so we must make its combinations readable.
    let is_from_palette = |color| matches!(color, Color::Default | Color::Indexed(..16));
    match (front.0, back.0) {
        (text, under) if text == under && text != Color::Default => (background, background),
        (text, under)
            if is_from_palette(text) && is_from_palette(under) && background != rgb(BACKGROUND) =>
        {
            (readable(color(front), background), background)
        }
        _ => (color(front), background),
    }
}

/// Makes `foreground` lighter or darker until it has enough contrast.
fn readable(foreground: Rgb, background: Rgb) -> Rgb {
    let end: u16 =
        if contrast([255; 3], background) > contrast([0; 3], background) { 255 } else { 0 };
    let mut steps = (0..=10).map(|step| {
        foreground.map(|level| ((u16::from(level) * (10 - step) + end * step) / 10) as u8)
    });
    steps
        .find(|&foreground| contrast(foreground, background) >= MIN_CONTRAST)
        .unwrap_or([end as u8; 3])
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
        Color::Indexed(index @ ..16) => rgb(PALETTE[usize::from(index)]),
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
        let pen = |foreground, background| {
            let mut pen = Pen::erased(Color::Indexed(background));
            pen.foreground = Color::Indexed(foreground);
            pen
        };
        for (foreground, background) in (0..256).map(|both| ((both / 16) as u8, (both % 16) as u8))
        {
            let (shown, under) = colors(pen(foreground, background));
            assert_eq!(
                contrast(shown, under) >= 4.5,
                foreground != background,
                "{foreground} on {background}"
            );
        }
        assert_eq!(css(pen(6, 4)), "color:#4fb8c4;background:#1a3688", "cyan stays cyan");
    }
}

//! The options of `chart`.

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use super::figure::{Look, Style};
use super::picture::font::legible;
use crate::text::options::Known;
use crate::text::print::text_of;

const PIXELS: &str = "a number of pixels from 100 to 10000";

const KNOWN: Known = Known {
    function: "chart",
    options: &[
        ("kind", r#""line", "bar", "scatter", "histogram", "band" or "heatmap""#),
        ("title", "a String"),
        ("x", "a String, the title of that axis"),
        ("y", "a String, the title of that axis"),
        ("log", r#""x", "y" or "xy", or else 1 for "y" and 0 for neither"#),
        ("width", PIXELS),
        ("height", PIXELS),
    ],
    repeatable: &[],
    example: r#"{"kind", "bar"; "title", "Sales"}"#,
};

pub fn look_of(call: &Call, rows: Value) -> Outcome<Look> {
    let mut look = Look::plain(Style::Line);
    KNOWN.read(call, rows, |name, value| {
        if value.kind() == Kind::Range {
            return Ok(None);
        }
        Ok(set(&mut look, name, legible(&text_of(call, value)?), value.as_number()))
    })?;
    Ok(look)
}

/// Gives `None` if the option cannot have that value.
fn set(look: &mut Look, name: &str, text: String, number: Option<f64>) -> Option<()> {
    let pixels = number.filter(|number| (100.0..=10_000.0).contains(number)).map(|number| number.round() as u32);
    match (name, text.as_str()) {
        ("kind", "line") => look.style = Style::Line,
        ("kind", "bar") => look.style = Style::Bar,
        ("kind", "scatter") => look.style = Style::Scatter,
        ("kind", "histogram") => look.style = Style::Histogram,
        ("kind", "band") => look.style = Style::Band,
        ("kind", "heatmap") => look.style = Style::Heatmap,
        ("title", _) => look.title = text,
        ("x", _) => look.x_title = Some(text),
        ("y", _) => look.y_title = Some(text),
        ("log", "0") => {}
        ("log", "x") => look.is_x_log = true,
        ("log", "y" | "1") => look.is_y_log = true,
        ("log", "xy") => (look.is_x_log, look.is_y_log) = (true, true),
        ("width", _) => look.pixels.0 = pixels?,
        ("height", _) => look.pixels.1 = pixels?,
        _ => return None,
    }
    Some(())
}

//! `chart`, which draws a table and writes the picture whole or not at all.

use std::os::unix::ffi::OsStrExt;

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::picture::font::Font;
use super::picture::{png, svg};
use super::{draw, options, table};
use crate::io::handles::{STDERR, write_bytes};
use crate::io::whole::write_whole;
use crate::io::{path_of, shown};
use crate::support::given;

/// A table of many columns could give a warning for each.
const MOST_WARNINGS: usize = 5;

pub fn chart(call: &Call, path: Value, table: Value, options: Value) -> Outcome<Value> {
    let name = given!(call.text(path));
    let is_png = match &*path_of(name).extension().unwrap_or_default().as_bytes().to_ascii_lowercase() {
        b"png" => true,
        b"svg" => false,
        _ => {
            let message = format!("cannot write `{}`: its ending is not .png or .svg", shown(name));
            return Err(call.error_with_hint(message, "the ending chooses the format of the chart"));
        }
    };
    let look = options::look_of(call, options)?;
    let (figure, mut warnings) = table::figure_of(call, call.cells(table)?, look)?;
    if warnings.len() > MOST_WARNINGS {
        let more = warnings.drain(MOST_WARNINGS - 1..).count();
        warnings.push(format!("there are {more} more warnings about the table"));
    }
    let picture = call.detached(|| draw::picture(&figure));
    if is_png {
        call.reserve(picture.pixels.0 as usize * picture.pixels.1 as usize * png::BYTES_PER_PIXEL)?;
        let font = Font::new();
        let lacking = picture.texts().flat_map(|text| text.words.chars()).find(|&character| !font.has(character));
        warnings
            .extend(lacking.map(|it| format!("the font has no `{it}`, so a box is drawn; an SVG can use other fonts")));
    }
    let file = call.detached(|| if is_png { png::encode(&picture) } else { svg::encode(&picture) });
    write_whole(call, name, |sink| sink(&file))?;
    for warning in warnings {
        write_bytes(call, STDERR, format!("warning: `{}`: {warning}\n", shown(name)).as_bytes())?;
    }
    Ok(path)
}

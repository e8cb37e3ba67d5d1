//! Heat maps: a range as it would be printed, with a colour for each Number.

use std::ops::Range;

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};
use plotters::style::RGBColor;
use plotters::style::colors::colormaps::ViridisRGB;
use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, FAINT, GAP, HEIGHT, INK, LINE_HEIGHT, MARGIN, Plot, WIDTH, write_picture};
use super::scale::{Scale, round_step};
use crate::support::given;

const KEY_WIDTH: f64 = 20.0;

pub fn heatmap(call: &Call, h: Value, x: Value) -> Outcome<Value> {
    given!(h.as_number().filter(|_| matches!(x.kind(), Kind::Number | Kind::Range)));
    let cells = call.cells(x)?;
    write_picture(call, h, |canvas| draw(canvas, &cells))
}

fn draw(canvas: &Canvas, cells: &Cells) {
    let (rows, columns) = (cells.rows(), cells.columns());
    let scale = Scale::over(numbers(cells, 0..rows, 0..columns));
    let ticks = scale.ticks();
    let row_labels: Vec<_> = indices(rows).map(|(fraction, label)| (1.0 - fraction, label)).collect();
    let key_left = (WIDTH - MARGIN - canvas.widest(&ticks) - GAP - KEY_WIDTH).round();
    let left = (MARGIN + canvas.widest(&row_labels) + GAP).round();
    let plot = Plot { left, top: MARGIN, right: key_left - MARGIN, bottom: HEIGHT - MARGIN - LINE_HEIGHT };

    // Where there are more cells than pixels, a patch shows the mean of several.
    let (down, across) = (rows.min((plot.bottom - plot.top) as usize), columns.min((plot.right - plot.left) as usize));
    let corner =
        |i: usize, j: usize| (plot.x(j as f64 / across as f64).round(), plot.y(1.0 - i as f64 / down as f64).round());
    for (i, j) in (0..down).flat_map(|i| (0..across).map(move |j| (i, j))) {
        let patch =
            numbers(cells, i * rows / down..(i + 1) * rows / down, j * columns / across..(j + 1) * columns / across);
        let (sum, count) = patch.fold((0.0, 0.0), |(sum, count), x| (sum + scale.fraction(x), count + 1.0));
        canvas.rectangle(corner(i, j), corner(i + 1, j + 1), if count > 0.0 { colour(sum / count) } else { FAINT });
    }
    canvas.left_axis(plot, &row_labels);
    canvas.bottom_axis(plot, &indices(columns).collect::<Vec<_>>(), false);

    let key_right = key_left + KEY_WIDTH;
    for y in plot.top as usize..plot.bottom as usize {
        canvas.rule(key_left, key_right, y as f64, colour((plot.bottom - y as f64) / (plot.bottom - plot.top)));
    }
    for (fraction, label) in &ticks {
        canvas.rule(key_right, key_right + 5.0, plot.y(*fraction), INK);
        canvas.text(label, (key_right + GAP, plot.y(*fraction)), HPos::Left);
    }
}

/// The Numbers of a rectangle, without NaN.
fn numbers(cells: &Cells, rows: Range<usize>, columns: Range<usize>) -> impl Iterator<Item = f64> {
    let cells = rows.flat_map(move |row| columns.clone().map(move |column| cells.get(row, column)));
    cells.filter_map(Value::as_number).filter(|x| !x.is_nan())
}

/// Up to a dozen round indices, each with the fraction of the axis at which its middle lies.
fn indices(length: usize) -> impl Iterator<Item = (f64, String)> {
    let step = round_step((length as f64 / 12.0).max(1.0)) as usize;
    (0..length).step_by(step).map(move |index| ((index as f64 + 0.5) / length as f64, index.to_string()))
}

fn colour(fraction: f64) -> RGBColor {
    ViridisRGB::get_color(fraction.clamp(0.0, 1.0))
}

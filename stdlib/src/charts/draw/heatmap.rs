//! Heat maps: a table as it would be printed, with a colour for each Number.

use std::ops::Range;

use super::colours::{self, FAINT, INK, PAPER};
use super::evenly_along_x;
use super::frame::{Frame, Key};
use super::labels::{Axis, LINE_HEIGHT, middle};
use crate::charts::axis::numerals::label_of;
use crate::charts::axis::{Measure, Scale};
use crate::charts::figure::{Figure, extremes};
use crate::charts::picture::{Anchor, Mosaic, Picture, Shape, Text, Turn};

const VALUE_SIZE: f64 = 12.0;

/// Where there are more cells than pixels, a patch shows the mean of several.
pub fn draw(figure: &Figure) -> Picture {
    let (rows, columns) = (figure.rows(), figure.series.len());
    let scale = Scale::new(Measure::of(figure.values(), figure.look.is_y_log), extremes(figure.values()));
    let names = Vec::from_iter(figure.series.iter().map(|series| series.name.as_str()));
    let x = if names.iter().all(|name| name.is_empty()) { Axis::indices(columns) } else { Axis::Names(names) };
    let mut frame = Frame::new(&figure.look, &x, &evenly_along_x(figure).0, &Key::ColourBar(scale));

    let most = |length: f64| (length * frame.picture.zoom.min(1.0)) as usize;
    let (down, across) = (rows.min(most(frame.plot.height())), columns.min(most(frame.plot.width())));
    let share = |patch: usize, patches: usize, cells: usize| patch * cells / patches..(patch + 1) * cells / patches;
    let patch = |index: usize| {
        let mean =
            mean_fraction(figure, scale, share(index / across, down, rows), share(index % across, across, columns));
        if mean.is_nan() { FAINT } else { colours::of_fraction(mean) }
    };
    let mosaic = Mosaic { rect: frame.plot, columns: across, colours: (0..down * across).map(patch).collect() };
    frame.picture.add(Shape::Mosaic(mosaic), PAPER);
    write_values(&mut frame, figure, scale);
    frame.picture
}

fn mean_fraction(figure: &Figure, scale: Scale, rows: Range<usize>, columns: Range<usize>) -> f64 {
    let values = figure.series[columns].iter().flat_map(|series| &series.values[rows.clone()]);
    let fractions = values.filter(|value| !value.is_nan()).map(|&value| scale.fraction(value));
    let (sum, count) = fractions.fold((0.0, 0.0), |(sum, count), fraction| (sum + fraction, count + 1.0));
    sum / count
}

/// Writes each Number in its cell, if all of them fit.
fn write_values(frame: &mut Frame, figure: &Figure, scale: Scale) {
    let (rows, columns) = (figure.rows(), figure.series.len());
    let room = frame.plot.width() / columns as f64 - 6.0;
    let fits = |value: f64| value.is_nan() || frame.font.width(&label_of(value, 3), VALUE_SIZE) <= room;
    if frame.plot.height() < rows as f64 * LINE_HEIGHT || !figure.values().all(fits) {
        return;
    }
    for (column, series) in figure.series.iter().enumerate() {
        for (row, &value) in series.values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let (words, at) = (label_of(value, 3), frame.at(middle(column, columns), 1.0 - middle(row, rows)));
            let text = Text { words, at, anchor: Anchor::Middle, turn: Turn::Level, size: VALUE_SIZE };
            frame.picture.add(Shape::Text(text), if scale.fraction(value) < 0.6 { PAPER } else { INK });
        }
    }
}

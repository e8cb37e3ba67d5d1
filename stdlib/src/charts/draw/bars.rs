//! Bar charts. The bars of a row stand side by side.

use std::collections::BTreeMap;

use super::colours::{self, INK};
use super::labels::Axis;
use super::legend::Swatch;
use super::{Along, PADDING, evenly_along_x, frame_of_series, measure_of_x};
use crate::charts::axis::{Measure, Scale};
use crate::charts::figure::{Figure, Places, extremes};
use crate::charts::picture::{Picture, Rect, Shape};

/// The share of its slot that a row's bars fill.
const FILL: f64 = 0.8;
/// Up to this many rows are labelled with their own x, if there is room.
const MOST_MARKS: usize = 40;

pub fn draw(figure: &Figure) -> Picture {
    let (axis, xs, slot) = match &figure.places {
        Places::Numbers(xs) | Places::Moments(xs) => to_scale(measure_of_x(figure, xs), xs),
        _ => {
            let (axis, xs) = evenly_along_x(figure);
            (axis, xs, 1.0 / figure.rows() as f64)
        }
    };
    let scale = scale_of_heights(figure.values(), figure.look.is_y_log);
    let mut frame = frame_of_series(figure, &axis, scale, Swatch::Patch);
    let (plot, base, count) = (frame.plot, scale.fraction(0.0), figure.series.len());
    let width = FILL * slot.min(0.4) / count as f64;
    let mut all = Vec::new();
    for (index, series) in figure.series.iter().enumerate() {
        // The bars that start in the same column of pixels become one.
        let mut bars = BTreeMap::new();
        let rows = series.values.iter().enumerate().map(|(row, &value)| (xs(row), value));
        for (x, value) in rows.filter(|(x, value)| !x.is_nan() && value.abs() > 0.0) {
            let left = x + width * (index as f64 - count as f64 / 2.0);
            let bar = Rect::between(frame.at(left, base), frame.at(left + width, scale.fraction(value)));
            let merged = bars.entry((bar.left * frame.picture.zoom).round() as i64).or_insert(bar);
            (merged.top, merged.bottom) = (merged.top.min(bar.top), merged.bottom.max(bar.bottom));
        }
        all.extend(bars.into_values().map(|bar| (bar, colours::of_series(index, count))));
    }
    // Bars that are too thin to stand side by side have the short in front of the long.
    all.sort_by(|a, b| b.0.height().total_cmp(&a.0.height()));
    all.into_iter().for_each(|(bar, colour)| frame.picture.add(Shape::Rect(bar), colour));
    if base > 0.0 {
        frame.picture.rule((plot.left, plot.y(base)), (plot.right - 0.5, plot.y(base)), INK);
    }
    frame.picture
}

/// Bars start at 0, or well below the least of them if the scale is logarithmic.
pub fn scale_of_heights(heights: impl Iterator<Item = f64> + Clone, is_log: bool) -> Scale {
    let heights = heights.filter(|&height| !is_log || height > 0.0).chain((!is_log).then_some(0.0));
    let (measure, ends) = (Measure::of(heights.clone(), is_log), extremes(heights));
    let scale = Scale::new(measure, ends.filter(|&ends| ends != (0.0, 0.0)));
    match ends {
        Some((low, high)) if low < 0.0 => scale.padded(PADDING, if high > 0.0 { PADDING } else { 0.0 }),
        _ if is_log => scale.padded(PADDING, PADDING).extended(0.3, 0.0),
        _ => scale.padded(0.0, PADDING),
    }
}

/// Gives the axis, the rows' places on it, and the fraction of it between the closest two.
fn to_scale(measure: Measure, xs: &[f64]) -> (Axis<'static>, Along<'_>, f64) {
    let mut marks = Vec::from_iter(xs.iter().copied().filter(|x| x.is_finite()));
    marks.sort_unstable_by(f64::total_cmp);
    marks.dedup();
    let closest = |scale: Scale| {
        let gaps = marks.array_windows().map(|&[a, b]| scale.fraction(b) - scale.fraction(a));
        gaps.reduce(f64::min).unwrap_or(0.4)
    };
    let tight = Scale::new(measure, extremes(marks.iter().copied()));
    let padding = 0.6 * closest(tight) + 0.01;
    let scale = tight.padded(padding, padding);
    let slot = closest(scale);
    if marks.len() > MOST_MARKS {
        marks.clear();
    }
    (Axis::Scaled { scale, marks }, Box::new(move |row| scale.fraction(xs[row])), slot)
}

//! Histograms. Each series is a sample, and all are counted in the same bins.

use super::bars::scale_of_heights;
use super::colours::{self, PAPER};
use super::frame_of_series;
use super::labels::Axis;
use super::legend::Swatch;
use crate::charts::axis::numerals::Decimal;
use crate::charts::axis::{Measure, Scale};
use crate::charts::figure::{Figure, extremes};
use crate::charts::picture::{Picture, Shape};

const MOST_BINS: usize = 100;

pub fn draw(figure: &Figure) -> Picture {
    let measure = Measure::of(figure.values(), figure.look.is_x_log);
    let edges = edges(figure, measure);
    let counts = Vec::from_iter(figure.series.iter().map(|series| counts(&series.values, &edges)));
    let x = Scale::new(measure, extremes(edges.iter().copied())).padded(0.03, 0.03);
    let y = scale_of_heights(counts.iter().flatten().copied(), figure.look.is_y_log);
    let mut frame = frame_of_series(figure, &Axis::of(x), y, Swatch::Patch);

    let corners = |counts: &[f64]| {
        let tops = edges.array_windows().zip(counts).flat_map(|(&[from, to], &count)| [(from, count), (to, count)]);
        let all = [(edges[0], 0.0)].into_iter().chain(tops).chain([(edges[edges.len() - 1], 0.0)]);
        Vec::from_iter(all.map(|(edge, count)| frame.at(x.fraction(edge), y.fraction(count))))
    };
    let outlines = Vec::from_iter(counts.iter().map(|counts| corners(counts)));
    let colour = |index| colours::of_series(index, counts.len());
    if let [outline] = &outlines[..] {
        for top in outline[1..].chunks_exact(2).filter(|top| top[0].1 < frame.plot.bottom) {
            frame.picture.rectangle(top[0], (top[1].0, frame.plot.bottom), colour(0));
            frame.picture.rectangle(top[0], (top[0].0 + 1.0, frame.plot.bottom), PAPER);
        }
        return frame.picture;
    }
    // Several samples are outlined over a tint, so that none hides another.
    let opacity = (140 / outlines.len()) as u8;
    for (index, outline) in outlines.iter().enumerate() {
        frame.picture.add(Shape::Polygon(outline.clone()), colour(index).with_opacity(opacity));
    }
    for (index, outline) in outlines.into_iter().enumerate() {
        frame.picture.add(Shape::Lines { paths: vec![outline], width: 1.75 }, colour(index));
    }
    frame.picture
}

/// The bins have a round width, and there are about twice the cube root of the largest sample's size.
pub(super) fn edges(figure: &Figure, measure: Measure) -> Vec<f64> {
    let sizes = figure.series.iter().map(|series| series.values.iter().filter(|value| value.is_finite()).count());
    let size = sizes.max().unwrap_or(0);
    let bins = (7..MOST_BINS).find(|bins| bins.pow(3) >= 24 * size).unwrap_or(MOST_BINS) as f64;
    let (low, high) = extremes(figure.values().map(|value| measure.level(value))).unwrap_or((0.0, 1.0));
    let magnitude = low.abs().max(high.abs());
    let least = match measure {
        Measure::Whole => 1.0,
        _ if high - low > 1e-300 => 0.0,
        _ if magnitude < 1e-300 => 1.0,
        _ => magnitude / 10.0,
    };
    let step = Decimal::round_step((high / bins - low / bins).max(least).max(magnitude * 1e-14));
    // Whole numbers that have a bin each lie at its middle.
    if measure == Measure::Whole && step.value() == 1.0 {
        return (0..=(high - low) as u32 + 1).map(|bin| low + f64::from(bin) - 0.5).collect();
    }
    let edge = |index: i64| step.times(index).value().clamp(f64::MIN, f64::MAX);
    let near = (low / step.value()) as i64;
    let first = (near - 2..=near + 1).rfind(|&index| edge(index) <= low).unwrap_or(near);
    // A last bin that held both its edges would have one whole number more than the others.
    let is_end =
        |index: i64| edge(index) > high || (edge(index) == high && (measure != Measure::Whole || high == f64::MAX));
    let last = (first + 1..).find(|&index| is_end(index)).unwrap_or(first);
    (first..=last).map(|index| measure.value(edge(index))).collect()
}

/// A bin holds its lower edge, and the last both.
pub(super) fn counts(sample: &[f64], edges: &[f64]) -> Vec<f64> {
    let mut counts = vec![0.0; edges.len() - 1];
    for value in sample.iter().filter(|value| value.is_finite()) {
        counts[edges[1..edges.len() - 1].partition_point(|edge| edge <= value)] += 1.0;
    }
    counts
}

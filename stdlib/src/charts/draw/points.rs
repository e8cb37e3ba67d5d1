//! Line charts and scatter plots.

use super::frame::Frame;
use super::legend::Swatch;
use super::thinning::{Coverage, is_present, outlines};
use super::{Along, along_x, colours, frame_of_series, scale_of_y};
use crate::charts::axis::Scale;
use crate::charts::figure::Figure;
use crate::charts::picture::{Colour, Picture, Point, Rect, Shape};

/// A chart with no more points than this has a dot on each.
const MOST_DOTTED: usize = 60;
/// A line with more points than this, after thinning, goes over the same ground many times.
const MOST_UNTANGLED: usize = 20_000;

pub fn lines(figure: &Figure) -> Picture {
    let ((axis, xs), scale) = (along_x(figure), scale_of_y(figure));
    let mut frame = frame_of_series(figure, &axis, scale, Swatch::Line);
    let count = figure.series.len();
    let width = if count > colours::DISTINCT.len() || figure.rows() > 1000 { 1.25 } else { 2.0 };
    for (index, series) in figure.series.iter().enumerate() {
        let (points, colour) = (placed(frame.plot, &xs, scale, &series.values), colours::of_series(index, count));
        draw_line(&mut frame, points.clone(), width, colour);
        if count * figure.rows() <= MOST_DOTTED {
            draw_dots(&mut frame, points.filter(is_present), 3.5, colour);
        }
    }
    frame.picture
}

pub fn scatter(figure: &Figure) -> Picture {
    let ((axis, xs), scale) = (along_x(figure), scale_of_y(figure));
    let mut frame = frame_of_series(figure, &axis, scale, Swatch::Dot);
    let radius = match figure.values().filter(|value| value.is_finite()).count() {
        0..=200 => 4.0,
        201..=2000 => 2.75,
        2001..=20_000 => 1.75,
        _ => 1.25,
    };
    for (index, series) in figure.series.iter().enumerate() {
        let points = placed(frame.plot, &xs, scale, &series.values).filter(is_present);
        draw_dots(&mut frame, points, radius, colours::of_series(index, figure.series.len()));
    }
    frame.picture
}

pub fn placed(plot: Rect, xs: &Along, scale: Scale, values: &[f64]) -> impl Iterator<Item = Point> + Clone {
    values.iter().enumerate().map(move |(row, &value)| (plot.x(xs(row)), plot.y(scale.fraction(value))))
}

/// The line breaks at each gap. A point between two gaps becomes a dot, or it would not show.
pub fn draw_line(frame: &mut Frame, points: impl Iterator<Item = Point>, width: f64, colour: Colour) {
    let (lone, mut paths): (Vec<_>, Vec<_>) = outlines(points).into_iter().partition(|stretch| stretch.len() == 1);
    if paths.iter().map(Vec::len).sum::<usize>() > MOST_UNTANGLED {
        let mut coverage = Coverage::new(frame.plot, 1.0);
        paths = paths.iter().flat_map(|path| coverage.new_parts(path)).collect();
    }
    frame.picture.add(Shape::Lines { paths, width }, colour);
    draw_dots(frame, lone.into_iter().flatten(), 1.25 * width, colour);
}

fn draw_dots(frame: &mut Frame, points: impl Iterator<Item = Point>, radius: f64, colour: Colour) {
    let mut points = points.peekable();
    if points.peek().is_some() {
        let mut coverage = Coverage::new(frame.plot, 1.25);
        let centres = points.filter(|&point| coverage.cover(point)).collect();
        frame.picture.add(Shape::Dots { centres, radius }, colour);
    }
}

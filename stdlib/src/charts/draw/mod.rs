//! Draws a figure as the shapes of a picture.

mod band;
mod bars;
mod colours;
mod frame;
mod heatmap;
mod histogram;
mod labels;
mod legend;
mod points;
#[cfg(test)]
mod tests;
mod thinning;

use std::collections::HashMap;

use self::frame::{Frame, Key};
use self::labels::Axis;
use super::axis::calendar::Unit;
use super::axis::{Measure, Scale};
use super::figure::{Figure, Places, Style, extremes};
use super::picture::Picture;

/// The room beyond the data at each end of an axis, as a share of its length.
const PADDING: f64 = 0.05;

/// Gives the fraction of the x axis at which a row lies, or NaN.
type Along<'a> = Box<dyn Fn(usize) -> f64 + 'a>;

pub fn picture(figure: &Figure) -> Picture {
    match figure.look.style {
        Style::Line => points::lines(figure),
        Style::Scatter => points::scatter(figure),
        Style::Bar => bars::draw(figure),
        Style::Histogram => histogram::draw(figure),
        Style::Band => band::draw(figure),
        Style::Heatmap => heatmap::draw(figure),
    }
}

/// Gives the axis for lines and dots, and the rows' places on it.
fn along_x(figure: &Figure) -> (Axis<'_>, Along<'_>) {
    match &figure.places {
        // Dots of the same category are to be compared, so they share a place.
        Places::Categories(names) if figure.look.style == Style::Scatter => {
            let (mut distinct, mut index_of) = (Vec::new(), HashMap::new());
            let indices = Vec::from_iter(names.iter().map(|name| {
                *index_of.entry(name).or_insert_with(|| {
                    distinct.push(name.as_str());
                    distinct.len() - 1
                })
            }));
            let count = distinct.len();
            (Axis::Names(distinct), Box::new(move |row| labels::middle(indices[row], count)))
        }
        Places::Numbers(xs) | Places::Moments(xs) => {
            let scale = Scale::new(measure_of_x(figure, xs), extremes(xs.iter().copied())).padded(0.03, 0.03);
            (Axis::of(scale), Box::new(move |row| scale.fraction(xs[row])))
        }
        _ => evenly_along_x(figure),
    }
}

/// Gives an axis on which each row has a slot of its own, and the middles of the slots.
fn evenly_along_x(figure: &Figure) -> (Axis<'_>, Along<'_>) {
    let axis = match &figure.places {
        Places::Categories(names) => Axis::Names(names.iter().map(String::as_str).collect()),
        _ => Axis::indices(figure.rows()),
    };
    (axis, Box::new(|row| labels::middle(row, figure.rows())))
}

fn measure_of_x(figure: &Figure, xs: &[f64]) -> Measure {
    match figure.places {
        Places::Moments(_) => Measure::Time(Unit::shared_by(xs.iter().copied())),
        _ => Measure::of(xs.iter().copied(), figure.look.is_x_log),
    }
}

/// A scale that has room for all the values.
fn scale_of_y(figure: &Figure) -> Scale {
    let measure = if figure.look.is_y_log { Measure::Logarithmic } else { Measure::Real };
    Scale::new(measure, extremes(figure.values())).padded(PADDING, PADDING)
}

/// The frame of a chart with a colour for each series.
fn frame_of_series(figure: &Figure, x: &Axis, y: Scale, swatch: legend::Swatch) -> Frame {
    Frame::new(&figure.look, x, &Axis::of(y), &Key::Legend(legend::entries(figure, swatch)))
}

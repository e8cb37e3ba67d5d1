//! Bands, as for percentiles. The lowest series is paired with the highest, the next with the next, and one that is left
//! in the middle is a line.

use super::colours::{self, PAPER};
use super::frame::{Frame, Key};
use super::labels::Axis;
use super::legend::{Entry, Swatch};
use super::points::{draw_line, placed};
use super::thinning::share_a_column;
use super::{along_x, scale_of_y};
use crate::charts::figure::{Figure, Series};
use crate::charts::picture::{Colour, Picture, Point, Shape};

pub fn draw(figure: &Figure) -> Picture {
    let ((axis, xs), scale) = (along_x(figure), scale_of_y(figure));
    let series = from_the_lowest(figure);
    let (pairs, colour) = (series.len() / 2, colours::of_series(0, 1));
    let bands = Vec::from_iter((0..pairs).map(|pair| {
        let tint = colours::mixed(PAPER, colour, 0.12 + 0.5 * (pair as f64 + 0.5) / (pairs as f64 + 0.5));
        (series[pair], series[series.len() - 1 - pair], tint)
    }));
    let middle = (series.len() % 2 == 1).then(|| series[pairs]);

    let entries = bands.iter().map(|&(low, high, tint)| {
        let is_named = !(low.name.is_empty() && high.name.is_empty());
        let name = if is_named { format!("{} – {}", low.name, high.name) } else { String::new() };
        Entry { name, mark: Some((Swatch::Patch, tint)) }
    });
    let line = middle.map(|middle| Entry { name: middle.name.clone(), mark: Some((Swatch::Line, colour)) });
    let key = Key::Legend(line.into_iter().chain(entries.rev()).collect());
    let mut frame = Frame::new(&figure.look, &axis, &Axis::of(scale), &key);

    for (low, high, tint) in bands {
        let [low, high] = [low, high].map(|series| placed(frame.plot, &xs, scale, &series.values));
        fill_between(&mut frame, low.zip(high), tint);
    }
    if let Some(middle) = middle {
        let points = placed(frame.plot, &xs, scale, &middle.values);
        draw_line(&mut frame, points, 2.0, colour);
    }
    frame.picture
}

/// Sorts the series by their means over the rows that all of them have.
fn from_the_lowest(figure: &Figure) -> Vec<&Series> {
    let is_full = |row: &usize| figure.series.iter().all(|series| !series.values[*row].is_nan());
    let rows = Vec::from_iter((0..figure.rows()).filter(is_full));
    let mean = |series: &Series| rows.iter().map(|&row| series.values[row] / rows.len() as f64).sum::<f64>();
    let mut series = Vec::from_iter(figure.series.iter().map(|series| (mean(series), series)));
    series.sort_by(|a, b| a.0.total_cmp(&b.0));
    series.into_iter().map(|(_, series)| series).collect()
}

/// The band runs from left to right, whatever the order of the rows, and breaks where either edge has a gap.
fn fill_between(frame: &mut Frame, edges: impl Iterator<Item = (Point, Point)>, tint: Colour) {
    let mut spans = Vec::from_iter(edges.map(|(a, b)| [a.0, a.1, b.1]).filter(|[x, ..]| !x.is_nan()));
    spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let columns = Vec::from_iter(spans.chunk_by(|a, b| share_a_column(a[0], b[0])).map(|column| {
        let whole = column.iter().filter(|[_, a, b]| !a.is_nan() && !b.is_nan());
        whole.map(|&[x, a, b]| [x, a.min(b), a.max(b)]).reduce(|a, b| [a[0], a[1].min(b[1]), a[2].max(b[2])])
    }));
    for stretch in columns.split(Option::is_none) {
        match *stretch {
            [] => {}
            [Some([x, top, bottom])] => frame.picture.rectangle((x - 2.0, top), (x + 2.0, bottom), tint),
            _ => {
                let tops = stretch.iter().flatten().map(|&[x, top, _]| (x, top));
                let bottoms = stretch.iter().flatten().rev().map(|&[x, _, bottom]| (x, bottom));
                frame.picture.add(Shape::Polygon(tops.chain(bottoms).collect()), tint);
            }
        }
    }
}

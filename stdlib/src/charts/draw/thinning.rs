//! Leaves out the points that would not show, so that a million rows make a small file, and no spike is lost.

use crate::charts::picture::{Point, Rect};

/// The width of the columns within which points are not told apart.
const COLUMN: f64 = 0.5;

pub fn share_a_column(a: f64, b: f64) -> bool {
    (a / COLUMN) as i64 == (b / COLUMN) as i64
}

pub fn is_present(point: &Point) -> bool {
    !(point.0.is_nan() || point.1.is_nan())
}

/// Breaks a line at its gaps. Of the points that follow each other in one column, it keeps the first, the highest, the
/// lowest and the last.
pub fn outlines(points: impl Iterator<Item = Point>) -> Vec<Vec<Point>> {
    let (mut lines, mut points) = (vec![Vec::new()], points.enumerate().peekable());
    while let Some(first @ (_, start)) = points.next() {
        let line = lines.last_mut().expect("there is a line from the start");
        if !is_present(&start) {
            if !line.is_empty() {
                lines.push(Vec::new());
            }
            continue;
        }
        let (mut top, mut bottom, mut last) = (first, first, first);
        while let Some(next @ (_, (_, y))) = points.next_if(|(_, it)| is_present(it) && share_a_column(it.0, start.0)) {
            (top, bottom, last) =
                (if y < top.1.1 { next } else { top }, if y > bottom.1.1 { next } else { bottom }, next);
        }
        for (_, point) in if top.0 < bottom.0 { [first, top, bottom, last] } else { [first, bottom, top, last] } {
            if line.last() != Some(&point) {
                line.push(point);
            }
        }
    }
    lines.pop_if(|line| line.is_empty());
    lines
}

/// Which squares of a plot have been drawn on.
pub struct Coverage {
    plot: Rect,
    side: f64,
    columns: usize,
    is_covered: Vec<bool>,
}

impl Coverage {
    pub fn new(plot: Rect, side: f64) -> Self {
        let [columns, rows] = [plot.width(), plot.height()].map(|length| (length / side) as usize + 2);
        Self { plot, side, columns, is_covered: vec![false; columns * rows] }
    }

    /// Covers the square of a point in the plot, and says whether it was bare.
    pub fn cover(&mut self, (x, y): Point) -> bool {
        let (column, row) = (((x - self.plot.left) / self.side) as usize, ((y - self.plot.top) / self.side) as usize);
        !std::mem::replace(&mut self.is_covered[row * self.columns + column], true)
    }

    /// Cuts out of a line the segments that only cross covered squares, and covers the rest.
    pub fn new_parts(&mut self, line: &[Point]) -> Vec<Vec<Point>> {
        let mut parts: Vec<Vec<Point>> = Vec::new();
        for &[from, to] in line.array_windows() {
            let steps = ((to.0 - from.0).abs().max((to.1 - from.1).abs()) / self.side) as u32 + 1;
            let (across, down) = ((to.0 - from.0) / f64::from(steps), (to.1 - from.1) / f64::from(steps));
            let along = (0..=steps).map(f64::from).map(|step| (from.0 + step * across, from.1 + step * down));
            if along.filter(|&point| self.cover(point)).count() > 0 {
                match parts.last_mut() {
                    Some(part) if part.last() == Some(&from) => part.push(to),
                    _ => parts.push(vec![from, to]),
                }
            }
        }
        parts
    }
}

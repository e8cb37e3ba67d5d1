//! The legend, which stands to the right of the plot, where it hides nothing.

use super::colours::{self, INK};
use super::labels::{LINE_HEIGHT, TEXT_SIZE};
use crate::charts::figure::Figure;
use crate::charts::picture::font::Font;
use crate::charts::picture::{Anchor, Colour, Picture, Point, Shape, Text, Turn};

const SWATCH_WIDTH: f64 = 18.0;
/// From the left of a swatch to its name.
const INDENT: f64 = SWATCH_WIDTH + 7.0;
const BETWEEN_COLUMNS: f64 = 12.0;
/// How many series are named when their colours run from the first to the last.
const SAMPLES: usize = 9;

#[derive(Clone, Copy)]
pub enum Swatch {
    Line,
    Dot,
    Patch,
}

/// A note has no swatch.
type Mark = Option<(Swatch, Colour)>;

pub struct Entry {
    pub name: String,
    pub mark: Mark,
}

/// A lone series needs no legend, since the axis names it.
pub fn entries(figure: &Figure, swatch: Swatch) -> Vec<Entry> {
    let count = figure.series.len();
    let all = figure.series.iter().enumerate().filter(|_| count > 1);
    all.map(|(index, it)| Entry { name: it.name.clone(), mark: Some((swatch, colours::of_series(index, count))) })
        .collect()
}

/// The entries, each with its lines of text and the place of its first line, from the top left corner.
#[derive(Default)]
pub struct Legend {
    rows: Vec<(Point, Vec<String>, Mark)>,
    pub width: f64,
}

impl Legend {
    pub fn new(font: &Font, entries: &[Entry], picture_width: f64, height: f64) -> Self {
        let mut entries = Vec::from_iter(entries.iter().filter(|entry| !entry.name.is_empty()));
        let note = Entry { name: format!("({} in all)", entries.len()), mark: None };
        if entries.len() > colours::DISTINCT.len() {
            let samples = (0..SAMPLES).map(|sample| entries[sample * (entries.len() - 1) / (SAMPLES - 1)]);
            entries = samples.chain([&note]).collect();
        }
        if entries.is_empty() {
            return Self::default();
        }
        let columns = entries.len().div_ceil(((height / LINE_HEIGHT) as usize).max(1));
        let rows = entries.len().div_ceil(columns);
        let pitch = height / rows as f64;
        let most_lines = (((pitch - 5.0) / LINE_HEIGHT) as usize).clamp(1, 3);
        let room = picture_width * if columns == 1 { 0.28 } else { 0.4 } / columns as f64 - INDENT;
        let mut legend = Self::default();
        for column in entries.chunks(rows) {
            let (left, mut y) =
                (if legend.rows.is_empty() { 0.0 } else { legend.width + BETWEEN_COLUMNS }, LINE_HEIGHT / 2.0);
            for entry in column {
                let lines = font.fitted(&entry.name, TEXT_SIZE, room, most_lines);
                let right = lines.iter().map(|line| left + INDENT + font.width(line, TEXT_SIZE));
                legend.width = right.fold(legend.width, f64::max);
                let step = (lines.len() as f64 * LINE_HEIGHT + 5.0).min(pitch);
                legend.rows.push(((left, y), lines, entry.mark));
                y += step;
            }
        }
        legend
    }

    pub fn draw(self, picture: &mut Picture, corner: Point) {
        for ((x, y), lines, mark) in self.rows {
            let (x, y) = ((corner.0 + x).round(), (corner.1 + y).round());
            match mark {
                Some((Swatch::Line, colour)) => picture.rectangle((x, y - 1.0), (x + SWATCH_WIDTH, y + 2.0), colour),
                Some((Swatch::Patch, colour)) => picture.rectangle((x, y - 6.0), (x + SWATCH_WIDTH, y + 6.0), colour),
                Some((Swatch::Dot, colour)) => {
                    picture.add(Shape::Dots { centres: vec![(x + SWATCH_WIDTH / 2.0, y)], radius: 4.5 }, colour);
                }
                None => {}
            }
            for (line, words) in lines.into_iter().enumerate() {
                let at = (x + INDENT, y + line as f64 * LINE_HEIGHT);
                let text = Text { words, at, anchor: Anchor::Start, turn: Turn::Level, size: TEXT_SIZE };
                picture.add(Shape::Text(text), INK);
            }
        }
    }
}

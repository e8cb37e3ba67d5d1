//! What surrounds the data: the titles, the axes and the key. Their texts are measured, and the plot gets what is left.

use super::colours::{self, FAINT, INK};
use super::labels::{Axis, LINE_HEIGHT, TEXT_SIZE, widest, width_of};
use super::legend::{Entry, Legend};
use crate::charts::axis::{Scale, Tick};
use crate::charts::figure::{Look, Style};
use crate::charts::picture::font::Font;
use crate::charts::picture::{Anchor, Picture, Point, Rect, Shape, Text, Turn};

const TITLE_SIZE: f64 = 18.0;
const AXIS_TITLE_SIZE: f64 = 15.0;
/// From one line of a title to the next, as a share of its size.
const LEADING: f64 = 1.3;
/// Between an axis and its labels, and between those and its title.
const GAP: f64 = 9.0;
const TICK_LENGTH: f64 = 4.0;
const BEFORE_KEY: f64 = 18.0;
const COLOUR_BAR_WIDTH: f64 = 18.0;

/// What explains the colours.
pub enum Key {
    Legend(Vec<Entry>),
    ColourBar(Scale),
}

pub struct Frame {
    pub picture: Picture,
    /// The rectangle inside the axes.
    pub plot: Rect,
    pub font: Font,
}

impl Frame {
    /// Draws all but the data. The left axis of a heat map runs downwards.
    pub fn new(look: &Look, x: &Axis, y: &Axis, key: &Key) -> Self {
        let (picture, font) = (Picture::new(look.pixels), Font::new());
        let whole = picture.bounds();
        let margin = (whole.width().min(whole.height()) / 25.0).min(24.0).round();
        let inside = Rect::between((margin, margin), (whole.right - margin, whole.bottom - margin));

        let title = font.fitted(&look.title, TITLE_SIZE, inside.width(), 2);
        let axis_title =
            |title: &Option<String>, room| font.fitted(title.as_deref().unwrap_or_default(), AXIS_TITLE_SIZE, room, 2);
        let x_title = axis_title(&look.x_title, 0.8 * inside.width());
        let depth =
            |lines: &[String], size| if lines.is_empty() { 0.0 } else { lines.len() as f64 * size * LEADING + GAP };
        let (top, bottom) = (inside.top + depth(&title, TITLE_SIZE), inside.bottom - depth(&x_title, AXIS_TITLE_SIZE));
        let y_title = axis_title(&look.y_title, bottom - top);
        let room = Rect { left: inside.left + depth(&y_title, AXIS_TITLE_SIZE), top, bottom, ..inside };

        // The labels of each axis take room from the other. The plot only ever shrinks, so they soon agree.
        let mut plot = room;
        let parts = loop {
            let parts = Parts::new(&font, (x, y, key), room, plot);
            let smaller = parts.plot_within(&font, room, plot);
            if (smaller.width(), smaller.height()) == (plot.width(), plot.height()) {
                break parts;
            }
            plot = smaller;
        };

        let mut frame = Self { picture, plot, font };
        frame.title(title, TITLE_SIZE, Turn::Level, inside, inside.top);
        frame.title(x_title, AXIS_TITLE_SIZE, Turn::Level, inside, room.bottom + GAP);
        frame.title(y_title, AXIS_TITLE_SIZE, Turn::Upright, room, inside.left);
        frame.left_axis(y, &parts.y_ticks, look.style == Style::Heatmap);
        frame.bottom_axis(x, &parts.x_ticks, parts.turn);
        match key {
            Key::Legend(_) => parts.legend.draw(&mut frame.picture, (plot.right + BEFORE_KEY, plot.top)),
            Key::ColourBar(_) => frame.colour_bar(&parts.key_ticks),
        }
        frame
    }

    /// The place of a point that is given in fractions of the two axes.
    pub fn at(&self, x: f64, y: f64) -> Point {
        (self.plot.x(x), self.plot.y(y))
    }

    /// Centres lines on the plot as far as `inside` allows. `edge` is the top of the first, or its left if upright.
    fn title(&mut self, lines: Vec<String>, size: f64, turn: Turn, inside: Rect, edge: f64) {
        let half = lines.iter().map(|line| self.font.width(line, size) / 2.0).fold(0.0, f64::max);
        for (line, words) in lines.into_iter().enumerate() {
            let across = edge + (line as f64 + 0.5) * size * LEADING;
            let at = match turn {
                Turn::Upright => (across, self.plot.y(0.5).max(inside.top + half).min(inside.bottom - half)),
                _ => (self.plot.x(0.5).max(inside.left + half).min(inside.right - half), across),
            };
            self.picture.add(Shape::Text(Text { words, at, anchor: Anchor::Middle, turn, size }), INK);
        }
    }

    /// Writes the lines of a label downwards from `at`.
    fn label(&mut self, label: &str, at: Point, anchor: Anchor, turn: Turn) {
        for (line, words) in label.lines().map(str::to_owned).enumerate() {
            let at = (at.0, at.1 + line as f64 * LINE_HEIGHT);
            self.picture.add(Shape::Text(Text { words, at, anchor, turn, size: TEXT_SIZE }), INK);
        }
    }

    fn left_axis(&mut self, axis: &Axis, ticks: &[Tick], runs_down: bool) {
        let (plot, x) = (self.plot, self.plot.left - 0.5);
        for tick in ticks {
            let y = plot.y(if runs_down { 1.0 - tick.at } else { tick.at });
            self.picture.rule((x, y), (plot.right - 0.5, y), FAINT);
            self.picture.rule((x - TICK_LENGTH, y), (x, y), INK);
            let rise = (tick.label.lines().count() as f64 - 1.0) * LINE_HEIGHT / 2.0;
            self.label(&tick.label, (plot.left - GAP, y - rise), Anchor::End, Turn::Level);
        }
        for y in axis.small_ticks().into_iter().map(|at| plot.y(at)) {
            self.picture.rule((x - TICK_LENGTH / 2.0, y), (x, y), INK);
        }
        self.picture.rule((x, plot.top + 0.5), (x, plot.bottom + 0.5), INK);
    }

    fn bottom_axis(&mut self, axis: &Axis, ticks: &[Tick], turn: Turn) {
        let (plot, y) = (self.plot, self.plot.bottom + 0.5);
        for tick in ticks {
            let x = plot.x(tick.at);
            self.picture.rule((x, y), (x, y + TICK_LENGTH), INK);
            match turn {
                Turn::Level => {
                    self.label(&tick.label, (x, plot.bottom + GAP + LINE_HEIGHT / 2.0), Anchor::Middle, turn)
                }
                _ => self.label(&tick.label, (x, plot.bottom + GAP + 3.0), Anchor::End, turn),
            }
        }
        for x in axis.small_ticks().into_iter().map(|at| plot.x(at)) {
            self.picture.rule((x, y), (x, y + TICK_LENGTH / 2.0), INK);
        }
        self.picture.rule((plot.left - 0.5, y), (plot.right - 0.5, y), INK);
    }

    fn colour_bar(&mut self, ticks: &[Tick]) {
        const SHADES: u8 = 128;
        let plot = self.plot;
        let (left, right) = (plot.right + BEFORE_KEY, plot.right + BEFORE_KEY + COLOUR_BAR_WIDTH);
        for shade in (0..SHADES).map(f64::from) {
            let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| (shade + part) / f64::from(SHADES));
            self.picture.rectangle((left, plot.y(from)), (right, plot.y(to)), colours::of_fraction(middle));
        }
        for tick in ticks {
            let y = plot.y(tick.at);
            self.picture.rule((right + 0.5, y), (right + TICK_LENGTH, y), INK);
            self.label(&tick.label, (right + GAP, y), Anchor::Start, Turn::Level);
        }
    }
}

/// The parts whose sizes depend on the size of the plot.
struct Parts {
    x_ticks: Vec<Tick>,
    turn: Turn,
    y_ticks: Vec<Tick>,
    key_ticks: Vec<Tick>,
    legend: Legend,
    key_width: f64,
}

impl Parts {
    /// `room` is what the titles leave.
    fn new(font: &Font, (x, y, key): (&Axis, &Axis, &Key), room: Rect, plot: Rect) -> Self {
        let y_ticks = y.beside(font, plot.height(), 0.28 * room.width());
        let reach = plot.left - room.left + 0.12 * room.width();
        let (x_ticks, turn) = x.under(font, plot.width(), 0.3 * room.height(), reach.min(0.3 * room.width()));
        let (mut key_ticks, mut legend) = (Vec::new(), Legend::default());
        let key_width = match key {
            Key::Legend(entries) => {
                legend = Legend::new(font, entries, room.width(), plot.height());
                if legend.width > 0.0 { BEFORE_KEY + legend.width } else { 0.0 }
            }
            Key::ColourBar(scale) => {
                key_ticks = Axis::of(*scale).beside(font, plot.height(), room.width());
                BEFORE_KEY + COLOUR_BAR_WIDTH + GAP + widest(font, &key_ticks)
            }
        };
        Self { x_ticks, turn, y_ticks, key_ticks, legend, key_width }
    }

    /// The part of `plot` that leaves these parts their room, but no less than a sixth of it each way.
    fn plot_within(&self, font: &Font, room: Rect, plot: Rect) -> Rect {
        let mut left = plot.left.max(room.left + widest(font, &self.y_ticks) + GAP);
        let mut right = plot.right.min(room.right - self.key_width);
        let mut depth = LINE_HEIGHT;
        for tick in &self.x_ticks {
            let (width, slant) = (width_of(font, tick), Turn::Slanted.direction().0);
            let (before, after, below) = match self.turn {
                Turn::Level => (width / 2.0, width / 2.0, tick.label.lines().count() as f64 * LINE_HEIGHT),
                _ => (width * slant, 0.0, width * slant + LINE_HEIGHT / 2.0),
            };
            left = left.max(room.left + before - tick.at * plot.width());
            right = right.min(room.right - after + (1.0 - tick.at) * plot.width());
            depth = depth.max(below);
        }
        let left = left.min(plot.right - room.width() / 6.0).ceil().max(plot.left);
        let right = right.max(left + room.width() / 6.0).floor().min(plot.right);
        let bottom = (room.bottom - GAP - depth).max(room.top + room.height() / 6.0).floor().min(plot.bottom);
        Rect { left, top: plot.top.ceil(), right, bottom }
    }
}

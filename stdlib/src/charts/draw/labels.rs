//! Chooses the labels along an axis, so that none touches another.

use crate::charts::axis::numerals::Decimal;
use crate::charts::axis::{Measure, Scale, Tick};
use crate::charts::picture::Turn;
use crate::charts::picture::font::Font;

pub const TEXT_SIZE: f64 = 14.0;
pub const LINE_HEIGHT: f64 = 16.0;
/// The least room between two labels that are side by side.
const SPACE: f64 = 10.0;
/// How far apart slanted labels must be along the axis.
const SLANTED_PITCH: f64 = 21.0;

pub enum Axis<'a> {
    /// The marks are labelled if there is room for all of them, and round values otherwise.
    Scaled { scale: Scale, marks: Vec<f64> },
    /// A slot for each name.
    Names(Vec<&'a str>),
}

/// The fraction of an axis at which the middle of a slot lies.
pub fn middle(slot: usize, slots: usize) -> f64 {
    (slot as f64 + 0.5) / slots as f64
}

/// The width of the widest line of any label.
pub fn widest(font: &Font, ticks: &[Tick]) -> f64 {
    ticks.iter().map(|tick| width_of(font, tick)).fold(0.0, f64::max)
}

pub fn width_of(font: &Font, tick: &Tick) -> f64 {
    tick.label.lines().map(|line| font.width(line, TEXT_SIZE)).fold(0.0, f64::max)
}

impl Axis<'_> {
    pub fn of(scale: Scale) -> Self {
        Self::Scaled { scale, marks: Vec::new() }
    }

    /// Slots that are numbered from 0.
    pub fn indices(count: usize) -> Self {
        Self::of(Scale::new(Measure::Whole, Some((-0.5, count as f64 - 0.5))))
    }

    pub fn small_ticks(&self) -> Vec<f64> {
        if let Self::Scaled { scale, .. } = self { scale.small_ticks() } else { Vec::new() }
    }

    /// The labels beside an upright axis, of which names are at most `room` wide.
    pub fn beside(&self, font: &Font, length: f64, room: f64) -> Vec<Tick> {
        match self {
            Self::Scaled { scale, .. } => {
                let fit = |ticks: &[Tick]| ticks.windows(2).all(|two| (two[1].at - two[0].at) * length >= LINE_HEIGHT);
                round_ticks(scale, length / 48.0, fit)
            }
            Self::Names(names) => {
                let most_lines = ((length / names.len() as f64 / (LINE_HEIGHT + 2.0)) as usize).clamp(1, 3);
                let stride = stride_for(LINE_HEIGHT * names.len() as f64 / length);
                named(names, stride, |name| font.fitted(name, TEXT_SIZE, room, most_lines).join("\n"))
            }
        }
    }

    /// The labels under a level axis. Slanted ones reach at most `depth` down, and `left` beyond its start.
    pub fn under(&self, font: &Font, length: f64, depth: f64, left: f64) -> (Vec<Tick>, Turn) {
        let fit = |ticks: &[Tick]| {
            let needed = |two: &[Tick]| (width_of(font, &two[0]) + width_of(font, &two[1])) / 2.0 + SPACE;
            ticks.windows(2).all(|two| (two[1].at - two[0].at) * length >= needed(two) && two[0].label != two[1].label)
        };
        let names = match self {
            Self::Names(names) => names,
            Self::Scaled { scale, marks } => {
                let marked = Some(scale.ticks_at(marks)).filter(|ticks| !ticks.is_empty() && fit(ticks));
                return (marked.unwrap_or_else(|| round_ticks(scale, length / 75.0, fit)), Turn::Level);
            }
        };
        let slot = length / names.len() as f64;
        let stride = stride_for(SLANTED_PITCH / slot);
        let widest_name = widest(font, &named(names, stride, str::to_owned));
        if slot > SPACE {
            let level = named(names, 1, |name| font.broken(name, TEXT_SIZE, slot - SPACE, 3).join("\n"));
            if widest(font, &level) <= slot - SPACE {
                return (level, Turn::Level);
            }
        }
        // Where some names must be left out anyway, short ones are easier to read level.
        if stride > 1 && widest_name < 90.0 {
            let room = widest_name + SPACE;
            let level = named(names, stride_for((room + SPACE) / slot), |name| font.shortened(name, TEXT_SIZE, room));
            return (level, Turn::Level);
        }
        let mut slanted = named(names, stride, str::to_owned);
        for tick in &mut slanted {
            let room = depth.min(left + tick.at * length) / Turn::Slanted.direction().0;
            tick.label = font.shortened(&tick.label, TEXT_SIZE, room);
        }
        (slanted, Turn::Slanted)
    }
}

/// The most ticks that fit, up to about `steps`, but two if a few more steps can give them.
fn round_ticks(scale: &Scale, steps: f64, fit: impl Fn(&[Tick]) -> bool) -> Vec<Tick> {
    let steps = (steps as usize).clamp(4, 12);
    let choices = (1..=steps).rev().chain(steps + 1..=2 * steps).map(|steps| scale.ticks(steps));
    let mut fitting = Vec::from_iter(choices.filter(|ticks| !ticks.is_empty() && fit(ticks)));
    match fitting.iter().position(|ticks| ticks.len() > 1) {
        Some(best) => fitting.swap_remove(best),
        None => fitting.pop().unwrap_or_else(|| scale.ticks(steps).into_iter().take(1).collect()),
    }
}

/// Every how many slots a label comes, if each needs the room of `slots`.
fn stride_for(slots: f64) -> usize {
    if slots <= 6.0 { (slots.ceil() as usize).max(1) } else { Decimal::round_step(slots).value() as usize }
}

fn named(names: &[&str], stride: usize, label: impl Fn(&str) -> String) -> Vec<Tick> {
    let tick = |slot: usize| Tick { at: middle(slot, names.len()), label: label(names[slot]) };
    (0..names.len()).step_by(stride).map(tick).collect()
}

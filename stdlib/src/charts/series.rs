//! Bar charts and line charts.

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};
use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, FAINT, GAP, HEIGHT, INK, LINE_HEIGHT, MARGIN, Plot, WIDTH, write_picture};
use super::scale::{Scale, round_step};
use crate::support::{given, misfit, vector_length};
use crate::text::print::text_of;

/// Okabe and Ito's colours, which those who are colour-blind can tell apart.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(240, 228, 66),
    RGBColor(0, 0, 0),
];
const MOST_LABELS: usize = 40;
const LONGEST_LABEL: usize = 24;
/// Where there are more values in a series, several share a slot, and their least and greatest are drawn.
const MOST_SLOTS: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Bars,
    Lines,
}

pub fn bar_chart(call: &Call, h: Value, labels: Value, values: Value) -> Outcome<Value> {
    chart(call, h, labels, values, Style::Bars)
}

pub fn line_chart(call: &Call, h: Value, labels: Value, values: Value) -> Outcome<Value> {
    chart(call, h, labels, values, Style::Lines)
}

fn chart(call: &Call, h: Value, labels: Value, values: Value, style: Style) -> Outcome<Value> {
    given!(h.as_number().filter(|_| matches!(values.kind(), Kind::Number | Kind::Range)));
    let length = if labels.kind() == Kind::Empty { None } else { Some(vector_length(call, labels)?) };
    // A lone column, such as `field` gives, is one series.
    let is_column = values.size().1 == 1 && length.is_none_or(|length| length == values.size().0);
    let (count, points) = if is_column { (1, values.size().0) } else { values.size() };
    if length.is_some_and(|length| length != points) {
        return Err(misfit(call, labels, values, "each row of the values is a series, with one value for each label"));
    }
    let names = call.cells(labels)?.row_major();
    let label = |index: usize| {
        let text = if length.is_some() { label_of(call, names[index])? } else { index.to_string() };
        Ok(((index as f64 + 0.5) / points as f64, text))
    };
    let step = round_step((points as f64 / MOST_LABELS as f64).max(1.0)) as usize;
    let labels = (0..points).step_by(step).map(label).collect::<Outcome<_>>()?;
    let chart = Chart { style, labels, values: call.cells(values)?, is_column, count, points };
    write_picture(call, h, |canvas| chart.draw(canvas))
}

fn label_of(call: &Call, value: Value) -> Outcome<String> {
    let text = if value.kind() == Kind::Empty { Vec::new() } else { text_of(call, value)? };
    let text = String::from_utf8_lossy(&text);
    let has_decimals = value.kind() == Kind::Number && text.contains('.');
    let text = if has_decimals { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
    let shown = text.chars().take(LONGEST_LABEL).map(|c| if c.is_control() { ' ' } else { c });
    Ok(shown.chain(text.chars().nth(LONGEST_LABEL).map(|_| '…')).collect())
}

struct Chart<'a> {
    style: Style,
    labels: Vec<(f64, String)>,
    values: Cells<'a>,
    is_column: bool,
    /// How many series there are, and how many values in each.
    count: usize,
    points: usize,
}

impl Chart<'_> {
    fn draw(&self, canvas: &Canvas) {
        let ends = (0..self.count).flat_map(|series| self.slots(series)).flatten().flatten();
        let scale = Scale::over(ends.chain((self.style == Style::Bars).then_some(0.0))).widened();
        let ticks = scale.ticks();
        let has_legend = (2..=COLOURS.len()).contains(&self.count);
        let (left, right) = ((MARGIN + canvas.widest(&ticks) + GAP).round(), WIDTH - MARGIN);

        // Labels that would touch are thinned out along a line, and stood upright if they are names or are long.
        let label_width = canvas.widest(&self.labels);
        let crowding = (label_width + GAP) * self.labels.len() as f64 / (right - left);
        let are_upright =
            crowding > 1.0 && (label_width > 90.0 || (self.style == Style::Bars && self.labels.len() == self.points));
        let step = if are_upright { 1 } else { round_step(crowding.max(1.0)) as usize };
        let labels: Vec<_> = self.labels.iter().step_by(step).cloned().collect();
        let bottom = (HEIGHT - MARGIN - if are_upright { label_width } else { LINE_HEIGHT }).round();
        let plot = Plot { left, right, bottom, top: if has_legend { 2.0 * MARGIN } else { MARGIN } };

        ticks.iter().for_each(|&(fraction, _)| canvas.rule(left, right, plot.y(fraction), FAINT));
        for (series, &colour) in (0..self.count).zip(COLOURS.iter().cycle()) {
            match self.style {
                Style::Bars => self.draw_bars(canvas, plot, &scale, series, colour),
                Style::Lines => self.draw_line(canvas, plot, &scale, series, colour),
            }
            if has_legend {
                let x = left + 100.0 * series as f64;
                canvas.rectangle((x, MARGIN - 6.0), (x + 12.0, MARGIN + 6.0), colour);
                canvas.text(&format!("row {series}"), (x + 18.0, MARGIN), HPos::Left);
            }
        }
        if self.style == Style::Bars {
            canvas.rule(left, right, plot.y(scale.fraction(0.0)), INK);
        }
        canvas.left_axis(plot, &ticks);
        canvas.bottom_axis(plot, &labels, are_upright);
    }

    fn draw_bars(&self, canvas: &Canvas, plot: Plot, scale: &Scale, series: usize, colour: RGBColor) {
        let slots = self.slots(series);
        for (slot, [low, high]) in slots.iter().enumerate().filter_map(|(slot, ends)| Some((slot, (*ends)?))) {
            let x = |series: usize| {
                plot.x((slot as f64 + 0.1 + 0.8 * series as f64 / self.count as f64) / slots.len() as f64)
            };
            let y = |value| plot.y(scale.fraction(value));
            canvas.rectangle((x(series), y(high.max(0.0))), (x(series + 1), y(low.min(0.0))), colour);
        }
    }

    fn draw_line(&self, canvas: &Canvas, plot: Plot, scale: &Scale, series: usize, colour: RGBColor) {
        let slots = self.slots(series);
        let point =
            |slot: usize, value| (plot.x((slot as f64 + 0.5) / slots.len() as f64), plot.y(scale.fraction(value)));
        let mut last = None;
        for (slot, ends) in slots.iter().enumerate() {
            let Some([low, high]) = ends.map(|ends| ends.map(|value| point(slot, value))) else {
                last = None;
                continue;
            };
            for (from, to) in [(last.unwrap_or(low), low), (low, high)].into_iter().filter(|(from, to)| from != to) {
                canvas.line(from, to, colour);
            }
            canvas.dot(high, if self.points <= 60 { 3.5 } else { 1.0 }, colour);
            last = Some(high);
        }
    }

    /// The least and the greatest finite Number in each slot of a series.
    fn slots(&self, series: usize) -> Vec<Option<[f64; 2]>> {
        let slots = self.points.min(MOST_SLOTS);
        let value = |index| if self.is_column { self.values.get(index, 0) } else { self.values.get(series, index) };
        let ends = |slot| {
            let indices = slot * self.points / slots..(slot + 1) * self.points / slots;
            let numbers = indices.filter_map(|index| value(index).as_number()).filter(|x| x.is_finite());
            numbers.map(|x| [x, x]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
        };
        (0..slots).map(ends).collect()
    }
}

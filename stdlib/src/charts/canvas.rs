//! A picture to draw on, in pixels from its top left corner, and the axes that all charts have.

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{FontTransform, register_font};

use crate::io::handles::write_bytes;
use crate::support::given;

pub const WIDTH: f64 = 960.0;
pub const HEIGHT: f64 = 600.0;
pub const MARGIN: f64 = 24.0;
/// Between an axis and its labels.
pub const GAP: f64 = 9.0;
pub const LINE_HEIGHT: f64 = 16.0;
pub const INK: RGBColor = RGBColor(50, 50, 50);
pub const FAINT: RGBColor = RGBColor(226, 226, 226);

/// Drawing at twice the size and averaging smooths the edges.
const FINENESS: usize = 2;
/// How far above its place plotters puts text that it has centred.
const RISE: f64 = 3.0;
const FONT: &str = "DejaVu Sans";

pub type Point = (f64, f64);

/// The rectangle inside the axes.
#[derive(Clone, Copy)]
pub struct Plot {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Plot {
    /// From 0 at the left to 1 at the right.
    pub fn x(&self, fraction: f64) -> f64 {
        self.left + fraction * (self.right - self.left)
    }

    /// From 0 at the bottom to 1 at the top.
    pub fn y(&self, fraction: f64) -> f64 {
        self.bottom - fraction * (self.bottom - self.top)
    }
}

/// Drawing into memory with a registered font cannot fail, so its methods give nothing.
pub struct Canvas<'a>(DrawingArea<BitMapBackend<'a>, Shift>);

/// Writes to the handle `h`, in one piece, what `draw` draws. Gives the handle.
pub fn write_picture(call: &Call, h: Value, draw: impl FnOnce(&Canvas) + Send) -> Outcome<Value> {
    let handle = given!(h.as_number());
    write_bytes(call, handle, &call.detached(|| picture(draw))).map(|()| h)
}

fn picture(draw: impl FnOnce(&Canvas)) -> Vec<u8> {
    const COLOURS: usize = 3;
    assert!(register_font(FONT, FontStyle::Normal, dejavu::sans::regular()).is_ok(), "the font is built in");
    let (width, height) = (WIDTH as usize, HEIGHT as usize);
    let mut fine = vec![u8::MAX; width * height * FINENESS * FINENESS * COLOURS];
    let size = ((width * FINENESS) as u32, (height * FINENESS) as u32);
    draw(&Canvas(BitMapBackend::with_buffer(&mut fine, size).into_drawing_area()));

    let average = |index: usize| {
        let (y, x, colour) = (index / COLOURS / width, index / COLOURS % width, index % COLOURS);
        let sample = |n| {
            fine[((y * FINENESS + n / FINENESS) * width * FINENESS + x * FINENESS + n % FINENESS) * COLOURS + colour]
        };
        ((0..FINENESS * FINENESS).map(|n| usize::from(sample(n))).sum::<usize>() / (FINENESS * FINENESS)) as u8
    };
    let pixels: Vec<u8> = (0..width * height * COLOURS).map(average).collect();
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header().and_then(|mut writer| writer.write_image_data(&pixels)).expect("a vector takes any picture");
    file
}

impl Canvas<'_> {
    pub fn rectangle(&self, (left, top): Point, (right, bottom): Point, colour: RGBColor) {
        let (from, to) = (fine((left, top.min(bottom))), fine((right, top.max(bottom))));
        let to = (to.0.max(from.0 + 1), to.1.max(from.1 + 1));
        _ = self.0.draw(&Rectangle::new([from, to], colour.filled()));
    }

    pub fn line(&self, from: Point, to: Point, colour: RGBColor) {
        _ = self.0.draw(&PathElement::new([fine(from), fine(to)], colour.stroke_width(2 * FINENESS as u32)));
    }

    pub fn dot(&self, centre: Point, radius: f64, colour: RGBColor) {
        _ = self.0.draw(&Circle::new(fine(centre), radius * FINENESS as f64, colour.filled()));
    }

    /// A level line, one pixel thick.
    pub fn rule(&self, left: f64, right: f64, y: f64, colour: RGBColor) {
        self.rectangle((left.round(), y.round()), (right.round(), y.round() + 1.0), colour);
    }

    /// Text whose middle is level with `at`.
    pub fn text(&self, text: &str, at: Point, side: HPos) {
        _ = self.0.draw_text(text, &font().pos(Pos::new(side, VPos::Center)), fine((at.0, at.1 + RISE)));
    }

    pub fn width_of(&self, text: &str) -> f64 {
        self.0.estimate_text_size(text, &font()).map_or(0.0, |(width, _)| f64::from(width) / FINENESS as f64)
    }

    pub fn widest(&self, labels: &[(f64, String)]) -> f64 {
        labels.iter().map(|(_, label)| self.width_of(label)).fold(0.0, f64::max)
    }

    /// The left axis, with labels at fractions of its height.
    pub fn left_axis(&self, plot: Plot, labels: &[(f64, String)]) {
        self.rectangle((plot.left - 1.0, plot.top), (plot.left, plot.bottom + 1.0), INK);
        for (fraction, label) in labels {
            self.rule(plot.left - 5.0, plot.left, plot.y(*fraction), INK);
            self.text(label, (plot.left - GAP, plot.y(*fraction)), HPos::Right);
        }
    }

    /// The bottom axis, with labels at fractions of its length. Upright ones read from below.
    pub fn bottom_axis(&self, plot: Plot, labels: &[(f64, String)], are_upright: bool) {
        self.rule(plot.left, plot.right, plot.bottom, INK);
        for (fraction, label) in labels {
            let (x, top) = (plot.x(*fraction).round(), plot.bottom + GAP);
            self.rectangle((x, plot.bottom), (x + 1.0, plot.bottom + 5.0), INK);
            if are_upright {
                let style = font().transform(FontTransform::Rotate270).pos(Pos::new(HPos::Right, VPos::Center));
                _ = self.0.draw_text(label, &style, fine((x + RISE, top)));
            } else {
                self.text(label, (x, top + LINE_HEIGHT / 2.0), HPos::Center);
            }
        }
    }
}

fn font() -> TextStyle<'static> {
    (FONT, 15.0 * FINENESS as f64).into_font().color(&INK)
}

fn fine((x, y): Point) -> (i32, i32) {
    ((x * FINENESS as f64).round() as i32, (y * FINENESS as f64).round() as i32)
}

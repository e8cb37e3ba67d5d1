//! A picture as a PNG file.
//!
//! tiny-skia calls the C library's maths for cubic curves and for angles, so neither is used here. Its feature `simd` is
//! off, since that has approximations which differ between processors.

use tiny_skia::{Color, FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Stroke, Transform};
use ttf_parser::OutlineBuilder;

use super::font::{DROP, Font};
use super::{Colour, Picture, Point, Shape, Text};

/// A long line is drawn in pieces of this many segments, since the time for one piece grows with their square.
const PIECE: usize = 32;

/// The most memory that `encode` takes for each pixel.
pub const BYTES_PER_PIXEL: usize = 8;

pub fn encode(picture: &Picture) -> Vec<u8> {
    let (width, height) = picture.pixels;
    let mut pixmap = Pixmap::new(width, height).expect("a picture has a moderate size");
    pixmap.fill(Color::WHITE);
    let font = Font::new();
    for (shape, colour) in &picture.shapes {
        draw(&mut pixmap, picture, &font, shape, *colour);
    }
    let mut pixels = pixmap.take();
    let count = pixels.len() / 4;
    // Every pixel is opaque, so its fourth byte is dropped.
    (0..count).for_each(|pixel| pixels.copy_within(4 * pixel..4 * pixel + 3, 3 * pixel));
    of_pixels(&pixels[..3 * count], width, height)
}

/// Takes the red, green and blue of each pixel, row by row.
pub(super) fn of_pixels(pixels: &[u8], width: u32, height: u32) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels));
    written.expect("a vector takes any picture");
    file
}

fn draw(pixmap: &mut Pixmap, picture: &Picture, font: &Font, shape: &Shape, Colour([r, g, b, a]): Colour) {
    let mut paint = Paint::default();
    paint.set_color_rgba8(r, g, b, a);
    let zoom = Transform::from_scale(picture.zoom as f32, picture.zoom as f32);
    let mut fill = |path: Option<tiny_skia::Path>, transform| {
        path.inspect(|path| pixmap.fill_path(path, &paint, FillRule::Winding, transform, None));
    };
    match shape {
        Shape::Rect(rect) => {
            let [left, top, width, height] = picture.snapped(*rect).map(|x| x as f32);
            paint.anti_alias = false;
            if let Some(rect) = tiny_skia::Rect::from_xywh(left, top, width, height) {
                pixmap.fill_rect(rect, &paint, Transform::identity(), None);
            }
        }
        Shape::Mosaic(mosaic) => {
            mosaic.patches().for_each(|(patch, colour)| draw(pixmap, picture, font, &patch, colour))
        }
        Shape::Polygon(corners) => fill(path_through(corners), zoom),
        Shape::Dots { centres, radius } => {
            centres.iter().for_each(|&(x, y)| fill(PathBuilder::from_circle(x as f32, y as f32, *radius as f32), zoom));
        }
        Shape::Text(text) => fill(outline(font, text), zoom),
        Shape::Lines { paths, width } => {
            let (line_cap, line_join) = (LineCap::Round, LineJoin::Round);
            let stroke = Stroke { width: *width as f32, line_cap, line_join, ..Stroke::default() };
            for points in paths {
                let pieces = (0..points.len()).step_by(PIECE).map(|at| &points[at..points.len().min(at + PIECE + 1)]);
                pieces.filter_map(path_through).for_each(|path| pixmap.stroke_path(&path, &paint, &stroke, zoom, None));
            }
        }
    }
}

fn path_through(points: &[Point]) -> Option<tiny_skia::Path> {
    let (first, rest) = points.split_first()?;
    let mut path = PathBuilder::new();
    path.move_to(first.0 as f32, first.1 as f32);
    rest.iter().for_each(|&(x, y)| path.line_to(x as f32, y as f32));
    path.finish()
}

fn outline(font: &Font, text: &Text) -> Option<tiny_skia::Path> {
    let units = f64::from(font.face.units_per_em());
    let start = -text.anchor.share() * font.width(&text.words, units);
    let mut pen = Pen { path: PathBuilder::new(), left: start as f32 };
    for character in text.words.chars() {
        font.face.outline_glyph(font.face.glyph_index(character).unwrap_or_default(), &mut pen);
        pen.left += (font.advance(character) * units) as f32;
    }
    let ((cos, sin), scale, drop) = (text.turn.direction(), text.size / units, DROP * text.size);
    // A baseline between two rows of pixels is the sharpest.
    let (x, y) = ((text.at.0 + drop * sin).round(), (text.at.1 + drop * cos).round());
    let [a, b, c, d, x, y] = [scale * cos, -scale * sin, -scale * sin, -scale * cos, x, y].map(|it| it as f32);
    pen.path.finish()?.transform(Transform::from_row(a, b, c, d, x, y))
}

/// Collects the outlines of a row of glyphs, in the font's units.
struct Pen {
    path: PathBuilder,
    left: f32,
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.left + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.left + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.left + x1, y1, self.left + x, y);
    }

    fn curve_to(&mut self, _: f32, _: f32, _: f32, _: f32, _: f32, _: f32) {
        unreachable!("a TrueType font has no cubic curves");
    }

    fn close(&mut self) {
        self.path.close();
    }
}

//! Draws sheets as an SVG picture. The `layout` crate places each sheet's boxes and routes its arrows.

use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

use super::{Colors, INPUT, PLAIN, RECURRENCE, RESULT, Sheet, UNNEEDED};
use crate::diagnostic::Diagnostic;

/// The most arrows, and the most boxes, in one sheet. Layout slows steeply, and nobody could read more.
const SIZE_LIMIT: usize = 300;
/// The width of a character, in the monospaced font.
const CHARACTER: f64 = 8.0;
const LINE: f64 = 17.0;
const MARGIN: f64 = 16.0;
/// Sheets stand side by side until a row is this wide.
const ROW_WIDTH: f64 = 1100.0;

const KEY: [(&str, Colors); 5] =
    [("input", INPUT), ("variable", PLAIN), ("recurrence", RECURRENCE), ("result", RESULT), ("not needed", UNNEEDED)];

pub fn svg(sheets: &[Sheet]) -> Result<String, Diagnostic> {
    let (mut body, mut width) = key();
    let (mut x, mut y, mut height) = (MARGIN, 2.0 * MARGIN + LINE, 0.0_f64);
    for sheet in sheets {
        let (drawing, size) = draw(sheet)?;
        if x > MARGIN && x + size.x > ROW_WIDTH {
            (x, y) = (MARGIN, height);
        }
        body += &format!("<g transform=\"translate({x:.0} {y:.0})\">\n{drawing}</g>\n");
        x += size.x + MARGIN;
        (width, height) = (width.max(x), height.max(y + size.y + MARGIN));
    }
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
         viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"monospace\" font-size=\"13\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    ))
}

/// The row that explains the colours, and its width.
fn key() -> (String, f64) {
    let (mut text, mut x) = (String::new(), MARGIN);
    for (meaning, colors) in KEY {
        text += &rectangle(Point::new(x, MARGIN), Point::splat(LINE), &colors);
        text += &format!("<text x=\"{}\" y=\"{}\">{meaning}</text>\n", x + LINE + CHARACTER, MARGIN + 13.0);
        x += LINE + (meaning.len() + 4) as f64 * CHARACTER;
    }
    (text, x)
}

/// One sheet in its frame, and its size.
fn draw(sheet: &Sheet) -> Result<(String, Point), Diagnostic> {
    if sheet.graph.node_count().max(sheet.graph.edge_count()) > SIZE_LIMIT {
        let title = format!("`{}` has more than {SIZE_LIMIT} variables or references, too many to draw", sheet.title);
        return Err(Diagnostic::error(title).hint("write DOT, with `-o graph.dot`, which has no limit"));
    }
    let mut graph = VisualGraph::new(Orientation::TopToBottom);
    let add = |(index, node): (usize, &super::Node)| {
        let longest = node.lines.iter().map(|line| text_width(line)).fold(0.0, f64::max);
        let size = Point::new(longest + 1.5 * MARGIN, node.lines.len() as f64 * LINE + MARGIN);
        // Boxes come back to the canvas with their properties: here, the node's number.
        let (shape, look) = (ShapeKind::new_box(""), StyleAttr::simple());
        graph.add_node(Element::create_with_properties(shape, look, Orientation::LeftToRight, size, index.to_string()))
    };
    let handles: Vec<_> = sheet.graph.node_weights().enumerate().map(add).collect();
    for (from, to, color) in sheet.edges() {
        graph.add_edge(Arrow::simple_with_properties("", color), handles[from], handles[to]);
    }
    let mut canvas = Canvas { sheet, text: String::new(), low: Point::splat(f64::MAX), high: Point::splat(f64::MIN) };
    graph.do_it(false, false, false, &mut canvas);

    let Canvas { text, low, high, .. } = canvas;
    let top = 2.0 * MARGIN + LINE;
    let size = Point::new((high.x - low.x).max(text_width(&sheet.title)) + 2.0 * MARGIN, high.y - low.y + top + MARGIN);
    let frame = rectangle(Point::zero(), size, &Colors { line: "#ccd2d9", fill: "#fafbfc", ..PLAIN });
    let title = format!("<text x=\"{MARGIN}\" y=\"26\" font-weight=\"bold\">{}</text>", escape(&sheet.title));
    let (x, y) = ((size.x - high.x - low.x) / 2.0, top - low.y);
    Ok((format!("{frame}{title}\n<g transform=\"translate({x:.1} {y:.1})\">\n{text}</g>\n"), size))
}

fn rectangle(corner: Point, size: Point, Colors { line, fill, .. }: &Colors) -> String {
    let place = format!("x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\"", corner.x, corner.y, size.x, size.y);
    format!("<rect {place} rx=\"5\" stroke=\"{line}\" fill=\"{fill}\"/>\n")
}

fn text_width(text: &str) -> f64 {
    text.chars().count() as f64 * CHARACTER
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}")
}

/// Takes down what the layout draws, and how far that reaches.
struct Canvas<'a> {
    sheet: &'a Sheet,
    text: String,
    low: Point,
    high: Point,
}

impl Canvas<'_> {
    fn cover(&mut self, Point { x, y }: Point) {
        self.low = Point::new(self.low.x.min(x), self.low.y.min(y));
        self.high = Point::new(self.high.x.max(x), self.high.y.max(y));
    }
}

impl RenderBackend for Canvas<'_> {
    fn draw_rect(&mut self, corner: Point, size: Point, _: &StyleAttr, number: Option<String>, _: Option<ClipHandle>) {
        let Some(index) = number.and_then(|number| number.parse::<usize>().ok()) else { return };
        let node = &self.sheet.graph.raw_nodes()[index].weight;
        self.cover(corner);
        self.cover(corner.add(size));
        self.text += &rectangle(corner, size, &node.colors());
        for (row, line) in node.lines.iter().enumerate() {
            let (x, y) = (corner.x + size.x / 2.0, corner.y + 4.0 + (row + 1) as f64 * LINE);
            let weight = if row == 0 { "bold" } else { "normal" };
            let look = format!("text-anchor=\"middle\" font-weight=\"{weight}\" fill=\"{}\"", node.colors().text);
            self.text += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {look}>{}</text>\n", escape(line));
        }
    }

    /// `path` is a point and its control point, then for each further point the control point and the point.
    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        (points_back, _): (bool, bool),
        _: &StyleAttr,
        color: Option<String>,
        _: &str,
    ) {
        let ([first, .., last], Some(color)) = (path, color) else { return };
        let show = |point: Point| format!("{:.1} {:.1}", point.x, point.y);
        let mut curve = format!("M {} C {}", show(first.0), show(first.1));
        for (index, &(control, point)) in path[1..].iter().enumerate() {
            curve += &format!("{} {} {}", if index == 0 { "" } else { " S" }, show(control), show(point));
            self.cover(control);
            self.cover(point);
        }
        let (tip, control) = if points_back { *first } else { (last.1, last.0) };
        let angle = (tip.y - control.y).atan2(tip.x - control.x).to_degrees();
        self.text += &format!(
            "<path d=\"{curve}\" fill=\"none\" stroke=\"{color}\" stroke-width=\"1.3\"/>\n\
             <path d=\"M 0 0 L -9 4 L -9 -4 Z\" fill=\"{color}\" transform=\"translate({}) rotate({angle:.0})\"/>\n",
            show(tip)
        );
    }

    // Boxes carry their own text, and there are no other shapes.
    fn draw_text(&mut self, _: Point, _: &str, _: &StyleAttr) {}
    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}
    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}
    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}

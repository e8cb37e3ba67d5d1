//! A picture as a list of shapes, in points from its top left corner. Later shapes cover earlier ones.

pub mod font;
pub mod png;
pub mod svg;

pub type Point = (f64, f64);

/// Red, green, blue and opacity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Colour(pub [u8; 4]);

impl Colour {
    pub const fn hex(digits: u32) -> Self {
        Self((digits << 8 | 0xFF).to_be_bytes())
    }

    pub fn with_opacity(self, opacity: u8) -> Self {
        Self([self.0[0], self.0[1], self.0[2], opacity])
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Rect {
    /// From any two opposite corners.
    pub fn between(a: Point, b: Point) -> Self {
        Self { left: a.0.min(b.0), top: a.1.min(b.1), right: a.0.max(b.0), bottom: a.1.max(b.1) }
    }

    pub fn width(&self) -> f64 {
        self.right - self.left
    }

    pub fn height(&self) -> f64 {
        self.bottom - self.top
    }

    /// From 0 at the left to 1 at the right.
    pub fn x(&self, fraction: f64) -> f64 {
        self.left + fraction * self.width()
    }

    /// From 0 at the bottom to 1 at the top.
    pub fn y(&self, fraction: f64) -> f64 {
        self.bottom - fraction * self.height()
    }
}

/// The part of a text that lies at its point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

impl Anchor {
    /// The share of the text that comes before the point.
    pub fn share(self) -> f64 {
        match self {
            Self::Start => 0.0,
            Self::Middle => 0.5,
            Self::End => 1.0,
        }
    }
}

/// The direction in which a text runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Turn {
    Level,
    Slanted,
    Upright,
}

impl Turn {
    /// The cosine and the sine of the angle, anticlockwise.
    pub fn direction(self) -> (f64, f64) {
        match self {
            Self::Level => (1.0, 0.0),
            Self::Slanted => (std::f64::consts::FRAC_1_SQRT_2, std::f64::consts::FRAC_1_SQRT_2),
            Self::Upright => (0.0, 1.0),
        }
    }
}

/// One line of text, whose point is half way up its digits.
#[derive(Clone, Debug)]
pub struct Text {
    pub words: String,
    pub at: Point,
    pub anchor: Anchor,
    pub turn: Turn,
    pub size: f64,
}

pub enum Shape {
    /// Its edges fall between pixels, and it covers one at least.
    Rect(Rect),
    Polygon(Vec<Point>),
    /// Several lines, with round ends and corners.
    Lines {
        paths: Vec<Vec<Point>>,
        width: f64,
    },
    Dots {
        centres: Vec<Point>,
        radius: f64,
    },
    Text(Text),
    Mosaic(Mosaic),
}

/// A rectangle that is divided into equal patches.
pub struct Mosaic {
    pub rect: Rect,
    pub columns: usize,
    /// Row by row, from the top.
    pub colours: Vec<Colour>,
}

impl Mosaic {
    fn rows(&self) -> usize {
        self.colours.len() / self.columns
    }

    fn patches(&self) -> impl Iterator<Item = (Shape, Colour)> {
        let corner = |row: usize, column: usize| {
            (self.rect.x(column as f64 / self.columns as f64), self.rect.y(1.0 - row as f64 / self.rows() as f64))
        };
        self.colours.iter().enumerate().map(move |(index, &colour)| {
            let (row, column) = (index / self.columns, index % self.columns);
            (Shape::Rect(Rect::between(corner(row, column), corner(row + 1, column + 1))), colour)
        })
    }
}

pub struct Picture {
    /// The width and the height in pixels.
    pub pixels: (u32, u32),
    /// Pixels to a point.
    pub zoom: f64,
    pub shapes: Vec<(Shape, Colour)>,
}

impl Picture {
    pub const USUAL_SIZE: (u32, u32) = (960, 600);
    /// The least width and height, in points, that have room for all the parts of a chart.
    const LEAST_ROOM: Point = (480.0, 300.0);

    /// A picture that is larger than usual both ways is magnified, and one that is too small for its text is reduced.
    pub fn new(pixels: (u32, u32)) -> Self {
        let times = |(width, height): Point| (f64::from(pixels.0) / width).min(f64::from(pixels.1) / height);
        let usual = (Self::USUAL_SIZE.0.into(), Self::USUAL_SIZE.1.into());
        Self { pixels, zoom: times(usual).max(1.0).min(times(Self::LEAST_ROOM)), shapes: Vec::new() }
    }

    pub fn bounds(&self) -> Rect {
        Rect::between((0.0, 0.0), (f64::from(self.pixels.0) / self.zoom, f64::from(self.pixels.1) / self.zoom))
    }

    pub fn add(&mut self, shape: Shape, colour: Colour) {
        self.shapes.push((shape, colour));
    }

    pub fn rectangle(&mut self, from: Point, to: Point, colour: Colour) {
        self.add(Shape::Rect(Rect::between(from, to)), colour);
    }

    /// A level or upright line, one point thick.
    pub fn rule(&mut self, from: Point, to: Point, colour: Colour) {
        let Rect { left, top, right, bottom } = Rect::between(from, to);
        self.rectangle((left - 0.5, top - 0.5), (right + 0.5, bottom + 0.5), colour);
    }

    pub fn texts(&self) -> impl Iterator<Item = &Text> {
        self.shapes.iter().filter_map(|(shape, _)| if let Shape::Text(text) = shape { Some(text) } else { None })
    }

    /// The left, top, width and height of the pixels that a rectangle covers.
    fn snapped(&self, rect: Rect) -> [f64; 4] {
        let [left, top, right, bottom] =
            [rect.left, rect.top, rect.right, rect.bottom].map(|x| (x * self.zoom).round());
        [left, top, (right - left).max(1.0), (bottom - top).max(1.0)]
    }
}

//! What a chart is to show, apart from how it is laid out. NaN stands for a gap.

use super::picture::Picture;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    Line,
    Bar,
    Scatter,
    Histogram,
    Band,
    Heatmap,
}

/// What the options of `chart` choose.
#[derive(Clone)]
pub struct Look {
    pub style: Style,
    pub title: String,
    pub x_title: Option<String>,
    pub y_title: Option<String>,
    pub is_x_log: bool,
    /// In a heat map this is said of the colours.
    pub is_y_log: bool,
    pub pixels: (u32, u32),
}

impl Look {
    pub fn plain(style: Style) -> Self {
        let (title, pixels) = (String::new(), Picture::USUAL_SIZE);
        Self { style, title, x_title: None, y_title: None, is_x_log: false, is_y_log: false, pixels }
    }
}

/// Where each row lies along x.
#[derive(Clone)]
pub enum Places {
    /// Evenly spaced, and numbered from 0.
    Indices,
    Numbers(Vec<f64>),
    /// Seconds from the start of 1970.
    Moments(Vec<f64>),
    /// Evenly spaced, each with its name.
    Categories(Vec<String>),
}

#[derive(Clone)]
pub struct Series {
    /// A series without a name is left out of the legend.
    pub name: String,
    /// One for each row.
    pub values: Vec<f64>,
}

/// There is at least one series and one row. A heat map has a column for each series, and its places down the left.
#[derive(Clone)]
pub struct Figure {
    pub look: Look,
    pub places: Places,
    pub series: Vec<Series>,
}

impl Figure {
    pub fn rows(&self) -> usize {
        self.series[0].values.len()
    }

    pub fn values(&self) -> impl Iterator<Item = f64> + Clone {
        self.series.iter().flat_map(|series| series.values.iter().copied())
    }
}

/// The least and the greatest of the finite numbers.
pub fn extremes(numbers: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    numbers.filter(|x| x.is_finite()).map(|x| (x, x)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

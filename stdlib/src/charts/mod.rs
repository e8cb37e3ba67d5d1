//! Charts as PNG pictures, with a font of their own.

mod canvas;
pub mod heatmap;
mod scale;
pub mod series;

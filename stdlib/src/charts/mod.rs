//! Charts. A call's arguments become a `Figure`, which is drawn as the shapes of a `Picture`, which is encoded as PNG or
//! SVG. Nothing here uses the C library's maths or the system's fonts, so a chart has the same bytes everywhere.
//!
//! | Modules | Job |
//! |---|---|
//! | `to_file`, `to_handle` | `chart`; `bar_chart`, `line_chart` and `heatmap` |
//! | `options`, `table` | The arguments of `chart` |
//! | `draw` | Where everything goes in the picture |
//! | `axis`, `figure` | Scales with their ticks; what is to be shown |
//! | `picture` | Shapes, the font and the two formats |

mod axis;
mod draw;
mod figure;
mod options;
mod picture;
mod table;
pub mod to_file;
pub mod to_handle;

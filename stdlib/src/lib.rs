//! The standard library of Extend, in layers. A module imports only from the rows below its own.
//!
//! | Modules | Job |
//! |---|---|
//! | `catalogue` | The prelude, which is written in Extend, and the list that names and exports the native functions |
//! | `charts`, `scalar`, `tables` | PNG and SVG pictures; what scalar kernels call; CSV, XLSX and NumPy files |
//! | `ranges` | Sorting, searching and grouping |
//! | `io`, `numeric`, `system` | Files; maths and statistics; the clock and chance |
//! | `text` | Strings, and values to and from text |
//! | `householder`, `support` | Small systems of equations; checks of arguments, memory that may be refused, parallel loops |
//! | `types` | What each function takes and gives, for the warnings of the compiler |
//!
//! Without features this is only the catalogue, `types` and `householder`, which the compiler needs. With `natives` it is
//! the archive that is linked into programs. `full` adds what needs large crates, for the programs that call it.

pub mod catalogue;
pub mod householder;
pub mod types;

#[cfg(feature = "natives")]
mod io;
#[cfg(feature = "natives")]
mod numeric;
#[cfg(feature = "natives")]
mod ranges;
#[cfg(feature = "natives")]
mod scalar;
#[cfg(feature = "natives")]
mod support;
#[cfg(feature = "natives")]
mod system;
#[cfg(feature = "natives")]
mod text;

#[cfg(feature = "full")]
mod charts;
#[cfg(feature = "full")]
mod tables;

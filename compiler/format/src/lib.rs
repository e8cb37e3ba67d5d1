//! The formatter. It changes only the white space between tokens and comments, so it cannot change a meaning.
//!
//! Where a formula breaks says something about it, so the author's line breaks are kept, and more are added only to
//! lines that are too long. All else follows from the tokens and the breaks. That is why a second run changes nothing:
//! it finds the breaks that the first one left, and no long line that another would mend.
//!
//! A module imports only from the rows below its own.
//!
//! | Modules | Job |
//! |---|---|
//! | `tests` | Layouts, and the promises above on scrambled sources |
//! | `file` | Runs the passes on the bytes of a file |
//! | `print` | Indents each line, and writes it |
//! | `breaks`, `tables`, `wrap`, `margin` | Where lines end; the columns of a literal; long lines; comments beside code |
//! | `spacing` | The spaces within a line, and widths |
//! | `words` | The tokens, each with its role and with what stands before it |

mod breaks;
mod file;
mod margin;
mod print;
mod spacing;
mod tables;
#[cfg(test)]
mod tests;
mod words;
mod wrap;

pub use file::{Malformed, format};

//! Tables in files.
//!
//! Text is read in steps: [`source`] gives its bytes, [`layout`] finds the separator and the header from a sample,
//! [`survey`] cuts it into pieces and counts their rows, and [`parse`] fills each piece's cells and takes [`notes`].
//! From the notes, [`by_column`] settles the types for `readTable`, and [`by_cell`] for `readCSV` and `readXLSX`; both
//! say what the user should know. A sheet of a workbook, and columns that are [`aligned`] by spaces, are written as
//! separated text and go the same way. [`formats`] tells which of these a file is.

mod aligned;
mod by_cell;
mod by_column;
mod cell;
pub mod csv;
mod dates;
mod dictionary;
mod encoding;
pub mod formats;
mod given;
mod gzip;
mod layout;
mod notes;
pub mod npy;
mod npy_header;
mod options;
mod parse;
mod preamble;
mod read;
mod records;
mod review;
mod sample;
mod source;
mod spaces;
mod spelling;
mod survey;
mod workbook;
pub mod write;
pub mod xlsx;

//! Tables in files.
//!
//! Text is read in steps: [`source`] gives its bytes, [`layout`] finds the separator and the header from a sample,
//! [`survey`] cuts it into pieces and counts their rows, [`parse`] fills each piece's cells, and [`review`] settles
//! decimal marks and says what the user should know. A sheet of a workbook is written as text and goes the same way.

pub mod csv;
mod dictionary;
mod layout;
pub mod npy;
mod npy_header;
mod parse;
mod read;
mod records;
mod review;
mod source;
mod spelling;
mod survey;
mod workbook;
pub mod write;
pub mod xlsx;

//! Strings, and values to and from text.

pub mod amounts;
pub mod arguments;
pub mod columns;
pub mod dates;
mod figures;
pub mod format;
pub mod numerals;
pub mod parse;
pub mod print;
pub mod strings;

//! Strings, and values to and from text.

pub mod amounts;
pub mod dates;
pub mod numerals;
pub mod parse;
pub mod print;
pub mod strings;

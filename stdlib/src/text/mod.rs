//! Strings, and values to and from text.

pub mod amounts;
pub mod arguments;
pub mod columns;
pub mod dates;
pub mod figures;
pub mod format;
pub mod numerals;
#[cfg(feature = "full")]
pub mod options;
pub mod parse;
pub mod print;
pub mod strings;

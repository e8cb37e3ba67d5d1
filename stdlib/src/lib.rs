//! The standard library of Extend: a prelude written in Extend, and native functions.

pub mod catalogue;

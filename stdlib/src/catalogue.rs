//! What the compiler needs to know about the library: its Extend source, and the names of its native functions.

/// The part of the library that is written in Extend.
pub const PRELUDE: &str = include_str!("../prelude.xtnd");

/// A library function written in Rust, exported as `xt_native_<name>`.
#[derive(Debug, PartialEq, Eq)]
pub struct Native {
    pub name: &'static str,
    pub parameters: &'static [&'static str],
    pub has_effect: bool,
}

/// Every native function.
pub const NATIVES: &[Native] = &[
    Native { name: "parseFloat", parameters: &["text"], has_effect: false },
    Native { name: "print_endline", parameters: &["x"], has_effect: true },
];

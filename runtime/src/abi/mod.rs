//! Layouts and constants that generated code shares with the runtime. Every field is one word or several.

mod kernel;

use std::sync::atomic::AtomicPtr;

pub use extend_scheduler::{FAN_OUT, MAX_THREADS};
pub use kernel::*;

pub use crate::cell::Cell;
pub use crate::variable::Frame;
use crate::{Value, Worker};

/// A library function that folds a range, or two, into one Number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Aggregate {
    Sum,
    SumOfSquares,
    Count,
    Min,
    Max,
    Average,
    SumOfProducts,
    SumOfSquaredDifferences,
}

impl Aggregate {
    pub fn arity(self) -> usize {
        if matches!(self, Self::SumOfProducts | Self::SumOfSquaredDifferences) { 2 } else { 1 }
    }
}

/// The top 16 bits of all that is no Number. Every Number is below [`tag::EMPTY`] as an unsigned integer.
pub mod tag {
    pub const MASK: u64 = 0xFFFF << 48;
    pub const EMPTY: u64 = 0xFFF9 << 48;
    pub const STRING: u64 = 0xFFFA << 48;
    pub const RANGE: u64 = 0xFFFB << 48;
    /// From here on, not a value but a mark.
    pub const FIRST_MARK: u64 = LONE;
    /// In a frame: a variable that turned out to have one cell, whose value is that cell's.
    pub const LONE: u64 = 0xFFFC << 48;
    /// A cell in progress, with its owner.
    pub const BUSY: u64 = 0xFFFD << 48;
    /// Returned in place of a value by whatever fails.
    pub const FAILED: u64 = 0xFFFE << 48;
    /// A fresh cell; also one that a kernel leaves to the thunks.
    pub const UNKNOWN: u64 = u64::MAX;
}

/// A constant array in the executable.
#[repr(C)]
pub struct List<T> {
    pub items: *const T,
    pub length: usize,
}

impl<T> Clone for List<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for List<T> {}

// SAFETY: a list is immutable.
unsafe impl<T> Sync for List<T> {}

impl<T> std::ops::Deref for List<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: only the compiler makes lists, and it points even an empty one at an aligned constant.
        unsafe { std::slice::from_raw_parts(self.items, self.length) }
    }
}

impl List<u8> {
    pub fn as_str(&self) -> &str {
        str::from_utf8(self).unwrap_or_default()
    }
}

/// Computes an expression in a frame, for the cell at a row and column.
pub type Thunk = extern "C" fn(&Worker, Frame, i64, i64) -> Value;

/// What `main` hands to `xt_main`.
#[repr(C)]
pub struct ProgramDef {
    pub sources: List<SourceDef>,
    pub sites: List<Site>,
    pub global_count: usize,
    /// Where generated code looks for the frame of the globals.
    pub globals: &'static AtomicPtr<Cell>,
    /// The number given to `build`, or 0.
    pub default_threads: usize,
    /// The features that the code was generated for, as LLVM lists them.
    pub cpu_features: List<u8>,
    /// Calls `main`, and completes its result.
    pub main: extern "C" fn(&Worker, Value) -> Value,
}

#[repr(C)]
pub struct SourceDef {
    pub name: List<u8>,
    /// Left out for the library, whose places are never shown.
    pub text: List<u8>,
    pub is_library: usize,
}

/// An index into [`ProgramDef::sites`].
pub type SiteId = usize;

/// A place in the source at which something can fail.
#[repr(C)]
pub struct Site {
    pub source: usize,
    pub start: usize,
    pub end: usize,
    /// The function it is in; nothing for a global.
    pub function: List<u8>,
    /// The function called or checked here, if any.
    pub callee: List<u8>,
}

#[repr(C)]
pub struct VariableDef {
    pub name: List<u8>,
    pub site: SiteId,
    pub slot: usize,
    pub is_global: usize,
    /// The formula of a variable without dimensions, for which the fields below mean nothing.
    pub single: Option<Thunk>,
    pub shape: [Operand; 2],
    pub formulas: List<FormulaDef>,
    /// How many of the frame's first slots are parameters.
    pub parameter_count: usize,
    /// Whether one cell can take long enough to be worth a thread.
    pub is_costly: usize,
    pub kernel: Option<&'static KernelDef>,
    /// The first of the kernel's planes that belongs to this variable.
    pub plane: usize,
}

#[repr(C)]
pub struct FormulaDef {
    /// A [`Thunk`] that is also given this definition. Only the one that a profile puts in its place looks at that.
    pub thunk: extern "C" fn(&Worker, Frame, i64, i64, &FormulaDef) -> Value,
    pub site: SiteId,
    /// None, one or two slices.
    pub target: List<TargetSlice>,
}

#[repr(C)]
pub struct TargetSlice {
    /// Whether it is `start:end`, rather than the index `start`.
    pub is_between: usize,
    pub start: Operand,
    pub end: Operand,
}

/// An expression that does not depend on a cell's position. The simple kinds need no code.
#[derive(Clone, Copy)]
#[repr(C, usize)]
pub enum Operand {
    Absent = Self::ABSENT,
    Constant(Value) = Self::CONSTANT,
    Given(usize) = Self::GIVEN,
    Variable(&'static VariableDef) = Self::VARIABLE,
    Code(Thunk) = Self::CODE,
}

impl Operand {
    pub const ABSENT: usize = 0;
    pub const CONSTANT: usize = 1;
    pub const GIVEN: usize = 2;
    pub const VARIABLE: usize = 3;
    pub const CODE: usize = 4;
}

#[repr(C)]
pub struct ExternDef {
    pub name: List<u8>,
    pub address: *const (),
    pub arity: usize,
    pub is_pure: usize,
}

/// The form of a selection, as bits: rows in the low byte, columns in the next.
pub mod slices {
    pub const HAS_START: u64 = 1;
    pub const START_IS_RELATIVE: u64 = 2;
    pub const HAS_END: u64 = 4;
    pub const END_IS_RELATIVE: u64 = 8;
    pub const IS_BETWEEN: u64 = 16;
    pub const COLUMN_SHIFT: u64 = 8;
    /// There is only the first slice, and it runs along a vector.
    pub const ALONG: u64 = 1 << 16;
}

/// Generated code calls `xt_poll` when the stack pointer is below the word at this offset in its [`Worker`].
pub const POLL_LIMIT_OFFSET: usize = std::mem::offset_of!(Worker, poll_limit);

//! Layouts and constants that generated code shares with the runtime. Every field is one word or several.

mod audit;
mod derived;
mod kernel;
mod scalar;

use std::cell::Cell;
use std::sync::atomic::{AtomicI64, AtomicUsize};

pub use audit::*;
pub use derived::*;
pub use extend_scheduler::{FAN_OUT, MAX_THREADS};
pub use kernel::*;
pub use scalar::*;

use crate::value::Value;
pub use crate::value::tag;

/// The start of each thread's state, which is the only part of it that generated code reads or writes.
///
/// A function that calls another adds [`CALL_PRICE`] to `work`. It then calls `xt_poll` if that has passed `deadline`,
/// or if the stack pointer is below `poll_limit`.
#[repr(C)]
pub struct Registers {
    /// The stack's limit. Another thread may set it to the highest address, to interrupt this one.
    pub poll_limit: AtomicUsize,
    /// All the work that this thread has counted. Only this thread writes it.
    pub work: AtomicI64,
    /// The count of work at which the speculation in progress must give up.
    pub deadline: Cell<i64>,
    pub globals: Cell<Slots>,
}

/// The counted work of one call of a function. `cost` has the unit, and the other prices.
pub const CALL_PRICE: i64 = 200;

/// The address of a frame: a word for each parameter, dimension name and variable of one call, or for each global.
pub type Slots = *mut u64;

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
    /// In the order of their numbers.
    pub const ALL: [Self; 8] = [
        Self::Sum,
        Self::SumOfSquares,
        Self::Count,
        Self::Min,
        Self::Max,
        Self::Average,
        Self::SumOfProducts,
        Self::SumOfSquaredDifferences,
    ];

    pub fn arity(self) -> usize {
        if matches!(self, Self::SumOfProducts | Self::SumOfSquaredDifferences) { 2 } else { 1 }
    }

    /// Whether a cell that is `empty` counts for the same as one that is 0.
    pub fn is_sum(self) -> bool {
        matches!(self, Self::Sum | Self::SumOfSquares | Self::SumOfProducts)
    }
}

/// What a range that picks out the rows of one key has in its other rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Elsewhere {
    Empty,
    Zero,
    /// Either of those, so that only its sums can be told from the rows of the key.
    ZeroOrEmpty,
    /// The same, unless some row's value is infinite or NaN.
    ZeroTimesValue,
}

/// A constant array in the executable.
#[repr(C)]
pub struct List<T> {
    items: *const T,
    length: usize,
}

impl<T> From<&'static [T]> for List<T> {
    fn from(items: &'static [T]) -> Self {
        Self { items: items.as_ptr(), length: items.len() }
    }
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
        // SAFETY: a list is made from a slice, or by the compiler, which points even an empty one at a constant.
        unsafe { std::slice::from_raw_parts(self.items, self.length) }
    }
}

impl List<u8> {
    pub fn as_str(&self) -> &str {
        str::from_utf8(self).unwrap_or_default()
    }
}

/// Computes an expression for the cell at a row and column. It must be given the registers of the calling thread's
/// worker, and a frame of the function that the expression is in.
pub type Thunk = unsafe extern "C" fn(*const Registers, Slots, i64, i64) -> Value;

/// What `main` hands to `xt_main`.
#[repr(C)]
pub struct ProgramDef {
    pub sources: List<SourceDef>,
    pub sites: List<Site>,
    pub global_count: usize,
    /// The number given to `build`, or 0.
    pub default_threads: usize,
    /// The features that the code was generated for, as LLVM lists them.
    pub cpu_features: List<u8>,
    /// Calls `main`, and completes and gives its result.
    pub main: unsafe extern "C" fn(*const Registers, Value) -> Value,
}

// SAFETY: a program's definitions are constant.
unsafe impl Sync for ProgramDef {}

impl ProgramDef {
    /// Whether a site is in the user's program, rather than in the library.
    pub fn is_own(&self, site: SiteId) -> bool {
        self.sources[self.sites[site].source].is_library == 0
    }

    /// A site as `file:line:column`.
    pub fn location(&self, site: SiteId) -> String {
        let source = &self.sources[self.sites[site].source];
        let before = &source.text.as_str()[..self.sites[site].start];
        let (line, column) = (before.matches('\n').count(), before.chars().rev().take_while(|&c| c != '\n').count());
        format!("{}:{}:{}", source.name.as_str(), line + 1, column + 1)
    }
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
    /// Whether its cells seem to be ranges.
    pub holds_ranges: usize,
    pub kernel: Option<&'static KernelDef>,
    /// The first of the kernel's planes that belongs to this variable.
    pub plane: usize,
    /// For a recurrence whose cells are ranges, a scalar kernel that gives one cell.
    pub cell_kernel: Option<&'static KernelDef>,
    pub grouping: Option<&'static GroupingDef>,
    /// Whether its kernel includes aggregates of a variable with a grouping, for a key that changes from cell to cell.
    pub asks_by_key: usize,
    pub naming: Naming,
    /// For [`Naming::ByCall`], the slots of the variables with effects that it depends on.
    pub witnesses: List<usize>,
}

/// What decides the values of a variable's range, and so tells it from the variable's other ranges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Naming {
    /// It has no other.
    Alone,
    /// The arguments of its call, and the values of its witnesses.
    ByCall,
    /// Nothing short of its cells, as its own formulas may have effects.
    ByCells,
}

/// A variable with one formula, which picks out the rows whose keys equal what is wanted.
#[repr(C)]
pub struct GroupingDef {
    /// Ranges whose cells correspond to the variable's, if they are no smaller.
    pub keys: List<Operand>,
    /// What each row would give if it were picked. It is absent if that depends on what is wanted.
    pub values: Operand,
    /// What each key must equal, and then whatever else must be evaluated without failing.
    pub wanted: List<Operand>,
    pub elsewhere: Elsewhere,
    /// The slots of the parameters and dimension names that decide the keys and the values.
    pub arguments: List<usize>,
}

#[repr(C)]
pub struct FormulaDef {
    pub thunk: Thunk,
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

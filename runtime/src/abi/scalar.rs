//! What a scalar kernel and the runtime tell each other.

use super::List;
use crate::value::Value;

/// Computes some steps and lanes, as `(call, first step, end step, first lane, end lane)`, or the one value at
/// `(call, row, column, _, _)`. It has given up if it sets the call's reason.
pub type ScalarFn = unsafe extern "C" fn(*mut ScalarCall, i64, i64, i64, i64);

#[repr(C)]
pub struct ScalarDef {
    /// Each is for the cells at which the one before has given up with [`Reason::Doubt`].
    pub variants: List<VariantDef>,
    /// About how many instructions a cell takes.
    pub weight: i64,
    /// Whether it keeps a table or a recursion's result, which a second thread should not compute again.
    pub is_heavy: usize,
    /// Whether threads can share the calls of its recursion.
    pub forks: usize,
    /// Whether it makes Strings. Only a map may, and its cells must then go straight to a block that the collector scans.
    pub makes_texts: usize,
}

#[repr(C)]
pub struct VariantDef {
    pub entry: ScalarFn,
    /// How many words of [`ScalarCall::state`] it uses.
    pub state_words: usize,
    pub uses_arena: usize,
}

/// A recursive routine, two of whose calls may run on two threads.
#[repr(C)]
pub struct ForkDef {
    /// Calls it on the arguments in some words, and puts its results in their place.
    pub call: unsafe extern "C" fn(*mut ScalarCall, *mut u64),
    /// For each table among the results, the index of its first word and the width of its cells.
    pub tables: List<[usize; 2]>,
}

/// Why a kernel has given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Reason {
    None,
    /// The variant has assumed something that does not hold.
    Doubt,
    /// A cell of an input has not been computed.
    Missing,
    /// It is an error, or something else that no variant can do.
    Beyond,
    /// The runtime has refused it more fuel or stack.
    Stopped,
}

/// A range as a scalar kernel sees it. The bits of a Range that it reads or gives lead to one of these.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Table {
    pub first: *const u64,
    /// Rows and columns, and the words from one to the next.
    pub size: [i64; 2],
    pub strides: [i64; 2],
}

/// A table that is to survive the freeing of the arena around it.
#[repr(C)]
pub struct KeptTable {
    pub table: Table,
    /// The words in each cell.
    pub width: i64,
}

pub const KEPT_TABLE_WORDS: usize = size_of::<KeptTable>() / 8;

/// A matrix product of up to this many multiplications adds the terms of each cell in order.
pub const SMALL_PRODUCT: usize = 512;

/// How many words of the arena `solve` may use for each cell of its matrix.
pub const SOLVING_ROOM: usize = 10;

/// The value of a capture, which is `UNKNOWN` if it could not be had. What is no Range has a table of one cell.
#[repr(C)]
pub struct ScalarInput {
    pub value: u64,
    pub table: Table,
    /// Whether every cell of the table is there, and is a Number.
    pub is_numeric: usize,
}

#[repr(C)]
pub struct ScalarCall {
    pub inputs: *const ScalarInput,
    /// A cell goes to `output + plane * plane_stride + (step & step_mask) * step_stride + lane`.
    pub output: *mut Value,
    pub plane_stride: i64,
    pub step_stride: i64,
    pub step_mask: i64,
    /// What a sweep keeps from one call to the next. It begins as zeros.
    pub state: *mut u64,
    /// The step and the lane of the cell that was last begun.
    pub position: [i64; 2],
    pub has_empty_cells: i64,
    /// The arena's first free word, and the end beyond which the kernel must call `xt_grow_arena`.
    pub top: *mut u64,
    pub end: *mut u64,
    /// The kernel calls `xt_refill` when this goes below 0, and `xt_deepen` when the stack goes below the floor.
    pub fuel: i64,
    pub stack_floor: usize,
    /// How many more levels of a recursion may offer a call to another thread.
    pub forks: i64,
    pub reason: Reason,
}

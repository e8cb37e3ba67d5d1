//! What a kernel and the runtime tell each other.
//!
//! A kernel computes rectangles of a variable, or of several that depend on each other, over plain doubles. It goes
//! by *steps*, one after another, and within a step along *lanes*, which are adjacent in memory. Each variable, or each
//! column of a narrow one, is a *plane* of the output. A cell that it cannot vouch for, it leaves `UNKNOWN`.

use std::cell::Cell;

use super::{DerivedDef, List, Operand, ScalarDef, SiteId, Thunk};
pub use crate::geometry::{Interval, Rect};
pub use crate::value::RawBlock;
use crate::value::Value;

/// Computes the given steps and lanes, as `(call, first step, end step, first lane, end lane)`. Returns a [`status`].
pub type KernelFn = unsafe extern "C" fn(*const KernelCall, i64, i64, i64, i64) -> u64;

/// How many terms of a sum a kernel computes before it has the runtime add them.
pub const BUFFERED_TERMS: usize = 512;

#[repr(C)]
pub struct KernelDef {
    /// The names of its variables. A function's kernel has none.
    pub name: List<u8>,
    pub site: SiteId,
    /// The values that are the same for every cell.
    pub captures: List<Operand>,
    /// The captures without which its usual cells cannot be computed.
    pub vital_captures: List<usize>,
    /// The captures that the runtime makes. Those of `captures` that stand for them are absent.
    pub derived: List<DerivedDef>,
    pub inputs: List<InputDef>,
    /// Works out the [`limit`]s from the captures. It uses no other field of the call.
    pub set_up: Option<unsafe extern "C" fn(&KernelCall, *mut i64) -> u64>,
    pub limit_count: usize,
    /// Checks each cell that it reads, and knows every formula.
    pub careful: Option<KernelFn>,
    /// The same for just one lane, which is quicker over the edges that the interior leaves.
    pub edge: Option<KernelFn>,
    pub careful_reads: List<ReadDef>,
    /// For the interior only, where one formula applies and no read is outside. Any status but 0 means that it met
    /// something else, and that its output is to be thrown away.
    pub fast: Option<KernelFn>,
    pub fast_reads: List<ReadDef>,
    /// The fewest lanes and steps that `fast` may be given.
    pub least_lanes: i64,
    pub least_steps: i64,
    pub schedule: Schedule,
    pub planes: usize,
    /// How many of them it also writes to [`KernelCall::mirror`].
    pub mirrors: usize,
    /// Whether each of the rows, or the columns, of its variables is a plane of its own.
    pub is_split: [usize; 2],
    /// Whether it has a loop whose length depends on the data.
    pub has_loops: usize,
    pub captures_cells: CapturesCells,
    /// The code of a scalar kernel, which has none of the functions above. It may read any cell of its inputs.
    pub scalar: Option<&'static ScalarDef>,
    pub bytes: Option<&'static ByteDef>,
}

/// The variants of a map whose inputs and output are bytes, with their lanes adjacent and strides that count bytes.
/// Any status but 0 means that some cell was no whole Number from 0 to [`KernelCall::largest_byte`].
#[repr(C)]
pub struct ByteDef {
    /// The greatest that a cell of its inputs may be.
    pub largest: i64,
    /// For the interior only, and for at least so many `lanes`.
    pub fast: KernelFn,
    pub lanes: i64,
    pub careful: KernelFn,
}

/// Which cells of the frame's arguments, or of the ranges made from them, evaluating a kernel's captures may read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(usize)]
pub enum CapturesCells {
    None,
    /// Single cells of the arguments themselves.
    OfArguments,
    Any,
}

/// Indices of the limits that every kernel has. Those of its reads follow, and then whatever else it
/// need not work out at each call.
pub mod limit {
    /// The top, bottom, left and right of the interior.
    pub const INTERIOR: usize = 0;
    /// The rows and columns of the kernel's domain.
    pub const DOMAIN: usize = 4;
    /// About how many operations a cell takes.
    pub const COST: usize = 6;
    /// About how many cells one cell is sure to read.
    pub const FAN_IN: usize = 7;
    pub const COMMON: usize = 8;
    /// A scalar kernel has two more, which are the start and the end of all its reads.
    pub const EVERYWHERE: usize = COMMON;
}

pub mod status {
    /// Some cell written is not a Number.
    pub const MIXED: u64 = 1;
    /// Some cell was left `UNKNOWN`.
    pub const INCOMPLETE: u64 = 2;
    /// A loop ran for too long, and the kernel stopped.
    pub const OUT_OF_FUEL: u64 = 4;
    /// From this bit up, a kernel that has run to its end says how many turns its loops took.
    pub const TURNS_SHIFT: u64 = 8;
}

/// A capture, as a range to read cells from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct InputDef {
    pub capture: usize,
    /// For rows and columns: whether, if there is only one, it stands for all.
    pub repeats: [usize; 2],
    /// For rows and columns: whether the kernel needs a step along it to be one cell in memory.
    pub is_dense: [usize; 2],
}

/// The cells of an input that the cell at some row and column may read.
#[repr(C)]
pub struct ReadDef {
    pub input: usize,
    pub axes: [ReadAxis; 2],
    /// Whether the cell is sure to read them all.
    pub is_certain: usize,
    /// Whether the kernel checks that they are there, and are Numbers. If not, the runtime must.
    pub is_checked: usize,
}

/// Indices from `per_row * row + per_column * column` plus one limit, up to the same plus another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct ReadAxis {
    pub per_row: i64,
    pub per_column: i64,
    pub start: usize,
    pub end: usize,
}

/// How rows and columns map to steps and lanes, and what each cell needs of those before it.
///
/// One axis times `lane_sign` is the lane. The other times `cross_sign`, plus `skew` times the lane, is the step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Schedule {
    pub sweep: Sweep,
    /// 0 for rows, 1 for columns.
    pub lane_axis: usize,
    pub lane_sign: i64,
    pub cross_sign: i64,
    pub skew: i64,
    /// How many steps back a cell may read; [`Schedule::WHOLE_HISTORY`] if there is no telling.
    pub window: i64,
    /// For [`Sweep::Strips`], how many lanes back.
    pub halo: i64,
    /// Whether a cell is sure to need about all that the sweep computes on the way to it.
    pub is_dense: usize,
}

impl Schedule {
    pub const WHOLE_HISTORY: i64 = 1 << 40;

    /// Whether the sweep holds a whole table of each plane until it ends, so that storing them all costs little more.
    pub fn keeps_table(&self) -> bool {
        matches!(self.sweep, Sweep::Quadrant | Sweep::Lockstep) && self.window == Self::WHOLE_HISTORY
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
pub enum Sweep {
    /// No cell reads another.
    Free,
    /// A cell reads earlier steps, in its own lane or a few before it.
    Strips,
    /// A cell reads earlier steps, in any lane.
    Lockstep,
    /// A cell reads earlier steps, and earlier lanes of its own step.
    Serial,
    /// A cell reads any of those that are in no later step and in no later lane.
    Quadrant,
    /// Data says which cells a cell reads. The kernel takes a list of cells, reads its own variable as an input, and
    /// writes a second plane: the row-major index of a cell that it found missing, or -1.
    Graph,
}

/// The value of a capture.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Captured {
    /// `UNKNOWN` if it is a Range. Strings that are equal have the same bits.
    pub value: Value,
    /// Rows and columns; 0 if it could not be evaluated.
    pub size: [i64; 2],
}

#[repr(C)]
pub struct KernelCall {
    pub captured: *const Captured,
    pub limits: *const i64,
    pub inputs: *const RawBlock,
    /// A cell goes to `output + plane * plane_stride + (step & step_mask) * step_stride + lane`.
    pub output: *mut Value,
    pub plane_stride: i64,
    pub step_stride: i64,
    pub step_mask: i64,
    /// A cell of a mirrored plane also goes to `mirror + index * mirror_strides[0] + lane * mirror_strides[1] + step`.
    pub mirror: *mut Value,
    pub mirror_strides: [i64; 2],
    /// The cells that are in the output once their turn has come.
    pub held: Rect,
    /// How many turns of its loops one vector of cells may take. A function's kernel counts it down in place.
    pub fuel: Cell<i64>,
    /// For [`Sweep::Graph`], the cell in each lane: its row in the high half of a word, and its column in the low.
    pub positions: *const u64,
    /// The lowest that the stack pointer may go.
    pub stack_floor: usize,
    /// For the runtime's own kernel, the summary that it is to compute.
    pub summary: *const (),
    /// For the variants in bytes, the greatest cell that the next layers can take.
    pub largest_byte: i64,
}

/// A kernel that computes the result of a recursive function, as its one cell.
#[repr(C)]
pub struct FunctionKernelDef {
    pub kernel: &'static KernelDef,
    /// The captures that are the arguments which change from call to call.
    pub arguments: List<usize>,
    /// Whether it makes ranges, whose cells thunks could share among threads.
    pub has_ranges: usize,
    /// If the kernel is a scalar one, makes the call of a frame again, by thunks.
    pub again: Option<Thunk>,
}

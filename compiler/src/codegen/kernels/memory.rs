//! Loads and stores: one cell for all lanes, adjacent cells forwards or backwards, or a gather.

use std::mem::offset_of;

use extend_runtime::abi::{InputDef, Interval, KernelCall, RawBlock, Rect, tag};

use inkwell::IntPredicate;
use inkwell::values::InstructionOpcode;

use super::nodes::Emitter;
use crate::codegen::builder::{Builder, Odds, Val};
use crate::ir::Axis;
use crate::kernel::Cell;
use crate::kernel::graph::{Id, Op};

/// How many turns ahead a loop fetches the lines of a table that it goes across.
const PREFETCHED_TURNS: i64 = 16;

/// Where the inputs and the output lie. It is read once, on entry, since LLVM cannot know that stores leave it alone.
pub struct Layouts<'c> {
    inputs: Vec<Input<'c>>,
    output: Val<'c>,
    plane_stride: Val<'c>,
    step_stride: Val<'c>,
    step_mask: Val<'c>,
    mirror: Val<'c>,
    mirror_strides: [Val<'c>; 2],
    held: Edges<'c>,
}

/// For rows and columns, the start and the end.
type Edges<'c> = [[Val<'c>; 2]; 2];

struct Input<'c> {
    /// Where the cell at row 0 and column 0 would be.
    origin: Val<'c>,
    strides: [Val<'c>; 2],
    edges: Edges<'c>,
}

impl<'c> Layouts<'c> {
    pub fn load(b: &Builder<'_, 'c>, inputs: &[InputDef]) -> Self {
        let word = |record, offset| b.load(b.i64(), b.field(record, offset));
        let pointer = |record, offset| b.load(b.pointer(), b.field(record, offset));
        let edges = |record, rect: usize| {
            let ends = [offset_of!(Interval, start), offset_of!(Interval, end)];
            [offset_of!(Rect, rows), offset_of!(Rect, columns)]
                .map(|axis| ends.map(|end| word(record, rect + axis + end)))
        };
        let call = b.parameter(0);
        let inputs = inputs.iter().enumerate().map(|(index, input)| {
            let block = b.field(pointer(call, offset_of!(KernelCall, inputs)), index * size_of::<RawBlock>());
            let fields = [offset_of!(RawBlock, row_stride), offset_of!(RawBlock, column_stride)];
            let strides =
                [0, 1].map(|axis| if input.is_dense[axis] != 0 { b.int(1) } else { word(block, fields[axis]) });
            let edges = edges(block, offset_of!(RawBlock, rect));
            let corner = b.add(b.mul(edges[0][0], strides[0]), b.mul(edges[1][0], strides[1]));
            Input {
                origin: b.offset(pointer(block, offset_of!(RawBlock, first)), b.sub(b.int(0), corner)),
                strides,
                edges,
            }
        });
        Self {
            inputs: inputs.collect(),
            output: pointer(call, offset_of!(KernelCall, output)),
            plane_stride: word(call, offset_of!(KernelCall, plane_stride)),
            step_stride: word(call, offset_of!(KernelCall, step_stride)),
            step_mask: word(call, offset_of!(KernelCall, step_mask)),
            mirror: pointer(call, offset_of!(KernelCall, mirror)),
            mirror_strides: [0, 8].map(|index| word(call, offset_of!(KernelCall, mirror_strides) + index)),
            held: edges(call, offset_of!(KernelCall, held)),
        }
    }

    pub fn stride(&self, input: usize, axis: usize) -> Val<'c> {
        self.inputs[input].strides[axis]
    }

    /// The first cell and the number of rows of an input that is there whole, or not at all.
    pub fn table(&self, input: usize) -> [Val<'c>; 2] {
        [self.inputs[input].origin, self.inputs[input].edges[0][1]]
    }

    pub fn edge(&self, input: Option<usize>, axis: Axis, is_end: bool) -> Val<'c> {
        input.map_or(&self.held, |input| &self.inputs[input].edges)[axis as usize][usize::from(is_end)]
    }
}

impl<'c> Emitter<'_, 'c> {
    pub fn load(&mut self, input: usize, at: [Id; 2], mask: Id) -> Val<'c> {
        let dense = self.kernel.inputs[input].is_dense.iter().position(|&is_dense| is_dense != 0);
        let dense = dense.or(self.turns.and_then(|_| at.iter().position(|&index| self.stride(index) != Some(0))));
        let stride = dense.map_or(Some(0).filter(|_| at.map(|index| self.stride(index)) == [Some(0); 2]), |axis| {
            self.stride(at[axis])
        });
        let indices = at.map(|index| if stride.is_some() { self.first(index) } else { self.value(index) });
        let (b, Input { origin, strides, .. }) = (&self.b, &self.layouts.inputs[input]);
        let strides = [0, 1].map(|axis| if dense == Some(axis) { b.int(1) } else { strides[axis] });
        // The index that varies less goes first, so that LLVM can take its part out of a loop.
        let order = if self.g[at[0]].varies <= self.g[at[1]].varies { [0, 1] } else { [1, 0] };
        // Where a cell is read, its indices and the strides fit an `i32`, and vectors multiply those far more quickly.
        let low = |word| b.op(InstructionOpcode::AShr, b.op(InstructionOpcode::Shl, word, b.int(32)), b.int(32));
        let distance = |axis: usize| match stride {
            Some(_) => b.mul(indices[axis], strides[axis]),
            None => b.mul(b.and(indices[axis], b.int(i32::MAX.into())), low(strides[axis])),
        };
        let place = order.into_iter().fold(*origin, |place, axis| b.offset(place, distance(axis)));
        if let Some((across, slope)) = dense.and_then(|axis| Some((1 - axis, self.slope_in_loop(at[1 - axis])?))) {
            self.prefetch(b.offset(place, b.mul(strides[across], b.int(slope * PREFETCHED_TURNS))));
        }
        self.read(place, stride, mask)
    }

    /// How far an index moves in each turn of its innermost loop, if by a constant, where the lanes hold cells.
    fn slope_in_loop(&self, index: Id) -> Option<i64> {
        let counter = self.g.find(&Op::Counter(self.g[index].varies.deepest_level()?))?;
        self.g.slope(index, counter).filter(|_| self.width > 1 && self.turns.is_none() && self.variant.steps == 1)
    }

    /// A loop that goes down a table touches a new page at each turn, where the CPU would not fetch ahead by itself.
    fn prefetch(&self, place: Val<'c>) {
        let b = &self.b;
        for lane in (0..i64::from(self.width)).step_by(super::LINE as usize) {
            b.intrinsic("llvm.prefetch", &[b.pointer()], &[b.offset(place, b.int(lane)), b.i32(0), b.i32(3), b.i32(1)]);
        }
    }

    pub fn recall(&mut self, plane: usize, step: Id, lane: Id, mask: Id) -> Val<'c> {
        if let Some(stride) = self.stride(step).filter(|&stride| stride != 0 && self.turns.is_some()) {
            let [step, lane] = [step, lane].map(|index| self.first(index));
            // Without a mirror this is a chain that keeps all its steps, and its earlier ones are adjacent.
            let (b, latest) = (&self.b, self.b.sub(self.step, self.b.int(1)));
            let in_chain = || b.offset(self.output(plane, latest, lane), b.sub(step, latest));
            let place = self.in_mirror(plane, step, lane).unwrap_or_else(in_chain);
            return self.read(place, Some(stride), mask);
        }
        let stride = self.stride(lane).filter(|stride| stride.abs() <= 1 && self.stride(step) == Some(0));
        let slope = self.slope_in_loop(step).filter(|_| stride.is_some_and(|stride| stride != 0));
        let [step, lane] =
            [step, lane].map(|index| if stride.is_some() { self.first(index) } else { self.value(index) });
        if let Some(slope) = slope {
            self.prefetch(self.output(plane, self.b.add(step, self.b.int(slope * PREFETCHED_TURNS)), lane));
        }
        self.read(self.output(plane, step, lane), stride, mask)
    }

    /// The row or column of each cell in the runtime's list, which is padded to a whole vector.
    pub fn listed_position(&self, axis: Axis) -> Val<'c> {
        let b = &self.b;
        let list = b.offset(self.call_field(offset_of!(KernelCall, positions), b.pointer()), self.lane);
        let both = b.load(Builder::widened(b.i64(), self.width), list);
        if axis == Axis::Row {
            b.op(InstructionOpcode::LShr, both, b.int(32))
        } else {
            b.and(both, b.int(u32::MAX.into()))
        }
    }

    pub fn output(&self, plane: usize, step: Val<'c>, lane: Val<'c>) -> Val<'c> {
        let (b, layouts) = (&self.b, &self.layouts);
        let plane = b.offset(layouts.output, b.mul(layouts.plane_stride, b.int(plane as i64)));
        b.offset(b.offset(plane, b.mul(b.and(step, layouts.step_mask), layouts.step_stride)), lane)
    }

    fn in_mirror(&self, plane: usize, step: Val<'c>, lane: Val<'c>) -> Option<Val<'c>> {
        let (b, [plane_stride, lane_stride]) = (&self.b, self.layouts.mirror_strides);
        let index = b.int(self.kernel.mirrored.iter().position(|&it| it == plane)? as i64);
        Some(b.offset(b.offset(self.layouts.mirror, b.add(b.mul(index, plane_stride), b.mul(lane, lane_stride))), step))
    }

    /// `place` is that of the first lane if there is a stride, and otherwise of each.
    fn read(&mut self, place: Val<'c>, stride: Option<i64>, mask: Id) -> Val<'c> {
        let (mask, b, width) = (self.value(mask), &self.b, self.width);
        let is_masked = mask != b.bool(true);
        let (unknown, kind) = (b.boxed(tag::UNKNOWN), Builder::widened(b.f64(), width));
        let masked = |name, place: Val<'c>, mask| {
            b.intrinsic(
                name,
                &[kind, place.get_type()],
                &[place, b.i32(8), b.splat(mask, width), b.splat(unknown, width)],
            )
        };
        let adjacent = |place, mask: Val<'c>| match (is_masked, Builder::width(mask)) {
            (false, _) => b.load(kind, place),
            // A mask that is the same in all lanes only chooses where to read.
            (true, 1) => b.load(kind, b.select(mask, place, b.constant(b.splat(unknown, width)))),
            // A masked load takes dozens of times as long where no memory is mapped, even if it reads no lane.
            (true, _) => {
                masked("llvm.masked.load", b.select(b.any(mask), place, b.constant(b.splat(unknown, width))), mask)
            }
        };
        let reversed = |vector| b.shuffle(b.splat(vector, width), (0..width).rev());
        match stride {
            // Where the mask does not hold, it reads the call instead, which is sure to be there.
            Some(0) => b.select(mask, b.load(b.f64(), b.select(b.any(mask), place, b.parameter(0))), unknown),
            Some(1) => adjacent(place, mask),
            Some(_) => reversed(adjacent(b.offset(place, b.int(1 - i64::from(width))), reversed(mask))),
            None if self.native >= 8 => masked("llvm.masked.gather", b.splat(place, width), mask),
            // Without mask registers, a masked gather would branch for each lane.
            None => {
                let places = b.select(mask, b.splat(place, width), b.splat(b.constant(unknown), width));
                masked("llvm.masked.gather", places, b.bool(true))
            }
        }
    }

    pub fn store(&self, cell: &Cell, value: Val<'c>, is_whole: bool) {
        let b = &self.b;
        let (place, value) =
            (self.output(cell.plane, b.add(self.step, b.int(cell.step)), self.lane), b.splat(value, self.width));
        self.in_mirror(cell.plane, self.step, self.lane).inspect(|&place| b.store(place, value));
        if is_whole || self.width == 1 {
            b.store(place, value);
        } else {
            // On some CPUs a masked store takes as long as dozens of others.
            let [whole, part, done] = [(); 3].map(|()| b.block());
            let is_short = b.compare(IntPredicate::SLT, b.sub(self.end_lane, self.lane), b.int(self.width.into()));
            b.branch(is_short, Odds::Even, part, whole);
            b.at(whole);
            b.store(place, value);
            b.jump(done);
            b.at(part);
            b.intrinsic(
                "llvm.masked.store",
                &[value.get_type(), b.pointer()],
                &[value, place, b.i32(8), self.wanted()],
            );
            b.jump(done);
            b.at(done);
        }
    }
}

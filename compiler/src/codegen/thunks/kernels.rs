//! The runtime's descriptions of kernels.

use extend_runtime::abi::{ByteDef, FunctionKernelDef, InputDef, KernelDef, ReadAxis, ReadDef, Schedule};
use inkwell::values::GlobalValue;

use super::Unit;
use crate::codegen::data::{Words, record};
use crate::codegen::kernels;
use crate::facts::Scope;
use crate::ir::{Axis, FunctionId};
use crate::kernel::{Capture, Kernel};

impl<'c> Unit<'_, 'c> {
    /// `native` is the number of lanes in a vector register.
    pub(super) fn kernel_definition(&self, kernel: &Kernel, index: usize, native: u32) -> GlobalValue<'c> {
        let (data, fast) = (self.data, kernel.fast.as_ref());
        let symbols = kernels::declare(data.context, data.module, kernel, index);
        let pair = |words: [usize; 2]| words.map(|word| data.word(word)).concat();
        let inputs = kernel.inputs.iter().map(|input| {
            record!(InputDef {
                capture: data.word(input.capture),
                repeats: pair(input.repeats),
                is_dense: pair(input.is_dense)
            })
        });
        let members = kernel.domain.members.iter().map(|member| &self.program.slots(kernel.scope)[member.slot]);
        let span = match (members.clone().next(), kernel.scope) {
            (None, Scope::Function(function)) => self.program.functions[function].span,
            (first, _) => first.map(|slot| slot.span).unwrap_or_default(),
        };
        let in_bytes = kernel.bytes.as_ref().zip(symbols.bytes).map(|(bytes, [fast, careful])| {
            let definition = record!(ByteDef {
                largest: data.signed(bytes.largest),
                fast: data.code(Some(fast)),
                lanes: data.signed(kernels::bytes::lanes(native).into()),
                careful: data.code(Some(careful)),
            });
            data.constant("bytes", &definition)
        });
        let definition = record!(KernelDef {
            name: self.name(&members.map(|slot| slot.name.as_str()).collect::<Vec<_>>().join(", ")),
            site: data.word(self.site(kernel.scope, span, "")),
            captures: self.captures(kernel.scope, &kernel.captures),
            vital_captures: data.list(kernel.vital_captures.iter().map(|&capture| data.word(capture))),
            derived: data.list(kernel.rewrites.iter().map(|rewrite| self.derived(kernel.scope, rewrite))),
            inputs: data.list(inputs),
            set_up: data.code(Some(symbols.set_up)),
            limit_count: data.word(kernel.limits.len()),
            careful: data.code(Some(symbols.careful)),
            edge: data.code(symbols.edge),
            careful_reads: self.reads(&kernel.careful.reads),
            fast: data.code(symbols.fast),
            fast_reads: self.reads(fast.map_or(&[], |fast| &fast.reads)),
            least_lanes: data.signed(fast.unwrap_or(&kernel.careful).width(native).into()),
            least_steps: data.signed(fast.map_or(1, |fast| fast.steps)),
            schedule: self.schedule(&kernel.graph.schedule),
            planes: data.word(kernel.domain.planes()),
            mirrors: data.word(kernel.mirrored.len()),
            is_split: pair([Axis::Row, Axis::Column].map(|axis| (kernel.domain.split == Some(axis)).into())),
            captures_cells: data.word(kernel.captures_cells(self.program, self.facts) as usize),
            has_loops: data.word(kernel.has_loops.into()),
            scalar: data.optional(None),
            bytes: data.optional(in_bytes),
        });
        data.constant(&format!("kernel.{}", kernel.name), &definition)
    }

    pub(super) fn captures(&self, scope: Scope, captures: &[Capture]) -> Words<'c> {
        self.data.list(captures.iter().map(|capture| match *capture {
            Capture::Slot(scope, slot) => self.slot_operand(scope, slot),
            Capture::Expression(expr) => self.operand(scope, Some(expr)),
            Capture::Derived(_) => self.operand(scope, None),
        }))
    }

    pub(super) fn reads(&self, reads: &[ReadDef]) -> Words<'c> {
        let data = self.data;
        let axis = |axis: ReadAxis| {
            record!(ReadAxis {
                per_row: data.signed(axis.per_row),
                per_column: data.signed(axis.per_column),
                start: data.word(axis.start),
                end: data.word(axis.end),
            })
        };
        data.list(reads.iter().map(|read| {
            record!(ReadDef {
                input: data.word(read.input),
                axes: read.axes.map(axis).concat(),
                is_certain: data.word(read.is_certain),
                is_checked: data.word(read.is_checked),
            })
        }))
    }

    pub(super) fn schedule(&self, schedule: &Schedule) -> Words<'c> {
        let data = self.data;
        record!(Schedule {
            sweep: data.word(schedule.sweep as usize),
            lane_axis: data.word(schedule.lane_axis),
            lane_sign: data.signed(schedule.lane_sign),
            cross_sign: data.signed(schedule.cross_sign),
            skew: data.signed(schedule.skew),
            window: data.signed(schedule.window),
            halo: data.signed(schedule.halo),
            is_dense: data.word(schedule.is_dense),
        })
    }

    pub(super) fn function_kernel(&self, function: FunctionId) -> Option<GlobalValue<'c>> {
        let &index = self.plan.functions.get(&function)?.as_ref().ok()?;
        let changes = self.program.functions[function].changing_parameters(function).into_iter().enumerate();
        let capture_of = |slot| {
            let is_slot =
                |capture: &Capture| matches!(*capture, Capture::Slot(Scope::Function(_), other) if other == slot);
            self.data
                .word(self.plan.kernels[index].captures.iter().position(is_slot).expect("every argument is captured"))
        };
        let definition = record!(FunctionKernelDef {
            arguments: self.data.list(changes.filter(|(_, changes)| *changes).map(|(slot, _)| capture_of(slot))),
            kernel: self.data.address(self.kernels[index]),
            has_ranges: self.data.word(self.program.functions[function].makes_ranges().into()),
            again: self.data.code(None),
        });
        Some(self.data.constant("function_kernel", &definition))
    }
}

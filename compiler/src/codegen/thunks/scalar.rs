//! The runtime's descriptions of scalar kernels.

use extend_runtime::abi::{
    CapturesCells, FunctionKernelDef, InputDef, KernelDef, ReadAxis, ReadDef, ScalarDef, VariantDef, limit,
};
use inkwell::values::GlobalValue;

use super::Unit;
use super::body::Body;
use crate::codegen::data::record;
use crate::codegen::scalar;
use crate::facts::Scope;
use crate::ir::{Axis, FunctionId};
use crate::scalar::{ScalarKernel, Subject};

impl<'c> Unit<'_, 'c> {
    pub(super) fn scalar_definition(&self, kernel: &ScalarKernel, index: usize) -> GlobalValue<'c> {
        let data = self.data;
        let variants = kernel.variants.iter().enumerate().map(|(variant, code)| {
            record!(VariantDef {
                entry: data.code(Some(scalar::declare(data.context, data.module, kernel, index, variant))),
                state_words: data.word(code.state_words),
                uses_arena: data.word(code.uses_arena().into()),
            })
        });
        let scalar = record!(ScalarDef {
            variants: data.list(variants),
            weight: data.signed(kernel.weight),
            is_heavy: data.word(kernel.is_heavy.into()),
            makes_texts: data.word(kernel.makes_texts.into()),
            forks: data.word(kernel.forks().into()),
        });
        let (name, span) = match kernel.subject {
            Subject::Range(slot) | Subject::Cell(slot) => {
                let variable = &self.program.slots(kernel.scope)[slot];
                (variable.name.as_str(), variable.span)
            }
            Subject::Call(function) => ("", self.program.functions[function].span),
        };
        let neither = [data.word(0), data.word(0)].concat();
        let inputs = kernel.read_captures.iter().map(|&capture| {
            record!(InputDef { capture: data.word(capture), repeats: neither.clone(), is_dense: neither.clone() })
        });
        let everywhere = ReadAxis { per_row: 0, per_column: 0, start: limit::EVERYWHERE, end: limit::EVERYWHERE + 1 };
        let read = |input| ReadDef { input, axes: [everywhere; 2], is_certain: 0, is_checked: 1 };
        let definition = record!(KernelDef {
            name: self.name(name),
            site: data.word(self.site(kernel.scope, span, "")),
            captures: self.captures(kernel.scope, &kernel.captures),
            derived: data.list([]),
            vital_captures: data.list(kernel.vital_captures.iter().map(|&capture| data.word(capture))),
            inputs: data.list(inputs),
            set_up: data.code(None),
            limit_count: data.word(limit::EVERYWHERE + 2),
            careful: data.code(None),
            edge: data.code(None),
            careful_reads: self.reads(&(0..kernel.read_captures.len()).map(read).collect::<Vec<_>>()),
            fast: data.code(None),
            fast_reads: self.reads(&[]),
            least_lanes: data.signed(1),
            least_steps: data.signed(1),
            schedule: self.schedule(&kernel.schedule),
            planes: data.word(kernel.domain.planes()),
            mirrors: data.word(0),
            is_split: [Axis::Row, Axis::Column]
                .map(|axis| data.word((kernel.domain.split == Some(axis)).into()))
                .concat(),
            // It reads its inputs whole, so layers of such ranges are best completed one at a time.
            captures_cells: data.word(CapturesCells::Any as usize),
            has_loops: data.word(kernel.has_loops().into()),
            scalar: data.address(data.constant("scalar", &scalar)),
            bytes: data.optional(None),
        });
        data.constant(&format!("kernel.{}", kernel.name), &definition)
    }

    pub(super) fn scalar_function_kernel(&self, id: FunctionId) -> Option<GlobalValue<'c>> {
        let (&index, function) = (self.plan.scalar_calls.get(&id)?, &self.program.functions[id]);
        let again = self.declare(&format!("{}.again", function.name), 2, 2, 0);
        let mut body = Body::new(self, again, Scope::Function(id));
        body.frame = body.b.parameter(1);
        let arguments = (0..function.parameters.len()).map(|slot| body.b.load(body.b.f64(), body.slot(slot)));
        body.b.give(body.b.call(self.functions[id], &[body.worker].into_iter().chain(arguments).collect::<Vec<_>>()));
        let definition = record!(FunctionKernelDef {
            arguments: self.data.list([]),
            kernel: self.data.address(self.scalars[index]),
            has_ranges: self.data.word(1),
            again: self.data.code(Some(again)),
        });
        Some(self.data.constant("function_kernel", &definition))
    }
}

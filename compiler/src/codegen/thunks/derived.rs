//! The runtime's descriptions of the tables that it is to derive for a kernel.

use extend_runtime::abi::{Derivation, DerivedDef, InputDef, KernelDef, SUMMARY_INPUTS, Statistic, ViewDef, limit};
use inkwell::values::GlobalValue;

use super::Unit;
use crate::codegen::data::{Words, record};
use crate::facts::Scope;
use crate::kernel::{self, Domain, Rewrite};

impl<'c> Unit<'_, 'c> {
    pub(super) fn derived(&self, scope: Scope, rewrite: &Rewrite) -> Words<'c> {
        let (data, first) = (self.data, rewrite.first_limit);
        let statistic = match rewrite.statistic {
            Statistic::Aggregate(aggregate) => [Statistic::AGGREGATE, aggregate as usize],
            Statistic::Median => [Statistic::MEDIAN, 0],
            Statistic::Quantile => [Statistic::QUANTILE, 0],
        };
        let source = |(index, &(capture, is_transposed)): (usize, &(usize, bool))| {
            record!(ViewDef {
                capture: data.word(capture),
                edges: data.word(first + 2 + 4 * index),
                is_transposed: data.word(is_transposed.into()),
            })
        };
        record!(DerivedDef {
            capture: data.word(rewrite.capture),
            derivation: data.word(rewrite.derivation as usize),
            statistic: statistic.map(|word| data.word(word)).concat(),
            width: data.word(first),
            fraction: data.word(first + 1),
            sources: data.list(rewrite.sources.iter().enumerate().map(source)),
            kernel: data.address(self.summary_kernel(scope, rewrite)),
        })
    }

    fn summary_kernel(&self, scope: Scope, rewrite: &Rewrite) -> GlobalValue<'c> {
        let (data, word) = (self.data, self.data.context.i64_type());
        let pair = |words: [usize; 2]| words.map(|word| data.word(word)).concat();
        let input =
            |capture| record!(InputDef { capture: data.word(capture), repeats: pair([0, 0]), is_dense: pair([0, 1]) });
        let code = data.module.get_function("xt_summarise");
        let code = code.unwrap_or_else(|| data.module.add_function("xt_summarise", word.fn_type(&[], false), None));
        let definition = record!(KernelDef {
            name: self.name(match rewrite.derivation {
                Derivation::Windows => "(sliding)",
                Derivation::Blocks => "(blocks)",
                _ => "(running)",
            }),
            site: data.word(self.site(scope, rewrite.span, "")),
            captures: data.list((0..SUMMARY_INPUTS).map(|_| self.operand(scope, None))),
            vital_captures: data.list([]),
            derived: data.list([]),
            inputs: data.list((0..SUMMARY_INPUTS).map(input)),
            set_up: data.code(None),
            limit_count: data.word(limit::COMMON),
            careful: data.code(Some(code)),
            edge: data.code(None),
            careful_reads: data.list([]),
            fast: data.code(None),
            fast_reads: data.list([]),
            least_lanes: data.word(1),
            least_steps: data.word(1),
            schedule: self.schedule(&kernel::free_schedule(&Domain::default())),
            planes: data.word(1),
            mirrors: data.word(0),
            is_split: pair([0, 0]),
            captures_cells: data.word(0),
            has_loops: data.word(0),
            scalar: data.optional(None),
            bytes: data.optional(None),
        });
        data.constant("kernel.summary", &definition)
    }
}

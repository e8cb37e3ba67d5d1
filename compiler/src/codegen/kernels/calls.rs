//! Operations for which a kernel hands a vector of values to the runtime: comparing Strings, and probing a hash table.

use extend_runtime::abi::tag;
use inkwell::IntPredicate;

use super::nodes::Emitter;
use crate::codegen::builder::{Builder, Odds, Val};

impl<'c> Emitter<'_, 'c> {
    /// What compares with 0 as the first String does with the second, where the mask holds, and 0 elsewhere.
    pub fn compare_texts(&self, texts: [Val<'c>; 2], mask: Val<'c>, is_ordered: bool) -> Val<'c> {
        let (b, width) = (&self.b, texts.into_iter().chain([mask]).map(Builder::width).fold(1, u32::max));
        let zero = b.splat(b.float(0.0), width);
        b.unless(b.any(mask), Odds::Even, zero, || {
            let [first, second] = texts.map(|text| self.in_memory(b.select(mask, b.splat(text, width), zero)));
            let name = if is_ordered { "xt_order_texts" } else { "xt_tell_texts_apart" };
            b.call_runtime(name, b.i64(), &[first, second, b.int(width.into())]);
            b.load(zero.get_type(), first)
        })
    }

    pub fn find(&self, input: usize, keys: Val<'c>) -> Val<'c> {
        let (b, width) = (&self.b, Builder::width(keys));
        let ([table, rows], unknown) = (self.layouts.table(input), b.splat(b.boxed(tag::UNKNOWN), width));
        b.unless(b.compare(IntPredicate::SGT, rows, b.int(0)), Odds::Even, unknown, || {
            let place = self.in_memory(keys);
            b.call_runtime("xt_find", b.i64(), &[table, rows, place, b.int(width.into())]);
            b.load(keys.get_type(), place)
        })
    }

    fn in_memory(&self, values: Val<'c>) -> Val<'c> {
        let place = self.b.reserve(Builder::width(values) as usize);
        self.b.store(place, values);
        place
    }
}

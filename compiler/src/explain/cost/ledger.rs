//! Adds up the work of one formula. Ranges are lazy, so what one that a call makes will cost is known only once all
//! its readers have been seen: its cells count only if something reads many of them.

use super::growth::Growth;
use super::{Cost, Excess, Rewrite};
use crate::ir::Span;

/// A range that is made on the way to the formula's value.
pub type LazyId = usize;

/// One axis of a range whose cells are being computed, or the calls of a recursion.
#[derive(Clone)]
pub struct Level {
    /// How many times what is inside it happens.
    pub count: Growth,
    /// How large a position can be.
    pub limit: Growth,
    /// `None` where every turn is taken to be needed.
    pub range: Option<LazyId>,
}

/// Work that is done at each turn of some levels.
pub struct Charge {
    pub work: Growth,
    pub levels: Vec<Level>,
    pub pass: Option<Pass>,
}

/// What is known of a charge for going through a range.
pub struct Pass {
    pub span: Span,
    /// The cells of the whole range that it is a part of.
    pub extent: Growth,
    /// Whether it is a search of keys that outlast the search, which an index could have served.
    pub is_search: bool,
}

#[derive(Default)]
pub struct Ledger {
    is_whole: Vec<bool>,
    /// Each cell of the first reads a cell of the second.
    reads: Vec<(LazyId, LazyId)>,
    pub charges: Vec<Charge>,
    pub rewrites: Vec<(Span, Rewrite)>,
}

impl Ledger {
    pub fn new_range(&mut self, is_whole: bool) -> LazyId {
        self.is_whole.push(is_whole);
        self.is_whole.len() - 1
    }

    pub fn read_whole(&mut self, range: LazyId) {
        self.is_whole[range] = true;
    }

    /// Notes a read of a few cells at each turn of these levels.
    pub fn read_few(&mut self, range: LazyId, levels: &[Level]) {
        for level in levels.iter().filter(|level| !level.count.is_constant()) {
            match level.range {
                Some(reader) => self.reads.push((reader, range)),
                None => self.read_whole(range),
            }
        }
    }

    pub fn total(mut self, rename: impl Fn(&Growth) -> Growth) -> Cost {
        while let Some(&(_, read)) = self.reads.iter().find(|&&(by, read)| self.is_whole[by] && !self.is_whole[read]) {
            self.is_whole[read] = true;
        }
        let (mut work, mut excess) = (Growth::constant(), None::<Excess>);
        for charge in &self.charges {
            let levels = charge.levels.iter().filter(|level| level.range.is_none_or(|range| self.is_whole[range]));
            let repeats = levels.fold(Growth::constant(), |product, level| product.times(&level.count));
            work = work.plus(&repeats.times(&charge.work));
            let Some(pass) = &charge.pass else { continue };
            let is_repeated_search = pass.is_search && !repeats.is_constant() && !charge.work.is_constant();
            // Passes that together read each cell once, as the sums of a table's rows do, repeat nothing.
            let degree = repeats.shared_power(&charge.work, &pass.extent).max(if is_repeated_search { 2 } else { 0 });
            if degree > excess.as_ref().map_or(1, |excess| excess.degree) {
                let [cells, repeats] = [&charge.work, &repeats].map(|growth| rename(growth).to_string());
                excess = Some(Excess { degree, span: pass.span, cells, repeats });
            }
        }
        self.rewrites.sort_by_key(|&(span, rewrite)| (span.source, span.start, span.end, rewrite as u8));
        self.rewrites.dedup();
        Cost { is_constant: work.is_constant(), work: rename(&work).to_string(), excess, rewrites: self.rewrites }
    }
}

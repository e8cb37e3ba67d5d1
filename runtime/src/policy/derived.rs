//! Makes the tables that a kernel looks up in the place of a loop: summaries of lines, and hash tables of keys.
//!
//! A summary is a lazy range that only plans can compute, and that lasts for one survey. Kernels that ask for the same
//! one share it.

use smallvec::SmallVec;

use super::keys;
use crate::abi::{Aggregate, BLOCK, Derivation, DerivedDef, KernelDef, SUMMARY_INPUTS, Statistic, ViewDef};
use crate::eval::{Outcome, Range, Store, Worker};
use crate::geometry::{Interval, Rect};
use crate::plan::{Measure, Stage, Summary};
use crate::quantile::Quantile;
use crate::value::Value;

/// The summaries of one survey. Their stores and inputs are pinned.
#[derive(Default)]
pub struct Summaries(Vec<Table>);

struct Table {
    store: &'static Store,
    kernel: &'static KernelDef,
    summary: Summary,
    inputs: Inputs,
}

type Inputs = [Option<Range>; SUMMARY_INPUTS];

/// The parts of a kernel's captures that a table is made from. `None` unless they are inside, and of one size.
pub fn sources(definition: &DerivedDef, stage: &Stage, ranges: &[Option<Range>]) -> Option<SmallVec<[Range; 2]>> {
    let source = |view: &ViewDef| {
        let [top, bottom, left, right] = [0, 1, 2, 3].map(|index| stage.limit(view.edges + index));
        let rect = Rect::new(Interval::new(top, bottom), Interval::new(left, right));
        let slice = ranges[view.capture].filter(|range| !rect.is_empty() && range.bounds().covers(rect))?.slice(rect);
        Some(if view.is_transposed != 0 { slice.transposed() } else { slice })
    };
    let mut sources: SmallVec<[Range; 2]> = definition.sources.iter().map(source).collect::<Option<_>>()?;
    match definition.derivation {
        Derivation::Prefixes | Derivation::Blocks => {
            let common = sources.iter().map(|source| source.bounds()).reduce(Rect::meet)?;
            sources.iter_mut().for_each(|source| *source = source.slice(common));
        }
        Derivation::Index | Derivation::Groups => {
            sources.iter_mut().for_each(|source| *source = keys::upright(source, 1));
            (sources[0].columns() == 1).then_some(())?;
        }
        Derivation::Suffixes | Derivation::Windows => {}
    }
    sources.iter().all(|source| source.bounds() == sources[0].bounds()).then_some(sources)
}

/// The hash table of some columns that a kernel has asked for. This computes their cells, and so must be a guess.
pub fn hash_table(worker: &Worker, definition: &DerivedDef, columns: &[Range]) -> Outcome<Value> {
    worker.events().used("hash table for a kernel");
    match (definition.derivation, definition.statistic) {
        (Derivation::Groups, Statistic::Aggregate(aggregate)) => keys::grouped(worker, aggregate, columns),
        _ => keys::index(worker, &columns[0]),
    }
}

impl Summaries {
    /// The table of some lines that a kernel has asked for.
    pub fn table(&mut self, worker: &Worker, definition: &DerivedDef, stage: &Stage, lines: &[Range]) -> Option<Range> {
        let (length, width) = (lines[0].columns(), stage.limit(definition.width));
        let inputs = [Some(lines[0]), lines.get(1).copied(), None, None];
        let mut maker = Maker { all: self, worker, kernel: definition.kernel, lines: lines[0].rows() };
        let measure = match (definition.statistic, definition.derivation) {
            (Statistic::Aggregate(aggregate), Derivation::Prefixes) => return maker.running(aggregate, false, inputs),
            (Statistic::Aggregate(aggregate), Derivation::Suffixes) => return maker.suffixes(aggregate, inputs),
            (Statistic::Aggregate(aggregate), Derivation::Blocks) => {
                return maker.add(Summary::Blocks(aggregate), inputs, lines[0].bounds().columns.piece_count(BLOCK));
            }
            (Statistic::Aggregate(Aggregate::Count), _) => Measure::Count,
            (Statistic::Aggregate(Aggregate::Min), _) => Measure::Min,
            (Statistic::Aggregate(Aggregate::Max), _) => Measure::Max,
            (Statistic::Aggregate(_), _) => return None,
            (Statistic::Median, _) => Measure::Quantile(Quantile::Median),
            (Statistic::Quantile, _) => {
                let fraction = f64::from_bits(stage.limit(definition.fraction) as u64);
                Measure::Quantile(Quantile::At(Some(fraction).filter(|it| (0.0..=1.0).contains(it))?))
            }
        };
        let (window, cells) = match definition.derivation {
            Derivation::Prefixes => (Interval::new(1 - length, 1), length),
            Derivation::Suffixes => (Interval::new(0, length), length),
            _ => (Interval::new(1 - width, 1), length + width - 1),
        };
        let fits = !window.is_empty() && cells <= i32::MAX.into();
        fits.then(|| maker.add(Summary::Sliding { measure, window }, inputs, cells))?
    }

    /// If a store is one of the summaries, its stage and its inputs.
    pub fn stage(&self, store: &Store) -> Option<(Box<Stage>, Inputs)> {
        let Table { kernel, summary, inputs, .. } = *self.0.iter().rfind(|table| std::ptr::eq(table.store, store))?;
        Some((Stage::of_summary(kernel, summary, store.whole().bounds(), inputs.map(|it| it.map(|it| *it))), inputs))
    }
}

/// Makes the summaries that lead to one table.
struct Maker<'a> {
    all: &'a mut Summaries,
    worker: &'a Worker,
    kernel: &'static KernelDef,
    lines: i64,
}

impl Maker<'_> {
    fn add(&mut self, summary: Summary, inputs: Inputs, length: i64) -> Option<Range> {
        // A survey of a long chain has many, and those that are shared lie close together.
        const RECENT: usize = 32;
        let identities = |inputs: &Inputs| inputs.each_ref().map(|input| input.as_ref().map(Range::identity));
        let is_same = |table: &&Table| table.summary == summary && identities(&table.inputs) == identities(&inputs);
        if let Some(table) = self.all.0.iter().rev().take(RECENT).find(is_same) {
            return Some(*table.store.whole());
        }
        self.worker.events().used(match summary {
            Summary::Blocks(_) => "summary of blocks",
            Summary::Running { .. } => "running summary",
            Summary::Strided { .. } => "sums to the end",
            Summary::Sliding { measure: Measure::Quantile(_), .. } => "sliding quantile",
            Summary::Sliding { .. } => "sliding summary",
        });
        let store = self.worker.if_there_is_room(|| Store::blank(self.worker, Rect::sized(self.lines, length)))?;
        self.worker.pin_object(store);
        self.all.0.push(Table { store, kernel: self.kernel, summary, inputs });
        Some(*store.whole())
    }

    fn running(&mut self, aggregate: Aggregate, is_backward: bool, mut inputs: Inputs) -> Option<Range> {
        let (mut below, mut of_blocks) = (inputs, aggregate);
        for level in &mut inputs[2..] {
            let Some(line) = below[0].filter(|line| line.columns() > BLOCK) else { break };
            *level = Some(self.add(Summary::Blocks(of_blocks), below, line.bounds().columns.piece_count(BLOCK))?);
            (below, of_blocks) = ([*level, None, None, None], aggregate.of_parts());
        }
        self.add(Summary::Running { aggregate, is_backward }, inputs, inputs[0]?.columns())
    }

    fn suffixes(&mut self, aggregate: Aggregate, mut inputs: Inputs) -> Option<Range> {
        if matches!(aggregate, Aggregate::Count | Aggregate::Min | Aggregate::Max) {
            return self.running(aggregate, true, inputs);
        }
        let length = inputs[0]?.columns();
        for summary in Summary::sums_to_end(aggregate, length) {
            inputs = [Some(self.add(summary, inputs, length)?), None, None, None];
        }
        inputs[0]
    }
}

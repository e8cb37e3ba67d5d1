//! Plans whose work is shared among ranks.
//!
//! ```text
//! [n, 1] spot := 50 + row() % 100, price := value(#spot, curve);      curve: stored on every rank
//! return sum(price);                                                   spot, price: a piece at a time
//! ```
//!
//! A piece gets a plan of its own, from the same survey, so ranges are fused into it as they would be into the whole.
//! Those that are common to the pieces (`division.rs`) are computed first, and kept.
//!
//! The ranges that the plan would keep come first, from the bottom up, if their cells cost more than sending them does.
//! An aggregate comes last, and only its partial results are sent.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::division::{Division, is_open};
use super::names::{self, Subject};
use super::target::Target;
use super::{Price, available, round};
use crate::abi::{Sweep, VariableDef};
use crate::cost::{self, Share, Work};
use crate::eval::parcel::{self, Known, Unpacker};
use crate::eval::{Range, Worker};
use crate::exec::{Run, Tally, Tile, Watchdog};
use crate::geometry::{Interval, Rect, View};
use crate::plan::{self, Demand, Keeping, Node, NodeId, Plan, Request, Stage};
use crate::policy::survey::Survey;
use crate::ranks::{Name, Ranks, Terms};
use crate::value::Block;

/// How many times its foreseen work a cell is first taken to cost, if it has loops whose length is data.
const HOPED_TURNS: f64 = 64.0;

/// A range of no more cells, or on more lazy layers, is stored by every rank if one rank alone would store it.
const SMALL_CELLS: i64 = 1 << 16;
const MOST_LAYERS: i64 = 8;

/// What has become of a plan that was offered to the ranks.
pub enum Offer<R> {
    /// It is to run as it is.
    Declined,
    /// Some of its ranges have been computed, so it is to be made again.
    PartlyDone,
    Answered(R),
    /// It is no longer wanted.
    Dropped,
}

/// Has the ranks do what they can of a plan that is about to run. `finish` may have them answer its demand.
#[inline]
pub fn offer<R>(
    worker: &Worker,
    survey: &mut Survey,
    (request, plan): (&Request, &Plan),
    watchdog: &Watchdog,
    finish: impl FnOnce(&mut Spread) -> Option<R>,
) -> Offer<R> {
    let Some(ranks) = available(worker) else { return Offer::Declined };
    let mut spread =
        Spread { worker, ranks, survey, request, plan, watchdog, is_wanted_whole: Vec::new(), has_kept: false };
    if plan.work() < worker.model().scaled(cost::ROUND, 0) && !spread.has_open_work() {
        return Offer::Declined;
    } else if spread.unfuse_large_cells() {
        return Offer::Dropped;
    }
    spread.is_wanted_whole = (0..plan.steps.len()).map(|id| spread.is_wanted_whole(id)).collect();
    // The plan has settled what to store for later ones. If a piece's plan did so too, it would compute whole ranges.
    let past = |node: &mut Node| (std::mem::take(&mut node.computed), std::mem::take(&mut node.is_likely_reread));
    let pasts = Vec::from_iter(spread.survey.nodes.iter_mut().map(past));
    spread.exchange_kept();
    let offer = match finish(&mut spread) {
        Some(result) => Offer::Answered(result),
        None if !spread.is_wanted() => Offer::Dropped,
        None if spread.has_kept => Offer::PartlyDone,
        None => Offer::Declined,
    };
    survey.nodes.iter_mut().zip(pasts).for_each(|(node, past)| (node.computed, node.is_likely_reread) = past);
    offer
}

/// A plan that is about to run, with ranks to spread it over.
pub struct Spread<'a> {
    worker: &'a Worker,
    ranks: &'a Ranks,
    survey: &'a mut Survey,
    request: &'a Request,
    plan: &'a Plan,
    watchdog: &'a Watchdog<'a>,
    is_wanted_whole: Vec<bool>,
    has_kept: bool,
}

impl Spread<'_> {
    fn stages(&self) -> impl Iterator<Item = (NodeId, &Stage)> {
        let nodes = self.survey.nodes.iter().enumerate().filter(|(id, _)| self.plan.steps[*id].is_computed());
        nodes.filter_map(|(id, node)| Some((id, node.stage.as_deref()?)))
    }

    fn has_open_work(&self) -> bool {
        self.stages().any(|(_, stage)| is_open(stage))
    }

    /// Whether every rank should store a range that the plan would, even if it is too cheap to exchange. Computing it
    /// again costs each rank only its share, so that goes on until the shares have come to as much as the whole.
    fn is_wanted_whole(&self, id: NodeId) -> bool {
        let (node, step, ranks) = (&self.survey.nodes[id], &self.plan.steps[id], self.ranks.size as i64);
        let is_plain = node.stage.as_ref().is_some_and(|stage| !stage.is_sweep() && !stage.makes_texts());
        let may_repeat = is_plain
            && step.need.cells() > self.worker.model().scaled(SMALL_CELLS, 0)
            && node.computed / ranks < step.need.cells()
            && self.survey.holdings.stores[id].history.depth() < ranks.min(MOST_LAYERS);
        step.keeping == Keeping::Stored && !may_repeat
    }

    fn is_wanted(&self) -> bool {
        !self.worker.should_give_up() && (self.watchdog)(self.worker, Share::default()).is_continue()
    }

    /// Leaves to thunks each range that ranks cannot divide, but whose every cell has an aggregate that they could, such
    /// as the rounds of a solver. Says whether there was any, in which case the plan must not run.
    fn unfuse_large_cells(&self) -> bool {
        let (ranks, least) = (self.ranks.size as i64, 2 * cost::ROUND * self.worker.model().threads);
        let is_indivisible = |&(id, stage): &(NodeId, &Stage)| {
            let (schedule, need) = (stage.schedule(), stage.in_domain(self.plan.steps[id].need));
            let independent = match schedule.sweep {
                Sweep::Free => need.cells(),
                Sweep::Strips if schedule.halo == 0 => schedule.area(need).lanes.len(),
                _ => 1,
            };
            !stage.is_scalar() && stage.cost() >= independent.saturating_mul(least) && independent < ranks
        };
        let stores = self.stages().filter(is_indivisible).map(|(id, _)| self.survey.holdings.stores[id]);
        stores.inspect(|store| store.history.is_beyond_kernel.store(true, Relaxed)).count() > 0
    }

    /// Has the ranks compute and exchange the costly ranges that the plan would keep.
    fn exchange_kept(&mut self) {
        let root = if let Demand::Store { node, .. } = self.request.demand { Some(node) } else { None };
        // For each node, the work of the longest chain that is computed for its sake, and whether any of it is open.
        let mut chains: Vec<(Work, bool)> = Vec::with_capacity(self.plan.steps.len());
        let mut is_in_last_pieces = None;
        for (id, step) in self.plan.steps.iter().enumerate() {
            let node = &self.survey.nodes[id];
            let below =
                node.sources.iter().flatten().filter(|&&source| self.plan.steps[source].keeping == Keeping::Fused);
            let (work, is_open_below) =
                below.fold((0, false), |all, &it| (all.0.max(chains[it].0), all.1 | chains[it].1));
            let own = step.is_computed() && node.stage.as_deref().is_some_and(is_open);
            chains.push((work.saturating_add(step.work), own || is_open_below));
            let (work, is_open) = if root == Some(id) { (self.plan.work(), self.has_open_work()) } else { chains[id] };
            if !step.is_kept() || !(self.worker.model().fits(step.need) || root == Some(id)) {
                continue;
            }
            let targets = Target::of_cells(id, step.need);
            if !self.is_promising(&targets[0], work, is_open) {
                continue;
            }
            // A temporary that the last step's pieces can each make a part of need not be sent at all.
            let last = || self.last_targets().iter().find_map(|it| self.divide(it)).map(|it| it.is_divided);
            let is_divided = |all: &Option<Vec<bool>>| all.as_ref().is_some_and(|all| all[id]);
            if step.keeping == Keeping::Stored || !is_divided(is_in_last_pieces.get_or_insert_with(last)) {
                self.exchange(&targets);
            }
        }
    }

    /// Has the ranks add what kernels can of the plan's aggregate to a tally. Returns the position that they reached.
    pub fn add_to(&mut self, tally: &mut Tally) -> Option<i64> {
        let target = self.last_targets().pop().filter(|target| target.total.is_some())?;
        if !self.is_promising(&target, self.plan.work(), self.has_open_work()) {
            return None;
        }
        let (variable, division) = (self.variable(&target)?, self.divide(&target));
        let (name, terms) = self.prepare(&target, division, Subject::Total, tally.kind() as u64)?;
        let compute = |piece| {
            let (reached, part) = self.total_of(&target, piece, tally);
            (self.is_wanted() || self.ranks.is_recalled()).then(|| (reached, part.to_words()))
        };
        let answer = round(self.worker, self.ranks, (name, variable), terms, compute)?;
        // The rank that set the terms may have had its thunks go further than this one's, or less far.
        let gap = Interval::new(target.positions.start, answer.piece.start);
        let Some(shared) = Tally::from_words(&answer.words) else { return Some(gap.start) };
        if gap.end < gap.start {
            let is_of_use = gap.end == 0 && answer.reached >= gap.start;
            return is_of_use.then(|| *tally = shared).map(|()| answer.reached);
        }
        let (reached, part) = self.total_of(&target, gap, tally);
        tally.append(&part);
        if reached < gap.end {
            return Some(reached);
        }
        tally.append(&shared);
        Some(answer.reached)
    }

    /// The ways to cut what the plan is for.
    fn last_targets(&self) -> SmallVec<[Target; 2]> {
        match self.request.demand {
            Demand::Store { node, .. } => Target::of_cells(node, self.plan.steps[node].need).into(),
            Demand::Reduce { ref operands, start, ignores_order, .. } => {
                [Target::of_total(operands, start, ignores_order, self.ranks.size)].into_iter().collect()
            }
            Demand::StoreAll { .. } | Demand::Lend { .. } => SmallVec::new(),
        }
    }

    /// The variable that answers for a target. `None` if no kernel is to compute any of it.
    fn variable(&self, target: &Target) -> Option<&'static VariableDef> {
        let mut lazy = target.operands.iter().filter(|(id, view)| !self.survey.nodes[*id].stored.covers(view.extent()));
        lazy.find_map(|(id, _)| self.survey.holdings.stores[*id].variable)
    }

    /// What a target's cells are expected to cost. If they are open, that is what they did in the variable's last round.
    fn price(&self, target: &Target, work: Work, is_open: bool) -> Price {
        let (cells, threads) = (target.positions.len(), self.worker.model().threads as f64);
        let foreseen = work as f64 / cells as f64 / threads;
        let last = || self.ranks.account.lock().variables.get(&self.variable(target)?.site)?.cell_work;
        let cell = match is_open.then(last) {
            None => foreseen,
            Some(Some(work)) => work as f64 / threads,
            // A few cells may each take very long, and a round is the way to find out.
            Some(None) => (foreseen * HOPED_TURNS).max(64.0 * cost::ROUND as f64 / cells as f64),
        };
        Price { cells, cell }
    }

    /// Whether a target may be worth a round. An open one that was not is tried again ever more seldom.
    fn is_promising(&self, target: &Target, work: Work, is_open: bool) -> bool {
        let Some(variable) = self.variable(target) else { return false };
        let is_worth_it = self.price(target, work, is_open).is_worth_a_round(self.worker, target.passage());
        if let Some(sharing) = self.ranks.account.lock().variables.get_mut(&variable.site).filter(|_| !is_worth_it) {
            sharing.refusals += 1;
            sharing.cell_work.take_if(|_| sharing.refusals >= 8 && sharing.refusals.is_power_of_two());
        }
        is_worth_it
    }

    /// A plan for a part of the work, which is raced and limited as that part of the whole would have been.
    fn plan_for(&self, demand: Demand) -> Plan {
        let request = Request { demand, work_left: self.worker.work_left(), ..*self.request };
        let mut plan = plan::plan(&self.survey.nodes, &request, self.worker.model());
        for (step, whole) in plan.steps.iter_mut().zip(&self.plan.steps).filter(|(_, whole)| whole.is_computed()) {
            let part = if whole.cheap_turns == Work::MAX { 1.0 } else { step.cells as f64 / whole.cells as f64 };
            (step.risk, step.fuel, step.cheap_turns) =
                (whole.risk, whole.fuel, (whole.cheap_turns as f64 * part) as Work);
        }
        plan
    }

    fn run<R>(&self, plan: &Plan, finish: impl FnOnce(&mut Run) -> R) -> R {
        finish(&mut Run::new(self.worker, &self.survey.holdings, &self.survey.nodes, plan, self.watchdog))
    }

    fn divide(&self, target: &Target) -> Option<Division> {
        Division::of(target, &self.survey.nodes, |rect| self.plan_for(target.demand(rect)), &self.is_wanted_whole)
    }

    /// Has kernels compute a rectangle of a node on this rank. The block is pinned, and is not given to the store.
    fn compute(&self, node: NodeId, rect: Rect) -> Option<Block<'static>> {
        let mut plan = self.plan_for(Demand::Store { node, rect, needed: rect });
        plan.steps[node].most_holes = -1;
        Some(self.run(&plan, |run| run.stored(node))).filter(|block| block.rect().covers(rect))
    }

    /// Gives a node's readers the block that `make` gives. A temporary is kept off the heap, and only while it is needed.
    fn keep(&mut self, id: NodeId, make: impl FnOnce(&Self) -> Option<Block<'static>>) -> Option<()> {
        let (worker, step) = (self.worker, &self.plan.steps[id]);
        let block = worker.with_pins(|| make(self)).filter(|block| block.holes() <= step.most_holes)?;
        self.has_kept = true;
        self.survey.holdings.lent.retain(|(other, _)| *other != id);
        if step.keeping == Keeping::Stored || block.has_objects() {
            self.survey.set_block(worker, id, block);
            worker.if_there_is_room(|| self.survey.holdings.stores[id].publish(worker, block));
        } else {
            let (node, by_columns) = (&mut self.survey.nodes[id], !block.is_dense(false));
            node.stored = self.survey.holdings.blocks[id].rect();
            self.survey.holdings.lent.push((id, Arc::new(Tile::copy_of(&block, by_columns, worker.model())?)));
            (node.stored, node.is_stored_by_columns) = (block.rect(), by_columns);
        }
        self.free_temporaries();
        Some(())
    }

    /// Lets go of the temporaries to which no range leads that the plan has still to compute.
    fn free_temporaries(&mut self) {
        let (Survey { nodes, holdings, .. }, steps) = (&mut *self.survey, &self.plan.steps);
        let mut is_read = Vec::from_iter(steps.iter().map(|step| step.last_use == NodeId::MAX));
        for (id, node) in nodes.iter().enumerate().rev() {
            if (is_read[id] || steps[id].keeping == Keeping::Stored) && !node.stored.covers(steps[id].need) {
                node.sources.iter().flatten().for_each(|&source| is_read[source] = true);
            }
        }
        for (id, _) in holdings.lent.extract_if(.., |(id, _)| !is_read[*id] && steps[*id].is_computed()) {
            nodes[id].stored = holdings.blocks[id].rect();
        }
    }

    /// Keeps the common ranges, and gives the name and the terms of a round. `None` if there is to be none after all.
    fn prepare(
        &mut self,
        target: &Target,
        division: Option<Division>,
        subject: Subject,
        detail: u64,
    ) -> Option<(Name, Terms)> {
        let (worker, ranks) = (self.worker, self.ranks);
        let Some(Division { common, work, overhead, is_open, lanes, .. }) = division else {
            // The next demands on the variable are likely to be no different.
            ranks.account.lock().variables.entry(self.variable(target)?.site).or_default().cell_work = Some(0);
            return None;
        };
        let price =
            Some(self.price(target, work, is_open)).filter(|it| it.is_worth_a_round(worker, target.passage()))?;
        let range = |&(id, view): &(NodeId, View)| {
            let upright = Range::of(self.survey.holdings.stores[id], view.extent());
            if view.is_transposed { upright.transposed() } else { upright }
        };
        let ranges: SmallVec<[Range; 2]> = target.operands.iter().map(range).collect();
        let name = names::of_demand(worker, ranks, subject, detail, &ranges)?;
        for &(node, rect) in common.iter().rev() {
            self.keep(node, |spread| spread.compute(node, rect))?;
        }
        let fewest = lanes * worker.model().threads;
        let terms = price.terms(worker, ranks, target.positions, overhead, fewest, !is_open);
        self.is_wanted().then_some((name, Terms { grain: target.grain, is_total: target.total.is_some(), ..terms }))
    }

    /// Cuts a node in the first of these ways that divides it, and keeps the answer.
    fn exchange(&mut self, targets: &[Target; 2]) -> Option<()> {
        let division = targets.iter().find_map(|target| Some((target, self.divide(target)?)));
        let (target, division) = division.map_or((&targets[0], None), |(target, division)| (target, Some(division)));
        let (worker, (node, view), variable) = (self.worker, target.operands[0], self.variable(target)?);
        let (name, terms) = self.prepare(target, division, Subject::KernelCells, 0)?;
        let compute = |piece: Interval| {
            let (mut reached, mut words) = (piece.start, Vec::new());
            for rect in target.rects(piece) {
                let Some(block) = self.compute(node, view.in_store(rect)) else { break };
                parcel::pack_block(&block.seen_through(&view).within(rect), &mut words);
                reached += rect.cells();
            }
            (self.is_wanted() || self.ranks.is_recalled()).then_some((reached, words))
        };
        let answer =
            round(worker, self.ranks, (name, variable), terms, compute).filter(|it| it.reached == view.cells())?;
        let unpack = || Unpacker::new(worker, &answer.words, &mut Known::default()).block(view.bounds());
        self.keep(node, |_| {
            let (block, (top, left)) = (worker.if_there_is_room(unpack)?, view.position(0, 0));
            Some(if view.is_transposed { block.transposed() } else { block }.shifted(top, left))
        })
    }

    /// What kernels can add of some positions, with the position that they reach. `kind` is any tally of the aggregate.
    fn total_of(&self, target: &Target, positions: Interval, kind: &Tally) -> (i64, Tally) {
        let (mut reached, mut total) = (positions.start, Tally::new(kind.kind(), positions.start));
        for rect in target.rects(positions) {
            let mut part = Tally::of_slice(kind.kind(), reached);
            let cells =
                self.run(&self.plan_for(target.demand(rect)), |run| run.reduce(&target.slices(rect), 0, &mut part));
            total.append(&part);
            reached += cells;
            if cells < rect.cells() {
                break;
            }
        }
        (reached, total)
    }
}

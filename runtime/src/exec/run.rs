//! One run of a plan: a pass for each node that is kept, in order, and then the aggregate if there is one.

use smallvec::SmallVec;

use super::pass::{Pass, Stopped, Watchdog};
use super::scalar::Imported;
use super::scratch::{self, Blank, Tile};
use crate::abi::status;
use crate::cost::{self, Share, Work};
use crate::eval::{Event, Goal, Setback, Store, Task, Worker};
use crate::heap::Contents;
use crate::plan::{Keeping, Node, NodeId, Plan};
use crate::value::Block;

/// A plan of fewer operations is over before anybody could see its progress.
const VISIBLE_WORK: Work = 1 << 20;

pub struct Run<'a> {
    pub(super) worker: &'a Worker,
    pub(super) stores: &'a [&'static Store],
    pub(super) nodes: &'a [Node],
    pub(super) plan: &'a Plan,
    pub(super) watchdog: &'a Watchdog<'a>,
    /// For each node, the cells that can be read without computing them.
    pub(super) cells: Vec<Tile<'static>>,
    /// The nodes that were to be stored but had too many holes, in order.
    pub discarded: Vec<NodeId>,
    _task: Option<Task<'a>>,
}

impl<'a> Run<'a> {
    /// Computes the nodes that are kept. One that cannot be is left as it is, and its readers' cells `UNKNOWN`.
    /// Each node has a store and a block of what is computed already, both pinned.
    pub fn new(
        worker: &'a Worker,
        stores: &'a [&'static Store],
        nodes: &'a [Node],
        blocks: &[Block<'static>],
        plan: &'a Plan,
        watchdog: &'a Watchdog<'a>,
    ) -> Self {
        let cells = blocks.iter().copied().map(Tile::borrowed).collect();
        let mut run = Self { worker, stores, nodes, plan, watchdog, cells, discarded: Vec::new(), _task: None };
        run._task = worker.events().are_heard().then(|| run.announce()).flatten();
        scratch::keeping_large(|| run.compute_kept());
        run
    }

    /// The cells of a node that are on the heap, whether or not its store has kept them.
    pub fn stored(&self, id: NodeId) -> Block<'static> {
        self.cells[id].as_borrowed().unwrap_or_default()
    }

    fn compute_kept(&mut self) {
        let steps = &self.plan.steps;
        let mut expiring: Vec<NodeId> =
            (0..steps.len()).filter(|&id| steps[id].keeping == Keeping::Temporary).collect();
        expiring.sort_by_key(|&id| std::cmp::Reverse(steps[id].last_use));
        for (id, step) in steps.iter().enumerate() {
            if step.is_kept() {
                if self.worker.should_give_up() || (self.watchdog)(self.worker, Share::default()).is_break() {
                    return;
                }
                _ = self.compute(id);
            }
            if let Some(by_columns) = step.lay_out {
                self.lay_out(id, by_columns);
            }
            while let Some(done) = expiring.pop_if(|done| steps[*done].last_use <= id) {
                self.cells[done] = Tile::default();
            }
        }
    }

    fn compute(&mut self, id: NodeId) -> Result<(), Stopped> {
        let (worker, step) = (self.worker, &self.plan.steps[id]);
        let by_columns = self.nodes[id].stage.as_ref().ok_or(Stopped)?.lies_by_columns();
        let fill = |raw| {
            // SAFETY: the block is new.
            let status = Pass::run(self, &[id], |pass| unsafe { pass.fill(id, raw) })?;
            if status & status::INCOMPLETE != 0 {
                worker.events().used("left to thunks");
            }
            Ok(status == 0)
        };
        self.cells[id] = if step.keeping == Keeping::Stored {
            let raw =
                worker.if_there_is_room(|| worker.new_block(step.need, by_columns, Contents::Plain)).ok_or(Stopped)?;
            worker.pin_object(raw.first);
            // SAFETY: the block is new, and dense.
            unsafe { scratch::spoil(raw.first, raw.rect.cells(), &self.plan.model) };
            // SAFETY: a pass that ends has written every cell, and the block is pinned.
            let block = fill(raw).map(|is_numeric| unsafe { raw.assume_written(is_numeric) })?;
            if block.holes() <= step.most_holes {
                worker.if_there_is_room(|| self.stores[id].publish(worker, block));
            } else {
                self.discarded.push(id);
            }
            Tile::borrowed(block)
        } else {
            worker.events().used("temporary");
            let blank = Blank::new(step.need, by_columns, &self.plan.model).ok_or(Stopped)?;
            // SAFETY: a pass that ends has written every cell.
            fill(blank.raw()).map(|is_numeric| unsafe { blank.assume_written(is_numeric) })?
        };
        Ok(())
    }

    /// The inputs of the scalar kernels among some nodes, and among those that are fused into them.
    pub(super) fn import(&self, roots: &[NodeId]) -> Vec<(NodeId, Imported<'_>)> {
        let mut members = SmallVec::<[NodeId; 8]>::from_slice(roots);
        let (mut imported, mut next) = (Vec::new(), 0);
        while let Some(&id) = members.get(next) {
            let node = &self.nodes[id];
            for &source in node.sources.iter().flatten() {
                if self.plan.steps[source].keeping == Keeping::Fused && !members.contains(&source) {
                    members.push(source);
                }
            }
            if let Some(stage) =
                node.stage.as_ref().filter(|stage| stage.is_scalar() && self.plan.steps[id].is_computed())
            {
                let block =
                    |capture: usize| node.sources[capture].map(|source| self.cells[source].block()).unwrap_or_default();
                imported.push((id, Imported::new(self.worker, stage, block)));
            }
            next += 1;
        }
        imported
    }

    /// A complete range keeps its new layout; of any other, this run has a copy.
    fn lay_out(&mut self, id: NodeId, by_columns: bool) {
        let (worker, block) = (self.worker, self.cells[id].block());
        if block.is_dense(by_columns) {
            return;
        }
        worker.events().used("laid out anew");
        worker.count(block.rect().cells() * cost::READ_CELL);
        let lasting = worker.if_there_is_room(|| self.stores[id].lay_out(worker, by_columns)).flatten();
        let lasting = lasting.inspect(|copy| worker.pin_object(copy.raw().first)).map(Tile::borrowed);
        if let Some(copy) = lasting.or_else(|| worker.detached(|| Tile::copy_of(&block, by_columns, &self.plan.model)))
        {
            self.cells[id] = copy;
        }
    }

    /// Tells the listener what the plan is about to do, and which kernels lack an input.
    fn announce(&self) -> Option<Task<'a>> {
        let (events, steps) = (self.worker.events(), &self.plan.steps);
        let is_lacking =
            |&id: &NodeId| !steps[id].is_computed() && !self.cells[id].block().rect().covers(steps[id].need);
        let (mut work, mut last) = (0i64, None);
        for (id, node) in self.nodes.iter().enumerate().filter(|(id, _)| steps[*id].is_computed()) {
            let stage = node.stage.as_ref()?;
            if node.sources.iter().flatten().any(is_lacking) {
                events.tell(Event::Setback(stage.kernel, Setback::Input));
            }
            work = work.saturating_add(steps[id].cells.saturating_mul(stage.cost()));
            last = self.stores[id].variable;
        }
        events.begin_task(last.filter(|_| work >= self.plan.model.scaled(VISIBLE_WORK, 1))?, Goal::Operations(work))
    }
}

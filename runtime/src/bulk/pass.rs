//! Runs a plan. Each node that is kept has a *pass*, in which threads take its tiles, and compute for each tile the
//! part that it reads of the nodes that are fused into it.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::{Duration, Instant};

use extend_scheduler::ThreadId;

use super::plan::{Keeping, Node, NodeId, Plan};
use super::runner::{Output, Runner};
use super::scratch::{self, Scratch};
use super::stage::Stage;
use super::sweep::{Sink, Strip};
use crate::abi::{Sweep, status};
use crate::heap::{Contents, world};
use crate::range::{Block, Rect};
use crate::tuning::{census, threshold};
use crate::watch::{self, Activity, Chore, Setback};
use crate::worker::Worker;

/// How many turns the loops of one vector of cells may take. A kernel computes cells ahead of their turn, so it must
/// not hang on one that an earlier error would have kept the program from reaching.
const FUEL: i64 = 1 << 22;
const FUEL_WHEN_TIMED: i64 = 1 << 15;

/// The pass was given up: for lack of time, fuel or memory.
pub struct Stopped;

pub struct Pass<'a> {
    pub plan: &'a Plan,
    pub fuel: i64,
    owner: ThreadId,
    deadline: Option<Instant>,
    is_stopped: AtomicBool,
}

/// One thread's part in a pass.
pub struct Hand<'a> {
    pub pass: &'a Pass<'a>,
    /// The fused sweeps that it has begun.
    pub strips: Vec<(NodeId, Strip)>,
    _activity: Option<Activity>,
}

impl<'a> Pass<'a> {
    pub fn new(plan: &'a Plan, worker: &Worker, deadline: Option<Instant>) -> Self {
        let deadline = deadline.into_iter().chain(worker.deadline()).min();
        let fuel = threshold(if deadline.is_some() { FUEL_WHEN_TIMED } else { FUEL }, 500);
        Self { plan, fuel, owner: worker.id, deadline, is_stopped: AtomicBool::new(false) }
    }

    pub fn hand(&'a self) -> Hand<'a> {
        Hand { pass: self, strips: Vec::new(), _activity: watch::chore(Chore::Tiles) }
    }

    /// To be asked between tiles.
    pub fn check(&self) -> Result<(), Stopped> {
        let is_unwanted = extend_scheduler::current_thread() == self.owner && {
            let worker = world::current_worker();
            self.plan.lookout.look_if_due(worker, self.plan);
            self.plan.lookout.has_stopped_plan()
                || self.deadline.is_some_and(|deadline| Instant::now() > deadline)
                || worker.should_give_up()
        };
        self.flow(if is_unwanted { Err(Stopped) } else { Ok(()) }).continue_value().ok_or(Stopped)
    }

    /// Stops the pass if a part of it has stopped.
    pub fn flow(&self, outcome: Result<(), Stopped>) -> ControlFlow<()> {
        if outcome.is_err() {
            self.is_stopped.store(true, Relaxed);
        }
        if self.is_stopped.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Computes a node's need into a block, and returns the status of its cells.
    fn fill(&'a self, id: NodeId, block: &Block) -> Result<u64, Stopped> {
        let node = &self.plan.nodes[id];
        let stage = node.stage.as_ref().ok_or(Stopped)?;
        if stage.schedule().sweep == Sweep::Graph {
            return self.graph(node, stage, block);
        } else if stage.is_sweep() {
            return self.sweep(id, node.need, &Sink::Block(*block));
        }
        let (status, tasks) = (AtomicU64::new(0), node.tiling.tasks(node.work));
        let count = node.tiling.task_count(node.work);
        census(if count > 1 { "parallel map" } else { "map" });
        extend_scheduler::for_each_with(
            count,
            || self.hand(),
            |hand, task| {
                self.flow(tasks(task).indices().try_for_each(|index| {
                    self.check()?;
                    let tile = node.tiling.tile(index);
                    let (_, tile_status) = hand.map(node, stage, tile, || Some(((), block.within(tile))))?;
                    if tile_status != 0 {
                        status.fetch_or(tile_status, Relaxed);
                    }
                    Ok(())
                }))
            },
        );
        self.flow(Ok(())).continue_value().map(|()| status.into_inner()).ok_or(Stopped)
    }
}

impl Hand<'_> {
    /// Computes a rectangle of a fused node.
    pub fn compute(&mut self, id: NodeId, rect: Rect) -> Result<(Scratch, Block), Stopped> {
        let node = &self.pass.plan.nodes[id];
        let stage = node.stage.as_ref().ok_or(Stopped)?;
        let rect = stage.with_planes(rect, node.store.whole().bounds());
        let new_block = || Scratch::block(rect, stage.lies_by_columns());
        let ((scratch, block), status) = if stage.is_sweep() {
            census("fused sweep");
            let (scratch, block) = new_block().ok_or(Stopped)?;
            ((scratch, block), self.resume(id, rect, &Sink::Block(block))?)
        } else {
            census("fused map");
            self.map(node, stage, rect, new_block)?
        };
        Ok((scratch, Block { is_numeric: status == 0, ..block }))
    }

    /// Computes a rectangle with a kernel that has no recurrence. The output is asked for last, so that it can reuse
    /// the memory that computing the inputs has let go of.
    fn map<M>(
        &mut self,
        node: &Node,
        stage: &Stage,
        rect: Rect,
        output: impl FnOnce() -> Option<(M, Block)>,
    ) -> Result<((M, Block), u64), Stopped> {
        let (schedule, held) = (stage.schedule(), stage.in_domain(rect));
        let inputs = self.inputs(node, stage, held)?;
        let (memory, block) = output().ok_or(Stopped)?;
        let across = if schedule.lane_axis == 0 { block.column_stride } else { block.row_stride };
        let output = Output {
            origin: block.address(0, 0),
            plane_stride: across,
            step_stride: across,
            step_mask: -1,
            held,
            mixed_until: AtomicI64::new(i64::MIN),
        };
        let (mut runner, area) = (Runner::new(stage, &inputs, &output, self.pass.fuel), schedule.area(held));
        runner.run(area, area.cross).inspect_err(|_| node.give_up_if_out_of_fuel(runner.status, self.pass))?;
        Ok(((memory, block), runner.status))
    }
}

impl Stage {
    /// Whether a column of its output is adjacent in memory.
    fn lies_by_columns(&self) -> bool {
        match self.kernel.is_split {
            [0, 0] => self.schedule().lane_axis == 0,
            [rows, _] => rows == 0,
        }
    }
}

impl Node {
    pub fn give_up_if_out_of_fuel(&self, status: u64, pass: &Pass) {
        if status & status::OUT_OF_FUEL != 0 && pass.deadline.is_none() {
            census("out of fuel");
            self.stage.iter().for_each(|stage| watch::note(stage.kernel, Setback::OutOfFuel));
            self.store.history.is_given_up.store(true, Relaxed);
        }
    }
}

impl Plan {
    /// Computes the nodes that are kept. One that cannot be is left as it is, and its readers' cells `UNKNOWN`.
    pub fn run(&mut self, worker: &Worker) {
        self.lookout.look_ahead(worker, self);
        Scratch::keep_large(true);
        let last_uses = self.last_uses();
        let mut expiring: Vec<NodeId> =
            (0..self.nodes.len()).filter(|&id| self.nodes[id].keeping == Keeping::Temporary).collect();
        expiring.sort_by_key(|&id| std::cmp::Reverse(last_uses[id]));
        for id in 0..self.nodes.len() {
            if self.lookout.has_stopped_plan() {
                break;
            }
            let is_kept = matches!(self.nodes[id].keeping, Keeping::Temporary | Keeping::Stored);
            if is_kept && self.keep(worker, id).is_err() {
                self.is_provisional = true;
                self.nodes[id].store.history.note_loss(worker);
            }
            self.suit_readers(worker, id);
            while let Some(done) = expiring.pop_if(|done| last_uses[*done] <= id) {
                (self.nodes[done].block, self.nodes[done].scratch) = Default::default();
            }
        }
        Scratch::keep_large(false);
    }

    /// For each node, the last whose pass reads it.
    fn last_uses(&self) -> Vec<NodeId> {
        let mut last_uses: Vec<NodeId> =
            self.nodes.iter().map(|node| if node.is_root { NodeId::MAX } else { 0 }).collect();
        for (id, node) in self.nodes.iter().enumerate().rev() {
            let pass = if node.keeping == Keeping::Fused { last_uses[id] } else { id };
            node.sources.iter().flatten().for_each(|&source| last_uses[source] = last_uses[source].max(pass));
        }
        last_uses
    }

    fn keep(&mut self, worker: &Worker, id: NodeId) -> Result<(), Stopped> {
        let node = &self.nodes[id];
        let stage = node.stage.as_ref().ok_or(Stopped)?;
        let by_columns = stage.lies_by_columns();
        let (scratch, mut block) = if node.keeping == Keeping::Stored {
            let block = worker.speculate(None, || Block::allocate(worker, node.need, by_columns, Contents::Plain));
            let block = block.inspect(|block| worker.pin_object(block.first)).ok_or(Stopped)?;
            // SAFETY: the block is new, and dense.
            unsafe { scratch::spoil(block.first, block.rect.cells()) };
            (None, block)
        } else {
            census("temporary");
            Scratch::block(node.need, by_columns).map(|(scratch, block)| (Some(scratch), block)).ok_or(Stopped)?
        };
        // Work that may not be needed is given about as long as thunks would take over the cells that read it.
        let allowance = || Instant::now() + Duration::from_nanos(node.wanted.min(1 << 32) as u64 * 50 + 200_000);
        let deadline = (stage.is_costly() && node.is_speculative()).then(allowance);
        let pass = Pass::new(self, worker, deadline);
        let status = worker.detached(|| pass.fill(id, &block))?;
        block.is_numeric = status == 0;
        if status & status::INCOMPLETE != 0 {
            census("left to thunks");
        }
        let node = &mut self.nodes[id];
        (node.block, node.scratch) = (block, scratch);
        if node.keeping == Keeping::Stored && status & status::INCOMPLETE != 0 && self.is_provisional {
            // A later plan may leave fewer holes.
            node.store.history.note_loss(worker);
        } else if node.keeping == Keeping::Stored {
            worker.speculate(None, || node.store.publish(worker, block));
        }
        Ok(())
    }
}

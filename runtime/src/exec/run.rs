//! One run of a plan: a pass for each node that is kept, in order, and then the aggregate if there is one.

use std::sync::Arc;

use smallvec::SmallVec;

use super::members::Guest;
use super::pass::{Pass, Stopped, Watchdog};
use super::room::Room;
use super::scalar::Imported;
use super::scratch::{KeepingLarge, Tile};
use super::sweep::Extras;
use crate::cost::{self, Share, Work};
use crate::eval::{Checkpoint, Event, Goal, Setback, Store, Task, Worker};
use crate::geometry::{Interval, Rect};
use crate::heap::Contents;
use crate::plan::{Keeping, Node, NodeId, Plan, Scope, Stage};
use crate::value::{Block, RawBlock};

/// A plan of fewer operations is over before anybody could see its progress.
const VISIBLE_WORK: Work = 1 << 20;

/// What the nodes of a plan have on the heap. All of it is pinned.
#[derive(Default)]
pub struct Holdings {
    /// For each node, its store, and the block that its readers are to use if no kernel computes it.
    pub stores: Vec<&'static Store>,
    pub blocks: Vec<Block<'static>>,
    /// The nodes whose readers are to use cells that are not on the heap instead.
    pub lent: Vec<(NodeId, Arc<Tile<'static>>)>,
    /// The latest checkpoint of each node that has any.
    pub checkpoints: Vec<(NodeId, &'static Checkpoint)>,
    /// The other stores whose cells a node's sweep computes, and is to keep.
    pub siblings: Vec<(NodeId, &'static Store)>,
}

pub struct Run<'a> {
    pub(super) worker: &'a Worker,
    pub(super) holdings: &'a Holdings,
    pub(super) nodes: &'a [Node],
    pub(super) plan: &'a Plan,
    pub(super) watchdog: &'a Watchdog<'a>,
    /// For each node, the cells that can be read without computing them.
    pub(super) cells: Vec<Tile<'static>>,
    /// The nodes that were to be stored but had too many holes.
    pub discarded: Vec<NodeId>,
    _task: Option<Task<'a>>,
}

impl<'a> Run<'a> {
    /// Computes the nodes that are kept. One that cannot be is left as it is, and its readers' cells `UNKNOWN`.
    pub fn new(
        worker: &'a Worker,
        holdings: &'a Holdings,
        nodes: &'a [Node],
        plan: &'a Plan,
        watchdog: &'a Watchdog<'a>,
    ) -> Self {
        let mut cells: Vec<Tile> = holdings.blocks.iter().copied().map(Tile::borrowed).collect();
        holdings.lent.iter().for_each(|(id, tile)| cells[*id] = Tile::shared(Arc::clone(tile)));
        let mut run = Self { worker, holdings, nodes, plan, watchdog, cells, discarded: Vec::new(), _task: None };
        run._task = worker.events().are_heard().then(|| run.announce()).flatten();
        let _large = KeepingLarge::begin();
        run.compute_kept();
        run
    }

    /// The cells of a node that are on the heap, whether or not its store has kept them.
    pub fn stored(&self, id: NodeId) -> Block<'static> {
        self.cells[id].as_borrowed().unwrap_or_default()
    }

    /// The cells of a node that is a temporary.
    pub fn take(&mut self, id: NodeId) -> Option<Tile<'static>> {
        self.cells[id].as_borrowed().is_none().then(|| std::mem::take(&mut self.cells[id]))
    }

    fn compute_kept(&mut self) {
        let steps = &self.plan.steps;
        let mut expiring: Vec<NodeId> =
            (0..steps.len()).filter(|&id| steps[id].keeping == Keeping::Temporary).collect();
        expiring.sort_by_key(|&id| std::cmp::Reverse(steps[id].last_use));
        let (mut byte_runs, mut done_until) = (self.plan.byte_runs.iter().peekable(), 0);
        for (id, step) in steps.iter().enumerate() {
            let byte_run = byte_runs.next_if(|run| run.nodes.start == id);
            let has_pass = step.is_kept() && step.host.is_none() && id >= done_until;
            if (has_pass || byte_run.is_some())
                && (self.worker.should_give_up() || (self.watchdog)(self.worker, Share::default()).is_break())
            {
                return;
            }
            if let Some(run) = byte_run.filter(|run| self.in_bytes(run).is_ok()) {
                done_until = run.nodes.end;
            } else if has_pass {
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
        let (stage, need) = (self.nodes[id].stage.as_deref().ok_or(Stopped)?, self.plan.steps[id].need);
        let is_sibling = self.holdings.siblings.iter().any(|it| std::ptr::eq(it.1, self.holdings.stores[id]));
        if let Some(&block) = self.holdings.stores[id].block().filter(|it| is_sibling && it.rect().covers(need)) {
            // An earlier sweep of this plan has stored it.
            self.worker.pin_object(block.raw().first);
            self.cells[id] = Tile::borrowed(block);
            return Ok(());
        }
        let ((rooms, guests), extras) = (self.guests(id)?, self.extras(id, stage)?);
        let (room, overwritten) = self.room_in_place(id).unzip();
        let room = room.map_or_else(|| self.room(id), Ok)?;
        // SAFETY: the blocks are new or are no longer any node's, and a pass that ends has written every cell of each.
        unsafe {
            let status =
                Pass::run(self, &[id], &guests, overwritten.as_ref(), |pass| pass.fill(id, room.blank.raw(), &extras))?;
            self.keep(room, status);
            self.keep_guests(rooms, guests);
            self.keep_extras(id, stage, &extras);
        }
        Ok(())
    }

    /// Memory for each node that a scope hosts.
    pub(super) fn guests(&self, scope: Scope) -> Result<(Vec<Room>, Vec<Guest>), Stopped> {
        let hosted = self.plan.members(scope).iter().copied().filter(|&id| self.plan.steps[id].host.is_some());
        let rooms: Vec<Room> =
            hosted.chain(self.plan.twins(scope)).map(|id| self.room(id)).collect::<Result<_, _>>()?;
        let guests =
            rooms.iter().map(|room| Guest { id: room.id, block: room.blank.raw(), status: 0.into() }).collect();
        Ok((rooms, guests))
    }

    /// # Safety
    /// The pass that hosts them has computed all its tiles.
    pub(super) unsafe fn keep_guests(&mut self, rooms: Vec<Room>, guests: Vec<Guest>) {
        // SAFETY: each cell is owned by one of those tiles.
        rooms.into_iter().zip(guests).for_each(|(room, guest)| unsafe { self.keep(room, guest.status.into_inner()) });
    }

    fn siblings(&self, id: NodeId) -> impl Iterator<Item = &'static Store> + use<'a> {
        self.holdings.siblings.iter().filter(move |it| it.0 == id).map(|it| it.1)
    }

    /// The checkpoint that a sweep begins with, and memory for all that it gives beside its node's cells.
    fn extras(&self, id: NodeId, stage: &Stage) -> Result<Extras, Stopped> {
        let route = self.plan.steps[id].route;
        let latest = self.holdings.checkpoints.iter().find(|it| it.0 == id);
        let start = route.resumes.zip(latest).and_then(|(index, (_, latest))| latest.and_earlier().nth(index));
        let lines = |steps: Interval| Interval::new(0, steps.len() * stage.kernel.planes as i64);
        let end = route
            .checkpoint(stage.schedule())
            .map(|it| self.new_block(Rect::new(lines(it.cross), it.lanes), false, Contents::Plain));
        let sibling = |store: &'static Store| {
            let block =
                self.new_block(route.reach.meet(store.whole().bounds()), stage.lies_by_columns(), Contents::Plain)?;
            Ok((store.variable.map_or(0, |variable| variable.plane), block))
        };
        Ok(Extras { start, end: end.transpose()?, siblings: self.siblings(id).map(sibling).collect::<Result<_, _>>()? })
    }

    /// # Safety
    /// The sweep has run to its end.
    unsafe fn keep_extras(&self, id: NodeId, stage: &Stage, extras: &Extras) {
        let (worker, area) = (self.worker, self.plan.steps[id].route.checkpoint(stage.schedule()));
        // SAFETY: the sweep has written every cell of these blocks, which are pinned.
        let written = |raw: RawBlock| Some(unsafe { raw.assume_written(false) }.inspected()).filter(Block::is_known);
        let written = |raw: RawBlock| self.lasting(written(raw)?);
        if let Some((cells, area)) = extras.end.and_then(written).zip(area) {
            worker.if_there_is_room(|| self.holdings.stores[id].add_checkpoint(worker, area.cross, cells));
        }
        for (store, block) in
            self.siblings(id).zip(&extras.siblings).filter_map(|(it, (_, raw))| Some((it, written(*raw)?)))
        {
            worker.if_there_is_room(|| store.publish(worker, block));
        }
    }

    /// The inputs of the scalar kernels among some nodes, and among those that are computed in their tiles.
    pub(super) fn import(&self, roots: &[NodeId], guests: &[Guest]) -> Vec<(NodeId, Imported<'_>)> {
        let mut members: SmallVec<[NodeId; 8]> = guests.iter().map(|guest| guest.id).collect();
        roots.iter().for_each(|root| members.extend(Some(*root).filter(|root| !members.contains(root))));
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
                let store = |capture: usize| node.sources[capture].map(|source| self.holdings.stores[source]);
                imported.push((id, Imported::new(self.worker, stage, block, store)));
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
        let lasting = worker.if_there_is_room(|| self.holdings.stores[id].lay_out(worker, by_columns)).flatten();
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
            last = self.holdings.stores[id].variable;
        }
        events.begin_task(last.filter(|_| work >= self.plan.model.scaled(VISIBLE_WORK, 1))?, Goal::Operations(work))
    }
}

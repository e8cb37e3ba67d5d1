//! Which lazy ranges a demand leads to, how much of each is needed, and which are never stored.

use std::collections::HashMap;
use std::time::Instant;

use smallvec::SmallVec;

use super::scratch::Scratch;
use super::stage::Stage;
use super::sweep;
use super::tiling::Tiling;
use super::trial::Lookout;
use super::{layers, policy};
use crate::abi::Sweep;
use crate::range::{Block, Range, Rect, Store};
use crate::tuning::threshold;
use crate::watch::{self, Task};
use crate::worker::Worker;

pub type NodeId = usize;

/// The longest chain of ranges that is computed a tile at a time.
pub const DEEPEST_FUSION: usize = 24;
/// How much more than its need a range may compute, in overlapping tiles, so as not to be stored.
const MOST_REDUNDANCY: f64 = 1.3;
/// A reader that may read more than this many cells for each that it is sure to read is left to the thunks.
const MOST_SPARSITY: i64 = 16;

pub struct Plan {
    /// Each after all that it reads.
    pub nodes: Vec<Node>,
    /// Whether a later plan might do better, as something could not be evaluated yet.
    pub is_provisional: bool,
    /// Whether a kernel in it could compute next to nothing without that, so that it is not worth running.
    pub is_blocked: bool,
    pub lookout: Lookout,
    /// For the progress line.
    task: Option<Task>,
}

pub struct Node {
    pub store: &'static Store,
    /// `None` if only thunks can compute it, or if it is complete.
    pub stage: Option<Stage>,
    /// For each of the stage's captures, its node.
    pub sources: SmallVec<[Option<NodeId>; 6]>,
    pub need: Rect,
    /// How many cells its readers are sure to read, at a guess.
    pub sure: i64,
    /// How many cells its readers will read at most, at a guess.
    pub wanted: i64,
    pub readers: Vec<Reader>,
    /// Whether it is read from outside the plan.
    pub is_root: bool,
    pub must_be_stored: bool,
    pub keeping: Keeping,
    /// The cells that can be read without computing them.
    pub block: Block,
    pub scratch: Option<Scratch>,
    pub tiling: Tiling,
    /// Operations for all of its need, with those of the nodes that are fused into it.
    pub work: i64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keeping {
    /// There is nothing to compute.
    AsItIs,
    /// Computed a tile at a time, by whoever reads it.
    Fused,
    /// Computed before its readers, and freed after them.
    Temporary,
    /// Computed before its readers, and left in its store.
    Stored,
}

/// How a node is read by another, or by the demand itself.
#[derive(Clone, Copy)]
pub struct Reader {
    /// What is read for a typical tile, and for the next.
    pub samples: [Rect; 2],
    pub tiles: i64,
    /// How many fused nodes lie between, or `None` if this one may not be fused.
    pub depth: Option<usize>,
    /// Whether the reader's result will be stored, so that this node will not be asked again on its behalf.
    pub is_final: bool,
    /// Whether it wants the cells to lie by columns, if it matters.
    pub by_columns: Option<bool>,
}

impl Plan {
    /// Finds all that the ranges lead to. Returns their nodes too. The program is sure to compute what is `needed`.
    pub fn discover(worker: &Worker, roots: &[Range], needed: &[Range]) -> (Self, SmallVec<[NodeId; 2]>) {
        let lookout = Lookout::new(needed, needed[0].cells() == roots[0].cells());
        let mut plan = Self { nodes: Vec::new(), is_provisional: false, is_blocked: false, lookout, task: None };
        let mut known: HashMap<*const Store, Option<NodeId>> = HashMap::new();
        let budget = |range: &Range| range.cells().saturating_mul(20).min(1 << 31) + 4000 * range.store.history.depth();
        let began = Instant::now();
        let deadline = began + roots[0].store.history.patience(roots.iter().map(budget).sum());
        let least_nodes = 64 + 8 * roots.iter().map(|root| root.store.history.depth()).sum::<i64>() as usize;
        // A chain of ranges may be very long, so this is a depth-first search without recursion.
        let mut path: Vec<Node> = Vec::new();
        for root in roots {
            let mut next = Some(root.store).filter(|&store| !known.contains_key(&std::ptr::from_ref(store)));
            loop {
                if let Some(store) = next.take() {
                    known.insert(store, None);
                    if path.last().is_some_and(|reader| reader.store.history.depth() <= store.history.depth()) {
                        layers::complete_if_awkward(worker, store.whole());
                    }
                    // Evaluating a capture may make another lazy range, and so on without end.
                    let has_time = !plan.is_blocked && (known.len() < least_nodes || Instant::now() < deadline);
                    let node = Node::new(worker, store, has_time.then_some(deadline));
                    if node.stage.as_ref().is_some_and(Stage::lacks_vital_capture) {
                        plan.is_blocked = true;
                        roots[0].store.history.note_blockage(began.elapsed());
                    }
                    path.push(node);
                }
                let Some(node) = path.last_mut() else { break };
                match node.next_source() {
                    Some(Some(store)) if !known.contains_key(&std::ptr::from_ref(store)) => next = Some(store),
                    // One that is still on the path would be a cycle, and so has no node.
                    Some(store) => node.sources.push(store.and_then(|store| known[&std::ptr::from_ref(store)])),
                    None => {
                        known.insert(node.store, Some(plan.nodes.len()));
                        plan.is_provisional |= node.stage.as_ref().is_some_and(|stage| !stage.has_all_captures());
                        plan.nodes.extend(path.pop());
                    }
                }
            }
        }
        (plan, roots.iter().filter_map(|root| known[&std::ptr::from_ref(root.store)]).collect())
    }

    /// Adds a demand from outside the plan.
    pub fn demand(&mut self, node: NodeId, rect: Rect, reader: Reader) {
        let node = &mut self.nodes[node];
        node.need = node.need.join(rect);
        node.sure = node.sure.saturating_add(rect.cells());
        node.wanted = node.wanted.saturating_add(rect.cells());
        node.readers.push(reader);
        node.is_root = true;
    }

    /// Tiles for the demand on a node.
    pub fn tiling(&self, id: NodeId, rect: Rect) -> Tiling {
        let is_deep =
            |source: &NodeId| self.nodes[*source].sources.iter().flatten().any(|&id| self.nodes[id].stage.is_some());
        match &self.nodes[id].stage {
            Some(stage) if stage.is_sweep() => sweep::tiling(stage, rect),
            Some(stage) => Tiling::for_map(stage, rect, self.nodes[id].sources.iter().flatten().any(is_deep)),
            None => Tiling::plain(rect),
        }
    }

    /// Passes the demands down to what they read, and settles how each node is kept.
    pub fn settle(&mut self, worker: &Worker) {
        for id in (0..self.nodes.len()).rev() {
            self.nodes[id].choose_keeping(worker);
            if self.nodes[id].keeping != Keeping::AsItIs {
                self.pass_down(id);
            }
        }
        for id in 0..self.nodes.len() {
            let fused = |source: &NodeId| Some(&self.nodes[*source]).filter(|node| node.keeping == Keeping::Fused);
            let behind = self.nodes[id]
                .sources
                .iter()
                .flatten()
                .filter_map(fused)
                .fold(0i64, |sum, node| sum.saturating_add(node.work));
            self.nodes[id].work = self.nodes[id].work.saturating_add(behind);
        }
        self.task = watch::is_on().then(|| self.observe()).flatten();
    }

    fn pass_down(&mut self, id: NodeId) {
        if self.nodes[id].keeping != Keeping::Fused {
            self.nodes[id].tiling = self.tiling(id, self.nodes[id].need);
        }
        let (sources, [node, ..]) = self.nodes.split_at_mut(id) else { return };
        let Some(stage) = &node.stage else { return };
        let reach = stage.reach(node.need);
        node.work = reach.cells().saturating_mul(stage.cost());
        node.store.history.spend(reach.cells());

        let is_final = node.keeping == Keeping::Stored || node.readers.iter().all(|reader| reader.is_final);
        let mut own = match node.keeping {
            Keeping::Fused => {
                let depth = node.readers.iter().map(|reader| reader.depth.unwrap_or(0) + 1).max();
                // Whatever it reads would be computed again for each of its own readers.
                let depth = if node.readers.len() > 1 { depth.max(Some(DEEPEST_FUSION - 2)) } else { depth };
                let samples = node.readers[0].samples.map(|sample| stage.in_domain(sample));
                Reader { samples, depth, is_final, ..node.readers[0] }
            }
            _ => {
                let samples = node.tiling.samples().map(|sample| stage.in_domain(sample));
                Reader { samples, tiles: node.tiling.count(), depth: Some(0), is_final, by_columns: None }
            }
        };
        if stage.is_sweep() {
            let lanes =
                if node.keeping == Keeping::Fused { stage.reach(own.samples[0]) } else { sweep::strip(stage, reach) };
            own.samples = sweep::chunks(stage, lanes);
            own.tiles = reach.cells() / own.samples[0].cells().max(1);
            own.depth = own.depth.filter(|_| stage.schedule().skew == 0 && stage.schedule().sweep != Sweep::Graph);
        }

        let by_source = |rect: Rect, certain_only: bool| {
            let mut joined = SmallVec::<[(NodeId, Rect); 6]>::new();
            for (input, rect) in stage.in_stores(&stage.footprint(rect, |read| !certain_only || read.is_certain != 0)) {
                let Some(source) = node.sources[stage.kernel.inputs[input].capture] else { continue };
                match joined.iter_mut().find(|(other, _)| *other == source) {
                    Some((_, all)) => *all = all.join(rect),
                    None => joined.push((source, rect)),
                }
            }
            joined
        };
        let (certain, samples) = (by_source(reach, true), own.samples.map(|sample| by_source(sample, false)));
        let reads = reach.cells().saturating_mul(stage.fan_in()).saturating_mul(stage.kernel.planes as i64);
        for (id, rect) in by_source(reach, false) {
            let part = |rects: &[(NodeId, Rect)]| {
                rects.iter().find(|(other, _)| *other == id).map_or(Rect::default(), |found| found.1)
            };
            let source = &mut sources[id];
            source.need = source.need.join(rect);
            source.wanted = source.wanted.saturating_add(reads);
            if node.sure.saturating_mul(2) >= node.need.cells() {
                source.sure = source.sure.saturating_add(part(&certain).cells().min(reads));
            }
            let inputs = (0..stage.kernel.inputs.len())
                .filter(|&input| node.sources[stage.kernel.inputs[input].capture] == Some(id));
            let by_columns = inputs.filter_map(|input| stage.preference(input)).next();
            source.readers.push(Reader { samples: [part(&samples[0]), part(&samples[1])], by_columns, ..own });
        }
    }
}

impl Node {
    /// Without a deadline, it is given no stage.
    fn new(worker: &Worker, store: &'static Store, deadline: Option<Instant>) -> Self {
        worker.pin_object(store);
        let stage = deadline.zip(policy::kernel_of(worker, store)).map(|(deadline, (kernel, frame))| {
            policy::without_kernel(worker, store, || Stage::new(worker, kernel, frame, deadline))
        });
        // If the kernel could not work out the dimensions, it can work out nothing.
        let stage = stage.filter(|stage| stage.domain().covers(stage.in_domain(store.whole().bounds())));
        let (sources, need, readers, block, tiling) = Default::default();
        Self {
            store,
            stage,
            sources,
            need,
            sure: 0,
            wanted: 0,
            readers,
            is_root: false,
            must_be_stored: false,
            keeping: Keeping::AsItIs,
            block,
            scratch: None,
            tiling,
            work: 0,
        }
    }

    /// The store of the next capture that has no node yet, if it is read as a Range.
    fn next_source(&self) -> Option<Option<&'static Store>> {
        let (stage, capture) = (self.stage.as_ref()?, self.sources.len());
        let is_read = stage.kernel.inputs.iter().any(|input| input.capture == capture);
        Some(stage.ranges.get(capture)?.filter(|_| is_read).map(|range| range.store))
    }

    /// Whether it will have to be computed although nobody is sure to need it.
    pub fn is_speculative(&self) -> bool {
        self.need.cells() > self.sure.saturating_mul(2).saturating_add(64)
    }

    fn choose_keeping(&mut self, worker: &Worker) {
        if self.need.is_empty() {
            return;
        }
        self.block = self.store.block().copied().unwrap_or_default();
        worker.pin_object(self.block.first);
        let is_sparse = self.need.cells() > self.wanted.saturating_mul(MOST_SPARSITY).saturating_add(4096);
        if self.block.rect.covers(self.need) || is_sparse {
            return;
        }
        let is_graph = self.stage.as_ref().is_some_and(|stage| stage.schedule().sweep == Sweep::Graph);
        let Some(stage) =
            self.stage.as_ref().filter(|stage| !policy::thunks_are_quicker(worker, self.store, stage, self.need))
        else {
            let reads = if self.is_speculative() { self.wanted / 8 } else { self.wanted };
            self.block = policy::from_thunks(worker, self.store, self.need, reads).unwrap_or(self.block);
            return;
        };
        let is_final = self.readers.iter().all(|reader| reader.is_final);
        let worth_storing = policy::worth_storing(self.store, stage, self.need, is_final && !self.must_be_stored);
        self.need = stage.with_planes(worth_storing.unwrap_or(self.need), self.store.whole().bounds());
        if is_graph {
            self.need = self.store.whole().bounds();
        }
        self.keeping = match () {
            () if worth_storing.is_some() || is_graph || self.must_be_stored => Keeping::Stored,
            () if self.can_be_fused(stage) => Keeping::Fused,
            () => Keeping::Temporary,
        };
    }

    fn can_be_fused(&self, stage: &Stage) -> bool {
        let reach = stage.reach(self.need).cells();
        let is_large = reach > threshold(1 << 20, 100);
        if (self.readers.len() > 1 && (!is_large || stage.is_costly())) || (stage.is_costly() && self.is_speculative())
        {
            return false;
        }
        self.readers.iter().all(|reader| {
            let is_shallow = reader.depth.is_some_and(|depth| depth < DEEPEST_FUSION);
            let computed = stage.reach(reader.samples[0]).cells() as f64 * reader.tiles as f64;
            let is_economical = computed <= reach as f64 * threshold(MOST_REDUNDANCY, 3.0);
            is_shallow
                && match stage.schedule().sweep {
                    Sweep::Free => is_economical,
                    Sweep::Graph => false,
                    _ if stage.schedule().skew != 0 => false,
                    _ => {
                        (is_economical && sweep::is_one_strip(stage, reader.samples[0]))
                            || (is_large && self.need.cells() > reach / 4 && sweep::can_resume(stage, reader.samples))
                    }
                }
        })
    }
}

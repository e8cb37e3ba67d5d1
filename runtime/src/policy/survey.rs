//! Finds the lazy ranges that a demand leads to, whatever calls made them, and what the planner must know of each.
//!
//! A kernel's inputs are among its *captures*, the values that are the same for every cell. Evaluating those is a guess,
//! as no cell may turn out to use them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::attempt::Attempt;
use super::derived::{self, Summaries};
use super::temporaries::Temporaries;
use super::{keys, layers, trust, usable_kernel, without_kernel};
use crate::abi::Captured;
use crate::cost::Work;
use crate::eval::{Binding, Captures, Ending, Event, Expression, Outcome, Range, Setback, Store, Worker};
use crate::exec::{Holdings, Tile};
use crate::plan::{Area, Node, NodeId, Stage};
use crate::value::{Block, Kind, Value};

/// The most that a capture is ever given, which is about a minute.
const LONGEST_CAPTURE: Work = 1 << 41;

/// Evaluating a capture may make another lazy range, and so on without end. A survey takes in all the ranges that were
/// there before it, but makes only this many new ones once it has used up what the plan hopes to save.
const NEW_RANGES: i64 = 64;
const NEW_RANGES_A_LAYER: i64 = 8;

/// For each of a kernel's captures, the Range that it is.
pub type Ranges = SmallVec<[Option<Range>; 6]>;

#[derive(Default)]
pub struct Survey {
    pub nodes: Vec<Node>,
    pub holdings: Holdings,
    /// The node of each range that is demanded.
    pub roots: SmallVec<[NodeId; 2]>,
    /// Whether some capture is missing that may be had later, such as a table from a file.
    pub is_provisional: bool,
    /// Whether no plan could pay: a capture is missing that its usual cells need, or the ranges are many and small.
    pub is_blocked: bool,
    summaries: Summaries,
}

/// A node whose sources are being surveyed.
struct Visit {
    store: &'static Store,
    node: Node,
    ranges: Ranges,
    lent: Option<Arc<Tile<'static>>>,
}

impl Survey {
    pub fn of(worker: &Worker, attempt: &mut Attempt, roots: &[Range], temporaries: &Temporaries) -> Self {
        let mut survey = Self::default();
        let mut known: HashMap<*const Store, Option<NodeId>> = HashMap::default();
        let shortfalls = roots[0].store.history.shortfalls.load(Relaxed);
        let mut depth: i64 = roots.iter().map(|root| root.store.history.depth()).sum();
        let (first_declared, mut has_met_chain) = (worker.planning.declared.get(), depth > 0);
        // The survey stops if its ranges are so small that planning for them has lost more than a moment.
        let mut surplus = worker.model().moment();
        // A chain of ranges may be very long, so this is a depth-first search without recursion.
        let mut path: Vec<Visit> = Vec::new();
        for root in roots {
            let mut next = Some(root.store).filter(|&store| !known.contains_key(&std::ptr::from_ref(store)));
            loop {
                if let Some(store) = next.take() {
                    worker.pin_object(store);
                    known.insert(store, None);
                    let lent = temporaries.cells(store);
                    let is_beside = |reader: &Visit| reader.store.history.depth() <= store.history.depth();
                    if lent.is_none() && path.last().is_some_and(is_beside) {
                        layers::complete_if_awkward(worker, store.whole());
                    }
                    // A range that only reads the result of a long chain has no depth of its own.
                    if !has_met_chain && store.history.depth() > 0 && !store.is_complete() {
                        (depth, has_met_chain) = (store.history.depth(), true);
                    }
                    let most_declared = first_declared + NEW_RANGES + NEW_RANGES_A_LAYER * depth;
                    let is_finite = worker.planning.declared.get() < most_declared || attempt.has_room();
                    let goes_on = is_finite && !survey.is_blocked && lent.is_none();
                    let captures = usable_kernel(worker, store).filter(|_| goes_on && attempt.is_wanted());
                    let staged = captures.map(|captures| {
                        without_kernel(worker, store, || survey.stage(worker, attempt, captures, shortfalls))
                    });
                    let summary = || survey.summaries.stage(store).map(|(stage, inputs)| (stage, inputs[..].into()));
                    let staged = if store.variable.is_none() && store.block().is_none() { summary() } else { staged };
                    let staged = staged.filter(|it| !keys::leave_to_tables(worker, store, &it.0));
                    let visit = Visit { lent, ..Visit::new(store, staged) };
                    surplus = surplus.saturating_add(visit.node.greatest_saving(worker.model()));
                    survey.is_blocked |= surplus < 0;
                    path.push(visit);
                }
                let Some(visit) = path.last_mut() else { break };
                match visit.next_source() {
                    Some(Some(store)) if !known.contains_key(&std::ptr::from_ref(store)) => next = Some(store),
                    // A store that is still on the path would make a cycle, and so has no node.
                    Some(store) => visit.node.sources.push(store.and_then(|store| known[&std::ptr::from_ref(store)])),
                    None => {
                        known.insert(visit.store, Some(survey.nodes.len()));
                        path.pop().into_iter().for_each(|visit| survey.add(worker, visit));
                    }
                }
            }
        }
        survey.roots = roots.iter().filter_map(|root| known[&std::ptr::from_ref(root.store)]).collect();
        survey.holdings.blocks = vec![Block::default(); survey.nodes.len()];
        survey.take_stored(worker);
        trust::foresee(worker, &mut survey);
        trust::foresee_fields(worker, &mut survey);
        survey
    }

    /// Adds a node all of whose sources have been added.
    fn add(&mut self, worker: &Worker, Visit { store, mut node, ranges, lent }: Visit) {
        let id = self.nodes.len();
        if let Some(tile) = lent {
            (node.stored, node.is_stored_by_columns) = (tile.block().rect(), !tile.block().is_dense(false));
            self.holdings.lent.push((id, tile));
        }
        if let Some(latest) = store.links().checkpoint {
            worker.pin_object(latest);
            let areas = latest.and_earlier().map(|it| Area { lanes: it.cells.rect().columns, cross: it.steps });
            node.checkpoints = areas.collect();
            self.holdings.checkpoints.push((id, latest));
        }
        let stage = node.stage.as_ref().filter(|stage| stage.stores_tables());
        if let Some((stage, own)) = stage.zip(store.binding()) {
            let is_sibling = |other: &&Store| {
                let is_computed_too =
                    |it: Binding| it.variable().kernel.is_some_and(|it| std::ptr::eq(it, stage.kernel));
                !std::ptr::eq(*other, store)
                    && other.binding().is_some_and(|it| it.is_beside(own) && is_computed_too(it))
            };
            let siblings = ranges.iter().flatten().map(|range| range.store).filter(is_sibling);
            self.holdings.siblings.extend(siblings.map(|sibling| (id, sibling)));
        }
        self.holdings.stores.push(store);
        self.nodes.push(node);
    }

    /// A capture is first given what the plan hopes to save. If that is too little, thunks go on with the demand, and
    /// may evaluate it in their turn. Only if they have not does a later plan insist, for as long as the rival lets it.
    fn stage(
        &mut self,
        worker: &Worker,
        attempt: &mut Attempt,
        captures: Captures,
        shortfalls: u8,
    ) -> (Box<Stage>, Ranges) {
        attempt.add_overhead(worker.model().node());
        let kernel = captures.kernel();
        let mut guess = |survey: &mut Self, index: usize, evaluate: &dyn Fn() -> Outcome<Value>| {
            let is_vital = kernel.vital_captures.contains(&index);
            let insists = !survey.is_blocked && shortfalls >= if is_vital { 1 } else { 2 };
            let value = attempt.guess(attempt.limits(if insists { LONGEST_CAPTURE } else { attempt.room() }), evaluate);
            survey.is_blocked |= is_vital && value.is_err();
            survey.is_provisional |= value.is_err_and(|ending| ending != Ending::Error);
            value.ok()
        };
        let (mut stage, mut ranges) = stage(worker, captures, |index, it| guess(self, index, &|| it.evaluate(worker)));
        for definition in kernel.derived.iter() {
            let table = derived::sources(definition, &stage, &ranges).and_then(|sources| {
                if !definition.derivation.is_hashed() {
                    return self.summaries.table(worker, definition, &stage, &sources);
                }
                let table = guess(self, definition.capture, &|| derived::hash_table(worker, definition, &sources));
                table?.as_range().inspect(|table| worker.pin_object(table.store))
            });
            ranges[definition.capture] = table;
            stage.set_derived(definition.capture, table.map(|table| *table));
        }
        (stage, ranges)
    }

    /// Notes each store's block where that is better than what the node has. Says whether any was.
    pub fn take_stored(&mut self, worker: &Worker) -> bool {
        let mut has_changed = false;
        for id in 0..self.nodes.len() {
            let is_better =
                |block: &&Block| block.rect() != self.nodes[id].stored && block.rect().covers(self.nodes[id].stored);
            if let Some(&block) = self.holdings.stores[id].block().filter(is_better) {
                self.set_block(worker, id, block);
                has_changed = true;
            }
        }
        has_changed
    }

    pub fn set_block(&mut self, worker: &Worker, id: NodeId, block: Block<'static>) {
        worker.pin_object(block.raw().first);
        (self.nodes[id].stored, self.nodes[id].is_stored_by_columns) = (block.rect(), !block.is_dense(false));
        self.holdings.blocks[id] = block;
    }
}

impl Visit {
    fn new(store: &'static Store, mut staged: Option<(Box<Stage>, Ranges)>) -> Self {
        let (whole, history) = (store.whole().bounds(), &store.history);
        staged.iter_mut().for_each(|(stage, _)| stage.fit_to(whole));
        // If the kernel could not work out the dimensions, it can work out nothing.
        let (stage, ranges) = staged.filter(|(stage, _)| stage.domain().covers(stage.in_domain(whole))).unzip();
        let ranges = ranges.unwrap_or_default();
        let is_own = |&capture: &usize| ranges[capture].is_some_and(|range| std::ptr::eq(range.store, store));
        let name = store.variable.map(|variable| &variable.name).or(stage.as_ref().map(|stage| &stage.kernel.name));
        let node = Node {
            name: name.map_or("a literal", |name| name.as_str()),
            whole,
            plane: store.variable.map_or(0, |variable| variable.plane),
            stage,
            sources: SmallVec::new(),
            own_captures: (0..ranges.len()).filter(is_own).collect(),
            stored: Default::default(),
            is_stored_by_columns: false,
            computed: history.computed.load(Relaxed),
            copied: history.copied.load(Relaxed).into(),
            is_likely_reread: false,
            checkpoints: Vec::new(),
        };
        Self { store, node, ranges, lent: None }
    }

    /// The store of the next capture that has no node yet, if it is read as a Range. `None` after the last capture.
    fn next_source(&self) -> Option<Option<&'static Store>> {
        let (stage, capture) = (self.node.stage.as_ref()?, self.node.sources.len());
        let is_read = stage.kernel.inputs.iter().any(|input| input.capture == capture);
        Some(self.ranges.get(capture)?.filter(|_| is_read).map(|range| range.store))
    }
}

/// A kernel with its captures, which are pinned. `evaluate` is given each that has no value yet, with its index.
pub fn stage(
    worker: &Worker,
    captures: Captures,
    mut evaluate: impl FnMut(usize, Expression) -> Option<Value>,
) -> (Box<Stage>, Ranges) {
    let (mut captured, mut ranges) = (SmallVec::<[Captured; 6]>::new(), Ranges::new());
    for (index, expression) in captures.expressions().enumerate() {
        let value = expression.peek(worker).or_else(|| evaluate(index, expression));
        if value.is_none() {
            worker.events().tell(Event::Setback(captures.kernel(), Setback::Capture));
        }
        ranges.push(value.and_then(Value::as_range).inspect(|range| worker.pin_object(range.store)));
        // A kernel compares Strings by their bits, so equal ones must be the same one.
        let twin = |text| captured.iter().map(|other| other.value).find(|other| other.as_text() == Some(text));
        let value = value.as_ref().map(|it| it.as_text().map_or(*it, |text| twin(text).unwrap_or(worker.pin(*it))));
        captured.push(Captured {
            value: value.filter(|value| value.kind() != Kind::Range).unwrap_or(Value::UNKNOWN),
            size: value.map_or([0; 2], |value| <[usize; 2]>::from(value.size()).map(|length| length as i64)),
        });
    }
    let views = ranges.iter().map(|range| range.map(|range| *range)).collect();
    (Stage::new(captures.kernel(), captured, views), ranges)
}

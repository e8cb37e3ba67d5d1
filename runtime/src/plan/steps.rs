//! Makes a plan: settles each node, from the demand downwards, then cuts each pass and prices the whole.

use super::keeping::{self, DEEPEST_FUSION};
use super::reads::{Reader, Reads};
use super::tiling::Tiling;
use super::{Cut, Demand, Keeping, Node, NodeId, Plan, Reduction, Request, Stage, Step, strips};
use crate::abi::Sweep;
use crate::cost::{self, Model, Risk, Share, Work};
use crate::geometry::{Interval, Rect, View};

/// A range up to this size is stored even by an aggregate: it costs little, and lets go of its frame.
const SMALL_CELLS: i64 = 2048;
/// How many turns the loops of one vector of cells may take. A kernel computes cells ahead of their turn, so it must
/// not hang on one that an earlier error would have kept the program from reaching.
const FUEL: i64 = 1 << 22;
/// The same for cells that may not be read, whose work must be looked at more often.
const DOUBTFUL_FUEL: i64 = 1 << 15;

pub fn plan(nodes: &[Node], request: &Request, model: &Model) -> Plan {
    let idle = Step {
        keeping: Keeping::AsItIs,
        need: Rect::default(),
        cells: 0,
        work: 0,
        worth: 0,
        cut: Cut::None,
        risk: Risk::Sure,
        cheap_turns: Work::MAX,
        fuel: 0,
        shortcut: None,
        most_holes: i64::MAX,
        lay_out: None,
        copied: 0,
        last_use: 0,
    };
    let steps = nodes.iter().map(|node| Step { copied: node.copied, ..idle }).collect();
    let plan = Plan { model: *model, steps, reduction: None, share: Share::default() };
    let mut draft = Draft { nodes, request, model, reads: vec![Reads::default(); nodes.len()], plan };
    let tiling = draft.add_demand();
    let tilings: Vec<_> = (0..nodes.len()).rev().map(|id| draft.settle(id)).collect();
    let works = draft.cut_passes(tilings.into_iter().rev());
    draft.plan.reduction = tiling.and_then(|tiling| draft.reduction(tiling, &works));
    draft.note_last_uses();
    draft.plan
}

/// A plan that is being made.
struct Draft<'a> {
    nodes: &'a [Node],
    request: &'a Request,
    model: &'a Model,
    reads: Vec<Reads>,
    plan: Plan,
}

impl Draft<'_> {
    /// Notes what is read from outside the plan. For an aggregate, returns the tiles in which it reads.
    fn add_demand(&mut self) -> Option<Tiling> {
        let reader =
            |samples, corner, tiles, depth| Reader { samples, corner, tiles, depth, is_final: false, by_columns: None };
        match self.request.demand {
            Demand::Store { node, rect, needed } => {
                self.reads[node].demand(rect, reader([rect; 2], rect, 1, None));
                (self.reads[node].must_be_stored, self.reads[node].is_behind_guess) = (true, needed != rect);
                None
            }
            Demand::Reduce { ref operands, start, .. } => {
                let (lead, view) =
                    *operands.iter().find(|(id, _)| self.nodes[*id].stage.is_some()).unwrap_or(&operands[0]);
                let rect = rest_of(&view, start);
                let tiling = self.tiling(lead, view.in_store(rect)).reordered(rect, view.is_transposed);
                for (id, view) in operands {
                    let samples = tiling.samples().map(|sample| view.in_store(sample));
                    let own = reader(samples, view.in_store(tiling.tile(0)), tiling.count(), Some(0));
                    self.reads[*id].demand(view.in_store(rect), own);
                    // What took many layers to compute should not take them again.
                    let is_precious = self.nodes.len() > DEEPEST_FUSION && self.model.fits(rect);
                    let is_small = self.nodes[*id].whole.cells() <= self.model.scaled(SMALL_CELLS, 0);
                    self.reads[*id].must_be_stored = is_precious || (is_small && rect == view.bounds());
                }
                Some(tiling)
            }
        }
    }

    /// Tiles for a rectangle of a node.
    fn tiling(&self, id: NodeId, rect: Rect) -> Tiling {
        let sources = |id: NodeId| self.nodes[id].sources.iter().flatten().copied();
        match &self.nodes[id].stage {
            Some(stage) if stage.is_sweep() => strips::tiling(stage, rect, self.model),
            Some(stage) => {
                let is_deep = sources(id).flat_map(sources).any(|id| self.nodes[id].stage.is_some());
                Tiling::for_map(stage, rect, is_deep, self.model)
            }
            None => Tiling::plain(rect, self.model),
        }
    }

    /// Chooses how a node is kept, and passes what it reads down to its sources. All its readers are settled already.
    /// Returns its tiles, if it has a pass of its own.
    fn settle(&mut self, id: NodeId) -> Option<Tiling> {
        let node = &self.nodes[id];
        if self.reads[id].need.is_empty() {
            return None;
        }
        let choice = keeping::choose(node, &self.reads[id], self.model);
        let reads = &self.reads[id];
        let risk = if reads.is_doubtful() || reads.is_behind_guess { Risk::Guess } else { Risk::Sure };
        self.plan.steps[id] = Step { keeping: choice.keeping, need: choice.need, risk, ..self.plan.steps[id] };
        self.choose_layout(id);
        if let Keeping::ByThunks(_) = choice.keeping {
            let work = choice.need.cells().saturating_mul(cost::CELL);
            self.plan.share = self.plan.share.plus(Share::of(risk, work, self.model));
        }
        let stage = node.stage.as_ref().filter(|_| self.plan.steps[id].is_computed())?;
        self.price(id, stage, choice.is_paid_for);
        self.reads[id].need = choice.need;

        let (step, reach) = (self.plan.steps[id], stage.reach(choice.need));
        let tiling = step.is_kept().then(|| self.tiling(id, step.need));
        let own = self.as_reader(id, stage, tiling);
        let (sources, [reads, ..]) = self.reads.split_at_mut(id) else { return None };
        reads.pass_down(node, stage, reach, own, step.risk != Risk::Sure, sources);
        tiling
    }

    /// How a node reads its sources, in terms of its own domain.
    fn as_reader(&self, id: NodeId, stage: &Stage, tiling: Option<Tiling>) -> Reader {
        let (step, readers) = (&self.plan.steps[id], &self.reads[id].readers);
        let is_final = step.keeping == Keeping::Stored || readers.iter().all(|reader| reader.is_final);
        let mut own = match tiling {
            Some(tiling) => Reader {
                samples: tiling.samples(),
                corner: tiling.tile(0),
                tiles: tiling.count(),
                depth: Some(0),
                is_final,
                by_columns: None,
            },
            None => {
                let depth = readers.iter().map(|reader| reader.depth.unwrap_or(0) + 1).max();
                // Whatever it reads would be computed again for each of its own readers.
                let depth = if readers.len() > 1 { depth.max(Some(DEEPEST_FUSION - 2)) } else { depth };
                Reader { depth, is_final, ..readers[0] }
            }
        };
        own.samples = own.samples.map(|sample| stage.in_domain(sample));
        own.corner = stage.in_domain(own.corner);
        // Any cell of a scalar kernel may read any of its inputs' cells.
        own.depth = own.depth.filter(|_| !stage.is_scalar());
        if stage.is_sweep() {
            let reach = stage.reach(step.need);
            let strip =
                if step.is_kept() { strips::strip(stage, reach, self.model) } else { stage.reach(own.samples[0]) };
            own.samples = strips::chunks(stage, strip, self.model);
            let Rect { rows, columns } = own.samples[0];
            own.corner = own.samples[0].shifted(reach.rows.start - rows.start, reach.columns.start - columns.start);
            own.tiles = reach.cells() / own.samples[0].cells().max(1);
            own.depth = own.depth.filter(|_| stage.schedule().skew == 0 && stage.schedule().sweep != Sweep::Graph);
        }
        own
    }

    /// Prices a node's kernel, and adds to what the rival is owed.
    fn price(&mut self, id: NodeId, stage: &Stage, is_paid_for: bool) {
        let (node, reads, model, plan) = (&self.nodes[id], &self.reads[id], self.model, &mut self.plan);
        let step = &mut plan.steps[id];
        let (need, cells) = (stage.in_domain(reads.need).cells(), stage.reach(step.need).cells());
        let is_roundabout = stage.is_sweep() && stage.schedule().is_dense == 0 && cells / 2 > need;
        step.risk = if is_roundabout { Risk::Guess } else { step.risk };
        step.cells = cells;
        step.cheap_turns = if reads.is_doubtful() { reads.wanted.saturating_mul(2 * cost::CELL) } else { Work::MAX };
        let fuel = model.scaled(if reads.is_doubtful() { DOUBTFUL_FUEL } else { FUEL }, 500);
        step.fuel = self.request.work_left.map_or(fuel, |left| fuel.min(left / cost::TURN).max(1));
        // No plan is made for cells that a block covers, so holes should be few if a later plan might fill them. And a
        // block that is nearly all holes would only be in the thunks' way.
        step.most_holes = step.need.cells() / 8 * if self.request.is_provisional { 2 } else { 7 };

        let kept = if step.is_kept() { step.need.cells() } else { 0 };
        let memory = kept.saturating_add(stage.ring_cells(step.need)).saturating_mul(cost::KEPT_CELL);
        let work = cells.saturating_mul(stage.cost()).saturating_add(memory);
        (step.work, step.worth) = (work, cells.saturating_mul(stage.thunk_cost()));
        if is_paid_for && !is_roundabout {
            return;
        }

        // A scalar kernel is raced for the work that it reports, so the guess at its loops is no more than an advance.
        let cost = if stage.is_scalar() { stage.cost().min(cost::CELL) } else { stage.cost() };
        let work = cells.saturating_mul(cost).saturating_add(memory);
        let dear = need.saturating_mul(cost).saturating_sub(step.cheap_turns).max(0);
        // Thunks compute no cell twice, so against a sweep that keeps being made again they get a growing share.
        let repeated = if is_roundabout { node.computed.saturating_mul(stage.cost()) } else { 0 };
        let repeated = repeated.min(work.saturating_mul(cost::RIVAL_RATE / 2));
        let staked = (work / model.threads).saturating_add(repeated);
        let share = Share::of(step.risk, staked, model);
        plan.share = plan.share.plus(share).plus(Share::of(Risk::Dear, dear / model.threads, model));
        let may_finish = share.work() / cost::CELL > step.need.cells();
        step.shortcut = (is_roundabout && !reads.is_root && may_finish).then_some(share.work());
    }

    /// Lays a node out the other way, once, if its readers would otherwise copy it several times over.
    fn choose_layout(&mut self, id: NodeId) {
        let (node, step) = (&self.nodes[id], &mut self.plan.steps[id]);
        let (rect, by_columns) = match (step.keeping, &node.stage) {
            (Keeping::Fused, _) => return,
            (Keeping::AsItIs, _) => (node.stored, node.is_stored_by_columns),
            (Keeping::ByThunks(_), _) | (_, None) => (step.need, false),
            (_, Some(stage)) => (step.need, stage.lies_by_columns()),
        };
        if rect.rows.len() > 1 && rect.columns.len() > 1 {
            step.copied = step.copied.saturating_add(self.reads[id].copying(!by_columns)).max(0);
            if step.copied / 2 >= rect.cells() {
                (step.lay_out, step.copied) = (Some(!by_columns), step.copied - 2 * rect.cells());
            }
        }
    }

    /// Cuts each pass into tasks. Returns the work of each node, with that of the nodes which are fused into it.
    fn cut_passes(&mut self, tilings: impl Iterator<Item = Option<Tiling>>) -> Vec<Work> {
        let mut works = vec![0; self.nodes.len()];
        for ((id, node), tiling) in self.nodes.iter().enumerate().zip(tilings) {
            let Some(stage) = &node.stage else { continue };
            let fused = node.sources.iter().flatten().filter(|&&id| self.plan.steps[id].keeping == Keeping::Fused);
            let own = self.plan.steps[id].cells.saturating_mul(stage.cost());
            works[id] = fused.fold(own, |work, &id| work.saturating_add(works[id]));
            let step = &mut self.plan.steps[id];
            step.cut = match (tiling, stage.schedule().sweep) {
                (None, _) => Cut::None,
                (Some(tiling), Sweep::Free) => Cut::Tiles(tiling.in_tasks(works[id], self.model)),
                (_, Sweep::Graph) => Cut::Worklist,
                _ => strips::cut(stage, step.need, self.model),
            };
        }
        works
    }

    fn reduction(&mut self, tiling: Tiling, works: &[Work]) -> Option<Reduction> {
        let Demand::Reduce { ref operands, start, ignores_order } = self.request.demand else { return None };
        let (first, view) = operands[0];
        let step = &mut self.plan.steps[first];
        let is_sweep = matches!(step.cut, Cut::Strips(_) | Cut::Lockstep(_)) && step.keeping == Keeping::Temporary;
        if is_sweep && ignores_order && start == 0 && step.need == view.extent() {
            (step.keeping, step.lay_out) = (Keeping::Fused, None);
            return Some(Reduction::Sweep);
        }
        let fused = operands.iter().filter(|(id, _)| self.plan.steps[*id].keeping == Keeping::Fused);
        let reading = view.cells().saturating_mul(cost::READ_CELL);
        let work = fused.fold(reading, |work, (id, _)| work.saturating_add(works[*id]));
        Some(Reduction::Tiles(tiling.in_tasks(work, self.model)))
    }

    fn note_last_uses(&mut self) {
        let steps = &mut self.plan.steps;
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if self.reads[id].is_root {
                steps[id].last_use = NodeId::MAX;
            }
            let pass = if steps[id].keeping == Keeping::Fused { steps[id].last_use } else { id };
            node.sources.iter().flatten().for_each(|&source| steps[source].last_use = steps[source].last_use.max(pass));
        }
    }
}

/// The rows of a view from the one that holds a row-major position.
fn rest_of(view: &View, position: i64) -> Rect {
    Rect::new(Interval::new(position / view.columns(), view.rows()), view.bounds().columns)
}

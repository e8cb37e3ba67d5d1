//! Makes a plan: settles each node, from the demand downwards, then cuts each pass and prices the whole.

use smallvec::{SmallVec, smallvec};

use super::keeping::{self, DEEPEST_FUSION};
use super::reads::{Reader, Reads};
use super::scopes::Outline;
use super::tiling::Tiling;
use super::{Cut, DEMAND, Demand, Keeping, Node, NodeId, Plan, Reduction, Request, Route, Scope, Stage, Step, strips};
use super::{Place, bytes, in_place, relay, skew, twins};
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
    let plan = as_demanded(nodes, request, model);
    let Demand::Store { node, rect, needed } = request.demand else { return plan };
    // A few cells at the top of many stencils lead to most cells of the rest, and so would the next few. What earlier
    // plans have computed of those counts too, as a program may ask for a cell of each layer in turn.
    let (whole, is_map) = (nodes[node].whole, nodes[node].stage.as_ref().is_some_and(|stage| !stage.is_sweep()));
    let all = plan.total(|id, step| if step.is_computed() { nodes[id].whole.cells() } else { 0 });
    let is_long = nodes.len() > model.scaled(DEEPEST_FUSION, 4);
    let spent =
        plan.total(|id, step| if step.is_computed() { step.cells.saturating_add(nodes[id].computed) } else { 0 });
    if rect == whole || !is_map || !is_long || !model.fits(whole) || spent < all / 3 {
        return plan;
    }
    as_demanded(nodes, &Request { demand: Demand::Store { node, rect: whole, needed }, ..*request }, model)
}

fn as_demanded(nodes: &[Node], request: &Request, model: &Model) -> Plan {
    let idle = Step {
        keeping: Keeping::AsItIs,
        need: Rect::default(),
        host: None,
        is_paid_for: false,
        route: Route::default(),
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
        is_relayed: false,
        replaces: None,
    };
    let steps = nodes.iter().map(|node| Step { copied: node.copied, ..idle }).collect();
    let plan = Plan {
        model: *model,
        steps,
        reduction: None,
        byte_runs: Vec::new(),
        members: Vec::new(),
        scopes: Vec::new(),
        places: Vec::new(),
        twins: Vec::new(),
        share: Share::default(),
    };
    let (reads, outlines) = (vec![Reads::default(); nodes.len()], vec![Outline::of_pass(DEMAND); nodes.len() + 1]);
    let stencils = skew::chain_lengths(nodes, model);
    let mut draft = Draft { nodes, request, model, reads, outlines, stencils, plan };
    let tiling = draft.add_demand();
    let (runs, twins) = (bytes::candidates(nodes, model), twins::pairs(nodes, model));
    for &id in bytes::ends(nodes, &runs, &request.demand).iter().chain(twins.as_flattened()) {
        draft.reads[id].is_apart = true;
    }
    let tilings: Vec<_> = (0..nodes.len()).rev().map(|id| draft.settle(id)).collect();
    draft.list_members();
    let works = draft.cut_passes(tilings.into_iter().rev());
    draft.plan.reduction = tiling.and_then(|tiling| draft.reduction(tiling, &works));
    twins::join(twins, &mut draft.plan);
    draft.note_last_uses();
    for id in 0..nodes.len() {
        draft.plan.steps[id].replaces = in_place::source(id, nodes, &draft.plan);
    }
    draft.plan.byte_runs = runs.into_iter().filter_map(|run| bytes::arrange(nodes, run, &draft.plan)).collect();
    draft.plan
}

/// A plan that is being made.
struct Draft<'a> {
    nodes: &'a [Node],
    request: &'a Request,
    model: &'a Model,
    reads: Vec<Reads>,
    /// The scope of each node, and last that of the demand.
    outlines: Vec<Outline>,
    /// The length of the chain of stencils that each node heads.
    stencils: Vec<usize>,
    plan: Plan,
}

impl Draft<'_> {
    /// Notes what is read from outside the plan. For an aggregate, returns the tiles in which it reads.
    fn add_demand(&mut self) -> Option<Tiling> {
        let reader = |samples, corner, tiles, depth| Reader {
            scope: DEMAND,
            samples,
            corner,
            tiles,
            depth,
            is_final: false,
            skewed: None,
        };
        match self.request.demand {
            Demand::Store { node, rect, needed } => {
                self.reads[node].demand(rect, reader([rect; 2], rect, 1, None));
                (self.reads[node].must_be_stored, self.reads[node].is_behind_guess) = (true, needed != rect);
                None
            }
            Demand::StoreAll { ref nodes } => {
                for &node in nodes {
                    let whole = self.nodes[node].whole;
                    self.reads[node].demand(whole, reader([whole; 2], whole, 1, None));
                    self.reads[node].must_be_stored = true;
                }
                None
            }
            Demand::Lend { node } => {
                let whole = self.nodes[node].whole;
                self.reads[node].demand(whole, reader([whole; 2], whole, 1, None));
                self.reads[node].is_lent = true;
                None
            }
            Demand::Reduce { ref operands, start, .. } => {
                let (lead, view) = *operands.iter().rev().max_by_key(|(id, _)| self.layers(*id, 3))?;
                let rect = rest_of(&view, start);
                let tiling = self.tiling(lead, view.in_store(rect)).reordered(rect, view.is_transposed);
                if start == 0 {
                    self.outlines[self.nodes.len()] = Outline::hosting(DEMAND, &tiling, &operands[0].1);
                }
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
        match &self.nodes[id].stage {
            Some(stage) if stage.is_sweep() => strips::tiling(stage, rect, self.model),
            Some(stage) => match stage.summary() {
                Some(summary) => Tiling::of_lines(rect, summary.tile_length(self.model), self.lines_together(id)),
                None => Tiling::for_map(stage, rect, self.layers(id, 3), self.model)
                    .lengthened(self.summary_length(id, 3), self.model),
            },
            None => Tiling::plain(rect, self.model),
        }
    }

    /// The fewest lines of a summary that a tile should have: a vector's worth, if they come from the lanes of a kernel.
    fn lines_together(&self, id: NodeId) -> i64 {
        let wanted = self.nodes[id].stage.as_ref().and_then(|stage| stage.preference(0));
        let Some(source) = self.nodes[id].source_of(0) else { return 1 };
        match &self.nodes[source].stage {
            Some(below) if below.summary().is_some_and(|it| !it.has_lead_in()) => self.lines_together(source),
            Some(below) if wanted != Some(below.lies_by_columns()) => below.kernel.least_lanes,
            _ => 1,
        }
    }

    /// How long a tile must be for the summaries below a node to be fused into it, looking so many ranges down.
    fn summary_length(&self, id: NodeId, depth: usize) -> i64 {
        let Some(stage) = self.nodes[id].stage.as_ref().filter(|_| depth > 0) else { return 0 };
        let own = stage.summary().map_or(0, |summary| summary.length_to_fuse(self.model));
        self.nodes[id].sources.iter().flatten().map(|&it| self.summary_length(it, depth - 1)).fold(own, i64::max)
    }

    /// The length of the longest chain of lazy ranges from a node down, as far as `most`.
    fn layers(&self, id: NodeId, most: usize) -> usize {
        let below = self.nodes[id].sources.iter().flatten().map(|&source| self.layers(source, most - 1));
        if most == 0 || self.nodes[id].stage.is_none() { 0 } else { 1 + below.max().unwrap_or(0) }
    }

    /// Chooses how a node is kept, and passes what it reads down to its sources. All its readers are settled already.
    /// Returns its tiles, if it has a pass of its own.
    fn settle(&mut self, id: NodeId) -> Option<Tiling> {
        let (node, reads, last) = (&self.nodes[id], &self.reads[id], self.nodes.len());
        if reads.need.is_empty() {
            return None;
        }
        let choice = keeping::choose(node, reads, |scope| &self.outlines[scope.min(last)], self.model);
        let risk = if reads.is_doubtful() || reads.is_behind_guess { Risk::Guess } else { Risk::Sure };
        // Dear cells that are in memory anyway may as well stay, unless they are one layer of many.
        let is_dear = last <= DEEPEST_FUSION && node.stage.as_ref().is_some_and(|stage| stage.cost() > cost::CELL);
        let stays = is_dear && choice.keeping == Keeping::Temporary && choice.need.cells() <= cost::MODEST_CELLS;
        let (need, is_paid_for) = (choice.need, choice.is_paid_for);
        let keeping = if stays { Keeping::Stored } else { choice.keeping };
        let is_relayed = keeping == Keeping::Fused && relay::suits(node, &reads.readers, &self.request.demand);
        self.plan.steps[id] = Step { keeping, need, is_paid_for, risk, is_relayed, ..self.plan.steps[id] };
        self.choose_layout(id);
        if let Keeping::ByThunks(_) = keeping {
            let work = need.cells().saturating_mul(cost::CELL);
            self.plan.share = self.plan.share.plus(Share::of(risk, work, self.model));
        }
        let stage = node.stage.as_ref().filter(|_| self.plan.steps[id].is_computed())?;
        let host = choice.host.filter(|_| self.plan.steps[id].lay_out.is_none());
        self.plan.steps[id].host = host.map(|reader| reader.scope);
        self.plan.steps[id].route = Route::to(need, stage, &node.checkpoints, self.model);
        self.price(id, stage);
        self.reads[id].need = need;

        let step = self.plan.steps[id];
        let tall = || skew::tiling(stage, need, self.stencils[id], self.model);
        let tiling = (step.is_kept() && host.is_none()).then(|| tall().unwrap_or_else(|| self.tiling(id, need)));
        let own = self.as_reader(id, stage, tiling, host);
        let (sources, [reads, ..]) = self.reads.split_at_mut(id) else { return None };
        reads.pass_down(node, stage, &step, &own, sources);
        tiling
    }

    /// Joins a node to the scopes that compute it, and says how it reads its sources, in terms of its own domain.
    fn as_reader(
        &mut self,
        id: NodeId,
        stage: &Stage,
        tiling: Option<Tiling>,
        host: Option<Reader>,
    ) -> SmallVec<[Reader; 2]> {
        let (step, readers, last) = (&self.plan.steps[id], &self.reads[id].readers, self.nodes.len());
        let is_final = step.keeping == Keeping::Stored || readers.iter().all(|reader| reader.is_final);
        let mut all: SmallVec<[Reader; 2]> = match tiling {
            Some(tiling) => {
                let is_plain = !stage.is_sweep() && stage.kernel.is_split == [0, 0];
                let whole = View::of(self.nodes[id].whole);
                self.outlines[id] = if is_plain { Outline::hosting(id, &tiling, &whole) } else { Outline::of_pass(id) };
                let (samples, corner) = (tiling.samples(), tiling.tile(0));
                let (tiles, skewed) = (tiling.count(), tiling.is_skewed().then_some(stage.schedule().lane_axis));
                smallvec![Reader { scope: id, samples, corner, tiles, depth: Some(0), is_final, skewed }]
            }
            None => {
                let readers = if host.is_some() { host.as_slice() } else { readers };
                readers.iter().for_each(|reader| self.outlines[reader.scope.min(last)].members.push(id));
                let passes = readers.iter().map(|reader| self.outlines[reader.scope.min(last)].pass);
                self.outlines[id].pass = passes.min().unwrap_or(DEMAND);
                // Whatever it reads would be computed again in each of its scopes.
                let least = |reader: &Reader| if readers.len() > 1 { keeping::deepest(reader) - 2 } else { 0 };
                // A summary is only the first half of its reader's formula.
                let step = usize::from(stage.summary().is_none());
                let deeper = |reader: &Reader| reader.depth.map(|depth| least(reader).max(depth + step));
                readers.iter().map(|reader| Reader { depth: deeper(reader), is_final, ..*reader }).collect()
            }
        };
        for own in &mut all {
            (own.samples, own.corner) = (own.samples.map(|it| stage.in_domain(it)), stage.in_domain(own.corner));
            // Any cell of a scalar kernel may read any of its inputs' cells.
            own.depth = own.depth.filter(|_| !stage.is_scalar());
        }
        if !stage.is_sweep() {
            return all;
        }
        // A sweep gets its inputs ready a chunk at a time, and so is a scope of its own wherever it is computed.
        let reach = step.route.reach;
        let strip =
            if step.is_kept() { strips::strip(stage, reach, self.model) } else { stage.reach(all[0].samples[0]) };
        let samples @ [Rect { rows, columns }, _] = strips::chunks(stage, strip, self.model);
        let corner = samples[0].shifted(reach.rows.start - rows.start, reach.columns.start - columns.start);
        let is_upright = stage.schedule().skew == 0 && stage.schedule().sweep != Sweep::Graph;
        let depth = all.iter().map(|own| own.depth).max().flatten().filter(|_| is_upright);
        smallvec![Reader {
            scope: id,
            samples,
            corner,
            tiles: reach.cells() / samples[0].cells().max(1),
            depth,
            is_final,
            skewed: None
        }]
    }

    /// Prices a node's kernel, and adds to what the rival is owed.
    fn price(&mut self, id: NodeId, stage: &Stage) {
        let (node, reads, model, plan) = (&self.nodes[id], &self.reads[id], self.model, &mut self.plan);
        let step = &mut plan.steps[id];
        let (need, cells) = (stage.in_domain(reads.need).cells(), step.route.reach.cells());
        let is_roundabout = stage.is_sweep() && stage.schedule().is_dense == 0 && cells / 2 > need;
        step.risk = if is_roundabout { Risk::Guess } else { step.risk };
        step.cells = cells;
        // Strings are made little faster than by thunks, so only what is in proportion to the demand is cheap.
        let demanded = || self.reads.iter().filter(|it| it.is_root).map(|it| it.need.cells()).max().unwrap_or(0);
        let cheap = if stage.makes_texts() { demanded().saturating_mul(8) } else { reads.wanted };
        let cheap = cheap.saturating_mul(2 * cost::CELL);
        step.cheap_turns = if reads.is_doubtful() { cheap } else { Work::MAX };
        let fuel = model.scaled(if reads.is_doubtful() { DOUBTFUL_FUEL } else { FUEL }, 500);
        step.fuel = self.request.work_left.map_or(fuel, |left| fuel.min(left / cost::TURN).max(1));
        // No plan is made for cells that a block covers, so holes should be few if a later plan might fill them. And a
        // block that is nearly all holes would only be in the thunks' way.
        step.most_holes = step.need.cells() / 8 * if self.request.is_provisional { 2 } else { 7 };

        let kept = if step.is_kept() { step.need.cells() } else { 0 };
        let memory = kept.saturating_add(stage.ring_cells(step.need)).saturating_mul(cost::KEPT_CELL);
        let work = cells.saturating_mul(stage.cost()).saturating_add(memory);
        (step.work, step.worth) = (work, cells.saturating_mul(stage.thunk_cost()));
        if step.is_paid_for && !is_roundabout {
            return;
        }

        // A scalar kernel is raced for the work that it reports, so the guess at its loops is no more than an advance.
        let cost = if stage.is_scalar() { stage.cost().min(cost::CELL) } else { stage.cost() };
        let work = cells.saturating_mul(cost).saturating_add(memory);
        let dear = need.saturating_mul(cost).saturating_sub(step.cheap_turns).max(0);
        // Thunks compute no cell twice, so against a sweep that keeps being made again they get a growing share.
        let repeated =
            if is_roundabout && step.route.resumes.is_none() { node.computed.saturating_mul(stage.cost()) } else { 0 };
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

    fn list_members(&mut self) {
        for (scope, outline) in (0..self.nodes.len()).chain([DEMAND]).zip(&self.outlines) {
            self.plan.members.extend(outline.members.iter().rev());
            self.plan.scopes.resize(self.plan.members.len(), scope);
        }
        self.plan.places.resize(self.plan.members.len(), Place::default());
    }

    /// The work of a scope's members, given that of each node with the members of its own scope.
    fn work_of_members(&self, scope: Scope, works: &[Work]) -> Work {
        self.plan.members(scope).iter().fold(0, |work, &id| work.saturating_add(works[id]))
    }

    fn has_sweep(&self, scope: Scope) -> bool {
        self.plan.members(scope).iter().any(|&id| self.nodes[id].stage.as_ref().is_some_and(|stage| stage.is_sweep()))
    }

    /// Cuts each pass into tasks. Returns the work of each node, with that of the members of its scope.
    fn cut_passes(&mut self, tilings: impl Iterator<Item = Option<Tiling>>) -> Vec<Work> {
        let mut works = vec![0; self.nodes.len()];
        for ((id, node), tiling) in self.nodes.iter().enumerate().zip(tilings) {
            let Some(stage) = &node.stage else { continue };
            let own = self.plan.steps[id].cells.saturating_mul(stage.cost());
            works[id] = own.saturating_add(self.work_of_members(id, &works));
            let (is_alone, has_sweep) = (self.plan.members(id).is_empty(), self.has_sweep(id));
            let (indices, step) = (self.plan.indices(id), &mut self.plan.steps[id]);
            step.cut = match (tiling, stage.schedule().sweep) {
                (None, _) => Cut::None,
                // With nothing fused into it after all, a pass is quickest along whole lines.
                (Some(tiling), Sweep::Free) if is_alone && tiling.is_for_fusion() => Cut::Tiles(
                    Tiling::for_map(stage, step.need, 1, self.model).in_tasks(works[id], has_sweep, self.model),
                ),
                (Some(tiling), _) if tiling.is_skewed() => {
                    let (members, places) = (&self.plan.members[indices.clone()], &mut self.plan.places[indices]);
                    let lanes = stage.schedule().area(tiling.tile(0)).lanes.len();
                    let skew = skew::arrange(self.nodes, id, members, places, lanes, self.model);
                    Cut::Skewed(tiling.in_tasks(works[id], has_sweep, self.model), skew)
                }
                (Some(tiling), Sweep::Free) => Cut::Tiles(tiling.in_tasks(works[id], has_sweep, self.model)),
                (_, Sweep::Graph) => Cut::Worklist,
                _ => strips::cut(stage, step.route.reach, self.model),
            };
        }
        works
    }

    fn reduction(&mut self, tiling: Tiling, works: &[Work]) -> Option<Reduction> {
        let Demand::Reduce { ref operands, start, ignores_order, .. } = self.request.demand else { return None };
        let (first, view) = operands[0];
        let step = &mut self.plan.steps[first];
        let is_sweep = matches!(step.cut, Cut::Strips(_) | Cut::Lockstep(_)) && step.keeping == Keeping::Temporary;
        if is_sweep && step.route.is_plain() && ignores_order && start == 0 && step.need == view.extent() {
            (step.keeping, step.lay_out) = (Keeping::Fused, None);
            return Some(Reduction::Sweep);
        }
        let work = view.cells().saturating_mul(cost::READ_CELL).saturating_add(self.work_of_members(DEMAND, works));
        let tasks = tiling.in_tasks(work, self.has_sweep(DEMAND), self.model);
        Some(Reduction::Tiles(if self.plan.steps.iter().any(|step| step.is_relayed) { tasks.singly() } else { tasks }))
    }

    fn note_last_uses(&mut self) {
        let steps = &mut self.plan.steps;
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if self.reads[id].is_root {
                steps[id].last_use = NodeId::MAX;
            }
            let pass =
                steps[id].host.unwrap_or(if steps[id].keeping == Keeping::Fused { steps[id].last_use } else { id });
            node.sources.iter().flatten().for_each(|&source| steps[source].last_use = steps[source].last_use.max(pass));
        }
    }
}

/// The rows of a view from the one that holds a row-major position.
fn rest_of(view: &View, position: i64) -> Rect {
    Rect::new(Interval::new(position / view.columns(), view.rows()), view.bounds().columns)
}

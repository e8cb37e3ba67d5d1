//! The choice of how one node is kept, given how it is read.

use super::reads::{Reader, Reads};
use super::scopes::{Outline, owned};
use super::{Area, Keeping, Node, Route, Scope, Stage, skew, strips};
use crate::abi::Sweep;
use crate::cost::{self, MODEST_CELLS, Model};
use crate::geometry::{Interval, Rect};

/// The longest chain of ranges that is computed a tile at a time.
pub const DEEPEST_FUSION: usize = 24;
/// The same in a skewed pass, where a layer costs far less of the cache and far fewer cells that are computed twice.
const DEEPEST_SKEW: usize = 48;
/// The most ranges that are computed for one tile.
const MOST_MEMBERS: usize = 96;
/// How much more than its need a range may compute, in overlapping tiles, so as not to be stored.
const MOST_REDUNDANCY: f64 = 1.3;
/// Storing this many cells takes about as much memory as planning for them, and far less time than planning again.
const SLIGHT_CELLS: i64 = 256;
/// Storing a cell of this much work adds under a hundredth to it, so this many more of those are stored at once.
const PRECIOUS_CELL: cost::Work = 128 * cost::KEPT_CELL;
const PRECIOUS_CELLS: i64 = 1 << 16;
/// Thunks may spend this many cells' worth of work on an input for each read of it. Beyond that, the input outweighs
/// its readers so far that a kernel for them would save nothing.
const INPUT_CELLS: i64 = 64;
/// The same for an input that may not be read.
const DOUBTFUL_INPUT_CELLS: i64 = 8;

pub struct Choice {
    pub keeping: Keeping,
    /// The need, made as large as the keeping calls for.
    pub need: Rect,
    /// Whether earlier plans have spent on the node as much as storing it will take.
    pub is_paid_for: bool,
    /// If it is kept, how it is read by a scope that can compute it.
    pub host: Option<Reader>,
}

/// `outline` gives what is known of each scope that reads the node.
pub fn choose<'f>(node: &Node, reads: &Reads, outline: impl Fn(Scope) -> &'f Outline, model: &Model) -> Choice {
    let plain = |keeping| Choice { keeping, need: reads.need, is_paid_for: false, host: None };
    let by_thunks_alone = reads.wanted.saturating_add(256).saturating_mul(cost::CELL);
    // For each cell of a summary that is read, thunks would go through a stretch of its line.
    let is_summary = node.stage.as_ref().is_some_and(|stage| stage.summary().is_some()) && model.fits(reads.need);
    let is_sparse = reads.need.cells().saturating_mul(cost::KEPT_CELL) > by_thunks_alone && !is_summary;
    if node.stored.covers(reads.need) || is_sparse {
        return plain(Keeping::AsItIs);
    }
    let is_graph = |stage: &Stage| stage.schedule().sweep == Sweep::Graph;
    let suits = |stage: &&Stage| match is_graph(stage) {
        true => suits_graph(node.whole, reads.need, model),
        false => !stage.makes_texts() || model.fits(reads.need),
    };
    let Some(stage) = node.stage.as_deref().filter(suits) else {
        let cells = reads.wanted.saturating_mul(if reads.is_doubtful() { DOUBTFUL_INPUT_CELLS } else { INPUT_CELLS });
        let most = cells.saturating_mul(cost::CELL).saturating_add(model.moment());
        return plain(if model.fits(reads.need) { Keeping::ByThunks(most) } else { Keeping::AsItIs });
    };
    if is_graph(stage) {
        return Choice { need: node.whole, ..plain(Keeping::Stored) };
    }
    if stage.stores_tables() {
        // The sweep holds all these cells anyway, and each is dear.
        return Choice { need: stage.reach(reads.need).meet(node.whole), ..plain(Keeping::Stored) };
    }
    let paid_for = paid_for(node, stage, reads, model);
    let need = stage.with_planes(paid_for.unwrap_or(reads.need), node.whole);
    let most_slight = if stage.cost() >= PRECIOUS_CELL && !stage.is_sweep() { PRECIOUS_CELLS } else { SLIGHT_CELLS };
    let is_slight = need == node.whole && need.cells() <= model.scaled(most_slight, 0);
    // Only a store can keep new Strings alive.
    if reads.must_be_stored || is_slight || stage.makes_texts() {
        return Choice { need, is_paid_for: paid_for.is_some(), ..plain(Keeping::Stored) };
    }
    let has_room = |reader: &Reader| outline(reader.scope).members.len() < MOST_MEMBERS;
    let is_most = need.cells() >= node.whole.cells() - node.whole.cells() / 8;
    let is_foreseen = node.is_likely_reread && !reads.is_lent && is_most && !stage.is_sweep() && model.fits(node.whole);
    let need = if is_foreseen { node.whole } else { need };
    let host = host(stage, need, reads, &outline, model).filter(has_room);
    // Computing a range in each of several scopes saves memory, but may compute all that is below it again too.
    let may_repeat = need.cells() > model.scaled(1 << 20, 100) && !stage.is_costly();
    let is_fused = || {
        (reads.readers.len() == 1 || (may_repeat && (host.is_none() || need.cells() > MODEST_CELLS)))
            && reads.readers.iter().all(has_room)
            && Route::to(need, stage, &node.checkpoints, model).is_plain()
            && reads.readers.iter().all(|reader| can_be_member(stage, need, reads, reader, model))
    };
    let keeping = match () {
        () if paid_for.is_some() || is_foreseen => Keeping::Stored,
        () if is_fused() => Keeping::Fused,
        () => Keeping::Temporary,
    };
    Choice { keeping, need, is_paid_for: paid_for.is_some(), host: host.filter(|_| keeping != Keeping::Fused) }
}

/// The first pass that reads a node can compute all of it, if its tiles cover about the same cells.
fn host<'f>(
    stage: &Stage,
    need: Rect,
    reads: &Reads,
    outline: impl Fn(Scope) -> &'f Outline,
    model: &Model,
) -> Option<Reader> {
    let first = reads.readers.iter().min_by_key(|reader| outline(reader.scope).pass)?;
    let (all, tiles) = outline(first.scope).tiles.filter(|_| !stage.is_sweep() && stage.kernel.is_split == [0, 0])?;
    let is_alone = reads.readers.iter().filter(|reader| outline(reader.scope).pass == first.scope).count() == 1;
    let is_alike = need.cells() as f64 <= need.meet(all).cells() as f64 * MOST_REDUNDANCY;
    let reader = first.with(tiles.map(|tile| owned(tile, all, need)));
    (is_alone && is_alike && can_be_member(stage, need, reads, &reader, model)).then_some(reader)
}

/// A worklist computes every cell, as there is no telling which of them some will need.
pub fn suits_graph(whole: Rect, need: Rect, model: &Model) -> bool {
    need.cells() >= whole.cells() / 2 && whole.cells() < u32::MAX.into() && model.fits(whole)
}

/// If a range keeps being computed, the rectangle to store: its need, or more if it is being asked for piecemeal.
///
/// Storing waits until computing again has cost as much as storing would, so neither choice loses more than a small
/// factor. It waits longer for a range that is large and cheap, and for one whose readers are about to be stored.
fn paid_for(node: &Node, stage: &Stage, reads: &Reads, model: &Model) -> Option<Rect> {
    let has_final_readers = !reads.must_be_stored && reads.readers.iter().all(|reader| reader.is_final);
    let has_paid_for = |rect: Rect, times: i64| {
        let times = if rect.cells() > MODEST_CELLS && stage.cost() < cost::KEPT_CELL { times * 4 } else { times };
        let times = if has_final_readers { times + 2 } else { times };
        node.computed >= stage.reach(rect).cells().saturating_mul(times) && model.fits(rect)
    };
    if node.computed == 0 {
        return None;
    } else if !stage.is_sweep() {
        return [node.whole, reads.need].into_iter().find(|&rect| has_paid_for(rect, 1));
    }
    let reach = stage.schedule().area(stage.reach(reads.need));
    let further = Area { cross: Interval::new(reach.cross.start, reach.cross.end + reach.cross.len()), ..reach };
    let further = stage.with_planes(stage.schedule().rect(further), node.whole).meet(node.whole);
    let wider = [node.whole, further].into_iter().find(|&rect| has_paid_for(rect, 2));
    wider.or(has_paid_for(reads.need, 1).then_some(reads.need))
}

/// The longest chain of ranges that a reader's scope may compute for one tile.
pub fn deepest(reader: &Reader) -> usize {
    if reader.skewed.is_some() { DEEPEST_SKEW } else { DEEPEST_FUSION }
}

/// Whether a node can be computed for each tile of a scope at little more than the cost of computing it once.
fn can_be_member(stage: &Stage, need: Rect, reads: &Reads, reader: &Reader, model: &Model) -> bool {
    let is_heavy = stage.kernel.scalar.is_some_and(|scalar| scalar.is_heavy != 0);
    let is_out_of_step = reader.skewed.is_some_and(|lane_axis| !skew::can_be_sliced(stage, lane_axis));
    let is_too_deep = reader.depth.is_none_or(|it| it >= deepest(reader));
    if is_heavy || (stage.is_costly() && reads.is_doubtful()) || is_out_of_step || is_too_deep || reads.is_apart {
        return false;
    }
    let reach = stage.reach(need).cells();
    let for_a_tile = stage.effort(reader.samples[0]).max(stage.effort(reader.corner));
    // A tile that is too narrow for the fast kernel takes longer than its cells suggest.
    let slower =
        if stage.is_sweep() { 1 } else { (stage.narrowness(reader.samples[0]) / stage.narrowness(need)).max(1) };
    let for_a_tile = for_a_tile.saturating_mul(reader.tiles.clamp(1, slower));
    let is_economical = for_a_tile as f64 * reader.tiles as f64 <= reach as f64 * model.scaled(MOST_REDUNDANCY, 3.0);
    match stage.schedule().sweep {
        Sweep::Free => is_economical,
        Sweep::Graph | Sweep::Quadrant => false,
        _ if stage.schedule().skew != 0 => false,
        _ => {
            let is_large = reach > model.scaled(1 << 20, 100);
            (is_economical && strips::is_one_strip(stage, reader.samples[0]))
                || (is_large && need.cells() > reach / 4 && strips::can_resume(stage, reader.samples, model))
        }
    }
}

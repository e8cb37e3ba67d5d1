//! The sizes of the pieces that a sweep is cut into, and what they allow.

use super::tiling::Tiling;
use super::{Area, Cut, LINE, Stage};
use crate::abi::Sweep;
use crate::cost::Model;
use crate::geometry::{Interval, Rect};

const WIDEST_STRIP: i64 = 1024;
/// Cells that are computed in one call, where the ring is free to be that deep.
const RUN_CELLS: i64 = 1024;
/// Cells whose inputs are got ready at once.
const CHUNK_CELLS: i64 = 8192;
/// A chunk has fewer cells if they would read more than this many.
const CHUNK_READS: i64 = 1 << 20;

/// The lanes and the steps of a chunk of a quadrant. The lines of that many lanes fit a level-2 cache.
const QUADRANT_CHUNK: [i64; 2] = [16, 32];

/// How threads share the sweep through a rectangle of the domain.
pub(super) fn cut(stage: &Stage, reach: Rect, model: &Model) -> Cut {
    let reach = stage.schedule().area(reach);
    let parts = model.threads_in_step(reach.lanes.len().saturating_mul(stage.cost())).min(reach.lanes.len() / LINE);
    if stage.schedule().sweep == Sweep::Lockstep && (parts > 1 || stage.stores_tables()) {
        Cut::Lockstep(parts.max(1))
    } else {
        Cut::Strips(strip_width(stage, reach, model))
    }
}

/// The lanes of one thread's strip.
fn strip_width(stage: &Stage, reach: Area, model: &Model) -> i64 {
    let schedule = stage.schedule();
    if schedule.sweep == Sweep::Quadrant {
        return model.scaled(QUADRANT_CHUNK[0], 3);
    }
    let edge = reach.cross.len().saturating_mul(schedule.halo * stage.kernel.planes as i64);
    if schedule.sweep != Sweep::Strips || edge > 1 << 22 {
        return reach.lanes.len();
    }
    let share = (reach.lanes.len() / (2 * model.threads) + LINE - 1) & -LINE;
    let narrowest = if schedule.halo == 0 { 64 } else { 256 };
    let width = model.scaled(share.clamp(narrowest, WIDEST_STRIP), 12).max(4 * schedule.halo);
    if reach.lanes.len() < width + width / 2 { reach.lanes.len() } else { width }
}

/// A typical strip of a sweep over `reach`.
pub(super) fn strip(stage: &Stage, reach: Rect, model: &Model) -> Rect {
    let area = stage.schedule().area(reach);
    stage.schedule().rect(Area { lanes: area.lanes.piece(strip_width(stage, area, model), 0), ..area })
}

/// The steps of a chunk: the part of a strip whose inputs are got ready at once.
pub fn chunk_steps(stage: &Stage, lanes: Interval, model: &Model) -> i64 {
    if stage.schedule().sweep == Sweep::Quadrant {
        return model.scaled(QUADRANT_CHUNK[1], 5);
    }
    let least = if stage.schedule().halo > 0 { 64 } else { 1 };
    let cells = CHUNK_CELLS.min(CHUNK_READS / stage.fan_in());
    model.scaled((cells / lanes.len().max(1)).max(least), 5)
}

/// Two successive chunks of a strip.
pub(super) fn chunks(stage: &Stage, strip: Rect, model: &Model) -> [Rect; 2] {
    let area = stage.schedule().area(strip);
    let length = chunk_steps(stage, area.lanes, model);
    let last = (area.cross.piece_count(length) - 1).max(0);
    [last / 2, (last / 2 + 1).min(last)]
        .map(|index| stage.schedule().rect(Area { cross: area.cross.piece(length, index), ..area }))
}

/// Tiles in which an aggregate might read a sweep.
pub(super) fn tiling(stage: &Stage, rect: Rect, model: &Model) -> Tiling {
    let schedule = stage.schedule();
    let are_rows_apart = schedule.lane_axis == 0 && schedule.sweep == Sweep::Strips && schedule.halo == 0;
    if are_rows_apart && stage.domain().rows.len() > 1 {
        Tiling::new(rect, model.scaled((CHUNK_CELLS / rect.columns.len()).max(64), 12), rect.columns.len())
    } else {
        Tiling::plain(rect, model)
    }
}

/// Whether one thread can sweep to a rectangle about as well as several.
pub(super) fn is_one_strip(stage: &Stage, rect: Rect) -> bool {
    stage.schedule().area(stage.reach(rect)).lanes.len() <= 4 * WIDEST_STRIP
}

/// Whether a sweep that has reached the first of two tiles can go on to the second.
pub(super) fn can_resume(stage: &Stage, samples: [Rect; 2], model: &Model) -> bool {
    let [first, second] = samples.map(|sample| stage.schedule().area(stage.in_domain(sample)));
    let [first_lanes, second_lanes] = samples.map(|sample| stage.schedule().area(stage.reach(sample)).lanes);
    first_lanes == second_lanes
        && first.cross.start <= second.cross.start
        && first.cross.end - second.cross.start <= 2 * run_steps(stage, first_lanes, model)
}

/// The steps that one call of the kernel computes. It is a power of two.
pub fn run_steps(stage: &Stage, lanes: Interval, model: &Model) -> i64 {
    let most = model.scaled(RUN_CELLS, 4) / (lanes.len() * stage.kernel.planes as i64).max(1);
    if stage.schedule().halo > 0 || most < 1 { 1 } else { 1 << most.ilog2() }
}

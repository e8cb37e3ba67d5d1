//! What can be told before any range is surveyed: whether a demand is worth a plan, and what to compute for one cell.

use super::Area;
use super::keeping::suits_graph;
use crate::abi::{Schedule, Sweep};
use crate::cost::{self, MODEST_CELLS, Model};
use crate::geometry::{Interval, Rect};

/// How many lanes and steps around a cell of a recurrence are kept with it.
const NEIGHBOURS: i64 = 16;

/// From this many lazy layers on, the cells that one cell depends on are likely to be many.
pub fn least_depth(model: &Model) -> i64 {
    model.scaled(8, 2)
}

/// Whether a kernel could be quicker than thunks over a rectangle of a range that lies on `depth` lazy layers.
pub fn is_worth_a_plan(schedule: &Schedule, whole: Rect, rect: Rect, depth: i64, model: &Model) -> bool {
    let is_enough = rect.cells() >= model.least_cells() || is_far(schedule, whole, rect, depth, model);
    is_enough && (schedule.sweep != Sweep::Graph || suits_graph(whole, rect, model))
}

/// Whether thunks would have a long way to go, back along a recurrence or down through layers.
fn is_far(schedule: &Schedule, whole: Rect, rect: Rect, depth: i64, model: &Model) -> bool {
    let distance = || {
        let (all, wanted) = (schedule.area(whole), schedule.area(rect));
        let are_lanes_apart = schedule.sweep == Sweep::Strips && schedule.halo == 0;
        wanted.cross.end - all.cross.start + if are_lanes_apart { 0 } else { wanted.lanes.end - all.lanes.start }
    };
    (depth >= least_depth(model) && whole.cells() >= model.least_cells())
        || (schedule.sweep != Sweep::Free && distance() > model.least_cells())
}

/// What is known of a range whose cells are being asked for one at a time.
#[derive(Clone, Copy)]
pub struct Misses {
    pub whole: Rect,
    /// The cells that are in a block already.
    pub stored: Rect,
    /// How many cells were asked for before this one, and how many of those while no plan was to be made.
    pub count: i64,
    pub paused: i64,
    pub depth: i64,
    /// Whether one cell may take long.
    pub is_costly: bool,
    /// Whether the kernel looks up in a table what a thunk goes through a whole line for.
    pub looks_up: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Response {
    /// Plan to store this rectangle.
    Store(Rect),
    /// Leave this cell to its thunk.
    Thunk,
    /// Leave cells to their thunks until this many have been asked for.
    Wait(i64),
    /// Leave every cell to its thunk.
    Never,
}

pub fn for_cell(schedule: &Schedule, misses: Misses, cell: Rect, model: &Model) -> Response {
    let Misses { whole, count, depth, is_costly, looks_up, .. } = misses;
    let is_far = is_far(schedule, whole, cell, depth, model);
    // Once thunks have taken a quarter as long as the kernel would over the whole range, more cells are likely to follow.
    let enough = if looks_up { 0 } else { whole.cells() / (4 * cost::CELL / cost::KEPT_CELL) }.max(model.least_cells());
    let may_store_all = (looks_up || !is_costly) && model.fits(whole);
    match schedule.sweep {
        Sweep::Graph => Response::Never,
        Sweep::Free if may_store_all && count >= enough => Response::Store(whole),
        _ if follows_block(schedule, misses, cell) => Response::Thunk,
        _ if is_far && count == 0 => Response::Store(cell),
        _ if is_far => Response::Store(with_neighbours(schedule, whole, cell, model)),
        Sweep::Free if may_store_all => Response::Wait(enough),
        Sweep::Free => Response::Never,
        _ => Response::Thunk,
    }
}

/// Whether a cell is in the few steps that thunks went back through while no plan was to be made, before a sweep stored
/// the step that they had come to. They now come forward from that block, and each cell would be another sweep.
fn follows_block(schedule: &Schedule, misses: Misses, cell: Rect) -> bool {
    let [all, stored, wanted] = [misses.whole, misses.stored, cell].map(|rect| schedule.area(rect));
    let (steps, swept) = (wanted.cross.end - stored.cross.end, wanted.cross.end - all.cross.start);
    let most = misses.paused.min(swept.saturating_mul(cost::KEPT_CELL) / cost::CELL);
    schedule.sweep != Sweep::Free && stored.lanes.covers(wanted.lanes) && (1..=most).contains(&steps)
}

/// Thunks that have begun on a recurrence will go on to ask for other cells of the same few steps, and each would be
/// another sweep. Where a sweep computes those anyway, they are kept with the first.
fn with_neighbours(schedule: &Schedule, whole: Rect, cell: Rect, model: &Model) -> Rect {
    let (all, wanted) = (schedule.area(whole), schedule.area(cell));
    let lanes = match schedule.sweep {
        Sweep::Lockstep | Sweep::Serial | Sweep::Quadrant => all.lanes,
        Sweep::Strips if schedule.halo > 0 => {
            Interval::new(wanted.lanes.start - NEIGHBOURS, wanted.lanes.end + NEIGHBOURS)
        }
        _ => return cell,
    };
    let steps = (MODEST_CELLS / 8 / lanes.len()).min(NEIGHBOURS) / 2;
    let cross = Interval::new(wanted.cross.start - steps, wanted.cross.end + steps);
    Some(schedule.rect(Area { lanes, cross }).meet(whole)).filter(|&around| model.fits(around)).unwrap_or(cell)
}

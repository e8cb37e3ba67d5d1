//! Finds an order in which each cell of a recurrence comes after the cells that it reads.
//!
//! In `x := x[[-1], ] + x[, [-1]]`, no row or column can be computed at once, so the lanes lie along a diagonal.
//!
//! Where an offset is not a constant, the order is only a guess. That is safe, as the kernel checks each such read.

use extend_runtime::abi::{Schedule, Sweep};

use super::Refusal;
use super::domain::Domain;
use crate::ir::Span;

/// Beyond this many lanes, a strip's halo would cost more than it saves.
const WIDEST_HALO: i64 = 64;
const STEEPEST_SKEW: i64 = 4;
/// The most lanes in a vector register of any CPU.
pub const WIDEST_VECTOR: i64 = 8;

/// Where a cell reads its own group, relative to itself.
#[derive(Clone, Copy)]
pub struct Dependence {
    pub offsets: [Offset; 2],
    /// Whether an index goes through many cells, in a loop.
    pub is_swept: [bool; 2],
    /// Whether an index may be negative, and so count from the far end.
    pub may_wrap: [bool; 2],
    /// Whether the formula reads it whatever its conditions say.
    pub is_certain: bool,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Offset {
    Exactly(i64),
    /// Probably of this sign.
    Leaning(i64),
    /// Probably either 0 or of this sign, which may itself be 0.
    UpTo(i64),
    /// Named by data, or by a shuffle of the position.
    Anywhere,
}

impl Offset {
    fn exact(self) -> Option<i64> {
        if let Self::Exactly(offset) = self { Some(offset) } else { None }
    }

    /// Whether it is behind, going in the direction of `sign`.
    fn is_behind(self, sign: i64) -> bool {
        matches!(self, Self::Exactly(offset) | Self::Leaning(offset) if offset * sign < 0)
    }

    fn is_level_or_behind(self, sign: i64) -> bool {
        matches!(self, Self::Exactly(offset) | Self::Leaning(offset) | Self::UpTo(offset) if offset * sign <= 0)
    }
}

/// A schedule, and whether it lets the fast variant use vectors.
#[derive(Clone, Copy)]
pub struct Order {
    pub schedule: Schedule,
    /// Whether a cell reads one so little before it in its step that the two could be in one vector.
    pub has_near_lanes: bool,
}

impl Order {
    pub fn new(schedule: Schedule, dependences: &[Dependence]) -> Self {
        Self { schedule, has_near_lanes: has_near_lanes(&schedule, dependences) }
    }

    /// `shape` is what the variable's sides seem to be. If only its rows can fill a vector, they are the lanes.
    pub fn free(domain: &Domain, [rows, columns]: [Option<i64>; 2]) -> Self {
        let is_tall = columns.is_some_and(|columns| columns <= WIDEST_VECTOR && rows.is_none_or(|rows| rows > columns));
        Self::new(Schedule { lane_axis: domain.only_axis().unwrap_or(usize::from(!is_tall)), ..free(domain) }, &[])
    }
}

/// For a kernel whose cells are independent.
pub fn free(domain: &Domain) -> Schedule {
    let lane_axis = domain.only_axis().unwrap_or(1);
    Schedule { sweep: Sweep::Free, lane_axis, lane_sign: 1, cross_sign: 1, skew: 0, window: 0, halo: 0, is_dense: 1 }
}

pub fn choose(domain: &Domain, dependences: &[Dependence]) -> Result<Schedule, Refusal> {
    if dependences.is_empty() && domain.members.len() == 1 {
        return Ok(free(domain));
    }
    let axes = || (0..2).filter(|&axis| domain.is_long[axis]);
    let directions = || axes().flat_map(|axis| [(axis, 1), (axis, -1)]);
    let stepwise = directions().filter_map(|(axis, sign)| step_by_step(dependences, axis, sign));
    let found = stepwise.min_by_key(|schedule| {
        (schedule.window == Schedule::WHOLE_HISTORY, schedule.halo > 0 || schedule.sweep != Sweep::Strips)
    });
    let lanes_either_way = || {
        directions()
            .filter(|_| domain.only_axis().is_none())
            .flat_map(|(axis, sign)| [(axis, sign, 1), (axis, sign, -1)])
    };
    let skewed =
        |skew| lanes_either_way().find_map(|(axis, sign, other)| wavefront(dependences, axis, sign, other, skew));
    let found = found
        .or_else(|| (1..=STEEPEST_SKEW).find_map(skewed))
        .or_else(|| {
            let quadrants =
                lanes_either_way().filter_map(|(axis, sign, other)| quadrant(dependences, axis, sign, other));
            // A loop that goes across the steps needs a second copy of the table.
            quadrants.min_by_key(|it| dependences.iter().filter(|read| read.is_swept[1 - it.lane_axis]).count())
        })
        .or_else(|| lanes_either_way().find_map(|(axis, sign, other)| serial(dependences, axis, sign, other)));
    let Some(schedule) =
        found.or_else(|| (domain.planes() == 1).then(|| Schedule { sweep: Sweep::Graph, ..free(domain) }))
    else {
        let by_data = dependences.iter().find(|dependence| dependence.offsets.contains(&Offset::Anywhere));
        let span = by_data.unwrap_or(&dependences[dependences.len() - 1]).span;
        return Err(Refusal { span, reason: "its variables or columns read each other in no fixed order" });
    };
    Ok(Schedule { is_dense: is_dense(&schedule, dependences).into(), ..schedule })
}

fn window(dependences: &[Dependence], distance: impl Fn(&Dependence) -> Option<i64>) -> i64 {
    dependences
        .iter()
        .try_fold(1, |window, dependence| Some(distance(dependence)?.max(window)))
        .unwrap_or(Schedule::WHOLE_HISTORY)
}

/// Each step along `axis` reads only earlier ones, so the other axis can be the lanes.
fn step_by_step(dependences: &[Dependence], axis: usize, sign: i64) -> Option<Schedule> {
    if !dependences.iter().all(|dependence| dependence.offsets[axis].is_behind(sign)) {
        return None;
    }
    let (lane_axis, window) =
        (1 - axis, window(dependences, |dependence| Some(dependence.offsets[axis].exact()?.abs())));
    let halo = |lane_sign: i64| {
        let halo = dependences.iter().try_fold(0, |halo, dependence| {
            let back =
                -lane_sign * dependence.offsets[lane_axis].exact().filter(|_| !dependence.may_wrap[lane_axis])?;
            (back == 0 || ((1..=WIDEST_HALO).contains(&back) && window <= WIDEST_HALO)).then_some(back.max(halo))
        });
        halo.map(|halo| (Sweep::Strips, lane_sign, halo))
    };
    let (sweep, lane_sign, halo) = halo(1).or(halo(-1)).unwrap_or((Sweep::Lockstep, 1, 0));
    Some(Schedule { sweep, lane_axis, lane_sign, cross_sign: sign, skew: 0, window, halo, is_dense: 0 })
}

/// The lanes lie along a diagonal.
fn wavefront(
    dependences: &[Dependence],
    lane_axis: usize,
    lane_sign: i64,
    cross_sign: i64,
    skew: i64,
) -> Option<Schedule> {
    let (mut window, mut halo) = (1, 0);
    for Dependence { offsets, .. } in dependences {
        let (lanes, cross) = (-offsets[lane_axis].exact()? * lane_sign, -offsets[1 - lane_axis].exact()? * cross_sign);
        if !(0..=WIDEST_HALO).contains(&lanes)
            || !(1..=WIDEST_HALO).contains(&(cross + skew * lanes))
            || (skew == 1 && cross < 0)
        {
            return None;
        }
        (window, halo) = (window.max(cross + skew * lanes), halo.max(lanes));
    }
    Some(Schedule { sweep: Sweep::Strips, lane_axis, lane_sign, cross_sign, skew, window, halo, is_dense: 0 })
}

/// Each cell reads many others, none of which is ahead of it on either axis.
fn quadrant(dependences: &[Dependence], axis: usize, cross_sign: i64, lane_sign: i64) -> Option<Schedule> {
    let is_inside = |Dependence { offsets, .. }: &Dependence| {
        offsets[axis].is_level_or_behind(cross_sign) && offsets[1 - axis].is_level_or_behind(lane_sign)
    };
    let (sweep, lane_axis, window) = (Sweep::Quadrant, 1 - axis, Schedule::WHOLE_HISTORY);
    (dependences.iter().all(is_inside) && dependences.iter().any(|dependence| dependence.is_swept.contains(&true)))
        .then_some(Schedule { sweep, lane_axis, lane_sign, cross_sign, skew: 0, window, halo: 0, is_dense: 0 })
}

/// One cell at a time, in the order of reading or one of its reflections.
fn serial(dependences: &[Dependence], axis: usize, cross_sign: i64, lane_sign: i64) -> Option<Schedule> {
    let is_earlier = |Dependence { offsets, .. }: &Dependence| {
        offsets[axis].is_behind(cross_sign)
            || (offsets[axis].is_level_or_behind(cross_sign) && offsets[1 - axis].is_behind(lane_sign))
    };
    let window = window(dependences, |dependence| Some(dependence.offsets[axis].exact()?.abs()));
    let schedule = Schedule {
        sweep: Sweep::Serial,
        lane_axis: 1 - axis,
        lane_sign,
        cross_sign,
        skew: 0,
        window,
        halo: 0,
        is_dense: 0,
    };
    dependences.iter().all(is_earlier).then_some(schedule)
}

/// Whether the reads that are certain lead from a cell to about all that is swept before it.
fn is_dense(schedule: &Schedule, dependences: &[Dependence]) -> bool {
    let certain = dependences.iter().filter(|dependence| dependence.is_certain);
    let short = |offset: Offset| offset.exact().filter(|offset| offset.abs() <= 4);
    let steps: Vec<(i64, i64)> =
        certain.filter_map(|dependence| short(dependence.offsets[0]).zip(short(dependence.offsets[1]))).collect();
    match schedule.sweep {
        Sweep::Strips if schedule.halo == 0 => !steps.is_empty(),
        Sweep::Strips if schedule.skew == 0 => steps.len() > 1 && steps.iter().any(|step| step.0 == 0 || step.1 == 0),
        Sweep::Strips if schedule.skew == 1 => {
            steps.iter().any(|step| step.0 == 0) && steps.iter().any(|step| step.1 == 0)
        }
        // The others go to the end of every line, however near its start the cell is.
        _ => false,
    }
}

/// Whether a cell is sure to read one in its own step that is less than a vector away.
fn has_near_lanes(schedule: &Schedule, dependences: &[Dependence]) -> bool {
    dependences.iter().any(|Dependence { offsets, is_swept, .. }| {
        let is_far = (matches!(offsets[schedule.lane_axis], Offset::Leaning(_)) && !is_swept[schedule.lane_axis])
            || offsets[schedule.lane_axis].exact().is_some_and(|lanes| lanes.abs() >= WIDEST_VECTOR);
        matches!(offsets[1 - schedule.lane_axis], Offset::Exactly(0) | Offset::UpTo(_)) && !is_far
    })
}

/// The steps and lanes back to a cell at constant offsets, if the schedule is sure to have it ready.
pub fn distance(schedule: &Schedule, offsets: [i64; 2]) -> Option<(i64, i64)> {
    let lanes = -offsets[schedule.lane_axis] * schedule.lane_sign;
    let cross = -offsets[1 - schedule.lane_axis] * schedule.cross_sign;
    let steps = cross + schedule.skew * lanes;
    let is_ready = match schedule.sweep {
        Sweep::Free | Sweep::Graph => false,
        Sweep::Strips => steps >= 1 && (0..=schedule.halo).contains(&lanes) && (schedule.skew > 1 || cross >= 0),
        Sweep::Lockstep => steps >= 1,
        Sweep::Serial => steps >= 1,
        Sweep::Quadrant => steps >= 0 && lanes >= 0 && steps + lanes >= 1,
    };
    (is_ready && steps <= schedule.window).then_some((steps, lanes))
}

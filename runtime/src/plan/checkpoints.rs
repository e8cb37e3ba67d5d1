//! Where a sweep begins, and whether it leaves a *checkpoint*: its last few steps, for a later sweep to go on from.
//!
//! ```text
//! [481, n] pot := row() == 0 ? 1000 : pot[[-1], ] * #growth;
//! [40, 1] middle := median(pot[12 * (row() + 1), :]);
//! ```
//!
//! Each median asks for one row. The sweep to that row goes on from the one before, so there is one sweep in all.

use super::{Area, Stage};
use crate::abi::{Schedule, Sweep};
use crate::cost::{MODEST_CELLS, Model};
use crate::geometry::{Interval, Rect};

/// How a sweep comes to the cells that are wanted.
#[derive(Clone, Copy, Default)]
pub struct Route {
    /// The part of the domain that it goes through, with the steps that it takes from a checkpoint.
    pub reach: Rect,
    /// Which of its node's checkpoints it begins with.
    pub resumes: Option<usize>,
    /// Whether it is a sweep that checkpoints suit, and whether it leaves one of its own.
    pub is_staged: bool,
    pub saves: bool,
}

impl Route {
    pub fn to(need: Rect, stage: &Stage, checkpoints: &[Area], model: &Model) -> Self {
        let (schedule, reach) = (stage.schedule(), stage.reach(need));
        let has_state = matches!(schedule.sweep, Sweep::Strips | Sweep::Lockstep | Sweep::Serial)
            && schedule.skew == 0
            && schedule.window < Schedule::WHOLE_HISTORY
            && !stage.is_scalar();
        if !has_state || reach.is_empty() {
            return Self { reach, ..Self::default() };
        }
        let [all, swept, wanted] = [stage.domain(), reach, stage.in_domain(need)].map(|rect| schedule.area(rect));
        let suits = |&index: &usize| {
            checkpoints[index].lanes.covers(swept.lanes) && checkpoints[index].cross.start <= wanted.cross.start
        };
        let resumes = (0..checkpoints.len()).filter(suits).max_by_key(|&index| checkpoints[index].cross.end);
        let held = resumes.map_or(Interval::new(swept.cross.start, swept.cross.start), |it| checkpoints[it].cross);

        let state = swept.lanes.len().saturating_mul(schedule.window * stage.kernel.planes as i64);
        let is_far = swept.cross.len() >= model.scaled(8, 2) * schedule.window.max(wanted.cross.len());
        // Outside the cone of the wanted cells, the last steps are not computed.
        let is_broad = 2 * swept.lanes.len() > all.lanes.len() && (schedule.halo == 0 || wanted.lanes == swept.lanes);
        let is_on_the_way = held.end < swept.cross.end && swept.cross.end < all.cross.end;
        let cross = Interval::new(held.start, held.end.max(swept.cross.end));
        let is_staged = is_far && is_broad && state <= 4 * MODEST_CELLS;
        Self { reach: schedule.rect(Area { cross, ..swept }), resumes, is_staged, saves: is_staged && is_on_the_way }
    }

    /// Whether it goes from its own start to its own end, as a sweep that is fused into a reader does.
    pub fn is_plain(&self) -> bool {
        self.resumes.is_none() && !self.saves
    }

    /// The steps and lanes of the checkpoint that it leaves.
    pub fn checkpoint(&self, schedule: &Schedule) -> Option<Area> {
        let reach = schedule.area(self.reach);
        self.saves.then(|| Area { cross: Interval::new(reach.cross.end - schedule.window, reach.cross.end), ..reach })
    }
}

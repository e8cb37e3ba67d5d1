//! The lanes that a sweep keeps to. Where each step reads a few lanes back in the one before, a cell depends on a cone
//! of earlier cells, and can be computed only if all of that cone is.

use crate::abi::Schedule;
use crate::geometry::Interval;
use crate::plan::Area;

/// At `step` the cone begins at `lane`, and at each later step `slope` lanes further on.
#[derive(Clone, Copy)]
pub struct Cone {
    lane: i64,
    step: i64,
    slope: i64,
}

impl Cone {
    pub const EVERYTHING: Self = Self { lane: i64::MIN, step: 0, slope: 0 };

    /// What the wanted cells can depend on.
    pub fn towards(schedule: &Schedule, wanted: Area) -> Self {
        Self::through(schedule, wanted.lanes.start, wanted.cross.end - 1)
    }

    /// What can be computed of the domain, `all`, from these lanes alone.
    pub fn within(schedule: &Schedule, all: Area, lanes: Interval) -> Self {
        if lanes.start > all.lanes.start {
            Self::through(schedule, lanes.start, all.cross.start)
        } else {
            Self::EVERYTHING
        }
    }

    fn through(schedule: &Schedule, lane: i64, step: i64) -> Self {
        let is_cone = schedule.halo > 0 && schedule.skew == 0;
        if is_cone { Self { lane, step, slope: schedule.halo } } else { Self::EVERYTHING }
    }

    pub fn first_lane(self, step: i64) -> i64 {
        self.lane + self.slope * (step - self.step)
    }

    /// A step from which none of these lanes is in the cone.
    pub fn end_step(self, lanes: Interval) -> i64 {
        if self.slope == 0 { i64::MAX } else { self.step + (lanes.end - self.lane).div_euclid(self.slope) + 1 }
    }
}

//! The coordinates of a schedule: steps, which come one after another, and lanes, which lie side by side within a step.

use crate::abi::Schedule;
use crate::geometry::{Interval, Rect};

/// A rectangle in a schedule's coordinates. Its steps are `cross + skew * lane`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Area {
    pub lanes: Interval,
    pub cross: Interval,
}

impl Schedule {
    /// A rectangle of rows and columns, in this schedule's coordinates.
    pub(crate) fn area(&self, rect: Rect) -> Area {
        let rect = if self.lane_axis == 0 { rect.transposed() } else { rect };
        Area { lanes: rect.columns.scaled(self.lane_sign), cross: rect.rows.scaled(self.cross_sign) }
    }

    /// The rows and columns of an area.
    pub(crate) fn rect(&self, area: Area) -> Rect {
        let rect = Rect::new(area.cross.scaled(self.cross_sign), area.lanes.scaled(self.lane_sign));
        if self.lane_axis == 0 { rect.transposed() } else { rect }
    }

    /// The steps that pass through an area.
    pub(crate) fn steps(&self, area: Area) -> Interval {
        Interval::new(
            area.cross.start + self.skew * area.lanes.start,
            area.cross.end + self.skew * (area.lanes.end - 1),
        )
    }

    /// The lanes of an area that a step passes through.
    pub(crate) fn lanes_at(&self, area: Area, step: i64) -> Interval {
        let lanes = match self.skew {
            0 if area.cross.has(step) => area.lanes,
            0 => Interval::default(),
            1 => Interval::new(step - area.cross.end + 1, step - area.cross.start + 1),
            skew => Interval::new(
                (step - area.cross.end).div_euclid(skew) + 1,
                (step - area.cross.start).div_euclid(skew) + 1,
            ),
        };
        lanes.meet(area.lanes)
    }

    /// The least area that holds all of `area` that these steps pass through.
    pub(crate) fn during(&self, area: Area, steps: Interval) -> Area {
        let cross =
            Interval::new(steps.start - self.skew * (area.lanes.end - 1), steps.end - self.skew * area.lanes.start);
        Area { lanes: area.lanes, cross: cross.meet(area.cross) }
    }
}

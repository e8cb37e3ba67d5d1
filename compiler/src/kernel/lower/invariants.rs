//! Evaluates what is the same at every turn of a loop as if it stood before that loop.
//!
//! ```text
//! spread([1, n] x) { mean := avg(x); [1, n] low := #x < 0 ? #x - mean : 0; return sumsq(low); }
//! ```
//!
//! `mean` is first needed inside the loop of `sumsq`, under a condition. Its own loop would take that condition for its
//! mask, and so be run again at every turn. Instead it gets the conditions that held where the outer loop began.

use extend_runtime::abi::Sweep;

use super::state::Key;
use super::{Lowering, Place, Value};
use crate::ir::{Expr, ExprKind};
use crate::kernel::graph::{Id, Level};

/// The conditions under which a loop was entered.
#[derive(Clone, Copy)]
pub struct Entrance {
    active: Id,
    doomed: Id,
    floors: [i64; 2],
}

impl Lowering<'_, '_> {
    /// Evaluates one turn of a new loop, whose lanes are those in which a condition holds.
    pub(super) fn in_loop<R>(&mut self, is_running: Id, turn: impl FnOnce(&mut Self) -> R) -> (R, Id) {
        let doomed = self.g.or(self.guard.doomed, self.guard.unknown);
        self.nest.entrances.push(Entrance { active: self.guard.active, doomed, floors: self.guard.floors });
        let result = self.under(is_running, turn);
        self.nest.entrances.pop();
        result
    }

    /// How many loops a variable or a cell can change with.
    pub(super) fn level_of(&self, key: Key) -> Level {
        let (frame, at) = match key {
            Key::Variable(frame, _) => (frame, None),
            Key::Cell(frame, _, at) => (frame, Some(at)),
        };
        let of_indices = at.into_iter().flatten().filter_map(|index| self.g[index].varies.deepest_level());
        of_indices.map(|level| level + 1).fold(self.calls.frames[frame].level, Level::max)
    }

    /// Whether an expression is a costly call that is the same for all the cells which a loop goes through.
    pub(super) fn is_invariant_call(&self, expr: &Expr, place: Place) -> bool {
        self.nest.level() > self.calls.frames[place.frame].level
            && matches!(expr.kind, ExprKind::Call(..))
            && self.subject.facts.is_costly(expr)
            && expr.is_same_for_all_cells()
    }

    /// Evaluates something inside only so many of the open loops.
    pub(super) fn at_level(&mut self, level: Level, evaluate: impl FnOnce(&mut Self) -> Value) -> Value {
        // A recursive call, or a wait for another cell, must happen only where the program has it.
        let is_exact = self.calls.recursion.is_some() || self.g.schedule.sweep == Sweep::Graph;
        if level >= self.nest.level() || is_exact {
            return evaluate(self);
        }
        let entrances = self.nest.entrances.split_off(level.into());
        let folds = self.nest.folds.split_off(self.nest.folds.partition_point(|fold| fold.level < level));
        // New loops will have the counters of those that are left, but not what those carry.
        let inner: Vec<Key> = self.memo.remembered.keys().copied().filter(|&key| self.level_of(key) > level).collect();
        let hidden: Vec<_> = inner.iter().filter_map(|key| self.memo.remembered.remove_entry(key)).collect();
        let Entrance { active, doomed, floors } = entrances[0];
        let (guard, never) = (&mut self.guard, self.g.bool(false));
        let before = (guard.active, guard.doomed, guard.floors, guard.unknown);
        (guard.active, guard.doomed, guard.floors, guard.unknown) = (active, doomed, floors, never);

        let value = evaluate(self);

        let (unknown, guard) = (self.guard.unknown, &mut self.guard);
        (guard.active, guard.doomed, guard.floors, guard.unknown) = before;
        self.doubt(unknown);
        self.memo.remembered.extend(hidden);
        self.nest.folds.extend(folds);
        self.nest.entrances.extend(entrances);
        value
    }
}

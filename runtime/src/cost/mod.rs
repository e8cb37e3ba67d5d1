//! The one cost model: what work costs, and what share of doubtful work the thunks are owed.
//!
//! Work is counted, not timed, so that a busy machine makes the same choices as an idle one. The unit is one operation
//! in one lane of a vector, which takes about a fortieth of a nanosecond. Prices need only be right to within a small
//! factor: a wrong one costs time, and never changes a result.

mod budget;
mod tuning;

pub use budget::{Budget, Debtor, Statement};
pub use tuning::Tuning;

use crate::geometry::Rect;

pub type Work = i64;

/// A call of a function by thunks, or one turn of a loop in the runtime or the library.
pub const CALL: Work = crate::abi::CALL_PRICE;
/// A cell computed by its thunk, apart from the calls that it makes.
pub const CELL: Work = 1500;
/// A byte of new memory.
pub const BYTE: Work = 10;
/// A cell that a kernel writes to memory which outlasts its tile.
pub const KEPT_CELL: Work = 8 * BYTE;
/// A cell that an aggregate or a library function reads from a block.
pub const READ_CELL: Work = 4;
/// A row whose key is looked up in a hash table, and whose value is added to that key's aggregate.
pub const KEYED_ROW: Work = 160;
/// A key that is added to a hash table.
pub const NEW_KEY: Work = 2000;
/// How many times as long a cell takes in the careful variant of a kernel as in the fast one.
pub const CAREFUL_SLOWDOWN: Work = 3;
/// One turn, for a whole vector of cells, of a loop whose length is data.
pub const TURN: Work = 300;
/// One instruction of a scalar kernel.
pub const INSTRUCTION: Work = 10;
/// One unit of a recursive or a scalar kernel's fuel.
pub const FUEL: Work = 30;
/// The least work for which ranks meet in a round, as that takes a few messages and as many sleeps.
pub const ROUND: Work = 2_000_000 * NANOSECOND;
/// Asking the board for a piece, and what each other rank that asks adds to that.
pub const PIECE: Work = 100_000 * NANOSECOND;
pub const BOARD: Work = 2000 * NANOSECOND;
/// A cell that is sent to the other ranks.
pub const SENT_CELL: Work = 25 * NANOSECOND;
/// Surveying, planning and starting one range of a plan.
const NODE: Work = 96 * CELL;
/// Waking another thread.
const WAKING: Work = 400_000;
/// One meeting of threads that are already awake.
const BARRIER: Work = 40_000;

const NANOSECOND: Work = 40;
/// Too little work for a user to notice once.
pub const MOMENT: Work = 200_000 * NANOSECOND;
/// A quarter of a second: a program that thunks finish with this much is a quick one.
const QUICK: Work = 250_000_000 * NANOSECOND;

/// The rival does one unit of work for this many of a kernel's. Thunks are about that much slower than a vector loop.
pub const RIVAL_RATE: Work = 256;
/// The rival's rate against [dear](Risk::Dear) work.
const DEAR_RATE: Work = 4;

/// A range of up to this many cells fits any machine.
pub const MODEST_CELLS: i64 = 4 << 20;

/// The price of time that was spent waiting for another thread.
pub fn of_waiting(time: std::time::Duration) -> Work {
    (time.as_nanos() as Work).saturating_mul(NANOSECOND)
}

/// What the choice of a plan may know of the machine.
#[derive(Clone, Copy, Debug)]
pub struct Model {
    /// How many threads can work at once.
    pub threads: i64,
    /// The most bytes that the program could ever have.
    pub memory: usize,
    /// The bytes of one core's level-2 cache.
    pub cache: usize,
    /// Whether the `tiny` tuning is on.
    pub is_tiny: bool,
}

impl Model {
    /// A threshold, or what the `tiny` tuning lowers it to.
    #[inline]
    pub fn scaled<T>(&self, usual: T, tiny: T) -> T {
        if self.is_tiny { tiny } else { usual }
    }

    /// The overhead of each range in a plan.
    #[inline]
    pub fn node(&self) -> Work {
        self.scaled(NODE, 2 * CELL)
    }

    /// What a guess by thunks may take, however little the plan that it is for could save.
    #[inline]
    pub fn moment(&self) -> Work {
        self.scaled(MOMENT, 64 * CELL)
    }

    /// The work for which the rival is owed a moment, and so the most that is done before it has a turn.
    #[inline]
    pub fn unraced(&self) -> Work {
        self.moment() * self.scaled(RIVAL_RATE, DEAR_RATE)
    }

    /// The fewest cells of a range for which a plan is tried. What a cell costs is not known until then, so this takes
    /// it to be several times the least, and the budget stops the kernels for which that proves wrong.
    #[inline]
    pub fn least_cells(&self) -> i64 {
        self.scaled(NODE / (4 * CELL), 2)
    }

    /// Whether a rectangle may be kept in memory without the program having asked for that.
    pub fn fits(&self, rect: Rect) -> bool {
        rect.cells() <= MODEST_CELLS.max((self.memory / 4 / size_of::<f64>()) as i64)
    }

    /// How many tasks to cut work into, so that threads end together but each task is worth handing out.
    pub fn tasks(&self, work: Work) -> i64 {
        let waking = self.scaled(WAKING, 4);
        // Beyond a few for each thread, more tasks are worth having only if they are longer.
        let most = (work / (2 * waking)).clamp(8 * self.threads, 64 * self.threads);
        if work < waking { 1 } else { (work / (waking / 2)).min(most) }
    }

    /// How many threads should share a step of this much work, after which they must all meet.
    pub fn threads_in_step(&self, work: Work) -> i64 {
        (work / self.scaled(BARRIER, 40)).min(self.threads)
    }
}

/// Why work that is done ahead of the program may turn out not to be needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Risk {
    /// The program needs it unless it first ends in an error.
    Sure,
    /// The program may need it, and a kernel does it far more cheaply than thunks would.
    Guess,
    /// The program may need it, but if not, it costs more than the plan could have saved.
    Dear,
}

/// The work that the rival is owed, for work that has been staked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Share {
    /// The parts that are owed for sure work, for guesses, and for dear work.
    sure: Work,
    guess: Work,
    dear: Work,
}

impl Share {
    pub fn of(risk: Risk, work: Work, model: &Model) -> Self {
        let (rate, none) = (model.scaled(RIVAL_RATE, DEAR_RATE), Self::default());
        match risk {
            Risk::Sure => Self { sure: work / rate, ..none },
            Risk::Guess => Self { guess: work / rate, ..none },
            Risk::Dear => Self { dear: work / DEAR_RATE, ..none },
        }
    }

    pub fn plus(self, other: Self) -> Self {
        let [sure, guess, dear] = [(self.sure, other.sure), (self.guess, other.guess), (self.dear, other.dear)]
            .map(|(own, other)| own.saturating_add(other));
        Self { sure, guess, dear }
    }

    /// Against sure work the rival can only find an error, so it stops once the program has proved not to be quick.
    pub fn work(self) -> Work {
        self.sure.min(QUICK).saturating_add(self.race())
    }

    /// The part that may show that less work will do. Once guesses come to four seconds, the rival gains on them
    /// until it has had enough to finish any quick program.
    fn race(self) -> Work {
        let haste = (self.guess.min(QUICK) - QUICK / 16).clamp(0, QUICK / 8) * 8;
        self.guess.saturating_add(self.dear).saturating_add(haste)
    }

    /// The bytes of stack that go with the share. A recurrence would have the rival fill all that it is given.
    pub fn stack(self) -> usize {
        let race = self.guess.saturating_add(self.dear);
        // This finds an error at the end of a chain of some thousands of cells.
        let for_errors = (self.sure / 4).min(4 << 20);
        (256 << 10) + (for_errors + (race / BYTE).min((16 << 20) + race / 64)) as usize
    }
}

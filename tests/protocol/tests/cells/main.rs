//! The runtime's own `cell.rs` and `waits.rs`, unchanged, compute small sheets under many schedules. The value, the
//! effects and the error with its path must be those of one thread, and no cell may be left in progress.

extern crate extend_protocol_model as extend_scheduler;
extern crate extend_protocol_model as parking_lot;
extern crate extend_protocol_model as std;

#[path = "../../../../runtime/src/eval/cell.rs"]
#[allow(dead_code, reason = "the model has no heap")]
mod cell;
mod surroundings;
#[path = "../../../../runtime/src/eval/waits.rs"]
mod waits;

use cell::Cell;
use extend_scheduler::{Shift, offer, with_helpers};
use failure::{Failure, Outcome};
use shuttle::rand::{Rng, thread_rng};
use shuttle::scheduler::{PctScheduler, RandomScheduler, Scheduler};
use shuttle::{Config, FailurePersistence, MaxSteps, Runner};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use surroundings::{failure, heap, value, worker};
use value::Value;
use worker::{Record, WORKER, Worker};

/// One step of a formula. A cell's value is 1 more than the sum of those that it reads.
#[derive(Clone, Debug)]
enum Action {
    Read(usize),
    /// Reads cells in order, while helpers start from the far end.
    ReadAll(Vec<usize>),
    Print,
    Raise,
    LoopForEver,
}
use Action::{LoopForEver, Print, Raise, Read, ReadAll};

type Formulas = Vec<Vec<Action>>;

/// The one-thread procedure. A cell is `Some(None)` while in progress, and still is if it never ends.
fn alone(formulas: &Formulas, at: usize, cells: &mut [Option<Option<u64>>], record: &mut Record) -> Option<u64> {
    if let Some(state) = cells[at] {
        record.failure = state.is_none().then_some(Failure::Circular);
        return state;
    }
    cells[at] = Some(None);
    let value = formulas[at].iter().try_fold(1, |sum, action| match action {
        Read(other) => Some(sum + alone(formulas, *other, cells, record)?),
        ReadAll(others) => {
            others.iter().try_fold(sum, |sum, &other| Some(sum + alone(formulas, other, cells, record)?))
        }
        Print => {
            record.effects.push(at);
            Some(sum)
        }
        Raise | LoopForEver => {
            record.failure = matches!(action, Raise).then_some(Failure::Raised);
            None
        }
    });
    record.path.extend(value.is_none().then_some(at));
    cells[at] = Some(value);
    value
}

struct Sheet {
    formulas: Formulas,
    /// Each with whether it has been computed.
    cells: Vec<(Cell, AtomicBool)>,
}

impl Sheet {
    fn read(&self, worker: &Worker, at: usize) -> Outcome<u64> {
        let (cell, is_computed) = &self.cells[at];
        let compute = || {
            let sum = self.formulas[at].iter().map(|action| self.act(worker, action, at)).sum::<Outcome<u64>>()?;
            assert!(!is_computed.swap(true, SeqCst), "cell {at} was computed twice");
            Ok(Value(1 + sum))
        };
        cell.force(worker, || at, compute).map(Value::bits)
    }

    fn act(&self, worker: &Worker, action: &Action, at: usize) -> Outcome<u64> {
        match action {
            Read(other) => self.read(worker, *other),
            ReadAll(others) => {
                let taken = AtomicUsize::new(0);
                let help = || match others.iter().nth_back(taken.fetch_add(1, SeqCst)) {
                    Some(&other) => {
                        WORKER.with(|helper| helper.speculate(|| _ = self.read(helper, other)));
                        Shift::Later
                    }
                    None => Shift::Finished,
                };
                offer(Duration::ZERO, &help, || others.iter().map(|&other| self.read(worker, other)).sum())
            }
            Print => worker.note(|record| record.effects.push(at)).map(|()| 0),
            Raise => Err(worker.fail(|| Failure::Raised)),
            LoopForEver => loop {
                worker.poll()?;
                shuttle::thread::yield_now();
            },
        }
    }
}

fn compare(formulas: Formulas) {
    let mut expected = Record::default();
    let expected_value = alone(&formulas, 0, &mut vec![None; formulas.len()], &mut expected);
    if expected_value.is_none() && expected.failure.is_none() {
        return;
    }
    let sheet = Sheet { cells: formulas.iter().map(|_| (Cell::default(), false.into())).collect(), formulas };
    let actual = WORKER.with(|leader| {
        leader.record.replace(Some(Record::default()));
        (with_helpers(|| sheet.read(leader, 0).ok()), leader.record.take())
    });
    assert_eq!(actual, (expected_value, Some(expected)), "{:?}", sheet.formulas);
    assert!(sheet.cells.iter().all(|(cell, _)| cell.owner().is_none()), "{:?}", sheet.formulas);
}

fn check(executions: usize, formulas: fn() -> Formulas) {
    // The graph of waits is a static of the model, which allows one execution at a time.
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = TURN.lock();
    let schedulers: [Box<dyn Scheduler + Send>; 2] = [
        Box::new(RandomScheduler::new_from_seed(1, executions)),
        Box::new(PctScheduler::new_from_seed(1, 4, executions)),
    ];
    for scheduler in schedulers {
        let mut config = Config::new();
        (config.max_steps, config.stack_size, config.silence_warnings) = (MaxSteps::FailAfter(200_000), 1 << 18, true);
        config.failure_persistence = FailurePersistence::None;
        Runner::new(scheduler, config).run(move || compare(formulas()));
    }
}

#[test]
fn cells_that_share_one_which_offers_work() {
    check(300, || {
        vec![
            vec![ReadAll(vec![1, 2, 3])],
            vec![Read(4)],
            vec![Read(4)],
            vec![Read(4)],
            vec![ReadAll(vec![5, 6])],
            vec![],
            vec![],
        ]
    });
}

#[test]
fn a_ring_entered_at_every_cell() {
    check(300, || vec![vec![ReadAll(vec![1, 2, 3])], vec![Read(2)], vec![Read(3)], vec![Read(1)]]);
}

#[test]
fn a_ring_through_offered_work() {
    check(300, || vec![vec![ReadAll(vec![1, 2])], vec![ReadAll(vec![3, 2])], vec![ReadAll(vec![3, 1])], vec![]]);
}

#[test]
fn an_error_before_cells_that_never_end() {
    check(300, || {
        vec![
            vec![ReadAll(vec![1, 2, 3])],
            vec![Read(4), Print, Raise],
            vec![Read(3)],
            vec![Read(4), LoopForEver],
            vec![],
        ]
    });
}

#[test]
fn a_ring_through_a_thread_that_helps_with_a_cell_that_never_ends() {
    check(300, || {
        vec![
            vec![ReadAll(vec![1, 2])],
            vec![Read(2)],
            vec![ReadAll(vec![1, 3, 4])],
            vec![LoopForEver],
            vec![LoopForEver],
        ]
    });
}

#[test]
fn a_ring_closed_by_the_leader_while_the_other_helps_it() {
    let formulas = || {
        vec![
            vec![ReadAll(vec![1, 2])],
            vec![ReadAll(vec![5, 2, 3, 4])],
            vec![Read(1)],
            vec![LoopForEver],
            vec![LoopForEver],
            vec![ReadAll(vec![6; 4])],
            vec![],
        ]
    };
    check(300, formulas);
}

#[test]
fn random_sheets() {
    const CELLS: usize = 8;
    fn other(at: usize) -> usize {
        thread_rng().gen_range(if thread_rng().gen_ratio(1, 12) { 0 } else { at + 1 }..CELLS)
    }
    fn action(at: usize) -> Action {
        match thread_rng().gen_range(0..24) {
            0 => Raise,
            1 => LoopForEver,
            2..5 => Print,
            5..15 => Read(other(at)),
            _ => ReadAll((0..3).map(|_| other(at)).collect()),
        }
    }
    check(2000, || {
        let mut formulas = vec![vec![ReadAll((1..5).collect())]];
        formulas.extend((1..CELLS - 1).map(|at| (0..thread_rng().gen_range(0..3)).map(|_| action(at)).collect()));
        formulas.push(Vec::new());
        formulas
    });
}

//! Parallel loops. A task waits only for tasks that were handed out before it, so a loop ends however many helpers come.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, AtomicUsize};
use std::time::Duration;

use crossbeam::utils::CachePadded;

use crate::identity::{current_thread, threads};
use crate::job::{Shift, offer};
use crate::wait::Patience;

/// Runs every task once, on any threads.
pub fn for_each(tasks: usize, run: impl Fn(usize) + Sync) {
    for_each_with(
        tasks,
        || (),
        |(), task| {
            run(task);
            ControlFlow::Continue(())
        },
    );
}

/// Runs tasks on any threads, each thread with its own state and in ascending order. Once one breaks, no more start.
pub fn for_each_with<S>(
    tasks: usize,
    new_state: impl Fn() -> S + Sync,
    run: impl Fn(&mut S, usize) -> ControlFlow<()> + Sync,
) {
    let next = CachePadded::new(AtomicUsize::new(0));
    take_part(tasks > 1, || {
        let mut state = None;
        loop {
            let task = next.fetch_add(1, Relaxed);
            if task >= tasks {
                break;
            }
            if run(state.get_or_insert_with(&new_state), task).is_break() {
                next.fetch_max(tasks, Relaxed);
            }
        }
    });
}

/// As [`for_each_with`], for tasks that may run in any order and do not wait for each other.
///
/// Each thread has a range of the tasks as its own, and takes those of others from their far end once it has run out.
/// So in loop after loop over the same data a thread meets the same part, which is in its cache.
pub fn for_each_near<S>(
    tasks: u32,
    new_state: impl Fn() -> S + Sync,
    run: impl Fn(&mut S, usize) -> ControlFlow<()> + Sync,
) {
    let (parts, broken) = (threads().min(tasks as usize), AtomicBool::new(false));
    if parts <= 1 {
        return for_each_with(tasks as usize, new_state, run);
    }
    let bound = |part: usize| u64::from(tasks) * part as u64 / parts as u64;
    let own = |part: usize| CachePadded::new(Untaken(AtomicU64::new(bound(part + 1) << 32 | bound(part))));
    let ranges: Vec<_> = (0..parts).map(own).collect();
    take_part(true, || {
        let (mut state, home) = (None, current_thread());
        for distance in 0..parts {
            let range = &ranges[(home + distance) % parts];
            while let Some(task) = range.take(distance == 0).filter(|_| !broken.load(Relaxed)) {
                if run(state.get_or_insert_with(&new_state), task).is_break() {
                    broken.store(true, Relaxed);
                }
            }
        }
    });
}

/// A range of tasks: its start in the low half of the word, and its end in the high.
struct Untaken(AtomicU64);

impl Untaken {
    fn take(&self, is_first: bool) -> Option<usize> {
        let ends = |both: u64| (both as u32, (both >> 32) as u32);
        let shorten = |both| (ends(both).0 < ends(both).1).then(|| if is_first { both + 1 } else { both - (1 << 32) });
        let (start, end) = ends(self.0.fetch_update(Relaxed, Relaxed, shorten).ok()?);
        Some(if is_first { start } else { end - 1 } as usize)
    }
}

/// Runs `run(state, step, part)` for every part of every step, beginning a step only when the one before has ended.
/// A thread keeps to the same part where it can, as that part's data is in its cache. Says whether no task broke.
pub fn lockstep<S>(
    steps: u64,
    parts: usize,
    new_state: impl Fn() -> S + Sync,
    run: impl Fn(&mut S, u64, usize) -> ControlFlow<()> + Sync,
) -> bool {
    let begun: Vec<CachePadded<AtomicU64>> = (0..parts).map(|_| CachePadded::default()).collect();
    let ended = CachePadded::new(AtomicU64::new(0));
    let (arrivals, broken) = (AtomicUsize::new(0), AtomicBool::new(false));
    take_part(parts > 1, || {
        let home = arrivals.fetch_add(1, Relaxed);
        let mut state = new_state();
        let current_step = || ended.load(Acquire) / parts as u64;
        loop {
            let step = current_step();
            if step >= steps || broken.load(Relaxed) {
                break;
            }
            for part in (home..home + parts).map(|part| part % parts) {
                let begun = &begun[part];
                if begun.load(Relaxed) == step && begun.compare_exchange(step, step + 1, Relaxed, Relaxed).is_ok() {
                    if run(&mut state, step, part).is_break() {
                        broken.store(true, Relaxed);
                    }
                    ended.fetch_add(1, Release);
                }
            }
            Patience::until(|| current_step() > step || broken.load(Relaxed));
        }
    });
    !broken.into_inner()
}

fn take_part(is_shared: bool, work: impl Fn() + Sync) {
    let help = || {
        work();
        Shift::Finished
    };
    if is_shared { offer(Duration::ZERO, &help, &work) } else { work() }
}

/// How far one task of a wavefront has come, for the task that follows it.
pub struct Progress(CachePadded<AtomicI64>);

impl Default for Progress {
    fn default() -> Self {
        Self(CachePadded::new(AtomicI64::new(i64::MIN)))
    }
}

impl Progress {
    /// Publishes all that was written before `position`.
    pub fn reach(&self, position: i64) {
        self.0.store(position, Release);
    }

    pub fn wait_for(&self, position: i64) {
        Patience::until(|| self.0.load(Acquire) >= position);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_two_ends_of_a_range_give_each_task_once() {
        let range = Untaken(AtomicU64::new(7 << 32 | 3));
        let taken = [true, false, false, true, true, false].map(|is_first| range.take(is_first));
        assert_eq!(taken, [Some(3), Some(6), Some(5), Some(4), None, None]);
    }
}

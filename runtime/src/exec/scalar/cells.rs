//! Takes a scalar kernel through a rectangle of steps and lanes, passing each cell from variant to variant.

use super::machine::Machine;
use crate::abi::{KernelDef, Reason, Sweep, VariantDef, status};
use crate::cost;
use crate::eval::Worker;
use crate::exec::output::Output;
use crate::geometry::Interval;
use crate::value::Value;

/// A variant that has given up on this many cells in a row is left out for the rest of the rectangle.
const MOST_MISSES: u32 = 8;

/// Returns the status of the cells.
///
/// # Safety
/// The machine has the kernel's inputs. The output has room for the cells, which are this thread's alone. If
/// the kernel makes Strings, the collector scans the output.
pub unsafe fn compute_cells(
    machine: &mut Machine,
    kernel: &KernelDef,
    output: &Output,
    steps: Interval,
    lanes: Interval,
) -> u64 {
    let call = &mut machine.call;
    (call.output, call.plane_stride, call.step_stride) = (output.origin, output.plane_stride, output.step_stride);
    call.step_mask = output.step_mask;
    let variants = kernel.scalar.map_or(&[][..], |scalar| &scalar.variants);
    let mut walk = Walk { machine, kernel, variants, output, steps, lanes, status: 0 };
    if kernel.schedule.sweep != Sweep::Free {
        walk.machine.allow_forks();
    }
    let makes_texts = kernel.scalar.is_some_and(|scalar| scalar.makes_texts != 0);
    let ending = if makes_texts { walk.all_with_texts() } else { walk.all() };
    if ending.is_none() {
        return status::OUT_OF_FUEL;
    }
    walk.status | if walk.machine.call.has_empty_cells != 0 { status::MIXED } else { 0 }
}

/// A walk is made only of what [`compute_cells`] has been promised.
struct Walk<'a, 'm> {
    machine: &'a mut Machine<'m>,
    kernel: &'a KernelDef,
    variants: &'a [VariantDef],
    output: &'a Output,
    steps: Interval,
    lanes: Interval,
    status: u64,
}

impl Walk<'_, '_> {
    /// The same as [`Self::all`], for a kernel that makes Strings.
    fn all_with_texts(&mut self) -> Option<()> {
        let mut on_the_heap = |worker: &Worker| {
            worker.events().used("Strings made by a kernel");
            self.all()?;
            let mut cells = Vec::new();
            for (plane, step) in (0..self.kernel.planes).flat_map(|it| self.steps.indices().map(move |step| (it, step)))
            {
                let first = self.output.address(plane, step, self.lanes.start);
                // SAFETY: every cell has been written, and they are this thread's alone.
                cells.extend(unsafe { std::slice::from_raw_parts_mut(first, self.lanes.len() as usize) });
            }
            self.machine.keep_texts(worker, cells)
        };
        Worker::with_current(|worker| worker.attached(|| worker.with_pins(|| on_the_heap(worker))))
    }

    /// `None` if the kernel has been stopped.
    fn all(&mut self) -> Option<()> {
        let (is_sweep, mut misses) = (self.kernel.schedule.sweep != Sweep::Free, 0);
        let mut next = [self.steps.start, self.lanes.start];
        while next[0] < self.steps.end {
            let variant = self.machine.workspace.variant;
            // From the middle of a step, only the rest of that step is a rectangle.
            let end_step = if next[1] == self.lanes.start { self.steps.end } else { next[0] + 1 };
            let reason = self.run(variant, next, [end_step, self.lanes.end])?;
            let failed = self.machine.call.position;
            next = match reason {
                Reason::None => [end_step, self.lanes.start],
                _ if is_sweep && variant < self.variants.len() => {
                    self.machine.workspace.forget();
                    self.machine.workspace.variant =
                        if reason == Reason::Doubt { variant + 1 } else { self.variants.len() };
                    failed
                }
                _ => {
                    misses = if failed == next { misses + 1 } else { 0 };
                    self.retry(variant + 1, reason, failed)?;
                    if misses >= MOST_MISSES && reason == Reason::Doubt && variant + 1 < self.variants.len() {
                        self.machine.workspace.variant += 1;
                    }
                    let [step, lane] = failed;
                    if lane + 1 < self.lanes.end { [step, lane + 1] } else { [step + 1, self.lanes.start] }
                }
            };
        }
        Some(())
    }

    fn run(&mut self, variant: usize, from: [i64; 2], end: [i64; 2]) -> Option<Reason> {
        self.machine.call.position = from;
        self.machine.call.fuel -= cost::CALL / cost::FUEL;
        let Some(variant) = self.variants.get(variant) else { return Some(Reason::Beyond) };
        // SAFETY: the cells are among those that there is room for.
        Some(unsafe { self.machine.enter(variant, [from[0], end[0], from[1], end[1]]) })
            .filter(|&it| it != Reason::Stopped)
    }

    /// Gives a cell to the later variants, and leaves it to the thunks if none can compute it.
    fn retry(&mut self, first: usize, mut reason: Reason, [step, lane]: [i64; 2]) -> Option<()> {
        for variant in first..self.variants.len() {
            if reason == Reason::Doubt {
                reason = self.run(variant, [step, lane], [step + 1, lane + 1])?;
            }
        }
        if reason != Reason::None {
            self.status |= status::MIXED | status::INCOMPLETE;
            // SAFETY: there is room for every plane of the cell.
            (0..self.kernel.planes)
                .for_each(|plane| unsafe { self.output.address(plane, step, lane).write(Value::UNKNOWN) });
        }
        Some(())
    }
}

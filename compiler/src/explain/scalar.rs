//! Puts a scalar kernel into words.

use extend_runtime::abi::Sweep;

use super::{Obstacle, Storage, Verdict, Way};
use crate::ir::Program;
use crate::scalar::{ScalarKernel, Subject};

pub fn verdict(program: &Program, kernel: &ScalarKernel) -> Verdict {
    let sharing = if kernel.forks() { "; threads share the calls of its recursion" } else { "" };
    let verdict = match kernel.subject {
        Subject::Range(_) if kernel.schedule.sweep == Sweep::Free => Verdict {
            is_parallel: true,
            storage: if kernel.makes_texts { Storage::Whole } else { Storage::OnDemand },
            ..Verdict::new(
                Way::ScalarLoop,
                "parallel scalar loop",
                "threads take a block each, and compute one cell at a time in native code",
            )
        },
        Subject::Range(_) => Verdict {
            is_parallel: kernel.forks(),
            storage: if kernel.is_heavy { Storage::Whole } else { Storage::OnDemand },
            ..Verdict::new(
                Way::ScalarSweep,
                "scalar loop, in order",
                format!("one loop in native code computes the cells in turn, and reuses earlier results{sharing}"),
            )
        },
        Subject::Cell(_) => Verdict {
            storage: Storage::Cells,
            ..Verdict::new(
                Way::ScalarKernel,
                "scalar kernel for a far cell",
                "native code steps from the first cell to the one that is needed; thunks do it if many are, or they are large",
            )
        },
        Subject::Call(_) => Verdict {
            is_parallel: kernel.forks(),
            ..Verdict::new(
                Way::ScalarKernel,
                "scalar kernel",
                format!("a long call runs as native code, if its ranges are small or it divides and conquers{sharing}"),
            )
        },
    };
    let mut obstacles: Vec<Obstacle> = (kernel.vector_refusal.iter())
        .map(|refusal| Obstacle { span: refusal.span, reason: format!("{}, so the kernel is scalar", refusal.reason) })
        .chain(kernel.refusals.iter().map(|refusal| Obstacle {
            span: refusal.span,
            reason: format!("{}, so thunks compute the cells that need it", refusal.reason),
        }))
        .filter(|obstacle| program.is_own(obstacle.span) && obstacle.span.start < obstacle.span.end)
        .collect();
    obstacles.sort_by_key(|obstacle| (obstacle.span.source, obstacle.span.start));
    obstacles.dedup_by(|a, b| (a.span, &a.reason) == (b.span, &b.reason));
    Verdict { obstacles, ..verdict }
}

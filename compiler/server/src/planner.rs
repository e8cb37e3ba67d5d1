//! Asks the compiler how ranges will run. That can take a second in a function with a thousand of them, so a large
//! program is planned on another thread, and an answer does not wait long for it.

use std::rc::Rc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use extend_front::ir::{Program, Scope, SlotKind};

use crate::check::Resolved;
use crate::host::{Host, Plans};
use crate::project::Own;

/// A program with no more ranges than this is always waited for.
const FEW_RANGES: usize = 100;
const PATIENCE: Duration = Duration::from_millis(30);
/// The planner recurses through expressions. Only the pages that it touches cost memory.
const STACK_SIZE: usize = 1 << 30;

/// It has at most one thread at work.
#[derive(Default)]
pub struct Planner(Option<Job>);

struct Job {
    resolved: Rc<Resolved>,
    scope: Scope,
    outcome: Receiver<Plans>,
}

pub enum Plan {
    /// A title, and then the details.
    Ready(Vec<String>),
    Pending,
}

impl Planner {
    /// Gives `None` if the program has no such range.
    pub fn plan(&mut self, host: &'static dyn Host, resolved: &Rc<Resolved>, range: &Own) -> Option<Plan> {
        let (scope, slot) = resolved.find(range)?;
        resolved.program.grid(scope, slot)?;
        let deadline = Instant::now() + PATIENCE;
        loop {
            if let Some(plans) = resolved.plans.borrow().get(&scope) {
                return plans
                    .iter()
                    .find(|(name, _)| name == range.name())
                    .map(|(_, lines)| Plan::Ready(lines.clone()));
            }
            let is_large = count_ranges(&resolved.program) > FEW_RANGES;
            let Some(job) = is_large.then(|| self.0.take().or_else(|| Job::start(host, resolved, scope))).flatten()
            else {
                resolved.plans.borrow_mut().insert(scope, host.explain(&resolved.program, scope));
                continue;
            };
            match job.outcome.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Err(RecvTimeoutError::Timeout) => {
                    self.0 = Some(job);
                    return Some(Plan::Pending);
                }
                // A planner that has failed has nothing to say.
                outcome => _ = job.resolved.plans.borrow_mut().insert(job.scope, outcome.unwrap_or_default()),
            }
        }
    }
}

impl Job {
    fn start(host: &'static dyn Host, resolved: &Rc<Resolved>, scope: Scope) -> Option<Self> {
        let ((sender, outcome), program) = (mpsc::channel(), resolved.program.clone());
        thread::Builder::new().stack_size(STACK_SIZE).spawn(move || sender.send(host.explain(&program, scope))).ok()?;
        Some(Self { resolved: resolved.clone(), scope, outcome })
    }
}

fn count_ranges(program: &Program) -> usize {
    let slots = program.scopes().flat_map(|scope| program.slots(scope));
    slots.filter(|slot| matches!(slot.kind, SlotKind::Grid(_))).count()
}

//! The passes that make a kernel, in the order in which they run.
//!
//! | Pass | Gives | Must come after |
//! |---|---|---|
//! | `fusion` | The ranges that may be computed where they are read | |
//! | `survey` | A draft that shows where the cells read each other | `fusion`, so that it sees what `specialise` will |
//! | `dependences` | The offset of each such read | `survey` |
//! | `schedule` | An order for the cells, and the axis of the lanes | `dependences` |
//! | `specialise` | The draft of the careful and the fast variant | `schedule`, which says what varies between lanes |
//! | `jam` | A fast variant that does several steps at once | `specialise`, whose loads it looks at |
//! | `bounds` | A kernel, with its interior and the cells that it reads | `jam`, the last pass to lower formulas |
//! | `folds` | The inner loops, each with all the folds that can share it | `bounds` |
//! | `sieves` | Guards that let a loop skip turns | `folds`, as a guard must suit the whole loop |
//! | `along` | A copy of a loop's terms for many turns at once | `sieves`, as a loop has only one of the two |
//! | `cost` | The operations and reads of one cell | `along`, so that a loop counts once, and as it usually runs |
//! | `widths` | How many vectors go at once | `bounds` |
//! | `cores` | The turns of a loop that need no masks | `along`, for the same reason |
//! | `stretches` | Conditions that seldom change along a step | `bounds` |
//! | `borders` | Conditions that spare the cells at an edge most of their formula | `folds`, as it leaves kernels with loops alone |
//! | `base_cases` | Conditions under which a function makes no call | `bounds` |
//! | `hoist` | What is worked out once, in setting up | `bounds` and `cost`, whose limits have fixed places |
//! | `prune` | A graph without the nodes that nothing needs | All that add nodes |
//! | `bytes` | The widths of integers that can stand for its doubles | `prune`, which need not then renumber them |
//!
//! Only a recurrence needs the three passes from `survey` to `schedule`. `twins` then tries them all again on the
//! variable together with others. When a program has all its kernels, `sharing` finds those that can use the same
//! machine code.
//!
//! What a pass gives can be printed. In a debug build it is also verified, and a fault names the pass.

mod along;
mod base_cases;
mod borders;
mod bounds;
mod bytes;
mod cores;
mod cost;
mod dependences;
mod estimate;
mod folds;
mod fusion;
mod hoist;
mod jam;
mod prune;
mod sharing;
mod sieves;
mod specialise;
mod stretches;
#[cfg(test)]
pub mod testing;
mod twins;
mod widths;

use std::fmt::Display;

use super::domain::{Domain, Group};
use super::draft::Subject;
use super::schedule::Order;
use super::verify::Verify;
use super::{Capture, Kernel, Refusal, schedule, shapes};
use crate::facts::{Components, Facts, Scope};
use crate::ir::{FunctionId, Program};
pub use dependences::Dependences;

/// A pass from a kernel to a kernel, with its name.
type Pass = (&'static str, fn(&mut Kernel));

const FOR_VARIABLES: &[Pass] = &[
    ("folds", folds::run),
    ("sieves", sieves::run),
    ("along", along::run),
    ("cost", cost::run),
    ("widths", widths::run),
    ("cores", cores::run),
    ("stretches", stretches::run),
    ("borders", borders::run),
    ("hoist", hoist::run),
    ("prune", prune::run),
    ("bytes", bytes::run),
];

const FOR_FUNCTIONS: &[Pass] = &[
    ("folds", folds::run),
    ("sieves", sieves::run),
    ("base_cases", base_cases::run),
    ("hoist", hoist::run),
    ("prune", prune::run),
];

/// A kernel for a group of variables.
pub fn for_variables<'p>(
    program: &'p Program,
    facts: &Facts,
    scope: Scope,
    formulas: &Components,
    users: &[usize],
    group: &Group,
) -> Result<Kernel<'p>, Refusal> {
    let subject = Subject { program, facts, scope, formulas, users, group, domain: &Domain::of(program, scope, group) };
    let compile = |group: &Group| {
        let domain = &Domain::of(program, scope, group);
        Runner { watch: &mut |_, _| {} }.variables(Subject { group, domain, ..subject })
    };
    Ok(twins::run(compile(group)?, subject, |group| compile(group).ok()))
}

/// A kernel for a function that calls itself.
pub fn for_function<'p>(program: &'p Program, facts: &Facts, id: FunctionId) -> Result<Kernel<'p>, Refusal> {
    Runner { watch: &mut |_, _| {} }.function(program, facts, id)
}

/// Lets kernels that differ only in their constants use the same machine code. It takes all of a program's kernels.
pub fn share_code(kernels: &mut [Kernel]) {
    sharing::run(kernels);
    kernels.iter().for_each(|kernel| check("sharing", kernel));
}

fn check(pass: &str, result: &(impl Display + Verify)) {
    if cfg!(debug_assertions)
        && let Err(fault) = result.verify()
    {
        panic!("the pass `{pass}` gave malformed IR: {fault}\n{result}");
    }
}

struct Runner<'w> {
    /// Is shown the name of each pass, and what the pass gave.
    watch: &'w mut dyn FnMut(&str, &dyn Display),
}

impl Runner<'_> {
    fn variables<'p>(&mut self, subject: Subject<'p, '_>) -> Result<Kernel<'p>, Refusal> {
        let Subject { program, scope, domain, .. } = subject;
        let first = subject.group.members[0];
        let fusion = self.after("fusion", fusion::run(subject));
        let shape = shapes::of_capture(program, subject.facts, scope, Capture::Slot(scope, first));
        let (mut order, mut dependences) = (Order::free(domain, shape), Vec::new());
        if subject.formulas.is_cyclic(first) {
            let survey = self.after("survey", specialise::survey(subject, &fusion)?);
            dependences = self.after("dependences", dependences::run(survey, domain)).0;
            order = self.after("schedule", Order::new(schedule::choose(domain, &dependences)?, &dependences));
        }
        let draft = self.after("specialise", specialise::variables(subject, &fusion, order)?);
        let draft = self.after("jam", jam::run(draft, subject, &fusion));
        let name = format!("{}.{}", program.scope_name(scope), program.slots(scope)[first].name);
        let kernel = self.after("bounds", Kernel { dependences, ..bounds::run(draft, subject, name) });
        Ok(self.each(FOR_VARIABLES, kernel))
    }

    fn function<'p>(&mut self, program: &'p Program, facts: &Facts, id: FunctionId) -> Result<Kernel<'p>, Refusal> {
        let (scope, group) = (Scope::Function(id), &Group { members: Vec::new(), all: Vec::new() });
        let (formulas, domain) = (facts.names(scope), &Domain::default());
        let subject = Subject { program, facts, scope, formulas, users: &[], group, domain };
        let draft = self.after("specialise", specialise::function(subject, id)?);
        let kernel = self.after("bounds", bounds::run(draft, subject, program.functions[id].name.clone()));
        Ok(self.each(FOR_FUNCTIONS, kernel))
    }

    fn each<'p>(&mut self, passes: &[Pass], kernel: Kernel<'p>) -> Kernel<'p> {
        passes.iter().fold(kernel, |mut kernel, (name, run)| {
            run(&mut kernel);
            self.after(name, kernel)
        })
    }

    fn after<T: Display + Verify>(&mut self, pass: &str, result: T) -> T {
        check(pass, &result);
        (self.watch)(pass, &result);
        result
    }
}

#[cfg(all(test, debug_assertions))]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "the pass `careless` gave malformed IR")]
    fn a_fault_names_the_pass_that_made_it() {
        let program = testing::resolved("f() { [99, 1] x := row(); return x; }");
        let careless: Pass = ("careless", |kernel| kernel.limits.push(kernel.careful.cells[0].number));
        Runner { watch: &mut |_, _| {} }.each(&[("prune", prune::run), careless], testing::kernel(&program, 0));
    }
}

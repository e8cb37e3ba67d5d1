//! The explanation of one scope's variables, for an editor. To be quick, it plans only what bears on that scope.

use super::places::Places;
use super::{Section, reach, survey, text};
use crate::facts::{Facts, Scope};
use crate::ir::{FunctionId, Program, Slot, SlotKind};
use crate::plan::{Groupings, Plan};

/// Each variable's name, with the title of its verdict and then the rest of what `explain` says of it. A function that
/// `main` cannot reach yet is explained as if it were called.
pub fn brief(program: &Program, scope: Scope) -> Vec<(String, Vec<String>)> {
    let (facts, places) = (Facts::of(program), Places::of(program));
    let unreached = scope.function().filter(|&id| !program.reachable_functions()[id]);
    let leads_here = callers(&facts, scope.function().filter(|_| unreached.is_none()));
    // Only the kernel of a range or of a recursion can inline a function.
    let may_inline_it = |other: Scope| {
        let ranges = program.slots(other).iter().filter(|slot| matches!(slot.kind, SlotKind::Grid(_)));
        other.function().is_some_and(|id| leads_here[id] && facts.calls.is_cyclic(id))
            || reach::calls(ranges.flat_map(Slot::expressions)).iter().any(|&(callee, _)| leads_here[callee])
    };
    let plan = Plan::for_scopes(program, &facts, Groupings::of(program, &facts), |it| it == scope || may_inline_it(it));
    let entry = unreached.unwrap_or(program.main);
    lines(&survey::sections(program, &facts, &plan, entry, |other| other == scope, &places), &places)
}

fn lines(sections: &[Section], places: &Places) -> Vec<(String, Vec<String>)> {
    let variables = sections.iter().flat_map(|section| &section.variables);
    variables.map(|variable| (variable.name.to_owned(), text::in_brief(variable, places))).collect()
}

/// For each function, whether it is `callee` or leads to it.
fn callers(facts: &Facts, callee: Option<FunctionId>) -> Vec<bool> {
    let calls = &facts.calls;
    let mut leads_there = vec![false; calls.successors.len()];
    for function in calls.bottom_up() {
        let is_found = Some(function) == callee || calls.successors[function].iter().any(|&other| leads_there[other]);
        if is_found && !leads_there[function] {
            calls.group(function).iter().for_each(|&member| leads_there[member] = true);
        }
    }
    leads_there
}

#[cfg(test)]
mod tests {
    use extend_stdlib::catalogue::PRELUDE;

    use super::*;
    use crate::ir::Source;
    use crate::resolve::resolve;
    use crate::syntax::{Form, parse};

    fn resolved(text: &str) -> Program {
        let source = |text: &str, is_library| Source { name: "case".to_owned(), text: text.to_owned(), is_library };
        let (mut sources, errors) = (vec![source(text, false), source(PRELUDE, true)], &mut Vec::new());
        let (items, prelude) = (parse(0, text, Form::File, errors), parse(1, PRELUDE, Form::File, errors));
        resolve(&items, &prelude, &mut sources, errors).unwrap()
    }

    #[test]
    fn it_says_what_the_whole_explanation_does() {
        for text in [
            include_str!("../../../examples/heat_map.xtnd"),
            include_str!("../../../examples/loan_book.xtnd"),
            include_str!("../../../examples/portfolio.xtnd"),
            include_str!("../../../benches/jobs/kmeans.xtnd"),
            include_str!("../../../benches/jobs/lorenz.xtnd"),
        ] {
            let program = resolved(text);
            let places = Places::of(&program);
            for section in super::super::sections(&program, &program.reachable_functions(), &places) {
                assert_eq!(brief(&program, section.scope), lines(&[section], &places));
            }
        }
    }

    #[test]
    fn a_function_that_is_not_called_yet_is_explained_as_if_it_were() {
        let program = resolved("f(n) { [n, 1] x := row() * 2; return sum(x); } main(args) { return 0; }");
        assert!(brief(&program, Scope::Function(0))[0].1[0].contains("parallel"));
    }
}

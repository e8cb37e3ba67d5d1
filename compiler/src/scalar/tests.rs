//! What becomes of small programs: the storage, the loops and the types that the passes choose.

use super::code::{self, Code, Kind, Opcode, Operand, Statement};
use super::*;
use crate::facts::Facts;
use crate::kernel::testing::resolved;

/// Compiles the variable `x` of the first function, or else that function's calls.
fn inspect<R>(text: &str, look: impl FnOnce(Result<ScalarKernel, Refusal>) -> R) -> R {
    let (program, scope) = (resolved(text), Scope::Function(0));
    let (facts, x) = (Facts::of(&program), program.slots(scope).iter().position(|slot| slot.name == "x"));
    let survey = Survey::of(&program, &facts);
    look(compile(&survey, Root::new(&survey, scope, x.map_or(Subject::Call(0), Subject::Range))))
}

fn fast(text: &str) -> Code {
    inspect(text, |kernel| kernel.unwrap().variants.remove(0))
}

fn count(code: &Code, test: impl Fn(&Statement) -> bool) -> usize {
    let mut count = 0;
    code.routines.iter().for_each(|it| code::walk(&it.body, &mut |statement| count += usize::from(test(statement))));
    count
}

fn loops(code: &Code) -> usize {
    count(code, |statement| matches!(statement, Statement::Loop(_)))
}

/// The bodies of the loops that have none inside them.
fn innermost(code: &Code) -> Vec<&code::Block> {
    let mut bodies = Vec::new();
    code::walk(&code.routines[0].body, &mut |statement| match statement {
        Statement::Loop(it) if !code::any(&it.body, &mut |inner| matches!(inner, Statement::Loop(_))) => {
            bodies.push(&it.body)
        }
        _ => {}
    });
    bodies
}

#[test]
fn small_matrices_go_round_a_loop_in_registers() {
    let code = fast(
        "f(n) { [n, 1] x := power({1, row(); 0, 1}, n)[0, 1]; return x; }
         power(m, k) { return k == 0 ? m : power(mmult(m, transpose(m)), k - 1); }",
    );
    assert!(!code.uses_arena() && loops(&code) == 2 && code.routines.len() == 1, "{code}");
}

#[test]
fn a_recursion_on_integers_is_compiled_for_integers() {
    let code = fast(
        "f(n) { [n, n] x := steps(row() + 1, column() + 1); return x; }
         steps(a, b) { return b == 0 ? 0 : 1 + steps(b, a % b); }",
    );
    let steps = &code.routines[1];
    assert!(
        steps.parameters.iter().all(|&it| code.kind(it.into()) == Kind::Int) && steps.results == [Kind::Int],
        "{code}"
    );
}

#[test]
fn a_product_that_may_outgrow_a_double_is_no_integer() {
    let code = fast("f(n) { [n, 1] x := fact(row()); return x; } fact(k) { return k < 2 ? 1 : k * fact(k - 1); }");
    assert_eq!(code.routines[1].results, [Kind::Float], "{code}");
}

#[test]
fn aggregates_of_one_local_range_share_a_loop_and_store_nothing() {
    let code = fast(
        "f(n, prices) { [n, 1] x := share(row() % 15 + 2, prices); return x; }
         share(m, prices) { [m, 1] paid := exp(prices[row() * 7]); return max(paid) / sum(paid); }",
    );
    assert!(!code.uses_arena() && loops(&code) == 2, "{code}");
}

#[test]
fn a_costly_range_that_is_read_twice_is_stored() {
    let text = |formula: &str| {
        format!(
            "f(n) {{ [n, 1] x := g(row() + 3); return x; }}
             g(m) {{ [m, 1] a := {formula}; [m - 1, 1] d := a[[1]] - #a; return sumsq(d); }}"
        )
    };
    assert!(fast(&text("exp(row())")).uses_arena());
    assert!(!fast(&text("row() / 3")).uses_arena());
}

#[test]
fn a_recurrence_has_a_table_only_if_it_is_read_out_of_order() {
    let text = |index: &str| {
        format!(
            "f(n) {{ [n, 1] x := g(row() + 2); return x; }}
             g(m) {{ [m, 1] a, b := a[{index}]; a[0] = 1; a[1:] = a[[-1]] * 0.99; return sum(b); }}"
        )
    };
    let in_order = fast(&text("row()"));
    assert!(!in_order.uses_arena() && innermost(&in_order).len() == 1, "{in_order}");
    assert!(fast(&text("m - 1 - row()")).uses_arena());
}

#[test]
fn a_chain_of_tuples_is_kept_from_call_to_call() {
    let text = "f(n) { [n, 1] states, x := (#states)[1]; states[0] = {0, 1};
                       states[1:] = {states[[-1]][1], states[[-1]][0] / 2}; return x; }";
    inspect(text, |kernel| {
        let kernel = kernel.unwrap();
        assert!(kernel.variants[0].state_words > 0 && !kernel.variants[0].uses_arena() && !kernel.is_heavy);
        assert_eq!(kernel.schedule.sweep, extend_runtime::abi::Sweep::Strips);
    });
}

#[test]
fn a_variable_leaves_a_loop_only_if_every_turn_needs_it() {
    let is_in_loop = |formula: &str| {
        let code = fast(&format!(
            "f(n) {{ [n, 1] x := g(row() + 2); return x; }}
             g(m) {{ costly := h(m); [m, 1] a := {formula}; return sum(a); }}
             h(k) {{ return k < 2 ? k : h(k - 1) / 2 + 1; }}"
        ));
        code::any(innermost(&code)[0], &mut |statement| matches!(statement, Statement::Call(_)))
    };
    assert!(!is_in_loop("row() * costly"));
    assert!(is_in_loop("row() > 99 ? costly : 0"));
}

#[test]
fn a_loop_that_fills_a_table_has_no_guard() {
    let code = fast("f([1, n] a) { [1, n - 1] b := a[[0]] + a[[1]]; return n == 1 ? a : f(b); }");
    let fills = innermost(&code);
    assert!(!fills.is_empty());
    assert!(fills.iter().all(|body| !code::any(body, &mut |it| matches!(it, Statement::GiveUpIf(..)))), "{code}");
}

#[test]
fn two_calls_are_paired_unless_one_needs_the_other() {
    let forks = |second: &str| {
        let text = format!(
            "f([1, n] a) {{ left := f(a[:n / 2]); return n < 2 ? {{a, 1}} : {{left[0] + 0 * left[1], f({second})[1]}}; }}"
        );
        inspect(&text, |kernel| kernel.unwrap().forks())
    };
    assert!(forks("a[n / 2:]"));
    assert!(!forks("a[left[0]:]"));
}

#[test]
fn calls_that_only_some_turns_need_are_paired_too() {
    let forks = |condition: &str| {
        let text = format!(
            "f([1, n] a) {{ l := f(a[:n / 2]), r := f(a[n / 2:]); [1, n] b := {condition} ? l[0] : r[0];
                            return n < 2 ? a : b; }}"
        );
        inspect(&text, |kernel| kernel.unwrap().forks())
    };
    assert!(forks("column() < n / 2"));
    assert!(!forks("n > 99"));
}

#[test]
fn a_small_recursion_is_unrolled_and_is_given_no_constants() {
    let code = fast(
        "f(n) { [n, 1] x := total(rowRange(0, row() + 2)); return x; }
         total([1, n] v) { return n == 1 ? v : total(v[:floor(n / 2)]) + total(v[floor(n / 2):]); }",
    );
    assert!(code.routines[1].parameters.len() <= 3, "{code}");
    assert!(code.routines.len() > 2 && code.routines[2..].iter().all(|it| it.copy_of == Some(1)), "{code}");
}

#[test]
fn a_count_from_outside_is_an_integer_unless_it_may_have_a_fraction() {
    let kind = |count: &str| {
        let code = fast(&format!(
            "f(n, p) {{ m := {count}; [m, 1] x := g(p, m + row()); return x; }} g(p, k) {{ return k < 1 ? row() : p[k] + g(p, k - 1); }}"
        ));
        code.kind(code.routines[1].parameters[0].into())
    };
    assert_eq!((kind("n + 1"), kind("n / 2")), (Kind::Int, Kind::Float));
}

#[test]
fn the_loop_of_a_long_sum_has_no_choice() {
    let code =
        fast("f(n) { [n, 1] x := g(row() + 2); return x; } g(m) { [m, 1] a := 1 / (m + row()); return sum(a); }");
    assert_eq!(loops(&code), 3, "{code}");
    assert!(!code::any(innermost(&code)[0], &mut |it| matches!(it, Statement::If(..))), "{code}");
}

#[test]
fn a_product_leaves_out_the_zeros_that_are_written() {
    let products = |entry: &str| {
        let code = fast(&format!(
            "f(n) {{ [n, 1] x := sum(mmult({{sqrt(row()), exp(row())}}, {{0.5, {entry}; {entry}, 0.25}})); return x; }}"
        ));
        count(
            &code,
            |it| matches!(it, Statement::Set(to, Opcode::Multiply, _) if code.kind((*to).into()) == Kind::Float),
        )
    };
    assert_eq!(products("0") + 2, products("0.75"));
}

#[test]
fn what_cannot_be_compiled_is_named() {
    let reason = |formula: &str| {
        inspect(&format!("f(n) {{ [n, 1] x := {formula}; return x; }}"), |kernel| match kernel {
            Ok(kernel) => (true, kernel.refusals[0].reason),
            Err(refusal) => (false, refusal.reason),
        })
    };
    assert_eq!(reason("{row(), 1}"), (false, "its cells hold ranges"));
    assert_eq!(reason("row() == 9 ? random() : 1"), (true, "it has an effect"));
}

#[test]
fn the_verifier_notices_wrong_kinds_and_stray_jumps() {
    let mut code = fast("f(n) { [n, 1] x := row(); return x; }");
    assert_eq!(verify::verify(&code, true), Ok(()));
    let truth = code.new_register(Kind::Bool);
    for statement in
        [Statement::Set(truth, Opcode::Add, vec![Operand::Int(1); 2]), Statement::Break(99), Statement::Force(0)]
    {
        let mut broken = code.clone();
        broken.routines[0].body.insert(0, statement);
        assert!(verify::verify(&broken, true).is_err());
    }
}

#[test]
fn a_short_side_that_every_call_gives_is_written_out() {
    let with_width = |width: &str| {
        loops(&fast(&format!(
            "f([n, d] points, [k, d] centres, rounds) {{
               [n, 1] x := nearest(points[, :], centres);
               return rounds ? f(points, centres[1:, :], rounds - 1) : x;
             }}
             nearest(point, [k, d] centres) {{
               [k, 1] distance := sumxmy2(point, centres[, :]);
               return match(distance, min(distance));
             }}
             g(n, m) {{ [n, {width}] points := row() * column(); return f(points, points, 3); }}"
        )))
    };
    assert!(with_width("4") < with_width("m"));
}

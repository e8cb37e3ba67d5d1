//! Lowers formulas into a graph, once for each variant. Calls are inlined, and fused ranges computed in place.
//!
//! ```text
//! [n, 1] x := twice(p[[1], 0]);
//! ```
//!
//! The careful variant of this loads a cell of `p` if it is there, and tests what it holds. The fast one is a load and
//! a multiplication, with the note that it is only for rows before the last of `p`.

use extend_runtime::abi::{Schedule, Sweep};

use crate::ir::FunctionId;
use crate::kernel::draft::{Body, Draft, Fusion, Subject, Tables};
use crate::kernel::graph::Type;
use crate::kernel::lower::{Lowering, Mode};
use crate::kernel::schedule::{self, Order};
use crate::kernel::{Cell, Recursion, Refusal};

/// Lowers a recurrence before it has a schedule, to find where its cells read each other.
pub fn survey<'p>(subject: Subject<'p, '_>, fusion: &Fusion) -> Result<Draft<'p>, Refusal> {
    // Every earlier cell must seem to be there.
    let lenient =
        Schedule { sweep: Sweep::Lockstep, window: Schedule::WHOLE_HISTORY, ..schedule::free(subject.domain) };
    let mut tables = Tables::new(lenient);
    let careful = body(subject, fusion, &mut tables, Mode::Survey, 1)?;
    Ok(Draft { tables, careful, fast: None, recursion: None })
}

pub fn variables<'p>(subject: Subject<'p, '_>, fusion: &Fusion, order: Order) -> Result<Draft<'p>, Refusal> {
    let mut tables = Tables::new(order.schedule);
    let careful = body(subject, fusion, &mut tables, Mode::Careful, 1)?;
    let fast = match body(subject, fusion, &mut tables, Mode::Fast { has_near_lanes: order.has_near_lanes }, 1) {
        _ if order.schedule.sweep == Sweep::Graph => None,
        // Where only the edges can be computed, a kernel is not worth having.
        Err(refusal) if careful.findings.refusal.is_some() && subject.domain.planes() == 1 => return Err(refusal),
        fast => fast.ok(),
    };
    Ok(Draft { tables, careful, fast, recursion: None })
}

/// One variant, which computes so many steps at once.
pub fn body<'p>(
    subject: Subject<'p, '_>,
    fusion: &Fusion,
    tables: &mut Tables<'p>,
    mode: Mode,
    steps: i64,
) -> Result<Body, Refusal> {
    let span = subject.program.slots(subject.scope)[subject.group.members[0]].span;
    let mut lowering = Lowering::new(subject, fusion, tables, mode);
    let mut cells = lowering.cells(0);
    // The later steps are in the interior too, so they need nothing that the first does not.
    let findings = lowering.findings.clone();
    cells.extend((1..steps).flat_map(|step| lowering.cells(step)));
    if lowering.is_too_large() {
        return Err(Refusal { span, reason: "the formula is too large" });
    }
    let is_hopeless = |cell: &Cell| lowering.g.as_bool(cell.is_unknown) == Some(true);
    let planes = &cells[..subject.domain.planes()];
    if if mode.is_fast() { planes.iter().any(is_hopeless) } else { planes.iter().all(is_hopeless) } {
        return Err(findings.refusal.unwrap_or(Refusal { span, reason: "every cell fails" }));
    }
    if !lowering.extent.iter().all(|&length| lowering.g.is_fixed(length)) {
        return Err(Refusal { span, reason: "its dimensions read other cells" });
    }
    Ok(Body { cells, findings, extent: lowering.extent, has_lanes: lowering.has_lanes() })
}

/// Lowers a function that calls itself. Parameters are taken to be integers until a call shows otherwise.
pub fn function<'p>(subject: Subject<'p, '_>, id: FunctionId) -> Result<Draft<'p>, Refusal> {
    let changes = subject.program.functions[id].changing_parameters(id);
    let mut parameters: Vec<_> = changes.into_iter().map(|changes| changes.then_some(Type::Int)).collect();
    loop {
        let (mut tables, fusion) = (Tables::new(schedule::free(subject.domain)), Fusion::default());
        let mut lowering = Lowering::new(subject, &fusion, &mut tables, Mode::Careful);
        let (entry, result) = lowering.recursive(id, &parameters);
        let Lowering { findings, extent, .. } = lowering;
        if let Some(refusal) = findings.refusal {
            return Err(refusal);
        }
        if findings.not_integers.is_empty() {
            let parameters = parameters.into_iter().flatten().collect();
            let recursion = Some(Recursion { parameters, result, base_cases: Vec::new() });
            let careful = Body { cells: vec![entry], extent, has_lanes: false, findings };
            return Ok(Draft { tables, careful, fast: None, recursion });
        }
        findings.not_integers.iter().for_each(|&slot| parameters[slot] = Some(Type::Float));
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    #[test]
    fn only_the_careful_variant_checks_its_reads() {
        let listing = after("specialise", "f(p) { [99, 1] x := g(p[[1], 0]); return x; } g(a) { return 2 * a; }");
        let checks: Vec<_> = lines(&listing, "read ").iter().map(|read| read.contains("is_checked: true")).collect();
        assert_eq!(checks, [true, false], "{listing}");
        assert_eq!(lines(&listing, "Arithmetic(Multiply").len(), 2, "{listing}");
    }

    #[test]
    fn a_tuple_in_a_tail_recursion_is_carried_as_numbers() {
        let text = "f() { [99, 1] x := g({0, {1, 2}}, row())[0]; return x; }
                    g(s, n) { return n ? g({s[1][0], {s[1][1], s[0] + 1}}, n - 1) : s; }";
        // Each variant carries three cells and `n`.
        assert_eq!(lines(&after("specialise", text), "Float = Carried").len(), 8);
    }

    #[test]
    fn the_shape_of_a_captured_matrix_is_taken_from_the_calls() {
        let text =
            "f(m) { [99, 1] x := mmult(m, {row(); 1})[0]; return x; } g() { return f(transpose({1, 2; 3, 4})); }";
        assert_eq!(lines(&after("specialise", text), "Combine(Sum").len(), 4);
    }

    #[test]
    fn the_size_of_a_first_state_may_come_through_calls_and_constants() {
        let text = "f() { [99, 1] x := g(wider(zeros(width)), row()); return x; }
                    g([1, k] s, n) { [1, k] next := #s + 1; return n ? g(next, n - 1) : sum(s); }
                    zeros(k) { [1, k] all := 0; return all; }
                    wider([1, k] v) { [1, k + 1] all := #v; return all; }
                    global width := 2;";
        assert_eq!(lines(&after("specialise", text), "Float = Carried").len(), 8);
    }

    #[test]
    fn a_parameter_is_an_integer_unless_a_call_shows_otherwise() {
        let listing = after("specialise", "f(n, a) { return n < 1 ? a : f(n - 1, a / 2) + 1; }");
        assert_eq!(lines(&listing, "each call"), ["each call, of [Int, Float]"]);
    }
}

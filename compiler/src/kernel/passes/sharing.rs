//! Finds the kernels of a program that can use the same machine code.
//!
//! ```text
//! [n, 1] a := #p * 0.5 + 1, b := #q * 0.5 + 2;
//! ```
//!
//! The graphs of these two differ in one constant, and in what their captures stand for, which code never sees. So the
//! constant becomes a limit, and LLVM compiles only the first. Large models repeat a few formulas many times.

use std::collections::{HashMap, HashSet};

use crate::kernel::graph::{Arithmetic, Id, Op};
use crate::kernel::{Kernel, SharedCode, Variant};

/// Code that loads its constants may be a little slower, so it must save compiling a few kernels.
const FEWEST_WITH_CONSTANTS: usize = 4;

pub fn run(kernels: &mut [Kernel]) {
    for family in families(kernels) {
        let (owner, first) = (family[0], &kernels[family[0]]);
        let differs = |&id: &Id| family.iter().any(|&other| kernels[other].graph[id].op != first.graph[id].op);
        let constants: Vec<Id> = first.graph.ids().filter(differs).collect();
        if family.len() < if constants.is_empty() { 2 } else { FEWEST_WITH_CONSTANTS } {
            continue;
        }
        let name = first.name.clone();
        for index in family {
            let Kernel { graph, limits, shared, .. } = &mut kernels[index];
            limits.extend(constants.iter().map(|&id| match graph[id].op {
                Op::Linear(constant, _) => graph.int(constant),
                _ => id,
            }));
            *shared = Some(SharedCode { owner, name: name.clone(), constants: constants.clone() });
        }
    }
}

/// The indices of the kernels, in groups that differ only in constants.
fn families(kernels: &[Kernel]) -> Vec<Vec<usize>> {
    let mut families: Vec<Vec<usize>> = Vec::new();
    let mut by_outline: HashMap<Vec<Op>, Vec<usize>> = HashMap::new();
    for (index, kernel) in kernels.iter().enumerate() {
        let similar = by_outline.entry(outline(kernel)).or_default();
        match similar.iter().find(|&&family| have_same_form(&kernels[families[family][0]], kernel)) {
            Some(&family) => families[family].push(index),
            None => {
                similar.push(families.len());
                families.push(vec![index]);
            }
        }
    }
    families
}

/// The operations of a kernel, with 0 for each constant that code can as well take from memory.
fn outline(kernel: &Kernel) -> Vec<Op> {
    let g = &kernel.graph;
    let is_power_of_two = |id: Id| g.as_float(id).is_some_and(|value| value.to_bits() << 12 == 0);
    let worth_knowing = g.ids().flat_map(|id| match g[id].op {
        Op::Arithmetic(Arithmetic::Divide, _, divisor) if is_power_of_two(divisor) => vec![divisor],
        Op::Quotient(_, known) | Op::Fold { count: known, .. } => vec![known],
        Op::Arithmetic(Arithmetic::Remainder | Arithmetic::Power, ..)
        | Op::Math(..)
        | Op::Bits(..)
        | Op::SameBits(..) => g.operands(&g[id].op),
        _ => Vec::new(),
    });
    let worth_knowing: HashSet<Id> = worth_knowing.collect();
    let blank = |id: Id| match &g[id].op {
        // The widths of its integers follow from its constants.
        op if kernel.bytes.is_some() => op.clone(),
        op if worth_knowing.contains(&id) && g.as_float(id).is_some() => op.clone(),
        Op::Float(_) => Op::Float(0),
        Op::Linear(_, terms) => Op::Linear(0, terms.clone()),
        op => op.clone(),
    };
    g.ids().map(blank).collect()
}

/// Whether two kernels of one outline agree in all else that code is generated from.
fn have_same_form(a: &Kernel, b: &Kernel) -> bool {
    let variant = |it: &Variant, other: &Variant| {
        (&it.cells, it.vectors, it.steps, &it.loops, &it.steady)
            == (&other.cells, other.vectors, other.steps, &other.loops, &other.steady)
    };
    (a.graph.schedule, &a.graph.carried, a.domain.is_long) == (b.graph.schedule, &b.graph.carried, b.domain.is_long)
        && (&a.inputs, &a.limits, &a.recursion, a.fast.is_some())
            == (&b.inputs, &b.limits, &b.recursion, b.fast.is_some())
        && (a.has_edges, &a.borders, &a.bytes) == (b.has_edges, &b.borders, &b.bytes)
        && a.variants().zip(b.variants()).all(|(a, b)| variant(a, b))
        && a.graph.ids().all(|id| a.graph[id].fits_32_bits() == b.graph[id].fits_32_bits())
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{kernel, resolved};

    /// For each formula, the kernel whose code it uses and how many constants it gives that code.
    fn shared(formulas: &[&str]) -> Vec<Option<(usize, usize)>> {
        let function = |(index, formula)| format!("f{index}(p, q) {{ [99, 1] x := {formula}; return x; }}");
        let program = resolved(&formulas.iter().enumerate().map(function).collect::<String>());
        let mut kernels: Vec<_> = (0..formulas.len()).map(|index| kernel(&program, index)).collect();
        crate::kernel::share_code(&mut kernels);
        kernels.iter().map(|kernel| kernel.shared.as_ref().map(|it| (it.owner, it.constants.len()))).collect()
    }

    /// The same, for one formula with four constants in the place of `K`.
    fn with_constants(formula: &str, constants: [u32; 4]) -> Vec<Option<(usize, usize)>> {
        let formulas = constants.map(|constant| formula.replace('K', &constant.to_string()));
        shared(&formulas.each_ref().map(String::as_str))
    }

    #[test]
    fn equal_kernels_share_their_code() {
        assert_eq!(shared(&["#p - 7", "#p * 7", "#q - 7", "#p * 8"]), [Some((0, 0)), None, Some((0, 0)), None]);
    }

    #[test]
    fn only_the_constants_that_differ_are_passed() {
        assert_eq!(with_constants("#p * 0.5 + K", [7, 8, 9, 10]), [Some((0, 1)); 4]);
        assert_eq!(with_constants("#p / K", [3, 5, 6, 7]), [Some((0, 1)); 4]);
        assert!(with_constants("p[[K], 0]", [70, 80, 90, 60]).iter().all(|it| matches!(it, Some((0, 2..)))));
    }

    #[test]
    fn a_constant_that_makes_code_quicker_stays_in_it() {
        for formula in ["#p / K", "#p % K", "#p ** K", "#p & K"] {
            assert_eq!(with_constants(formula, [4, 8, 16, 32]), [None; 4], "{formula}");
        }
    }
}

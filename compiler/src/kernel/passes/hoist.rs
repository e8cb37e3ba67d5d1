//! Moves what depends only on the captures into the limits, which are worked out once, when the kernel is set up.
//!
//! In `[n, 1] x := #p * exp(rate / 12)`, the exponential becomes a limit, and each tile only loads it.

use crate::kernel::{Cell, Kernel};

pub fn run(kernel: &mut Kernel) {
    let roots: Vec<_> = match &kernel.recursion {
        // The entry of a function's kernel reads the arguments as captures, and they change after it is set up.
        Some(recursion) => Cell::roots(&[recursion.result]),
        None => kernel.variants().flat_map(|variant| Cell::roots(&variant.cells)).collect(),
    };
    let g = &kernel.graph;
    let outermost = g.reachable(&roots, |id| g.is_fixed(id)).into_iter();
    kernel.limits.extend(outermost.filter(|&id| g.is_fixed(id) && !g.operands(&g[id].op).is_empty()));
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines, node};

    #[test]
    fn only_the_outermost_invariant_becomes_a_limit() {
        let listing = after("hoist", "f(rate) { [99, 1] x := row() * exp(rate / 12); return x; }");
        let limits = lines(&listing, "limits")[0].split([' ', ',', '[', ']']).filter(|word| word.starts_with('%'));
        let operations: Vec<&str> = limits.map(|id| node(&listing, id)).collect();
        assert!(operations.iter().any(|operation| operation.starts_with("Math(Exp")), "{listing}");
        assert!(!operations.iter().any(|operation| operation.starts_with("Arithmetic")), "{listing}");
    }
}

//! Chooses how many vectors of cells a variant computes at once.
//!
//! In `[n, 1] x := exp(sin(#p))`, each operation waits for the one before. Four vectors at once hide that latency.
//! A larger formula gets fewer, so that its values still fit the registers.

use extend_runtime::abi::Sweep;

use super::cost;
use crate::kernel::Kernel;
use crate::kernel::graph::{Op, Varies};

pub fn run(kernel: &mut Kernel) {
    let graph = &kernel.graph;
    // The careful variant is for the edges, except in a graph, which has no other.
    let usual = if graph.schedule.sweep == Sweep::Graph { Some(&mut kernel.careful) } else { kernel.fast.as_mut() };
    let Some(variant) = usual.filter(|variant| variant.vectors > 0) else { return };
    let nodes = cost::for_each_cell(graph, &variant.cells);
    let has_repeats = nodes.iter().any(|&id| matches!(graph[id].op, Op::Repeat { .. }));
    let is_straight = nodes.iter().all(|&id| graph[id].varies.is_within(Varies::outside(0)));
    variant.vectors = match cost::weight(graph, &nodes) {
        _ if graph.schedule.sweep == Sweep::Serial => 1,
        ..100 if has_repeats => 4,
        60..300 if is_straight => 4,
        ..600 => 2,
        _ => 1,
    };
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    #[test]
    fn the_width_follows_the_weight_of_a_cell() {
        let width = |formula| {
            let listing = after("widths", &format!("f(p) {{ [99, 1] x := {formula}; return x; }}"));
            lines(&listing, "fast, ")[0].to_owned()
        };
        assert_eq!(width("#p + 1"), "fast, 2 vectors at once");
        assert_eq!(width("exp(sin(#p))"), "fast, 4 vectors at once");
        assert_eq!(width("tan(asin(acos(#p)))"), "fast, 1 vectors at once");
        assert_eq!(width("row() ? x[[-1]] + #p : 0"), "fast, 0 vectors at once");
    }
}

//! The kernel IR as text, for those who work on the compiler.

use std::fmt::{self, Display, Formatter};

use super::graph::Op;
use super::{Cell, Kernel};

impl Display for Kernel<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let graph = &self.graph;
        let mut lines = vec![format!("{:?}", graph.schedule), format!("limits {:?}", self.limits)];
        lines.extend(self.inputs.iter().enumerate().map(|(index, input)| format!("input {index} = {input:?}")));
        let variants = [("careful", Some(&self.careful)), ("fast", self.fast.as_ref())];
        let (mut roots, mut results) = (self.limits.clone(), Vec::new());
        let mut add = |title: String, cells: &[Cell]| {
            roots.extend(Cell::roots(cells));
            results.push(title);
            results.extend(cells.iter().map(|Cell { plane, step, number, is_empty, is_unknown }| {
                format!("  plane {plane}, step {step} = {number:?}, empty if {is_empty:?}, unknown if {is_unknown:?}")
            }));
        };
        for (name, variant) in variants.into_iter().filter_map(|(name, variant)| Some((name, variant?))) {
            add(format!("{name}, {} vectors at once", variant.vectors), &variant.cells);
        }
        if let Some(recursion) = &self.recursion {
            add(format!("each call, of {:?}", recursion.parameters), &[recursion.result]);
        }
        lines.extend(graph.reachable(&roots, |_| false).into_iter().map(|id| {
            let operation = match graph[id].op {
                Op::Float(bits) => format!("{:?}", f64::from_bits(bits)),
                Op::Linear(constant, ref terms) => {
                    terms.iter().fold(constant.to_string(), |sum, (atom, times)| format!("{sum} + {times} * {atom:?}"))
                }
                ref op @ Op::Carried(_) => format!("{op:?}, first and next {:?}", graph.operands(op)),
                ref op => format!("{op:?}"),
            };
            format!("{id:?}: {:?} = {operation}", graph[id].kind)
        }));
        lines.iter().chain(&results).try_for_each(|line| writeln!(f, "  {line}"))
    }
}

//! What each pass gives, as text, for tests and for those who work on the compiler.

use std::fmt::{self, Display, Formatter};

use super::draft::{Draft, Fusion};
use super::graph::{Graph, Id, Op};
use super::passes::Dependences;
use super::schedule::Order;
use super::{Along, Bytes, Cell, Core, Kernel, Loop, Recursion, Rewrite, SharedCode};

impl Display for Fusion {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|(slot, fuse)| writeln!(f, "slot {slot}: {fuse:?}"))
    }
}

impl Display for Dependences {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|dependence| writeln!(f, "{:?}", dependence.offsets))
    }
}

impl Display for Order {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "{:?}{}", self.schedule, if self.has_near_lanes { ", with near lanes" } else { "" })
    }
}

impl Display for Draft<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "  {:?}", self.tables.graph.schedule)?;
        nodes(f, &self.tables.graph, &self.roots())?;
        for (name, body) in ["careful", "fast"].into_iter().zip(self.bodies()) {
            let findings = &body.findings;
            writeln!(f, "  {name}, over {:?}", body.extent)?;
            cells(f, &body.cells)?;
            findings.reads.iter().try_for_each(|read| writeln!(f, "    read {read:?}"))?;
            findings.own_reads.iter().try_for_each(|read| writeln!(f, "    own cell {:?}", read.at))?;
            writeln!(f, "    interior {:?}, if {:?}", findings.interior, findings.requirements)?;
        }
        self.recursion.iter().try_for_each(|it| recursion(f, it))
    }
}

impl Display for Kernel<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "  {:?}\n  limits {:?}", self.graph.schedule, self.limits)?;
        if let Some(SharedCode { name, constants, .. }) = &self.shared {
            writeln!(f, "  uses the code of {name}, with the constants of {constants:?} as its last limits")?;
        }
        self.mirrored.iter().try_for_each(|plane| writeln!(f, "  plane {plane} is mirrored"))?;
        self.rewrites.iter().try_for_each(|Rewrite { capture, derivation, statistic, sources, .. }| {
            writeln!(f, "  capture {capture} is derived from {sources:?}: {derivation:?} of {statistic:?}")
        })?;
        self.inputs.iter().enumerate().try_for_each(|(index, input)| writeln!(f, "  input {index} = {input:?}"))?;
        nodes(f, &self.graph, &self.roots())?;
        for (name, variant) in ["careful", "fast"].into_iter().zip(self.variants()) {
            writeln!(f, "  {name}, {} vectors at once", variant.vectors)?;
            cells(f, &variant.cells)?;
            variant.reads.iter().try_for_each(|read| {
                let [rows, columns] = read.axes.map(|it| (it.per_row, it.per_column, it.start..it.end));
                let flags = format!("is_certain: {}, is_checked: {}", read.is_certain, read.is_checked);
                writeln!(f, "    read of input {} at {rows:?}, {columns:?}, {flags}", read.input)
            })?;
            for Loop { results, sieve, core, along } in &variant.loops {
                let sieve = sieve.map(|(guard, idle)| format!(", skipping turns where {guard:?} is {idle}"));
                writeln!(f, "    loop for {results:?}{}", sieve.unwrap_or_default())?;
                if let Some(Core { turns: [start, end], conditions }) = core {
                    writeln!(f, "      {conditions:?} hold from {start:?} to {end:?}")?;
                }
                if let Some(Along { is_possible, terms, watched, .. }) = along {
                    writeln!(f, "      {terms:?} in lanes if {is_possible:?}, unless {watched:?} are no Numbers")?;
                }
            }
            variant
                .steady
                .iter()
                .try_for_each(|(condition, usual)| writeln!(f, "    {condition:?} is usually {usual}"))?;
        }
        if let Some(Bytes { largest, nodes, assumed, .. }) = &self.bytes {
            writeln!(f, "  in bytes up to {largest}, with the bits {nodes:?}, if {assumed:?} are bytes too")?;
        }
        self.borders
            .iter()
            .try_for_each(|(condition, holds)| writeln!(f, "  an edge is light if {condition:?} is {holds}"))?;
        self.recursion.iter().try_for_each(|it| recursion(f, it))
    }
}

fn nodes(f: &mut Formatter, graph: &Graph, roots: &[Id]) -> fmt::Result {
    graph.reachable(roots, |_| false).into_iter().try_for_each(|id| {
        let operation = match graph[id].op {
            Op::Float(bits) => format!("{:?}", f64::from_bits(bits)),
            Op::Linear(constant, ref terms) => {
                terms.iter().fold(constant.to_string(), |sum, (atom, times)| format!("{sum} + {times} * {atom:?}"))
            }
            ref op @ Op::Carried(_) => format!("{op:?}, first and next {:?}", graph.operands(op)),
            ref op => format!("{op:?}"),
        };
        writeln!(f, "  {id:?}: {:?} = {operation}", graph[id].kind)
    })
}

fn cells(f: &mut Formatter, cells: &[Cell]) -> fmt::Result {
    cells.iter().try_for_each(|Cell { plane, step, number, is_empty, is_unknown }| {
        writeln!(f, "    plane {plane}, step {step} = {number:?}, empty if {is_empty:?}, unknown if {is_unknown:?}")
    })
}

fn recursion(f: &mut Formatter, recursion: &Recursion) -> fmt::Result {
    writeln!(f, "  each call, of {:?}", recursion.parameters)?;
    cells(f, &[recursion.result])?;
    recursion
        .base_cases
        .iter()
        .try_for_each(|(condition, outcome)| writeln!(f, "    no call if {condition:?} is {outcome}"))
}

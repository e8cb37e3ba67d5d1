//! Turns a draft into a kernel, with the limits that tell the runtime where its interior is and what it reads.
//!
//! ```text
//! [n, 1] x := p[[-1], 0] + p[[1], 0];
//! ```
//!
//! The interior of this starts at row 1, and ends a row before the end of `p`. The two loads become one read, from a
//! row before the cell to a row after it.

use extend_runtime::abi::{ReadAxis, ReadDef, Schedule, limit};

use crate::kernel::draft::{Body, Derived, Draft, Imports, Read, Subject, Tables};
use crate::kernel::graph::{Graph, Id};
use crate::kernel::{Capture, Kernel, Rewrite, Variant};

pub fn run<'p>(draft: Draft<'p>, subject: Subject, name: String) -> Kernel<'p> {
    let Draft { tables: Tables { mut graph, imports }, mut careful, fast, recursion } = draft;
    let (mut limits, mut vital_captures) = (vec![graph.int(1); limit::COMMON], Vec::new());
    let usual = &fast.as_ref().unwrap_or(&careful).findings;
    let refusal = usual.refusal.or(careful.findings.refusal.filter(|_| usual.has_edge_conditions));
    if recursion.is_some() {
        // What a function reads follows its arguments, so it cannot be told from the position of a cell.
        careful.findings.reads.clear();
    } else {
        vital_captures = distinct(&usual.certain_captures);
        limits[limit::DOMAIN..][..2].copy_from_slice(&careful.extent);
        limits[limit::INTERIOR..][..4]
            .copy_from_slice(interior(&mut graph, careful.extent, fast.as_ref()).as_flattened());
    }
    let Schedule { lane_axis, skew, .. } = graph.schedule;
    let is_inset = |fast: &Body| {
        let axes = (0..2).filter(|&axis| axis == lane_axis || skew != 0);
        axes.flat_map(|axis| fast.findings.interior[axis].concat()).any(|bound| graph.terms(bound).0 != 0)
    };
    let has_edges = subject.domain.is_long == [true; 2] && careful.has_lanes && fast.as_ref().is_some_and(is_inset);
    let mut variant = |body: Body| Variant {
        reads: reads(&mut graph, &body.findings.reads, &mut limits),
        vectors: body.has_lanes.into(),
        steps: body.cells.iter().map(|cell| cell.step + 1).max().unwrap_or(1),
        cells: body.cells,
        loops: Vec::new(),
        steady: Vec::new(),
        origins: body.findings.origins,
    };
    let (careful, fast) = (variant(careful), fast.map(variant));
    let Imports { mut captures, derived, inputs, fused } = imports;
    let place = |Derived { rewrite, limits: own }| {
        limits.extend(&own);
        Rewrite { first_limit: limits.len() - own.len(), ..rewrite }
    };
    let rewrites = derived.into_iter().map(place).collect();
    if graph.schedule.keeps_table() && subject.domain.members.len() > 1 {
        // The runtime stores all the variables of such a sweep at once, and finds them among the captures.
        captures.extend(subject.domain.members.iter().map(|member| Capture::Slot(subject.scope, member.slot)));
    }
    Kernel {
        scope: subject.scope,
        name,
        domain: subject.domain.clone(),
        graph,
        captures,
        vital_captures,
        rewrites,
        inputs,
        limits,
        careful,
        fast,
        has_edges,
        borders: Vec::new(),
        has_loops: recursion.is_some(),
        recursion,
        fused,
        refusal,
        dependences: Vec::new(),
        mirrored: Vec::new(),
        shared: None,
        bytes: None,
    }
}

/// For each axis, the start and the end of the cells for which all that the fast variant assumes is true.
fn interior(graph: &mut Graph, extent: [Id; 2], fast: Option<&Body>) -> [[Id; 2]; 2] {
    let zero = graph.int(0);
    let Some(Body { findings, .. }) = fast else { return [[zero; 2]; 2] };
    let is_possible = distinct(&findings.requirements).into_iter().fold(graph.bool(true), |all, it| graph.and(all, it));
    [0, 1].map(|axis| {
        let [starts, ends] = &findings.interior[axis];
        let start = distinct(starts).into_iter().fold(zero, |latest, start| graph.greatest(latest, start));
        let end = distinct(ends).into_iter().fold(extent[axis], |earliest, end| graph.least(earliest, end));
        [start, graph.select(is_possible, end, zero)]
    })
}

fn distinct<T: Clone + Ord>(ids: &[T]) -> Vec<T> {
    let mut ids = ids.to_vec();
    ids.sort_unstable();
    ids.dedup();
    ids
}

/// Joins the reads that move alike, and adds their bounds to the limits.
fn reads(graph: &mut Graph, all: &[Read], limits: &mut Vec<Id>) -> Vec<ReadDef> {
    let kind = |read: &Read| (read.input, read.axes.map(|axis| axis.per_position), read.is_certain, read.is_checked);
    let mut joined: Vec<Read> = Vec::new();
    for read in all {
        let Some(other) = joined.iter_mut().find(|other| kind(other) == kind(read)) else {
            joined.push(*read);
            continue;
        };
        for (all, one) in other.axes.iter_mut().zip(read.axes) {
            (all.start, all.end) = (graph.least(all.start, one.start), graph.greatest(all.end, one.end));
        }
    }
    let mut limit = |id: Id| {
        limits.push(id);
        limits.len() - 1
    };
    let define = |read: Read| ReadDef {
        input: read.input,
        axes: read.axes.map(|axis| ReadAxis {
            per_row: axis.per_position[0],
            per_column: axis.per_position[1],
            start: limit(axis.start),
            end: limit(axis.end),
        }),
        is_certain: read.is_certain.into(),
        is_checked: read.is_checked.into(),
    };
    joined.into_iter().map(define).collect()
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, limit, lines};

    const STENCIL: &str = "f() { [99, 1] p := row() ? p[[-1]] : 1, x := p[[-1]] + p[[2]]; return x; }";

    #[test]
    fn the_interior_is_where_every_read_is_inside() {
        let listing = after("bounds", STENCIL);
        assert_eq!(limit(&listing, 0), "1", "{listing}");
        assert_eq!([4, 5].map(|index| limit(&listing, index)), ["99", "1"]);
    }

    #[test]
    fn reads_that_move_alike_are_joined() {
        let listing = after("bounds", STENCIL);
        assert_eq!(lines(&listing, "is_checked: 0").len(), 1, "{listing}");
        assert_eq!([12, 13].map(|index| limit(&listing, index)), ["-1", "3"], "{listing}");
    }
}

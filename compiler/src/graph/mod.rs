//! Which variables each variable reads, function by function, for `extendc graph`.

mod dot;
mod svg;

use std::collections::{HashMap, HashSet};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Reversed};

use crate::ir::{Callee, Expr, ExprKind, Extent, Function, Program, Slot, SlotId, SlotKind};
pub use dot::dot;
pub use svg::svg;

/// The most characters of a dimension that a label quotes.
const QUOTED_LENGTH: usize = 18;
/// The most calls that a label lists.
const LISTED_CALLS: usize = 3;

/// One function, or the globals. An edge leads from a variable to one that reads it, and is `true` on a cycle.
pub struct Sheet {
    title: String,
    graph: DiGraph<Node, bool>,
}

struct Node {
    /// The name, then details.
    lines: Vec<String>,
    role: Role,
    is_recurrence: bool,
    is_needed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// A parameter, a dimension name, or a global seen from a function.
    Input,
    Variable,
    Result,
}

/// The colours of a node's outline, inside and text.
struct Colors {
    line: &'static str,
    fill: &'static str,
    text: &'static str,
}

const PLAIN: Colors = Colors { line: "#3d4752", fill: "#ffffff", text: "#1b2129" };
const INPUT: Colors = Colors { line: "#2f6db3", fill: "#e6f0fb", ..PLAIN };
const RESULT: Colors = Colors { line: "#2c7a4b", fill: "#e3f5e9", ..PLAIN };
const RECURRENCE: Colors = Colors { line: "#c2570c", fill: "#ffeedd", ..PLAIN };
const UNNEEDED: Colors = Colors { line: "#b0b0b0", fill: "#eeeeee", text: "#808080" };

/// The sheets of the program's own globals, if it has any, and of those of its own functions that are `shown`.
pub fn sheets(program: &Program, shown: &[bool]) -> Vec<Sheet> {
    let mut needed_globals = HashSet::new();
    let functions = program.functions.iter().zip(shown).filter(|&(it, &is_shown)| is_shown && program.is_own(it.span));
    let functions: Vec<Sheet> = functions.map(|(it, _)| function_sheet(program, it, &mut needed_globals)).collect();

    let mut builder = Builder::new(program);
    let own = program.globals.iter().enumerate().filter(|(_, global)| program.is_own(global.span));
    builder.globals = own.clone().map(|(id, global)| (id, builder.add_variable(global))).collect();
    for (id, global) in own {
        builder.connect(global.expressions(), builder.globals[&id]);
    }
    let roots: Vec<_> = needed_globals.iter().map(|id| builder.globals[id]).collect();
    let globals = builder.finish("globals".to_owned(), roots);
    (globals.graph.node_count() > 0).then_some(globals).into_iter().chain(functions).collect()
}

fn function_sheet(program: &Program, function: &Function, needed_globals: &mut HashSet<SlotId>) -> Sheet {
    let mut builder = Builder::new(program);
    // Slot `i` is node `i`.
    let nodes: Vec<_> = function.slots.iter().map(|slot| builder.add_variable(slot)).collect();
    for (parameter, &node) in function.parameters.iter().zip(&nodes) {
        for extent in parameter.shape {
            if let Extent::Bind(size) = extent {
                builder.graph.update_edge(node, nodes[size], false);
            }
        }
    }
    for (slot, &node) in function.slots.iter().zip(&nodes) {
        builder.connect(slot.expressions(), node);
    }
    let result = builder.add(vec!["return".to_owned()], Role::Result);
    builder.connect(function.result_expressions(), result);

    let globals = std::mem::take(&mut builder.globals);
    let parameters: Vec<_> = function.slots[..function.parameters.len()].iter().map(|slot| &*slot.name).collect();
    let sheet = builder.finish(format!("{}({})", function.name, parameters.join(", ")), vec![result]);
    needed_globals.extend(globals.into_iter().filter(|&(_, node)| sheet.graph[node].is_needed).map(|(id, _)| id));
    sheet
}

struct Builder<'a> {
    program: &'a Program,
    graph: DiGraph<Node, bool>,
    globals: HashMap<SlotId, NodeIndex>,
}

impl<'a> Builder<'a> {
    fn new(program: &'a Program) -> Self {
        Self { program, graph: DiGraph::new(), globals: HashMap::new() }
    }

    fn add(&mut self, lines: Vec<String>, role: Role) -> NodeIndex {
        self.graph.add_node(Node { lines, role, is_recurrence: false, is_needed: false })
    }

    fn add_variable(&mut self, slot: &Slot) -> NodeIndex {
        let mut lines = vec![slot.name.clone()];
        if let SlotKind::Grid(grid) = &slot.kind {
            lines.push(grid.shape.each_ref().map(|size| self.quote(size)).join(" × "));
        }
        self.add(lines, if matches!(slot.kind, SlotKind::Given) { Role::Input } else { Role::Variable })
    }

    fn quote(&self, size: &Expr) -> String {
        let source = &self.program.sources[size.span.source as usize].text;
        let text = match size.kind {
            ExprKind::Number(number) => number.to_string(),
            _ => source[size.span.start as usize..size.span.end as usize].replace(char::is_control, " "),
        };
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let text = match text.char_indices().nth(QUOTED_LENGTH) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text,
        };
        if matches!(size.kind, ExprKind::Binary(..) | ExprKind::If(..)) { format!("({text})") } else { text }
    }

    /// Adds an edge from each variable that `roots` name, and lists their calls of the program's own functions.
    fn connect<'e>(&mut self, roots: impl IntoIterator<Item = &'e Expr>, reader: NodeIndex) {
        let program = self.program;
        let (mut read, mut calls) = (HashSet::new(), Vec::new());
        let mut visit = |expr: &Expr| {
            let node = match expr.kind {
                ExprKind::Local(slot) => NodeIndex::new(slot),
                ExprKind::Global(id) if program.is_own(program.globals[id].span) => self.global(id),
                ExprKind::Call(Callee::Function(id), _) => {
                    let callee = &program.functions[id];
                    if program.is_own(callee.span) && calls.len() <= LISTED_CALLS && !calls.contains(&&*callee.name) {
                        calls.push(&callee.name);
                    }
                    return;
                }
                _ => return,
            };
            if read.insert(node) {
                self.graph.add_edge(node, reader, false);
            }
        };
        roots.into_iter().for_each(|root| root.walk(&mut visit));
        if let Some(last) = calls.get_mut(LISTED_CALLS) {
            *last = "…";
        }
        self.graph[reader].lines.extend((!calls.is_empty()).then(|| format!("calls {}", calls.join(", "))));
    }

    fn global(&mut self, id: SlotId) -> NodeIndex {
        if !self.globals.contains_key(&id) {
            let node = self.add(vec![self.program.globals[id].name.clone(), "global".to_owned()], Role::Input);
            self.globals.insert(id, node);
        }
        self.globals[&id]
    }

    fn finish(self, title: String, roots: Vec<NodeIndex>) -> Sheet {
        let mut graph = self.graph;
        let mut search = Dfs::empty(&graph);
        search.stack = roots;
        while let Some(node) = search.next(Reversed(&graph)) {
            graph[node].is_needed = true;
        }
        let mut component = vec![0; graph.node_count()];
        for (number, members) in kosaraju_scc(&graph).into_iter().enumerate() {
            members.into_iter().for_each(|node| component[node.index()] = number);
        }
        for edge in graph.edge_indices() {
            let ends = graph.edge_endpoints(edge).filter(|(from, to)| component[from.index()] == component[to.index()]);
            if let Some((_, reader)) = ends {
                graph[edge] = true;
                graph[reader].is_recurrence = true;
            }
        }
        for node in graph.node_weights_mut().filter(|node| node.is_recurrence) {
            node.lines.push("recurrence".to_owned());
        }
        Sheet { title, graph }
    }
}

impl Sheet {
    /// Each edge: the numbers of its two nodes, and its colour.
    fn edges(&self) -> impl Iterator<Item = (usize, usize, &'static str)> {
        self.graph.raw_edges().iter().map(|edge| {
            let colors = match (self.graph[edge.target()].is_needed, edge.weight) {
                (false, _) => UNNEEDED,
                (true, true) => RECURRENCE,
                (true, false) => PLAIN,
            };
            (edge.source().index(), edge.target().index(), colors.line)
        })
    }
}

impl Node {
    fn colors(&self) -> Colors {
        match self.role {
            _ if !self.is_needed => UNNEEDED,
            _ if self.is_recurrence => RECURRENCE,
            Role::Input => INPUT,
            Role::Variable => PLAIN,
            Role::Result => RESULT,
        }
    }
}

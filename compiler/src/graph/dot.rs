//! Writes sheets in Graphviz's DOT language, one cluster each.

use super::{Colors, Sheet};

pub fn dot(sheets: &[Sheet]) -> String {
    let mut text = "digraph program {\n  node [shape=box, style=\"filled,rounded\", fontname=monospace];\n".to_owned();
    for (number, sheet) in sheets.iter().enumerate() {
        text += &format!("  subgraph cluster_{number} {{\n    label=\"{}\";\n", escape(&sheet.title));
        for (index, node) in sheet.graph.node_weights().enumerate() {
            let label = node.lines.iter().map(|line| escape(line)).collect::<Vec<_>>().join("\\n");
            let Colors { line, fill, text: font } = node.colors();
            let colors = format!("color=\"{line}\", fillcolor=\"{fill}\", fontcolor=\"{font}\"");
            text += &format!("    n{number}_{index} [label=\"{label}\", {colors}];\n");
        }
        for (from, to, color) in sheet.edges() {
            text += &format!("    n{number}_{from} -> n{number}_{to} [color=\"{color}\"];\n");
        }
        text += "  }\n";
    }
    text + "}\n"
}

fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

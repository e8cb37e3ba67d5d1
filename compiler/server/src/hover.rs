//! What the name under the pointer is. For a range, that takes in its size and how it will run.

use std::rc::Rc;

use extend_front::lint;
use lsp_types::{Contents, Hover};

use crate::check::{Check, Checks, Resolved};
use crate::describe;
use crate::outline::Kind;
use crate::planner::{Plan, Planner};
use crate::project::{Cursor, Own, Symbol};
use crate::workspace::Workspace;

pub fn hover(workspace: &Workspace, checks: &mut Checks, planner: &mut Planner, cursor: &Cursor) -> Option<Hover> {
    let (occurrence, symbol) = cursor.symbol()?;
    let signature = describe::signature(&symbol);
    let heading = match &symbol {
        Symbol::Library(entry) if entry.family.contains(&signature.as_str()) => entry.family.join("\n"),
        _ => signature,
    };
    let mut paragraphs = vec![format!("```extend\n{heading}\n```"), describe::documentation(&symbol)];
    if let Symbol::Own(own) = &symbol {
        let owner = || own.definition().owner.map_or("", |id| own.file.at(&own.file.outline.definitions[id].name));
        match own.definition().kind {
            Kind::Function | Kind::Extern => {}
            Kind::Dimension => {
                paragraphs.push(format!("A dimension of a parameter of `{}`, set by each call.", owner()))
            }
            Kind::Parameter => {
                paragraphs.push(format!("A parameter of `{}`.", owner()));
                paragraphs.extend(size(own, [None; 2]));
            }
            Kind::Variable | Kind::Global => {
                let check = checks.of(workspace, &cursor.project);
                let known =
                    |it: &Rc<Resolved>| it.find(own).map(|(scope, slot)| lint::known_size(&it.program, scope, slot));
                paragraphs.extend(size(own, check.current.as_ref().and_then(known).unwrap_or_default()));
                paragraphs.extend(plan(workspace, check, planner, own));
            }
        }
    }
    paragraphs.retain(|paragraph| !paragraph.is_empty());
    let contents = Contents::MarkupContent(describe::markdown(paragraphs.join("\n\n")));
    Some(Hover { contents, range: Some(cursor.file.range(&occurrence.place)) })
}

/// As in "Size: `years` × 3 (rows × columns)". A dimension is given as a number where that is `known`.
fn size(own: &Own, known: [Option<i64>; 2]) -> Option<String> {
    let written = match &describe::dimensions(own)[..] {
        [rows, columns] => [rows.clone(), columns.clone()],
        [columns] => ["1".to_owned(), columns.clone()],
        _ => [known[0]?.to_string(), known[1]?.to_string()],
    };
    let [rows, columns] = [0, 1].map(|axis| match (known[axis], written[axis].as_str()) {
        (Some(count), _) => count.to_string(),
        (_, "_") => "any".to_owned(),
        (_, text) if text.parse::<u64>().is_ok() => text.to_owned(),
        (_, text) => format!("`{text}`"),
    });
    Some(format!("Size: {rows} × {columns} (rows × columns)"))
}

/// A program with errors may not run as its remains suggest, so the last one without any is preferred.
fn plan(workspace: &Workspace, check: &Check, planner: &mut Planner, own: &Own) -> Option<String> {
    let mut programs = check.last_whole.iter().chain(&check.current);
    let (program, plan) = programs.find_map(|program| Some((program, planner.plan(workspace.host, program, own)?)))?;
    let Plan::Ready(lines) = plan else {
        return Some("Plan: still being worked out. Ask again in a moment.".to_owned());
    };
    let is_current = check.current.as_ref().is_some_and(|current| Rc::ptr_eq(current, program));
    let (title, details) = lines.split_first()?;
    let caveat = if is_current { "" } else { " (when the program last had no errors)" };
    Some(format!("Plan: **{title}**{caveat}\n{}", String::from_iter(details.iter().map(|line| format!("\n- {line}")))))
}

//! Renames a symbol, unless any name of any project would then mean something else.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use extend_front::syntax::token::{self, Token};
use lsp_types::{Range, TextEdit, WorkspaceEdit};

use crate::file::File;
use crate::navigate;
use crate::outline::{Kind, Occurrence, Place};
use crate::project::{Cursor, Own, Project, Symbol};
use crate::workspace::Workspace;

/// Why a name cannot be changed.
pub type Refusal = String;

/// The range of the name at the cursor, if there is one.
pub fn prepare(cursor: &Cursor) -> Result<Option<Range>, Refusal> {
    let Some((occurrence, symbol)) = cursor.symbol() else { return Ok(None) };
    renamable(&symbol).map(|_| Some(cursor.file.range(&occurrence.place)))
}

pub fn rename(workspace: &Workspace, cursor: &Cursor, new_name: &str) -> Result<Option<WorkspaceEdit>, Refusal> {
    let Some((_, symbol)) = cursor.symbol() else { return Ok(None) };
    let own = renamable(&symbol)?;
    match Vec::from_iter(token::tokens(new_name))[..] {
        [(_, Token::Name(name), _)] if name == new_name => {}
        [(_, Token::Keyword(word), _)] if word == new_name => return Err(format!("`{word}` is a keyword")),
        _ => {
            return Err(format!(
                "`{new_name}` is no name: a name is ASCII letters, digits and `_`, with no digit first"
            ));
        }
    }
    let uses = navigate::uses(workspace, cursor, &symbol);
    if new_name != own.name() {
        match own.definition().owner {
            Some(_) => check_local(own, new_name)?,
            None => check_shared(workspace, own, &uses, new_name)?,
        }
    }
    let mut changes = HashMap::<_, Vec<_>>::new();
    for (file, place) in uses {
        let edit = TextEdit { range: file.range(&place), new_text: new_name.to_owned() };
        changes.entry(file.uri.clone()).or_default().push(edit);
    }
    Ok(Some(WorkspaceEdit { changes: Some(changes), ..WorkspaceEdit::default() }))
}

fn renamable(symbol: &Symbol) -> Result<&Own, Refusal> {
    let name = symbol.name();
    match symbol {
        Symbol::Library(_) => Err(format!("`{name}` belongs to the library")),
        Symbol::Own(own) => match own.definition().kind {
            Kind::Extern => Err(format!("`{name}` is named after the C function `extend_{name}`")),
            Kind::Function if name == "main" => Err("a program starts at `main`, which must keep its name".to_owned()),
            _ => Ok(own),
        },
    }
}

fn check_local(own: &Own, new_name: &str) -> Result<(), Refusal> {
    let (file, owner) = (&own.file, own.definition().owner);
    check_text_is_closed(file)?;
    if let Some(id) = file.outline.defined(owner, new_name) {
        return Err(already_defined(&Own { id, ..own.clone() }));
    }
    let is_captured = |it: &&Occurrence| it.owner == owner && !it.is_called && file.at(&it.place) == new_name;
    file.outline.occurrences.iter().find(is_captured).map_or(Ok(()), |it| Err(captured(file, &it.place)))
}

/// Checks the renaming of a function or a global, in every project that has a file which it changes.
fn check_shared(workspace: &Workspace, own: &Own, uses: &[(Rc<File>, Place)], new_name: &str) -> Result<(), Refusal> {
    if new_name == "main" {
        return Err("`main` is the name of the function at which a program starts".to_owned());
    }
    let changed = HashSet::<_>::from_iter(uses.iter().map(|(file, place)| (&file.path, place.start)));
    let paths = BTreeSet::from_iter(uses.iter().map(|(file, _)| &file.path));
    let projects = paths.into_iter().flat_map(|path| Project::all_with(workspace, path));
    let mut roots = HashSet::new();
    for project in projects.filter(|project| roots.insert(project.files[0].path.clone())) {
        project.files.iter().try_for_each(|file| check_text_is_closed(file))?;
        if let Some(other) = project.defined(new_name) {
            return Err(already_defined(&other));
        }
        if let Some((file, it)) =
            project.occurrences(new_name).find(|(file, it)| Own::local(file, it, new_name).is_none())
        {
            return Err(captured(file, &it.place));
        }
        let renamed =
            project.occurrences(own.name()).filter(|(file, it)| changed.contains(&(&file.path, it.place.start)));
        for (file, occurrence) in renamed {
            let (name, place) = (own.name(), file.cite(&occurrence.place));
            if let Some(local) = Own::local(file, occurrence, new_name) {
                return Err(format!("`{name}` at {place} would be hidden by the `{new_name}` at {}", local.cite()));
            } else if project.meaning(file, occurrence).is_some_and(|other| other != Symbol::Own(own.clone())) {
                let root = project.files[0].path.display();
                return Err(format!(
                    "`{name}` at {place} is also in the program `{root}`, where it means something else"
                ));
            }
        }
    }
    Ok(())
}

fn check_text_is_closed(file: &File) -> Result<(), Refusal> {
    if file.outline.has_open_text {
        return Err(format!("`{}` has a string or a comment that is never closed", file.path.display()));
    }
    Ok(())
}

fn already_defined(other: &Own) -> Refusal {
    format!("`{}` is already defined at {}", other.name(), other.cite())
}

fn captured(file: &File, place: &Place) -> Refusal {
    format!("the `{}` at {} would change its meaning", file.at(place), file.cite(place))
}

//! Definitions, references, and the list of what a file defines.

use std::collections::BTreeMap;
use std::rc::Rc;

use lsp_types::{BaseSymbolInformation, DocumentHighlight, Location, SymbolInformation, SymbolKind};

use crate::file::File;
use crate::outline::{Definition, Kind, Place};
use crate::project::{Cursor, Project, Symbol};
use crate::workspace::Workspace;

/// Where the name at the cursor is defined, or the file that an import names.
pub fn definition(workspace: &Workspace, cursor: &Cursor) -> Option<Location> {
    if let Some((name, _)) = cursor.file.outline.imports.iter().find(|(_, place)| place.contains(&cursor.offset)) {
        return Some(workspace.file(&workspace.imported(&cursor.file, name)?)?.location(&(0..0)));
    }
    let (_, Symbol::Own(own)) = cursor.symbol()? else { return None };
    Some(own.file.location(&own.definition().name))
}

pub fn references(workspace: &Workspace, cursor: &Cursor, with_definition: bool) -> Option<Vec<Location>> {
    let (_, symbol) = cursor.symbol()?;
    let is_definition = |file: &File, place: &Place| matches!(&symbol, Symbol::Own(own) if own.file.path == file.path && own.definition().name == *place);
    let found = uses(workspace, cursor, &symbol).into_iter();
    let wanted = found.filter(|(file, place)| with_definition || !is_definition(file, place));
    Some(wanted.map(|(file, place)| file.location(&place)).collect())
}

pub fn highlights(cursor: &Cursor) -> Option<Vec<DocumentHighlight>> {
    let (_, symbol) = cursor.symbol()?;
    let here = uses_in(&cursor.project, &symbol).filter(|(file, _)| file.path == cursor.file.path);
    Some(here.map(|(file, place)| DocumentHighlight { range: file.range(&place), kind: None }).collect())
}

/// Every place that means a symbol, its definition included, in all the projects that can see it.
pub fn uses(workspace: &Workspace, cursor: &Cursor, symbol: &Symbol) -> Vec<(Rc<File>, Place)> {
    let further = match symbol {
        Symbol::Own(own) if own.definition().owner.is_none() => {
            workspace.forget_importers();
            Project::all_with(workspace, &own.file.path)
        }
        _ => Vec::new(),
    };
    let found = further.iter().chain([&cursor.project]).flat_map(|project| uses_in(project, symbol));
    let distinct = BTreeMap::from_iter(found.map(|(file, place)| ((file.path.clone(), place.start), (file, place))));
    distinct.into_values().collect()
}

fn uses_in<'p>(project: &'p Project, symbol: &'p Symbol) -> impl Iterator<Item = (Rc<File>, Place)> {
    let namesakes = project.occurrences(symbol.name());
    let found = namesakes.filter(move |(file, occurrence)| project.meaning(file, occurrence).as_ref() == Some(symbol));
    found.map(|(file, occurrence)| (file.clone(), occurrence.place.clone()))
}

/// The functions, externs and globals of a file.
pub fn symbols(file: &File) -> Vec<SymbolInformation> {
    let symbol = |definition: &Definition| {
        let kind = if definition.kind == Kind::Global { SymbolKind::Variable } else { SymbolKind::Function };
        let base = BaseSymbolInformation::new(file.at(&definition.name).to_owned(), kind, None, None);
        SymbolInformation::new(None, file.location(&definition.extent), base)
    };
    file.outline.definitions.iter().filter(|definition| definition.owner.is_none()).map(symbol).collect()
}

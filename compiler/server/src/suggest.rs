//! Help while typing: the names that could stand at the cursor, and the parameters of the call that it is in.

use std::collections::HashSet;
use std::rc::Rc;

use lsp_types::{
    ActiveParameter, CompletionItem, CompletionItemKind, Documentation, ParameterInformation,
    ParameterInformationLabel, SignatureHelp, SignatureInformation,
};

use crate::file::File;
use crate::outline::Kind;
use crate::project::{Cursor, Own, Symbol};
use crate::{describe, library};

/// The other keywords are called, and so are described with the library.
const KEYWORDS: [&str; 8] = ["case", "default", "empty", "extern", "global", "import", "return", "switch"];

/// The editor narrows the list down to what has been typed. The nearer a name is defined, the earlier it comes.
pub fn completions(cursor: &Cursor) -> Vec<CompletionItem> {
    let Cursor { file, offset, project } = cursor;
    let typed = file.text[..*offset].trim_end_matches(|it: char| it.is_ascii_alphanumeric() || it == '_');
    if file.outline.is_in_prose(*offset) || file.text[typed.len()..*offset].starts_with(|it: char| it.is_ascii_digit())
    {
        return Vec::new();
    }
    let defined = |file: &Rc<File>, owner| {
        let ids = (0..file.outline.definitions.len()).filter(|&id| file.outline.definitions[id].owner == owner);
        Vec::from_iter(ids.map(|id| Own { file: file.clone(), id }))
    };
    let mut locals = file.outline.function_at(*offset).map_or(Vec::new(), |function| defined(file, Some(function)));
    // A name that stands alone before a `;` declares itself, but is more likely being typed.
    locals.retain(|local| local.definition().name.start != typed.len());
    let shared = project.files.iter().flat_map(|file| defined(file, None));
    let visible = library::all().filter(|entry| project.defined(entry.name).is_none());
    let symbols = locals.into_iter().chain(shared).map(Symbol::Own).chain(visible.map(Symbol::Library));

    let (wants_a_variable, mut seen) = (typed.ends_with('#'), HashSet::new());
    let mut items = Vec::from_iter(symbols.map(|symbol| completion(&symbol)));
    items.extend(KEYWORDS.iter().filter(|_| !wants_a_variable).map(|&keyword| CompletionItem {
        label: keyword.to_owned(),
        kind: Some(CompletionItemKind::Keyword),
        sort_text: Some(format!("2{keyword}")),
        ..CompletionItem::default()
    }));
    // A local hides a global, but no function.
    items.retain(|item| {
        let is_function = item.kind == Some(CompletionItemKind::Function);
        !(is_function && wants_a_variable) && seen.insert((item.label.clone(), is_function))
    });
    items
}

fn completion(symbol: &Symbol) -> CompletionItem {
    let (distance, is_function) = match symbol {
        Symbol::Own(own) => {
            let kind = own.definition().kind;
            (u8::from(kind.is_callable() || kind == Kind::Global), kind.is_callable())
        }
        Symbol::Library(entry) => (2, entry.parameters.is_some()),
    };
    CompletionItem {
        label: symbol.name().to_owned(),
        kind: Some(if is_function { CompletionItemKind::Function } else { CompletionItemKind::Variable }),
        detail: Some(describe::signature(symbol)),
        documentation: documentation(symbol),
        sort_text: Some(format!("{distance}{}", symbol.name())),
        ..CompletionItem::default()
    }
}

pub fn signature_help(cursor: &Cursor) -> Option<SignatureHelp> {
    let Cursor { file, offset, project } = cursor;
    let call = file.outline.call_at(*offset)?;
    let symbol = project.meaning(file, &file.outline.occurrences[call.callee])?;
    let parameters = describe::parameters(&symbol)?;
    let mut active = call.commas.partition_point(|comma| comma < offset);
    if parameters.last().is_some_and(|last| last == "…") {
        active = active.min(parameters.len() - 1);
    }
    let parameter = |name| ParameterInformation { label: ParameterInformationLabel::String(name), documentation: None };
    let signature = SignatureInformation {
        label: describe::signature(&symbol),
        documentation: documentation(&symbol),
        parameters: Some(parameters.into_iter().map(parameter).collect()),
        active_parameter: None,
    };
    let active_parameter = Some(ActiveParameter::Int(active as u32));
    Some(SignatureHelp { signatures: vec![signature], active_signature: Some(0), active_parameter })
}

fn documentation(symbol: &Symbol) -> Option<Documentation> {
    let text = Some(describe::documentation(symbol)).filter(|text| !text.is_empty())?;
    Some(Documentation::MarkupContent(describe::markdown(text)))
}

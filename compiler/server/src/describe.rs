//! Words for a symbol: how it is declared, and what its comment or the manual says of it.

use lsp_types::{MarkupContent, MarkupKind};

use crate::file::File;
use crate::outline::{Kind, Place};
use crate::project::{Own, Symbol};

/// The most characters of a dimension or a parameter that are quoted.
const LONGEST_QUOTE: usize = 80;
/// The most bytes on either side of a definition in which its comment is looked for.
const FURTHEST_COMMENT: usize = 4000;

pub fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

/// As in `[n, 1] total`, or `sort(vector[, direction])`.
pub fn signature(symbol: &Symbol) -> String {
    let own = match symbol {
        Symbol::Own(own) => own,
        Symbol::Library(entry) => return entry.signature.clone(),
    };
    let lead = match own.definition().kind {
        Kind::Global => "global ",
        Kind::Extern => "extern ",
        _ => "",
    };
    let shape = Some(dimensions(own).join(", ")).filter(|it| !it.is_empty()).map(|it| format!("[{it}] "));
    let list = parameters(symbol).map(|parameters| format!("({})", parameters.join(", ")));
    format!("{lead}{}{}{}", shape.unwrap_or_default(), own.name(), list.unwrap_or_default())
}

/// `None` for what cannot be called.
pub fn parameters(symbol: &Symbol) -> Option<Vec<String>> {
    match symbol {
        Symbol::Library(entry) => Some(entry.parameters.as_ref()?.iter().map(|&name| name.to_owned()).collect()),
        Symbol::Own(own) => {
            let definition = Some(own.definition()).filter(|definition| definition.kind.is_callable())?;
            Some(definition.parameters.iter().map(|place| quote(&own.file, place)).collect())
        }
    }
}

pub fn dimensions(own: &Own) -> Vec<String> {
    own.definition().dimensions.iter().map(|place| quote(&own.file, place)).collect()
}

/// It is Markdown, and may be empty.
pub fn documentation(symbol: &Symbol) -> String {
    match symbol {
        Symbol::Library(entry) => entry.description.clone(),
        Symbol::Own(own) if matches!(own.definition().kind, Kind::Parameter | Kind::Dimension) => String::new(),
        Symbol::Own(own) => comment(own),
    }
}

/// The `//` comments right above the line of a definition, and the one at its end.
fn comment(own: &Own) -> String {
    let (file, text, offset) = (&own.file, &own.file.text, own.definition().name.start);
    // The comment above a function is not about its variables.
    let earliest = own.definition().owner.map_or(0, |id| file.outline.definitions[id].name.start);
    let before = &text[text.ceil_char_boundary(offset.saturating_sub(FURTHEST_COMMENT).max(earliest))..offset];
    let mut lines = Vec::from_iter(before.rsplit('\n').skip(1).map_while(|line| line.trim_start().strip_prefix("//")));
    lines.reverse();
    let rest = text[offset..text.floor_char_boundary(offset + FURTHEST_COMMENT)].lines().next().unwrap_or_default();
    let beside = rest.match_indices("//").find(|(start, _)| !file.outline.is_in_prose(offset + start));
    lines.extend(beside.map(|(start, slashes)| &rest[start + slashes.len()..]));
    Vec::from_iter(lines.into_iter().map(|line| line.trim_start_matches('/').trim())).join("\n")
}

fn quote(file: &File, place: &Place) -> String {
    let text = Vec::from_iter(file.at(place).split_whitespace().take(LONGEST_QUOTE)).join(" ");
    text.chars().take(LONGEST_QUOTE).chain(text.chars().nth(LONGEST_QUOTE).map(|_| '…')).collect()
}

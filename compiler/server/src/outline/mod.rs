//! What a source defines and names, as far as its tokens show. Any text has an outline, however broken it is.
//!
//! That is possible because little in Extend depends on what is around it. A name before `:=`, or after dimensions, is
//! being declared; `name(…) {` can only begin a function; and a local belongs to all of its function.

mod items;
mod scan;

use std::collections::HashMap;
use std::ops::Range;

/// Bytes of the source.
pub type Place = Range<usize>;
/// An index into [`Outline::definitions`].
pub type DefinitionId = usize;

#[derive(Default)]
pub struct Outline {
    pub definitions: Vec<Definition>,
    /// In source order, definitions included.
    pub occurrences: Vec<Occurrence>,
    /// In the order of their opening parentheses.
    pub calls: Vec<Call>,
    /// The file names of imports, with the places of their strings.
    pub imports: Vec<(String, Place)>,
    /// Whether a string or a comment is never closed, so that what follows it may have been misread.
    pub has_open_text: bool,
    /// The first definition of each name in each function, and outside them all.
    scopes: HashMap<Option<DefinitionId>, HashMap<String, DefinitionId>>,
    /// The offsets at which typing would add to a string or a comment.
    prose: Vec<Place>,
}

pub struct Definition {
    pub kind: Kind,
    pub name: Place,
    /// The function that it is local to.
    pub owner: Option<DefinitionId>,
    /// Its dimensions as they are written: none, the columns, or the rows and the columns.
    pub dimensions: Vec<Place>,
    /// The parameters of a function, each with its dimensions.
    pub parameters: Vec<Place>,
    /// The offset of the opening brace of a function.
    pub body: Option<usize>,
    /// All of a function, and the name of anything else.
    pub extent: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Function,
    Extern,
    Global,
    Parameter,
    Dimension,
    Variable,
}

pub struct Occurrence {
    pub place: Place,
    /// Whether `(` follows it. Such a name is never a local.
    pub is_called: bool,
    /// The function that it is in.
    pub owner: Option<DefinitionId>,
}

pub struct Call {
    /// An index into [`Outline::occurrences`].
    pub callee: usize,
    /// From after `(` up to `)`, or to where that is missing.
    pub arguments: Place,
    pub commas: Vec<usize>,
}

impl Kind {
    pub fn is_callable(self) -> bool {
        matches!(self, Self::Function | Self::Extern)
    }
}

impl Outline {
    pub fn of(text: &str) -> Self {
        let mut outline = Self::default();
        let lexemes = items::lexemes(text, &mut outline);
        let starts = items::starts(text, &lexemes);
        for (&start, &end) in starts.iter().zip(starts.iter().skip(1).chain([&lexemes.len()])) {
            let limit = lexemes.get(end).map_or(text.len(), |next| next.place.start);
            scan::item(text, &lexemes[start..end], limit, &mut outline);
        }
        outline
    }

    /// The definition of a name among the locals of a function, or with no `owner` among the names outside functions.
    pub fn defined(&self, owner: Option<DefinitionId>, name: &str) -> Option<DefinitionId> {
        self.scopes.get(&owner)?.get(name).copied()
    }

    /// The name that a cursor is in, or right behind.
    pub fn occurrence_at(&self, offset: usize) -> Option<&Occurrence> {
        let after = self.occurrences.partition_point(|it| it.place.start <= offset);
        self.occurrences[..after].last().filter(|it| offset <= it.place.end)
    }

    pub fn function_at(&self, offset: usize) -> Option<DefinitionId> {
        let is_around =
            |it: &Definition| it.kind == Kind::Function && (it.extent.start..=it.extent.end).contains(&offset);
        self.definitions.iter().rposition(is_around)
    }

    /// The innermost call among whose arguments a cursor is.
    pub fn call_at(&self, offset: usize) -> Option<&Call> {
        self.calls.iter().rfind(|call| (call.arguments.start..=call.arguments.end).contains(&offset))
    }

    pub fn is_in_prose(&self, offset: usize) -> bool {
        self.prose.iter().any(|place| place.contains(&offset))
    }
}

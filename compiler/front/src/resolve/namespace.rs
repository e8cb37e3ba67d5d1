//! The names that stand outside functions: the program's own, and behind them the library's.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use extend_stdlib::catalogue::{NATIVES, Native};

use crate::diagnostic::Diagnostic;
use crate::ir::{Intrinsic, Span};
use crate::syntax::ast::{self, Item};

/// Whose code something is. Each sees different names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Program,
    Library,
}

#[derive(Clone, Copy)]
pub enum Definition<'a> {
    Function(&'a ast::Function),
    Global(Option<&'a ast::Shape>, &'a ast::Variable),
    Extern(&'a ast::Extern),
    Intrinsic(Intrinsic),
    Native(&'static Native),
}

pub struct Namespace<'a> {
    program: HashMap<&'a str, Definition<'a>>,
    library: HashMap<&'a str, Definition<'a>>,
    /// Part of the program could not be read, so a name that is not here may yet be defined.
    pub is_incomplete: bool,
}

impl<'a> Namespace<'a> {
    pub fn new(items: &'a [Item], prelude: &'a [Item], diagnostics: &mut Vec<Diagnostic>) -> Self {
        let natives = NATIVES.iter().map(|native| (native.name, Definition::Native(native)));
        let intrinsics = Intrinsic::ALL.iter().map(|&(name, intrinsic)| (name, Definition::Intrinsic(intrinsic)));
        // Of two entries under one name, the later stays.
        let library = natives.chain(intrinsics).chain(by_name(prelude, diagnostics)).collect();
        let is_incomplete = items.iter().any(|item| matches!(item, Item::Unreadable));
        Self { program: by_name(items, diagnostics), library, is_incomplete }
    }

    /// What `name` means to code of one side, and whose definition that is.
    pub fn find(&self, name: &str, viewer: Side) -> Option<(Definition<'a>, Side)> {
        let library = || self.library.get(name).map(|&definition| (definition, Side::Library));
        match (viewer, self.program.get(name)) {
            (Side::Library, _) => library(),
            (Side::Program, Some(&definition)) => Some((definition, Side::Program)),
            (Side::Program, None) => library().filter(|_| !is_private(name)),
        }
    }

    pub fn own_functions(&self) -> impl Iterator<Item = &'a str> {
        self.program.iter().filter(|(_, definition)| definition.arity().is_some()).map(|(name, _)| *name)
    }

    /// The names that a program can use: those of functions, or else those of globals.
    pub fn names(&self, are_functions: bool) -> impl Iterator<Item = &'a str> {
        let library = self.library.iter().filter(|(name, _)| !is_private(name));
        let all = self.program.iter().chain(library);
        all.filter(move |(_, definition)| definition.arity().is_some() == are_functions).map(|(name, _)| *name)
    }
}

impl<'a> Definition<'a> {
    /// The name as it was written, if this was written in Extend.
    pub fn name(self) -> Option<&'a ast::Name> {
        match self {
            Self::Function(function) => Some(&function.name),
            Self::Global(_, variable) => Some(&variable.name),
            Self::Extern(declared) => Some(&declared.name),
            Self::Intrinsic(_) | Self::Native(_) => None,
        }
    }

    /// The number of parameters, or `None` for a variable.
    pub fn arity(self) -> Option<usize> {
        match self {
            Self::Function(function) => Some(function.parameters.len()),
            Self::Global(..) => None,
            Self::Extern(declared) => Some(declared.parameters.len()),
            Self::Intrinsic(intrinsic) => Some(intrinsic.arity()),
            Self::Native(native) => Some(native.parameters.len()),
        }
    }

    pub fn parameter_names(self) -> Option<Vec<&'a str>> {
        match self {
            Self::Function(function) => Some(function.parameters.iter().map(|it| it.name.text.as_str()).collect()),
            Self::Extern(declared) => Some(declared.parameters.iter().map(|name| name.text.as_str()).collect()),
            Self::Native(native) => Some(native.parameters.to_vec()),
            Self::Global(..) | Self::Intrinsic(_) => None,
        }
    }
}

/// All that some items define, in source order.
pub fn definitions(items: &[Item]) -> impl Iterator<Item = Definition<'_>> {
    items.iter().flat_map(|item| match item {
        Item::Function(function) => vec![Definition::Function(function)],
        Item::Globals(ast::Declaration { shape, variables }) => {
            variables.iter().map(|variable| Definition::Global(shape.as_ref(), variable)).collect()
        }
        Item::Externs(_, externs) => externs.iter().map(Definition::Extern).collect(),
        Item::Import(_) | Item::Unreadable => Vec::new(),
    })
}

pub fn duplicate(name: &ast::Name, first: Span) -> Diagnostic {
    Diagnostic::error(format!("duplicate definition of `{}`", name.text))
        .at(name.span, "defined again here")
        .at(first, "first defined here")
}

fn is_private(name: &str) -> bool {
    name.starts_with('_')
}

fn by_name<'a>(items: &'a [Item], diagnostics: &mut Vec<Diagnostic>) -> HashMap<&'a str, Definition<'a>> {
    let mut table = HashMap::<_, Definition>::new();
    for (name, definition) in definitions(items).filter_map(|definition| Some((definition.name()?, definition))) {
        match table.entry(name.text.as_str()) {
            Entry::Vacant(entry) => _ = entry.insert(definition),
            Entry::Occupied(entry) => diagnostics.extend(entry.get().name().map(|first| duplicate(name, first.span))),
        }
    }
    table
}

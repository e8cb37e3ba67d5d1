//! Parses a program's sources, following its imports.

use std::collections::{HashSet, VecDeque};
use std::hash::Hash;
use std::io;
use std::path::{Path, PathBuf};

use extend_stdlib::catalogue::PRELUDE;

use crate::diagnostic::{Diagnostic, reason};
use crate::ir::{Source, Span};
use crate::syntax::ast::{FileName, Item, Name};
use crate::syntax::{self, Form, Undecodable};

/// Where sources are kept: on a disk, or in an editor.
pub trait Files {
    /// What is equal for all the paths that lead to one file.
    type Identity: Eq + Hash;

    /// Gives `None` if nothing is at the path.
    fn identity(&self, path: &Path) -> Option<Self::Identity>;

    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;
}

/// Where a program comes from.
#[derive(Clone, Copy)]
pub enum Input<'a> {
    File(&'a Path),
    Expression(&'a str),
}

#[derive(Default)]
pub struct Loaded {
    /// The main file first, the prelude last.
    pub sources: Vec<Source>,
    /// The path of each source that is a file.
    pub paths: Vec<PathBuf>,
    pub items: Vec<Item>,
    pub prelude: Vec<Item>,
    pub extern_blocks: Vec<ExternBlock>,
}

/// An `extern` block whose file was found.
pub struct ExternBlock {
    pub path: PathBuf,
    pub written: FileName,
    pub functions: Vec<Name>,
}

/// Fails only if the main file cannot be read; other mistakes join `diagnostics`.
pub fn load(files: &impl Files, input: Input, diagnostics: &mut Vec<Diagnostic>) -> Result<Loaded, Diagnostic> {
    let (loaded, visited, pending) = Default::default();
    let mut loader = Loader { files, loaded, visited, pending, diagnostics };
    match input {
        Input::File(path) => loader.visit(path).map_err(|error| unreadable(files, path, &error))?,
        Input::Expression(text) => loader.add(Path::new("<expression>"), text.as_bytes(), Form::Expression),
    }
    while let Some((folder, item)) = loader.pending.pop_front() {
        loader.follow(&folder, item);
    }
    Ok(with_prelude(loader.loaded, diagnostics))
}

/// Parses again the names and texts that [`load`] once found. No file is looked for, so there are no extern blocks.
pub fn from_sources(sources: &[(String, String)], diagnostics: &mut Vec<Diagnostic>) -> Loaded {
    let mut loaded = Loaded::default();
    for (number, (name, text)) in (0..).zip(sources) {
        let (source, items) = parse(number, name.clone(), text.as_bytes(), Form::File, diagnostics);
        loaded.sources.push(source);
        loaded.items.extend(items);
    }
    with_prelude(loaded, diagnostics)
}

fn with_prelude(mut loaded: Loaded, diagnostics: &mut Vec<Diagnostic>) -> Loaded {
    loaded.prelude = syntax::parse(loaded.sources.len() as u32, PRELUDE, Form::File, diagnostics);
    loaded.sources.push(Source { name: "<library>".to_owned(), text: PRELUDE.to_owned(), is_library: true });
    loaded
}

/// Decodes and parses source number `source`.
pub fn parse(source: u32, name: String, bytes: &[u8], form: Form, errors: &mut Vec<Diagnostic>) -> (Source, Vec<Item>) {
    let (items, text) = match syntax::decode(bytes) {
        Ok(text) => (syntax::parse(source, &text, form, errors), text),
        Err(Undecodable { mut text, position, encoding }) => {
            let end = position + char::REPLACEMENT_CHARACTER.len_utf8();
            // What follows may be megabytes that are no text at all.
            text.truncate(text.floor_char_boundary(end + 40));
            let error = Diagnostic::error(format!("`{name}` is not {encoding} text"))
                .at(Span { source, start: position as u32, end: end as u32 }, "this cannot be decoded")
                .hint("save the file as UTF-8");
            errors.push(error);
            (vec![Item::Unreadable], text)
        }
    };
    (Source { name, text, is_library: false }, items)
}

/// Finds the file of an `import` or an `extern`: in the folder of the file that names it, or in the working directory.
pub fn locate(files: &impl Files, folder: &Path, name: &str) -> Option<PathBuf> {
    let found = [folder.join(name), PathBuf::from(name)].into_iter().find(|path| files.identity(path).is_some());
    found.map(|path| path.components().collect())
}

pub fn unreadable(files: &impl Files, path: &Path, error: &io::Error) -> Diagnostic {
    let with_extension = path.with_added_extension("xtnd");
    let is_likely = with_extension != path && files.identity(&with_extension).is_some();
    Diagnostic::error(format!("cannot read `{}`: {}", path.display(), reason(error)))
        .maybe_hint(is_likely.then(|| format!("did you mean `{}`?", with_extension.display())))
}

struct Loader<'a, F: Files> {
    files: &'a F,
    loaded: Loaded,
    visited: HashSet<F::Identity>,
    /// Parsed items, each with the folder of its file.
    pending: VecDeque<(PathBuf, Item)>,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl<F: Files> Loader<'_, F> {
    /// Adds a file, unless it is in the program already.
    fn visit(&mut self, path: &Path) -> io::Result<()> {
        if self.files.identity(path).is_none_or(|file| self.visited.insert(file)) {
            self.add(path, &self.files.read(path)?, Form::File);
            self.loaded.paths.push(path.to_owned());
        }
        Ok(())
    }

    fn add(&mut self, path: &Path, bytes: &[u8], form: Form) {
        let (number, name) = (self.loaded.sources.len() as u32, path.display().to_string());
        let (source, items) = parse(number, name, bytes, form, self.diagnostics);
        let folder = path.parent().unwrap_or(Path::new(""));
        self.pending.extend(items.into_iter().map(|item| (folder.to_owned(), item)));
        self.loaded.sources.push(source);
    }

    fn follow(&mut self, folder: &Path, item: Item) {
        let outcome = match &item {
            Item::Import(file) => self.import(folder, file).inspect_err(|_| self.loaded.items.push(Item::Unreadable)),
            Item::Externs(file, externs) => self.find(folder, file).map(|path| {
                let functions = externs.iter().map(|declared| declared.name.clone()).collect();
                self.loaded.extern_blocks.push(ExternBlock { path, written: file.clone(), functions });
            }),
            _ => Ok(()),
        };
        self.diagnostics.extend(outcome.err());
        self.loaded.items.push(item);
    }

    fn import(&mut self, folder: &Path, file: &FileName) -> Result<(), Diagnostic> {
        let path = match self.find(folder, file) {
            Err(_) if Path::new(&file.path).ends_with("stdlib.xtnd") => return Ok(()),
            found => found?,
        };
        self.visit(&path).map_err(|error| unreadable(self.files, &path, &error).at(file.span, "imported here"))
    }

    fn find(&self, folder: &Path, file: &FileName) -> Result<PathBuf, Diagnostic> {
        locate(self.files, folder, &file.path).ok_or_else(|| {
            Diagnostic::error(format!("cannot find the file `{}`", file.path.escape_debug()))
                .at(file.span, "not beside this file, nor in the working directory")
        })
    }
}

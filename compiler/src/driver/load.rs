//! Reads and parses a program's files, following its imports.

use std::collections::{HashSet, VecDeque};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{self, Path, PathBuf};

use extend_stdlib::catalogue::PRELUDE;

use super::externs::ExternFile;
use crate::diagnostic::{Diagnostic, reason};
use crate::ir::{Source, Span};
use crate::syntax::ast::{FileName, Item};
use crate::syntax::{self, Form, Undecodable};

/// The most that one source file may hold, in mebibytes.
const SIZE_LIMIT: u64 = 64;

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
    pub items: Vec<Item>,
    pub prelude: Vec<Item>,
    pub extern_files: Vec<ExternFile>,
    pub visited: Visited,
}

/// A set of files, however their paths are spelled.
#[derive(Default)]
pub struct Visited(HashSet<(u64, u64)>);

/// Fails only if the main file cannot be read; other mistakes join `diagnostics`.
pub fn load(input: Input, diagnostics: &mut Vec<Diagnostic>) -> Result<Loaded, Diagnostic> {
    let mut loader = Loader { loaded: Loaded::default(), pending: VecDeque::new(), diagnostics };
    match input {
        Input::File(path) => {
            let bytes = read(path).map_err(|error| unreadable(path, &error))?;
            loader.loaded.visited.insert(path);
            loader.add(path, &bytes, Form::File);
        }
        Input::Expression(text) => loader.add(Path::new("<expression>"), text.as_bytes(), Form::Expression),
    }
    while let Some((folder, item)) = loader.pending.pop_front() {
        loader.follow(&folder, item);
    }
    let mut loaded = loader.loaded;
    loaded.prelude = syntax::parse(loaded.sources.len() as u32, PRELUDE, Form::File, diagnostics);
    loaded.sources.push(Source { name: "<library>".to_owned(), text: PRELUDE.to_owned(), is_library: true });
    Ok(loaded)
}

struct Loader<'a> {
    loaded: Loaded,
    /// Parsed items, each with the folder of its file.
    pending: VecDeque<(PathBuf, Item)>,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Loader<'_> {
    fn add(&mut self, path: &Path, bytes: &[u8], form: Form) {
        let (source, name) = (self.loaded.sources.len() as u32, path.display().to_string());
        let (items, text) = match syntax::decode(bytes) {
            Ok(text) => (syntax::parse(source, &text, form, self.diagnostics), text),
            Err(Undecodable { mut text, position, encoding }) => {
                let end = position + char::REPLACEMENT_CHARACTER.len_utf8();
                // What follows may be megabytes that are no text at all.
                text.truncate(text.floor_char_boundary(end + 40));
                let error = Diagnostic::error(format!("`{name}` is not {encoding} text"))
                    .at(Span { source, start: position as u32, end: end as u32 }, "this cannot be decoded")
                    .hint("save the file as UTF-8");
                self.diagnostics.push(error);
                (vec![Item::Unreadable], text)
            }
        };
        let folder = path.parent().unwrap_or(Path::new(""));
        self.pending.extend(items.into_iter().map(|item| (folder.to_owned(), item)));
        self.loaded.sources.push(Source { name, text, is_library: false });
    }

    fn follow(&mut self, folder: &Path, item: Item) {
        let outcome = match &item {
            Item::Import(file) => self.import(folder, file).inspect_err(|_| self.loaded.items.push(Item::Unreadable)),
            Item::Externs(file, externs) => find(folder, file).and_then(|path| {
                self.loaded.visited.insert(&path);
                let path = path::absolute(&path).map_err(|error| unreadable(&path, &error))?;
                let functions = externs.iter().map(|declared| declared.name.clone()).collect();
                self.loaded.extern_files.push(ExternFile { path, written: file.clone(), functions });
                Ok(())
            }),
            _ => Ok(()),
        };
        self.diagnostics.extend(outcome.err());
        self.loaded.items.push(item);
    }

    fn import(&mut self, folder: &Path, file: &FileName) -> Result<(), Diagnostic> {
        let path = match find(folder, file) {
            Err(_) if Path::new(&file.path).ends_with("stdlib.xtnd") => return Ok(()),
            found => found?,
        };
        if self.loaded.visited.insert(&path) {
            let bytes = read(&path).map_err(|error| unreadable(&path, &error).at(file.span, "imported here"))?;
            self.add(&path, &bytes, Form::File);
        }
        Ok(())
    }
}

impl Visited {
    /// Whether the file is new to the set.
    fn insert(&mut self, path: &Path) -> bool {
        identity(path).is_none_or(|file| self.0.insert(file))
    }

    pub fn contains(&self, path: &Path) -> bool {
        identity(path).is_some_and(|file| self.0.contains(&file))
    }
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

/// Looks beside the file that names it, then in the working directory.
fn find(folder: &Path, file: &FileName) -> Result<PathBuf, Diagnostic> {
    let places = [folder.join(&file.path), PathBuf::from(&file.path)];
    places.into_iter().find(|path| path.exists()).map(|path| path.components().collect()).ok_or_else(|| {
        Diagnostic::error(format!("cannot find the file `{}`", file.path.escape_debug()))
            .at(file.span, "not beside this file, nor in the working directory")
    })
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take((SIZE_LIMIT << 20) + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > SIZE_LIMIT << 20 {
        return Err(io::Error::other(format!("a source file may hold at most {SIZE_LIMIT} MiB")));
    }
    Ok(bytes)
}

fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    let with_extension = path.with_added_extension("xtnd");
    Diagnostic::error(format!("cannot read `{}`: {}", path.display(), reason(error)))
        .maybe_hint(with_extension.is_file().then(|| format!("did you mean `{}`?", with_extension.display())))
}

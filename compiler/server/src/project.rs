//! The files that make one program. They share one namespace, so a name in an imported file may be defined by the
//! file that imports it, and the meaning of a name depends on the project in which it is read.

use std::collections::HashSet;
use std::path::Path;
use std::rc::Rc;

use crate::file::File;
use crate::library::{self, Entry};
use crate::outline::{Definition, DefinitionId, Occurrence};
use crate::workspace::Workspace;

pub struct Project {
    /// The first imports the others, directly or not.
    pub files: Vec<Rc<File>>,
}

/// What a name stands for.
#[derive(Clone)]
pub enum Symbol {
    Own(Own),
    Library(&'static Entry),
}

/// A definition in the user's files.
#[derive(Clone)]
pub struct Own {
    pub file: Rc<File>,
    pub id: DefinitionId,
}

impl Project {
    pub fn from_root(workspace: &Workspace, root: Rc<File>) -> Self {
        let (mut seen, mut files, mut next) = (HashSet::from([root.path.clone()]), vec![root], 0);
        while let Some(file) = files.get(next).cloned() {
            let new = workspace.imports(&file).filter(|path| seen.insert(path.clone()));
            files.extend(new.filter_map(|path| workspace.file(&path)));
            next += 1;
        }
        Self { files }
    }

    /// The project in which a file is read: its own if that has a `main`, or else one that imports it and has one.
    pub fn around(workspace: &Workspace, file: &Rc<File>) -> Self {
        let own = Self::from_root(workspace, file.clone());
        if own.has_main() {
            return own;
        }
        let is_open = |project: &Self| workspace.document(&project.files[0].path).is_some();
        let all = Self::all_with(workspace, &file.path).into_iter();
        all.max_by_key(|project| (project.has_main(), is_open(project))).unwrap_or(own)
    }

    /// The projects that a file is in, without those that are only a part of another.
    pub fn all_with(workspace: &Workspace, path: &Path) -> Vec<Self> {
        let mut projects: Vec<Self> = Vec::new();
        for root in workspace.with_importers(path).iter().rev() {
            if !projects.iter().any(|project| project.contains(root)) {
                projects.extend(workspace.file(root).map(|root| Self::from_root(workspace, root)));
            }
        }
        projects.retain(|project| project.contains(path));
        projects
    }

    pub fn contains(&self, path: &Path) -> bool {
        self.files.iter().any(|file| file.path == path)
    }

    pub fn has_main(&self) -> bool {
        self.defined("main").is_some()
    }

    /// The project's own function, extern or global of this name.
    pub fn defined(&self, name: &str) -> Option<Own> {
        self.files.iter().find_map(|file| Some(Own { id: file.outline.defined(None, name)?, file: file.clone() }))
    }

    pub fn meaning(&self, file: &Rc<File>, occurrence: &Occurrence) -> Option<Symbol> {
        let name = file.at(&occurrence.place);
        let own = Own::local(file, occurrence, name).or_else(|| self.defined(name));
        // Only a function hides `col()`.
        let own = own.filter(|own| name != "col" || !occurrence.is_called || own.definition().kind.is_callable());
        let in_library = || library::find(name).filter(|entry| occurrence.is_called || entry.parameters.is_none());
        own.map(Symbol::Own).or_else(|| in_library().map(Symbol::Library))
    }

    /// Each place at which a name is written.
    pub fn occurrences<'p>(&'p self, name: &'p str) -> impl Iterator<Item = (&'p Rc<File>, &'p Occurrence)> {
        let all = self.files.iter().flat_map(|file| file.outline.occurrences.iter().map(move |it| (file, it)));
        all.filter(move |(file, occurrence)| file.at(&occurrence.place) == name)
    }
}

impl Own {
    /// The local that `name` would mean in the place of an occurrence.
    pub fn local(file: &Rc<File>, occurrence: &Occurrence, name: &str) -> Option<Self> {
        let function = occurrence.owner.filter(|_| !occurrence.is_called)?;
        Some(Self { id: file.outline.defined(Some(function), name)?, file: file.clone() })
    }

    pub fn definition(&self) -> &Definition {
        &self.file.outline.definitions[self.id]
    }

    pub fn name(&self) -> &str {
        self.file.at(&self.definition().name)
    }

    pub fn cite(&self) -> String {
        self.file.cite(&self.definition().name)
    }
}

impl Symbol {
    pub fn name(&self) -> &str {
        match self {
            Self::Own(own) => own.name(),
            Self::Library(entry) => entry.name,
        }
    }
}

impl PartialEq for Symbol {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Own(a), Self::Own(b)) => a.id == b.id && a.file.path == b.file.path,
            (Self::Library(a), Self::Library(b)) => a.name == b.name,
            _ => false,
        }
    }
}

/// A position in a file, with the project in which that file is read.
pub struct Cursor {
    pub file: Rc<File>,
    pub offset: usize,
    pub project: Project,
}

impl Cursor {
    /// The name at the cursor, if it means something.
    pub fn symbol(&self) -> Option<(&Occurrence, Symbol)> {
        let occurrence = self.file.outline.occurrence_at(self.offset)?;
        Some((occurrence, self.project.meaning(&self.file, occurrence)?))
    }
}

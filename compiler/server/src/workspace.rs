//! The documents that the editor has open, and behind them the disk.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

use extend_front::load::{self, Files};
use extend_front::syntax;
use lsp_types::{Range, Uri};

use crate::file::File;
use crate::host::Host;
use crate::lines::Lines;
use crate::uri;

/// How far below a folder of the workspace importers are looked for.
const DEEPEST_SEARCH: usize = 12;

pub struct Workspace {
    pub host: &'static dyn Host,
    /// The first stands for the working directory, in which imports are also looked for.
    folders: Vec<PathBuf>,
    documents: BTreeMap<PathBuf, Document>,
    /// The files that have been read from the disk. One that has not changed keeps its outline and its identity.
    saved: RefCell<HashMap<PathBuf, Rc<File>>>,
    /// For each file, the saved ones that import it.
    importers: RefCell<Option<HashMap<PathBuf, Vec<PathBuf>>>>,
}

pub struct Document {
    pub uri: Uri,
    pub version: i32,
    /// Exactly as the editor has it.
    pub text: String,
    file: OnceCell<Rc<File>>,
}

impl Workspace {
    pub fn new(host: &'static dyn Host, folders: &[Uri]) -> Self {
        let folders = folders.iter().filter_map(|folder| host.canonical(&uri::to_path(folder))).collect();
        Self { host, folders, documents: BTreeMap::new(), saved: RefCell::default(), importers: RefCell::default() }
    }

    pub fn open(&mut self, uri: Uri, version: i32, text: String) {
        self.documents.insert(self.path_of(&uri), Document { uri, version, text, file: OnceCell::new() });
        self.forget_importers();
    }

    /// Replaces a part of a document, or with no `range` all of it.
    pub fn edit(&mut self, uri: &Uri, version: i32, range: Option<Range>, text: &str) {
        let Some(document) = self.documents.get_mut(&self.path_of(uri)) else { return };
        let [start, end] = range.map_or([0, document.text.len()], |range| {
            let lines = Lines::of(&document.text);
            [range.start, range.end].map(|position| lines.offset(&document.text, position))
        });
        document.text.replace_range(start.min(end)..start.max(end), text);
        (document.version, document.file) = (version, OnceCell::new());
    }

    pub fn close(&mut self, uri: &Uri) {
        self.documents.remove(&self.path_of(uri));
        self.forget_importers();
    }

    /// Has the disk searched again when next it matters who imports what.
    pub fn forget_importers(&self) {
        self.importers.take();
    }

    pub fn document(&self, path: &Path) -> Option<&Document> {
        self.documents.get(path)
    }

    pub fn open_files(&self) -> impl Iterator<Item = Rc<File>> {
        self.documents.keys().filter_map(|path| self.file(path))
    }

    /// An open document keeps its path, whatever becomes of its file.
    pub fn path_of(&self, uri: &Uri) -> PathBuf {
        let open = self.documents.iter().find(|(_, document)| document.uri == *uri);
        open.map_or_else(|| self.canonical(&uri::to_path(uri)), |(path, _)| path.clone())
    }

    pub fn file(&self, path: &Path) -> Option<Rc<File>> {
        if let Some(Document { uri, text, file, .. }) = self.documents.get(path) {
            // A space takes up the column of a byte-order mark that the editor has left in.
            let plain = || text.strip_prefix('\u{feff}').map_or(text.clone(), |rest| format!(" {rest}"));
            let make = || Rc::new(File::new(path.to_owned(), uri.clone(), decoded(plain().as_bytes())));
            return Some(file.get_or_init(make).clone());
        }
        let text = decoded(&self.host.read(path).ok()?);
        let mut saved = self.saved.borrow_mut();
        if saved.get(path).is_none_or(|file| file.text != text) {
            saved.insert(path.to_owned(), Rc::new(File::new(path.to_owned(), uri::from_path(path), text)));
        }
        saved.get(path).cloned()
    }

    /// The file that an import in `file` names.
    pub fn imported(&self, file: &File, name: &str) -> Option<PathBuf> {
        self.identity(&load::locate(self, file.path.parent()?, name)?)
    }

    pub fn imports(&self, file: &File) -> impl Iterator<Item = PathBuf> {
        file.outline.imports.iter().filter_map(|(name, _)| self.imported(file, name))
    }

    /// A file, and all that import it directly or not. The nearer come first.
    pub fn with_importers(&self, path: &Path) -> Vec<PathBuf> {
        let mut importers = self.importers.borrow_mut();
        let saved = importers.get_or_insert_with(|| self.search_for_importers());
        let open =
            Vec::from_iter(self.open_files().map(|file| (Vec::from_iter(self.imports(&file)), file.path.clone())));
        let (mut found, mut seen, mut next) = (vec![path.to_owned()], HashSet::from([path.to_owned()]), 0);
        while let Some(path) = found.get(next).cloned() {
            let open = open.iter().filter(|(imports, _)| imports.contains(&path)).map(|(_, importer)| importer);
            found.extend(
                open.chain(saved.get(&path).into_iter().flatten()).filter(|&it| seen.insert(it.clone())).cloned(),
            );
            next += 1;
        }
        found
    }

    /// Looks in the folders of the workspace, and beside each open document.
    fn search_for_importers(&self) -> HashMap<PathBuf, Vec<PathBuf>> {
        let beside = self.documents.keys().filter_map(|path| path.parent()).map(|folder| (folder, 1));
        let folders =
            HashSet::<_>::from_iter(self.folders.iter().map(|it| (it.as_path(), DEEPEST_SEARCH)).chain(beside));
        let sources = folders.into_iter().flat_map(|(folder, depth)| self.host.sources_under(folder, depth));
        let mut sources = Vec::from_iter(sources);
        sources.sort_unstable();
        sources.dedup();
        let may_import = |path: &PathBuf| self.host.read(path).is_ok_and(|bytes| decoded(&bytes).contains("import"));
        let paths = sources.into_iter().filter(may_import).map(|path| self.canonical(&path));
        let mut importers = HashMap::<_, Vec<_>>::new();
        for file in paths.filter(|path| !self.documents.contains_key(path)).filter_map(|path| self.file(&path)) {
            self.imports(&file).for_each(|imported| importers.entry(imported).or_default().push(file.path.clone()));
        }
        importers
    }

    /// The one path by which a file is known, even before it has been saved.
    fn canonical(&self, path: &Path) -> PathBuf {
        let path = self.folders.first().map_or(Path::new("."), PathBuf::as_path).join(path);
        let on_disk =
            path.ancestors().find_map(|part| Some((self.host.canonical(part)?, path.strip_prefix(part).ok()?)));
        let (mut canonical, rest) = on_disk.unwrap_or((PathBuf::new(), &path));
        for component in rest.components() {
            match component {
                Component::ParentDir => _ = canonical.pop(),
                other => canonical.push(other),
            }
        }
        canonical
    }
}

impl Files for Workspace {
    type Identity = PathBuf;

    fn identity(&self, path: &Path) -> Option<PathBuf> {
        Some(self.canonical(path))
            .filter(|path| self.documents.contains_key(path) || self.host.canonical(path).is_some())
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let path = self.canonical(path);
        match self.documents.get(&path).and_then(|_| self.file(&path)) {
            Some(file) => Ok(file.text.clone().into_bytes()),
            None => self.host.read(&path),
        }
    }
}

fn decoded(bytes: &[u8]) -> String {
    syntax::decode(bytes).unwrap_or_else(|undecodable| undecodable.text)
}

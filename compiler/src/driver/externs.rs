//! The C files that a program names: compiles those that are source, and checks that they define its externs.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use object::read::archive::ArchiveFile;
use object::{Object, ObjectKind, ObjectSymbol};

use super::link::{Library, Scratch, c_compiler, run};
use crate::diagnostic::{Diagnostic, nearest, reason};
use crate::syntax::ast::{FileName, Name};

/// How C source is compiled. Without contraction, its arithmetic is as exact as Extend's.
const C_FLAGS: [&str; 3] = ["-O2", "-fPIC", "-ffp-contract=off"];

/// One `extern` block.
pub struct ExternFile {
    /// Absolute.
    pub path: PathBuf,
    pub written: FileName,
    pub functions: Vec<Name>,
}

/// Makes each file ready to link, once.
pub fn prepare(files: &[ExternFile], scratch: &Scratch, diagnostics: &mut Vec<Diagnostic>) -> Vec<Library> {
    let mut seen = HashSet::new();
    let mut symbols = HashSet::new();
    let mut libraries = Vec::new();
    for file in files.iter().filter(|file| seen.insert(fs::canonicalize(&file.path).ok())) {
        match file.prepare(libraries.len(), scratch, &mut symbols) {
            Ok(library) => libraries.push(library),
            Err(error) => diagnostics.push(error.at(file.written.span, "named here")),
        }
    }
    if diagnostics.is_empty() {
        diagnostics.extend(files.iter().flat_map(|file| file.missing_functions(&symbols)));
    }
    libraries
}

impl ExternFile {
    /// What decides the file's code. For C source, that takes in the headers that it includes.
    pub fn contents(&self) -> Option<Vec<u8>> {
        if !self.is_source() {
            return fs::read(&self.path).ok();
        }
        let scratch = Scratch::new().ok()?;
        // Without line markers, which would name the scratch folder.
        run(self.compiler(&scratch).ok()?.args(["-E", "-P"]), "").ok()
    }

    fn compiler(&self, scratch: &Scratch) -> Result<Command, Diagnostic> {
        let mut compiler = c_compiler();
        compiler.args(C_FLAGS).arg("-I").arg(scratch.include_folder()?).arg(&self.path);
        Ok(compiler)
    }

    fn is_source(&self) -> bool {
        self.path.extension().is_some_and(|extension| extension == "c")
    }

    fn prepare(&self, number: usize, scratch: &Scratch, symbols: &mut HashSet<String>) -> Result<Library, Diagnostic> {
        let name = &self.written.path;
        let mut path = self.path.clone();
        if self.is_source() {
            path = scratch.path(&format!("extern{number}.o"));
            run(self.compiler(scratch)?.args(["-c", "-o"]).arg(&path), &format!("cannot compile `{name}`"))?;
        }
        let bytes =
            fs::read(&path).map_err(|error| Diagnostic::error(format!("cannot read `{name}`: {}", reason(&error))))?;
        let is_shared = add_symbols(&bytes, symbols).map_err(|_| {
            Diagnostic::error(format!("`{name}` cannot be linked"))
                .hint("an extern file is C source (.c), an object (.o), an archive (.a) or a shared library (.so)")
        })?;
        Ok(Library { run_time_folder: path.parent().filter(|_| is_shared).map(Path::to_owned), path })
    }

    fn missing_functions(&self, symbols: &HashSet<String>) -> impl Iterator<Item = Diagnostic> {
        self.functions.iter().filter_map(|Name { text, span }| {
            let symbol = format!("extend_{text}");
            if symbols.contains(&symbol) {
                return None;
            }
            let defined = symbols.iter().filter_map(|symbol| symbol.strip_prefix("extend_"));
            let hint = match nearest(text, defined) {
                _ if symbols.contains(text) => format!("in the C file, rename `{text}` to `{symbol}`"),
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("the C function is `value_p {symbol}(…)`, and is not `static`"),
            };
            let error = Diagnostic::error(format!("`{}` does not define the symbol `{symbol}`", self.written.path));
            Some(error.at(*span, "declared here").hint(hint))
        })
    }
}

/// Adds the symbols that an object, archive or shared library offers, and says whether it is the last of these.
fn add_symbols(bytes: &[u8], symbols: &mut HashSet<String>) -> object::Result<bool> {
    if let Ok(archive) = ArchiveFile::parse(bytes) {
        for symbol in archive.symbols()?.into_iter().flatten() {
            symbols.insert(String::from_utf8_lossy(symbol?.name()).into_owned());
        }
        return Ok(false);
    }
    let file = object::File::parse(bytes)?;
    let offered = file.symbols().chain(file.dynamic_symbols()).filter(|it| it.is_global() && !it.is_undefined());
    symbols.extend(offered.filter_map(|symbol| Some(symbol.name().ok()?.to_owned())));
    Ok(file.kind() == ObjectKind::Dynamic)
}

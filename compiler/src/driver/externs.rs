//! The C files that a program names: compiles those that are source, and checks that they define its externs.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::link::{Library, Scratch, c_compiler, run};
use super::objects::{self, Contents, Finisher, Form, Soname};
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
            let mut bytes = fs::read(&self.path).ok()?;
            bytes.push(misleading_soname(&self.path, &bytes).is_some().into());
            return Some(bytes);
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
        let (mut bytes, mut contents) = self.read(&path)?;
        if let Form::Object(Some(finisher)) = contents.form {
            let finished = scratch.path(&format!("finished{number}.o"));
            self.finish(&path, finisher, &finished)?;
            path = finished;
            (bytes, contents) = self.read(&path)?;
        }
        if let Form::Archive(finisher) = contents.form {
            self.check_index(&contents.symbols, finisher)?;
        }
        symbols.extend(contents.symbols);
        Ok(match contents.form {
            Form::Shared => {
                Library::Shared { without_soname: misleading_soname(&path, &bytes).map(|it| it.removed()), path }
            }
            form => Library::Static { path, has_bitcode: form == Form::Archive(Some(Finisher::Clang)) },
        })
    }

    fn read(&self, path: &Path) -> Result<(Vec<u8>, Contents), Diagnostic> {
        let name = &self.written.path;
        let bytes =
            fs::read(path).map_err(|error| Diagnostic::error(format!("cannot read `{name}`: {}", reason(&error))))?;
        let contents = objects::read(&bytes).map_err(|_| {
            Diagnostic::error(format!("`{name}` cannot be linked"))
                .hint("an extern file is C source (.c), an object (.o), an archive (.a) or a shared library (.so)")
        })?;
        Ok((bytes, contents))
    }

    /// Has the C compiler make machine code of an object that was built with `-flto`.
    fn finish(&self, object: &Path, finisher: Finisher, output: &Path) -> Result<(), Diagnostic> {
        let (maker, flags): (_, &[_]) = match finisher {
            Finisher::Gcc => ("gcc", &["-flinker-output=nolto-rel"]),
            Finisher::Clang => ("clang", &[]),
        };
        let mut compiler = c_compiler();
        compiler.args(C_FLAGS).args(["-r", "-nostdlib", "-flto"]).args(flags).arg(object).arg("-o").arg(output);
        let title =
            format!("`{}` was built by {maker} with `-flto`, and the C compiler cannot finish it", self.written.path);
        let hint = format!("name that same {maker} in `CC`, or build the file without `-flto`");
        run(&mut compiler, &title).map(drop).map_err(|error| error.hint(hint))
    }

    /// The linker finds an archive's symbols in its index, which not every `ar` can make for what `-flto` leaves.
    fn check_index(&self, index: &[String], finisher: Option<Finisher>) -> Result<(), Diagnostic> {
        let tool = match finisher {
            Some(Finisher::Gcc) if index.is_empty() || index.iter().any(|it| it == objects::GCC_MARK) => "gcc-ranlib",
            Some(Finisher::Clang) if index.is_empty() => "llvm-ranlib",
            None if index.is_empty() && !self.functions.is_empty() => "ranlib",
            _ => return Ok(()),
        };
        let name = &self.written.path;
        Err(Diagnostic::error(format!("`{name}` has no index of its symbols")).hint(format!("run `{tool} {name}`")))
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

/// The SONAME of a shared library, unless a file of that name beside it is the library itself.
fn misleading_soname<'a>(path: &Path, library: &'a [u8]) -> Option<Soname<'a>> {
    Soname::of(library).filter(|it| fs::canonicalize(path.with_file_name(it.name)).ok() != fs::canonicalize(path).ok())
}

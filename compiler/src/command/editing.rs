//! `extendc fmt` and `extendc lsp`.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use extend_format::Malformed;
use extend_front::load;
use extend_server::{Host, Plans};

use crate::diagnostic::{self, Diagnostic, reason};
use crate::driver::{self, Reported, sources};
use crate::explain;
use crate::ir::{Program, Scope};
use crate::syntax::Form;

/// The server looks at no more of a folder's entries, so that opening a home folder does not stall it.
const MOST_SEARCHED: usize = 50_000;

/// Whether a command line runs a program whose file is called `fmt` or `lsp`, as it did before those were commands.
/// `extendc lsp --stdio` never does, so that no folder can have an editor run its code.
pub fn names_a_program(words: &[OsString]) -> bool {
    match words {
        [_, command, flag] if command == "lsp" && flag == "--stdio" => false,
        [_, file, ..] if file == "fmt" || file == "lsp" => sources::read(file.as_ref()).is_ok_and(|it| is_program(&it)),
        _ => false,
    }
}

/// A script or an executable by such a name is not meant.
fn is_program(bytes: &[u8]) -> bool {
    let mut errors = Vec::new();
    let (_, items) = load::parse(0, String::new(), bytes, Form::File, &mut errors);
    errors.is_empty() && !items.is_empty()
}

/// Goes on after a file that fails, so that one run deals with all the others.
pub fn format(paths: &[PathBuf], only_checks: bool) -> Result<(), Reported> {
    let files = paths.iter().flat_map(|path| match path != "-" && sources::is_folder(path) {
        true => sources::under(path, usize::MAX, usize::MAX).collect(),
        false => vec![Ok(path.clone())],
    });
    files.map(|file| format_file(&file?, only_checks)).fold(Ok(()), Result::and)
}

fn format_file(path: &Path, only_checks: bool) -> Result<(), Reported> {
    let name = if path == "-" { "<standard input>".to_owned() } else { path.display().to_string() };
    let old = sources::read(path)?;
    let new = extend_format::format(&name, &old).map_err(|Malformed { source, errors }| {
        diagnostic::print(errors, &[source]);
        Reported
    })?;
    match (only_checks, new == old) {
        (true, false) => Err(Diagnostic::error(format!("`{name}` is not formatted")).into()),
        (false, _) if path == "-" => Ok(driver::write_standard_output(&new)?),
        (false, false) => Ok(sources::rewrite(path, &new)?),
        (_, true) => Ok(()),
    }
}

pub fn serve() -> Result<(), Reported> {
    let outcome = extend_server::serve(&Compiler, io::stdin(), io::stdout().lock());
    Ok(outcome.map_err(|error| Diagnostic::error(format!("the language server has stopped: {}", reason(&error))))?)
}

struct Compiler;

impl Host for Compiler {
    fn canonical(&self, path: &Path) -> Option<PathBuf> {
        sources::canonical(path)
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        sources::read_regular(path)
    }

    fn sources_under(&self, folder: &Path, depth: usize) -> Vec<PathBuf> {
        sources::under(folder, depth, MOST_SEARCHED).flatten().collect()
    }

    fn explain(&self, program: &Program, scope: Scope) -> Plans {
        explain::brief(program, scope)
    }
}

//! Takes a program from its files to a process. No other part of the compiler touches the file system.

mod cache;
mod externs;
mod headers;
mod launch;
mod link;
mod load;
mod model;
mod mpi;
mod objects;
mod output;
mod resident;
mod show;
pub mod sources;
mod stack;
#[cfg(test)]
mod tests;

use std::env;
use std::path::Path;

use crate::backend::{Emit, Target};
use crate::diagnostic::{self, Diagnostic};
use crate::facts::Facts;
use crate::ir::Program;
use crate::plan::{Groupings, Plan};
use crate::{codegen, lint, resolve};
use cache::{Cache, Key};
use externs::ExternFile;
pub use headers::include_folder;
pub use launch::Executable;
use link::Scratch;
pub use load::Input;
use load::Loaded;
pub use model::{Model, Origin, Recipe};
pub use output::{write_file, write_standard_output};
pub use resident::set_shared_runtime;
pub use stack::on_large_stack;

/// Stands for errors that the user has been shown.
#[derive(Debug)]
pub struct Reported;

impl From<Diagnostic> for Reported {
    /// Shows an error that has no place in the source.
    fn from(error: Diagnostic) -> Self {
        diagnostic::print(vec![error], &[]);
        Self
    }
}

/// A program in which the front end found no error.
pub struct Compilation {
    pub program: Program,
    extern_files: Vec<ExternFile>,
    loaded: load::Visited,
    is_audited: bool,
    is_for_ranks: bool,
    /// Names each change that has been made to the program of the sources, for the key of the cache.
    variant: String,
}

/// Which warnings are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Warnings {
    Essential,
    All,
}

/// The front end: load and parse, resolve, lint. Shows what it finds.
pub fn analyze(input: Input, warnings: Warnings) -> Result<Compilation, Reported> {
    let mut diagnostics = Vec::new();
    let Loaded { mut sources, items, prelude, extern_files, visited } = load::load(input, &mut diagnostics)?;
    let Some(program) = resolve::resolve(&items, &prelude, &mut sources, &mut diagnostics) else {
        diagnostic::print(diagnostics, &sources);
        return Err(Reported);
    };
    let is_resolved = diagnostics.is_empty();
    lint::essential(&program, &mut diagnostics);
    if is_resolved && warnings == Warnings::All {
        lint::advisory(&program, &mut diagnostics);
    }
    let compilation = Compilation {
        program,
        extern_files,
        loaded: visited,
        is_audited: false,
        is_for_ranks: false,
        variant: String::new(),
    };
    compilation.report(diagnostics)?;
    Ok(compilation)
}

/// The back end: gather facts, add the variables that grouping needs, plan, generate code.
fn back_end(
    program: &Program,
    target: &Target,
    default_threads: Option<u32>,
    emit: Emit,
) -> Result<Vec<Vec<u8>>, String> {
    let facts = Facts::of(program);
    let mut groupings = Groupings::of(program, &facts);
    let extended = groupings.add_siblings(program);
    let (program, facts) = extended.as_ref().map_or((program, facts), |program| (program, Facts::of(program)));
    let plan = Plan::with_groupings(program, &facts, groupings);
    let default_threads = default_threads.unwrap_or(0) as usize;
    codegen::generate(
        codegen::Job { program, facts: &facts, plan: &plan, target, default_threads, is_audited: false },
        emit,
    )
}

/// The back end of `--audit`, whose plan leaves every cell to the thunks.
fn audited_back_end(program: &Program, target: &Target, emit: Emit) -> Result<Vec<Vec<u8>>, String> {
    let (facts, plan) = (&Facts::of(program), &Plan::default());
    codegen::generate(codegen::Job { program, facts, plan, target, default_threads: 1, is_audited: true }, emit)
}

fn ungenerated(reason: String) -> Diagnostic {
    Diagnostic::error(format!("cannot generate code: {reason}"))
}

pub fn exists(path: &Path) -> bool {
    path.exists()
}

impl Compilation {
    /// Has the program report where its `empty` and NaN values came from.
    pub fn audit(&mut self) {
        self.is_audited = true;
    }

    /// Checks that the C files compile, and define what the program says they do.
    pub fn check_externs(&self) -> Result<(), Reported> {
        if !self.extern_files.is_empty() {
            self.prepare_externs(&Scratch::new()?)?;
        }
        Ok(())
    }

    /// The program for this machine, from the cache if it is there.
    pub fn executable(&self) -> Result<Executable, Reported> {
        let target = codegen::host();
        let entry = Cache::open().zip(self.key(&target));
        if let Some(executable) = entry.as_ref().and_then(|(cache, key)| cache.find(key)) {
            return Ok(executable);
        }
        let image = self.link(&target, None)?;
        Ok(Executable { path: entry.and_then(|(cache, key)| cache.store(&key, &image).ok()), image })
    }

    /// The bytes of a stand-alone executable.
    pub fn link(&self, target: &Target, default_threads: Option<u32>) -> Result<Vec<u8>, Reported> {
        let scratch = Scratch::new()?;
        let linker = if self.is_for_ranks { mpi::linker(&scratch)? } else { link::c_compiler() };
        let externs = self.prepare_externs(&scratch)?;
        let objects = self.generate(target, default_threads, Emit::Object)?;
        Ok(link::link(linker, &self.program, &objects, &externs, &scratch)?)
    }

    pub fn generate(
        &self,
        target: &Target,
        default_threads: Option<u32>,
        emit: Emit,
    ) -> Result<Vec<Vec<u8>>, Reported> {
        let code = match self.is_audited {
            true => audited_back_end(&self.program, target, emit),
            false => back_end(&self.program, target, default_threads, emit),
        };
        code.map_err(|reason| ungenerated(reason).into())
    }

    /// Refuses an output that would replace one of the program's own files.
    pub fn protect_inputs(&self, output: &Path) -> Result<(), Reported> {
        if self.loaded.contains(output) {
            let error = Diagnostic::error(format!("the output `{}` is one of the program's files", output.display()));
            return Err(error.hint("choose another name with `-o`").into());
        }
        Ok(())
    }

    fn prepare_externs(&self, scratch: &Scratch) -> Result<Vec<link::Library>, Reported> {
        let mut diagnostics = Vec::new();
        let libraries = externs::prepare(&self.extern_files, scratch, &mut diagnostics);
        self.report(diagnostics)?;
        Ok(libraries)
    }

    /// All that generated code depends on, or `None` if some of that cannot be known.
    fn key_of_sources(&self, target: &Target) -> Option<Key> {
        let mut key = Key::for_this_compiler()?;
        key.add(&target.cpu).add(&target.features).add([self.is_audited.into()]).add(&self.variant);
        for source in &self.program.sources {
            key.add(&source.name).add(&source.text);
        }
        Some(key)
    }

    /// The same for what is linked.
    fn key(&self, target: &Target) -> Option<Key> {
        let mut key = self.key_of_sources(target)?;
        for file in &self.extern_files {
            key.add(file.path.as_os_str().as_encoded_bytes()).add(file.contents()?);
        }
        key.add(env::var("CC").unwrap_or_default());
        Some(key)
    }

    fn report(&self, diagnostics: Vec<Diagnostic>) -> Result<(), Reported> {
        let has_error = diagnostics.iter().any(Diagnostic::is_error);
        diagnostic::print(diagnostics, &self.program.sources);
        if has_error { Err(Reported) } else { Ok(()) }
    }
}

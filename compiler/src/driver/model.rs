//! A *model* is a program that is loaded into this process so that its functions can be called. It needs no `main`.
//!
//! Nothing here prints. An error is given as the text that the command would have shown.

use std::io;
use std::path::Path;

use extend_front::load::{Files, from_sources};
use extend_runtime::abi::ProgramDef;
use extend_runtime::embedding::Entries;

use super::cache::Cache;
use super::link::{self, Scratch};
use super::load::{self, Disk, Input, Loaded};
use super::{Compilation, back_end, externs, on_large_stack, resident};
use crate::backend::Emit;
use crate::codegen::{self, Code};
use crate::diagnostic::{self, Diagnostic};
use crate::exports::{self, Export};
use crate::{explain, lint, resolve};

/// What a model is made from.
#[derive(Clone, Copy)]
pub enum Origin<'a> {
    File(&'a Path),
    /// A source that is in no file, with a name for messages. The files that it names are looked for as if it were.
    Text {
        name: &'a str,
        text: &'a str,
    },
    Recipe(&'a Recipe),
}

/// All that it takes to make a model again, in any folder and on another machine.
#[derive(Clone)]
pub struct Recipe {
    /// The name and the text of each source.
    pub sources: Vec<(String, String)>,
    /// The program's C functions, as a shared library.
    pub c_library: Option<Vec<u8>>,
}

pub struct Model {
    pub recipe: Recipe,
    pub exports: Vec<Export>,
    pub warnings: Vec<String>,
    /// The runtime that it has been linked with.
    pub entries: Entries,
    /// The address of the program's definition, which is in the code.
    definition: usize,
    _code: Code,
}

impl Model {
    pub fn new(origin: Origin) -> Result<Self, String> {
        on_large_stack(&|| Self::build(origin)).map_err(shown)?
    }

    fn build(origin: Origin) -> Result<Self, String> {
        let (compilation, exports, warnings) = analyze(origin)?;
        let (program, target) = (&compilation.program, codegen::host());
        let c_library = match origin {
            Origin::Recipe(recipe) => recipe.c_library.clone(),
            _ => compilation.c_library().map_err(|errors| diagnostic::text(errors, &program.sources))?,
        };
        let objects = compilation.objects(&target, || back_end(program, &target, None, Emit::Object));
        let objects = objects.map_err(|reason| shown(super::ungenerated(reason)))?;
        let code = resident::load(&objects, c_library.as_deref()).map_err(shown)?;
        let definition = code.address(codegen::PROGRAM).map_err(|reason| shown(resident::unloadable(reason)))?;
        let own = program.sources.iter().filter(|source| !source.is_library);
        let recipe = Recipe { sources: own.map(|it| (it.name.clone(), it.text.clone())).collect(), c_library };
        Ok(Self {
            recipe,
            exports,
            warnings,
            entries: resident::entries().map_err(shown)?,
            definition: definition.expose_provenance(),
            _code: code,
        })
    }

    /// The program for the runtime. Its `main` takes one row: the number of an export, and then its arguments.
    pub fn program(&self) -> *const ProgramDef {
        std::ptr::with_exposed_provenance(self.definition)
    }

    /// What `extendc explain` says, of every function.
    pub fn explain(&self, as_json: bool) -> Result<String, String> {
        let explained = || {
            let program = analyze(Origin::Recipe(&self.recipe))?.0.program;
            let shown = vec![true; program.functions.len()];
            Ok(if as_json { explain::json(&program, &shown) } else { explain::text(&program, &shown, false) })
        };
        on_large_stack(&explained).map_err(shown)?
    }
}

/// The front end, which also gives what can be called, and each warning.
fn analyze(origin: Origin) -> Result<(Compilation, Vec<Export>, Vec<String>), String> {
    let mut diagnostics = Vec::new();
    let loaded = match origin {
        Origin::File(path) => load::load(Input::File(path), &mut diagnostics),
        Origin::Text { name, text } => {
            let path = Path::new(name);
            load::load_from(&WithText { path, text }, Input::File(path), &mut diagnostics)
        }
        Origin::Recipe(recipe) => Loaded::new(from_sources(&recipe.sources, &mut diagnostics)),
    };
    let Loaded { mut sources, items, prelude, extern_files, visited } = loaded.map_err(shown)?;
    let mut program = resolve::without_main(&items, &prelude, &mut sources, &mut diagnostics);
    lint::essential(&program, &mut diagnostics);
    if diagnostics.iter().any(Diagnostic::is_error) {
        return Err(diagnostic::text(diagnostics, &program.sources));
    }
    let warnings = diagnostics.into_iter().take(diagnostic::SHOWN_LIMIT);
    let warnings = warnings.map(|warning| diagnostic::text(vec![warning], &program.sources)).collect();
    let exports = exports::export_all(&mut program, &items);
    let variant = "model;".to_owned();
    Ok((
        Compilation { program, extern_files, loaded: visited, is_audited: false, is_for_ranks: false, variant },
        exports,
        warnings,
    ))
}

fn shown(error: Diagnostic) -> String {
    diagnostic::text(vec![error], &[])
}

impl Compilation {
    /// The program's C files as one shared library, from the cache if it is there.
    fn c_library(&self) -> Result<Option<Vec<u8>>, Vec<Diagnostic>> {
        if self.extern_files.is_empty() {
            return Ok(None);
        }
        let link = || {
            let (scratch, mut errors) = (Scratch::new().map_err(|error| vec![error])?, Vec::new());
            let libraries = externs::prepare(&self.extern_files, &scratch, &mut errors);
            if !errors.is_empty() {
                return Err(errors);
            }
            let linked = resident::runtime_path().and_then(|it| link::shared(&self.program, &libraries, it, &scratch));
            linked.map(|image| vec![image]).map_err(|error| vec![error])
        };
        Cache::parts(self.key(&codegen::host()).map(|key| key.of_kind("C")), link).map(|mut parts| parts.pop())
    }
}

/// The disk, with one more file.
struct WithText<'a> {
    path: &'a Path,
    text: &'a str,
}

impl Files for WithText<'_> {
    /// `None` is the text.
    type Identity = Option<<Disk as Files>::Identity>;

    fn identity(&self, path: &Path) -> Option<Self::Identity> {
        if path == self.path { Some(None) } else { Disk.identity(path).map(Some) }
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        if path == self.path { Ok(self.text.into()) } else { Disk.read(path) }
    }
}

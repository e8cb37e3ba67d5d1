//! Runs the front end on a project, as `extendc check` does, and keeps the outcome until one of its files changes.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use extend_front::diagnostic::Diagnostic;
use extend_front::ir::{Program, Scope, SlotId};
use extend_front::load::{self, Files, Input};
use extend_front::syntax::Form;
use extend_front::syntax::ast::Item;
use extend_front::{lint, resolve};

use crate::file::File;
use crate::host::Plans;
use crate::mend::Mended;
use crate::project::{Own, Project};
use crate::workspace::Workspace;

/// A project without a `main` is a library, and no mistake. It is given this one, since the resolver needs one.
const STAND_IN_MAIN: &str = "main(args) { return empty; }";

/// The latest check of each project, by the path of its first file.
#[derive(Default)]
pub struct Checks(HashMap<PathBuf, Check>);

#[derive(Default)]
pub struct Check {
    /// The files that were checked.
    files: Vec<Rc<File>>,
    /// The file of each source that is the user's.
    pub sources: Vec<Option<Rc<File>>>,
    pub diagnostics: Vec<Diagnostic>,
    /// The program, unless names are misused in it. It lacks the functions that have syntax errors.
    pub current: Option<Rc<Resolved>>,
    /// The latest program that had no error.
    pub last_whole: Option<Rc<Resolved>>,
}

/// A program that can be planned.
pub struct Resolved {
    pub program: Arc<Program>,
    /// What the planner has said of the scopes that it has been asked about.
    pub plans: RefCell<HashMap<Scope, Plans>>,
}

impl Checks {
    pub fn of(&mut self, workspace: &Workspace, project: &Project) -> &Check {
        let check = self.0.entry(project.files[0].path.clone()).or_default();
        if !check.files.iter().map(Rc::as_ptr).eq(project.files.iter().map(Rc::as_ptr)) {
            let new = Check::run(workspace, project);
            *check = Check { last_whole: new.last_whole.or(check.last_whole.take()), ..new };
        }
        check
    }

    /// Has every project checked again. A C file, say, may have come or gone.
    pub fn distrust(&mut self) {
        self.0.values_mut().for_each(|check| check.files.clear());
    }

    pub fn keep_only(&mut self, projects: &[Project]) {
        self.0.retain(|root, _| projects.iter().any(|project| project.files[0].path == *root));
    }
}

impl Check {
    fn run(workspace: &Workspace, project: &Project) -> Self {
        let mut check = Self { files: project.files.clone(), ..Self::default() };
        let (diagnostics, root) = (&mut check.diagnostics, Input::File(&project.files[0].path));
        let mut loaded = match load::load(workspace, root, diagnostics) {
            Ok(loaded) => loaded,
            Err(error) => return Self { diagnostics: vec![error], ..check },
        };
        if loaded.items.iter().any(|item| matches!(item, Item::Unreadable))
            && let Ok(mended) = load::load(&Mended(workspace), root, &mut Vec::new())
            // The syntax errors that are shown are those of the real text, so its sources must keep their numbers.
            && mended.paths.starts_with(&loaded.paths)
        {
            loaded = mended;
        }
        check.sources = loaded.paths.iter().map(|path| workspace.file(&workspace.identity(path)?)).collect();
        if !project.has_main() {
            let number = loaded.sources.len() as u32;
            let (source, items) = load::parse(number, String::new(), STAND_IN_MAIN.as_bytes(), Form::File, diagnostics);
            loaded.sources.push(source);
            loaded.items.extend(items);
        }
        let syntax_errors = diagnostics.len();
        let Some(program) = resolve::resolve(&loaded.items, &loaded.prelude, &mut loaded.sources, diagnostics) else {
            return check;
        };
        let (is_whole, has_sound_names) = (diagnostics.is_empty(), diagnostics.len() == syntax_errors);
        lint::essential(&program, diagnostics);
        if is_whole {
            lint::advisory(&program, diagnostics);
        }
        check.current =
            has_sound_names.then(|| Rc::new(Resolved { program: Arc::new(program), plans: RefCell::default() }));
        check.last_whole = check.current.clone().filter(|_| is_whole);
        check
    }
}

impl Resolved {
    /// Finds a variable by its name and its function's, since its place may have changed.
    pub fn find(&self, variable: &Own) -> Option<(Scope, SlotId)> {
        let Self { program, .. } = self;
        let scope = match variable.definition().owner {
            None => Scope::Globals,
            Some(id) => {
                let owner = Own { id, ..variable.clone() };
                let mut functions = program.functions.iter();
                Scope::Function(functions.position(|it| it.name == owner.name() && program.is_own(it.span))?)
            }
        };
        let mut slots = program.slots(scope).iter();
        Some((scope, slots.position(|slot| slot.name == variable.name() && program.is_own(slot.span))?))
    }
}

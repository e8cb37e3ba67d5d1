//! A compiled program, and the sessions that wait for its calls.
//!
//! A call takes the session that was last used, or opens one if all are busy. So calls that come one after another
//! share the program's globals and files, and calls that overlap never wait for each other.

use std::path::PathBuf;
use std::sync::Arc;

use extend_runtime::embedding::CLock;
use extendc::{Export, Model, Origin, Recipe};
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::errors::compile_error;
use crate::process::Process;
use crate::session::Session;

#[pyclass(frozen, module = "extendc._native")]
pub struct Program {
    model: Arc<Model>,
    /// It is locked only for a moment, and only with the GIL, so no fork comes while it is.
    idle: Mutex<Idle>,
}

#[derive(Default)]
struct Idle {
    sessions: Vec<Session>,
    /// The lock that the sessions of one process share.
    c_lock: Option<(&'static Process, Arc<CLock>)>,
}

#[pymethods]
impl Program {
    #[staticmethod]
    fn from_file(py: Python, path: PathBuf) -> PyResult<Self> {
        Self::new(py, Origin::File(&path))
    }

    #[staticmethod]
    fn from_text(py: Python, name: &str, text: &str) -> PyResult<Self> {
        Self::new(py, Origin::Text { name, text })
    }

    #[staticmethod]
    fn from_recipe(py: Python, sources: Vec<(String, String)>, c_library: Option<PyBackedBytes>) -> PyResult<Self> {
        Self::new(py, Origin::Recipe(&Recipe { sources, c_library: c_library.map(|bytes| bytes.to_vec()) }))
    }

    fn recipe(&self) -> (&[(String, String)], Option<&[u8]>) {
        (&self.model.recipe.sources, self.model.recipe.c_library.as_deref())
    }

    fn functions(&self) -> Vec<(&str, &[String], &str)> {
        self.exports().iter().map(|it| (&*it.name, &*it.parameters, &*it.comment)).collect()
    }

    fn warnings(&self) -> &[String] {
        &self.model.warnings
    }

    fn explain(&self, py: Python, as_json: bool) -> PyResult<String> {
        py.detach(|| self.model.explain(as_json)).map_err(compile_error)
    }
}

impl Program {
    fn new(py: Python, origin: Origin) -> PyResult<Self> {
        // The first array would import it anyway, but could not pass on an error.
        py.import("numpy")?;
        let model = py.detach(|| Model::new(origin)).map_err(compile_error)?;
        Ok(Self { model: Arc::new(model), idle: Mutex::default() })
    }

    pub fn exports(&self) -> &[Export] {
        &self.model.exports
    }

    /// Lends `call` a session that no other call is using.
    pub fn with_session<R>(&self, py: Python, call: impl FnOnce(&mut Session) -> R) -> PyResult<R> {
        let last = std::iter::from_fn(|| self.idle.lock().sessions.pop()).find(Session::is_fit);
        let mut session = last.map_or_else(|| Process::current(py).map(|process| self.open(process)), Ok)?;
        let result = call(&mut session);
        self.idle.lock().sessions.push(session);
        Ok(result)
    }

    fn open(&self, process: &'static Process) -> Session {
        let mut idle = self.idle.lock();
        idle.c_lock.take_if(|(owner, _)| !owner.is_current());
        let (_, c_lock) = idle.c_lock.get_or_insert_with(|| (process, Arc::default()));
        Session::open(self.model.clone(), c_lock.clone(), process)
    }
}

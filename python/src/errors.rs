//! The package's exceptions, which are defined in Python.

use extend_runtime::embedding::NoRoom;
use pyo3::PyErr;
use pyo3::exceptions::PyMemoryError;

pyo3::import_exception!(extendc._errors, CompileError);
pyo3::import_exception!(extendc._errors, RunError);

pub fn compile_error(message: String) -> PyErr {
    CompileError::new_err(message.trim_end().to_owned())
}

pub fn run_error(message: &[u8]) -> PyErr {
    RunError::new_err(String::from_utf8_lossy(message).trim_end().to_owned())
}

pub fn no_room(_: NoRoom) -> PyErr {
    PyMemoryError::new_err("there is no room to convert the argument")
}

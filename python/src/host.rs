//! Python's side of a call in progress: its signals, and the streams in `sys`.
//!
//! An exception from either stops the call, and is raised in place of its result.

use std::cell::OnceCell;
use std::ffi::{c_int, c_void};

use extend_runtime::embedding::{CLock, Host};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

#[derive(Default)]
pub struct Interpreter {
    raised: OnceCell<PyErr>,
}

impl Interpreter {
    pub fn as_host<'a>(&'a self, c_lock: &'a CLock) -> Host<'a> {
        Host { context: std::ptr::from_ref(self).cast(), wants_stop, write, read, flush, c_lock }
    }

    pub fn into_exception(self) -> Option<PyErr> {
        self.raised.into_inner()
    }
}

/// Runs Python for a call, unless it has raised an exception already or is shutting down.
///
/// # Safety
/// The context is that of [`Interpreter::as_host`].
unsafe fn attempt<R>(context: *const c_void, work: impl FnOnce(Python) -> PyResult<R>) -> Option<R> {
    // SAFETY: the host borrows the interpreter.
    let raised = unsafe { &(*context.cast::<Interpreter>()).raised };
    if raised.get().is_some() {
        return None;
    }
    Python::try_attach(|py| work(py).map_err(|error| _ = raised.set(error)).ok())?
}

fn streams(py: Python) -> PyResult<Bound<PyModule>> {
    static MODULE: pyo3::sync::PyOnceLock<Py<PyModule>> = pyo3::sync::PyOnceLock::new();
    Ok(MODULE.get_or_try_init(py, || py.import("extendc._streams").map(Bound::unbind))?.bind(py).clone())
}

unsafe extern "C" fn wants_stop(context: *const c_void) -> bool {
    // SAFETY: the runtime passes the host's own context.
    unsafe { attempt(context, |py| py.check_signals()) }.is_none()
}

unsafe extern "C" fn write(context: *const c_void, descriptor: c_int, bytes: *const u8, count: usize) -> bool {
    // SAFETY: the runtime passes the host's own context, and that many bytes.
    unsafe {
        let bytes = std::slice::from_raw_parts(bytes, count);
        attempt(context, |py| streams(py)?.call_method1("write", (descriptor, bytes)).map(drop)).is_some()
    }
}

unsafe extern "C" fn read(context: *const c_void, place: *mut u8, most: usize) -> isize {
    let read = |py: Python| {
        let line = streams(py)?.call_method1("read", (most,))?;
        let line = line.cast::<PyBytes>()?.as_bytes();
        let count = line.len().min(most);
        // SAFETY: the runtime has room for `most` bytes there.
        unsafe { place.copy_from_nonoverlapping(line.as_ptr(), count) };
        Ok(count as isize)
    };
    // SAFETY: the runtime passes the host's own context.
    unsafe { attempt(context, read) }.unwrap_or(-1)
}

unsafe extern "C" fn flush(context: *const c_void) {
    // SAFETY: the runtime passes the host's own context.
    unsafe { attempt(context, |py| streams(py)?.call_method0("flush").map(drop)) };
}

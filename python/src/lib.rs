//! `extendc._native`, the native part of the Python package. It holds the compiler, and calls the shared runtime
//! through `extend_runtime::embedding`. What users see is written in Python, in the folder beside this one.
//!
//! A module imports only from the rows below its own.
//!
//! | Modules | Job |
//! |---|---|
//! | `_native` | What Python imports |
//! | `function` | A call, from its arguments to its result |
//! | `program` | A compiled program, and the sessions that wait for its calls |
//! | `arguments`, `results` | From Python's objects to a parcel, and back |
//! | `session` | One call at a time, without the GIL |
//! | `host`, `process` | Python's streams and signals, for a call; what a fork does not pass on |
//! | `ticker` | Has long calls look for signals |
//! | `errors` | The package's exceptions |

mod arguments;
mod errors;
mod function;
mod host;
mod process;
mod program;
mod results;
mod session;
mod ticker;

use pyo3::prelude::*;

#[pymodule(gil_used = true)]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;
    use std::process::ExitCode;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::function::Function;
    #[pymodule_export]
    use super::program::Program;
    #[pymodule_export]
    use super::session::set_threads;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const MAX_THREADS: usize = extend_runtime::abi::MAX_THREADS;

    #[pyfunction]
    fn set_runtime(path: PathBuf) {
        extendc::set_shared_runtime(path);
    }

    /// Runs the `extendc` command, and gives its exit status.
    #[pyfunction]
    fn command(arguments: Vec<OsString>) -> u8 {
        extend_runtime::files::descriptors::hold_closed_streams();
        let status = extendc::main(arguments);
        (0..=u8::MAX).find(|&code| ExitCode::from(code) == status).unwrap_or(1)
    }
}

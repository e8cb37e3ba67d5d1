//! What the server needs from the rest of the compiler.

use std::io;
use std::path::{Path, PathBuf};

use extend_front::ir::{Program, Scope};

/// The names of some variables, each with the lines that say how it will run. The first line is a title.
pub type Plans = Vec<(String, Vec<String>)>;

pub trait Host: Sync {
    /// The absolute path without links, if there is something at it.
    fn canonical(&self, path: &Path) -> Option<PathBuf>;

    /// It must not wait, as reading a pipe would.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;

    /// The sources in a folder, up to `depth` levels down.
    fn sources_under(&self, folder: &Path, depth: usize) -> Vec<PathBuf>;

    fn explain(&self, program: &Program, scope: Scope) -> Plans;
}

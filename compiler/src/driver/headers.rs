//! The C headers for externs, which the compiler carries inside it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::cache::Cache;
use super::output;
use crate::diagnostic::{Diagnostic, reason};

const HEADERS: [(&str, &str); 2] = [
    ("extend.h", include_str!("../../../runtime/include/extend.h")),
    ("runtime.h", include_str!("../../../runtime/include/runtime.h")),
];

/// A folder that holds the headers, and that stays after this run.
pub fn include_folder() -> Result<PathBuf, Diagnostic> {
    let hint = "set `EXTEND_CACHE_DIR` to a folder that can be written";
    let cache = Cache::open().ok_or_else(|| Diagnostic::error("there is no folder for the C headers").hint(hint))?;
    let folder = cache.folder().join("include");
    cache.create().and_then(|()| install(&folder)).map_err(|error| {
        Diagnostic::error(format!("cannot write the C headers to `{}`: {}", folder.display(), reason(&error)))
            .hint(hint)
    })?;
    Ok(folder)
}

/// Leaves alone a header that is already right, so that `make` sees no change.
pub fn install(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for (name, text) in HEADERS {
        let path = folder.join(name);
        if !fs::read(&path).is_ok_and(|found| found == text.as_bytes()) {
            output::replace(&path, text.as_bytes(), 0o644)?;
        }
    }
    Ok(())
}

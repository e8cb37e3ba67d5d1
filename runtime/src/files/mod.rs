//! How output reaches its file. Programs and the compiler share it, so that neither loses or misplaces any.

pub mod descriptors;
mod draft;

use std::fs;
use std::path::{Path, PathBuf};

pub use draft::Draft;

/// Linux gives up on a chain of links that is longer than this.
const MOST_LINKS: usize = 40;

/// The path itself, and then each place to which a link leads from it.
fn chain_of_links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let follow = |link: &PathBuf| Some(link.with_file_name(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS + 1)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

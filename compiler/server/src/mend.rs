//! Keeps a function that is half typed from hiding the rest of its file. An open bracket or quote can leave the parser
//! with nothing, but the outline still knows where the next function begins.

use std::io;
use std::path::{Path, PathBuf};

use extend_front::load::Files;
use extend_front::syntax::{self, Form};

use crate::file::File;
use crate::workspace::Workspace;

/// The workspace, with only `{ }` left of each body that does not parse. No offset changes.
pub struct Mended<'w>(pub &'w Workspace);

impl Files for Mended<'_> {
    type Identity = PathBuf;

    fn identity(&self, path: &Path) -> Option<PathBuf> {
        self.0.identity(path)
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let file = self.identity(path).and_then(|path| self.0.file(&path));
        file.map_or_else(|| self.0.read(path), |file| Ok(mended(&file)))
    }
}

fn mended(file: &File) -> Vec<u8> {
    let mut bytes = file.text.clone().into_bytes();
    for function in &file.outline.definitions {
        let Some(brace) = function.body else { continue };
        let mut errors = Vec::new();
        syntax::parse(0, file.at(&function.extent), Form::File, &mut errors);
        if let (false, [_brace, inside @ .., last]) = (errors.is_empty(), &mut bytes[brace..function.extent.end]) {
            inside.fill(b' ');
            *last = b'}';
        }
    }
    bytes
}

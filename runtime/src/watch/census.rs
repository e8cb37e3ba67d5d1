//! The census, from which tests learn which kinds of plan a run has used, and how much work it has counted.

use std::collections::BTreeSet;
use std::io::Write;

use parking_lot::Mutex;

use crate::cost::Statement;

pub struct Census {
    path: String,
    seen: Mutex<BTreeSet<&'static str>>,
}

impl Census {
    pub fn new(path: &str) -> Self {
        Self { path: path.to_owned(), seen: Mutex::default() }
    }

    pub fn note(&self, kind: &'static str) {
        if self.seen.lock().insert(kind) {
            self.append(kind);
        }
    }

    pub fn end(&self, Statement { work, wasted, spared, largest_losses }: Statement) {
        self.append(&format!("work={work} wasted={wasted} spared={spared} largest_losses={largest_losses}"));
    }

    fn append(&self, line: &str) {
        if let Ok(mut file) = std::fs::File::options().append(true).create(true).open(&self.path) {
            _ = file.write_all(format!("{line}\n").as_bytes());
        }
    }
}

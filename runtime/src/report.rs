//! Shows a runtime error on standard error.

use std::io::Write;

use crate::failure::{Failure, Path, Step};
use crate::start::program;

pub fn print(failure: &Failure) {
    let mut text = format!("error: {}\n", failure.message);
    for path in [&failure.ring, &failure.path] {
        describe(path, failure.has_no_place, &mut text);
    }
    if let Some(hint) = &failure.hint {
        text += &format!("  = hint: {hint}\n");
    }
    let _ = std::io::stderr().write_all(text.as_bytes());
}

fn describe(path: &Path, only_outer: bool, text: &mut String) {
    let line = |step: &Step| match *step {
        Step::At(site) => {
            let site = &program().sites[site];
            format!("  at byte {} of {}\n", site.start, program().sources[site.source].name.as_str())
        }
        Step::Single(variable) => format!("  in `{}`\n", variable.name.as_str()),
        Step::Cell { variable, row, column } => format!("  in `{}[{row}, {column}]`\n", variable.name.as_str()),
        Step::Dimensions(variable) => format!("  in the dimensions of `{}`\n", variable.name.as_str()),
        Step::Targets(variable) => format!("  in the slices of `{}`\n", variable.name.as_str()),
    };
    if !only_outer {
        text.extend(path.inner.iter().map(line));
        if path.omitted > 0 {
            *text += &format!("  and {} more\n", path.omitted);
        }
    }
    text.extend(path.outer.iter().map(line));
}

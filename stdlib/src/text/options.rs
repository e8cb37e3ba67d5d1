//! Options, which are rows of a name and a value.

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use super::print::text_of;
use crate::support::{excerpt, listing, size_of_value};

/// The options that a function has.
pub struct Known {
    pub function: &'static str,
    /// Each option's name, and what its value must be.
    pub options: &'static [(&'static str, &'static str)],
    /// The names of those that may have several values.
    pub repeatable: &'static [&'static str],
    /// Two options, as they are written in a program.
    pub example: &'static str,
}

impl Known {
    /// Gives `set` each name and value, and fails if that gives `None`. A value of `empty` leaves its option unset.
    pub fn read(
        &self,
        call: &Call,
        rows: Value,
        mut set: impl FnMut(&str, Value) -> Outcome<Option<()>>,
    ) -> Outcome<()> {
        if rows.kind() == Kind::Empty {
            return Ok(());
        }
        if rows.size().1 < 2 {
            let message = format!("options are rows of a name and a value, but these are {}", size_of_value(rows));
            return Err(call.error_with_hint(message, format!("write them as in `{}`", self.example)));
        }
        let mut seen = Vec::new();
        for row in 0..rows.size().0 {
            let name = text_of(call, call.cell(rows, row, 0)?)?;
            let Some(&(name, wanted)) = self.options.iter().find(|(known, _)| known.as_bytes() == name) else {
                let known = listing(&Vec::from_iter(self.options.iter().map(|(name, _)| name)));
                return Err(call.error(format!(
                    "`{}` has no option {}; it has {known}",
                    self.function,
                    excerpt(&name)
                )));
            };
            for column in 1..rows.size().1 {
                let value = call.cell(rows, row, column)?;
                if value.kind() == Kind::Empty {
                    continue;
                }
                if seen.contains(&name) && !self.repeatable.contains(&name) {
                    let message = format!("the option `{name}` is given more than one value");
                    return Err(call.error_with_hint(message, "each option has a row of its own, after a semicolon"));
                }
                seen.push(name);
                if set(name, value)?.is_none() {
                    let given = excerpt(&text_of(call, value)?);
                    return Err(call.error(format!("the option `{name}` must be {wanted}, but is {given}")));
                }
            }
        }
        Ok(())
    }
}

//! `option`, which finds `--name VALUE` or `--name=VALUE` among a program's arguments.

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::amounts;
use crate::support::{excerpt, given};

/// The last mention counts, and `--` ends the options.
pub fn option(call: &Call, arguments: Value, name: Value, default: Value) -> Outcome<Value> {
    let name = given!(call.text(name));
    let flag = [b"--", name.strip_prefix(b"--").unwrap_or(name)].concat();
    let arguments = call.cells(arguments)?.row_major();
    let mut words = arguments.iter().filter_map(|&word| call.text(word)).take_while(|&word| word != b"--");
    let mut found = None;
    while let Some(word) = words.next() {
        found = match word.strip_prefix(&flag[..]) {
            Some([b'=', value @ ..]) => Some(value),
            Some([]) => Some(words.next().filter(|value| !value.starts_with(b"--")).ok_or_else(|| {
                let message = format!("the option {} has no value", excerpt(&flag));
                call.error_with_hint(message, "write the value after it, with a space or `=` between")
            })?),
            _ => found,
        };
    }
    let Some(text) = found else { return Ok(default) };
    let value = call.string(text)?;
    if default.as_number().is_none() {
        return Ok(value);
    }
    let failed = || call.error(format!("the option {} needs a number, and {} is none", excerpt(&flag), excerpt(text)));
    amounts::to_number(value).map(Value::number).ok_or_else(failed)
}

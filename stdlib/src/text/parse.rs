//! Values from text.

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::strings::without_leading_space;
use crate::support::{given, padded_range};

/// How deep `parseString` lets ranges nest.
const DEEPEST: usize = 100_000;

pub fn leading_number(s: Value) -> Option<f64> {
    let text = without_leading_space(s.as_text()?);
    let (number, length) = fast_float2::parse_partial(text).unwrap_or((0.0, 0));
    // `Inf` and `NaN` are numbers, but `information` and `Nancy` do not begin with one.
    let is_in_word =
        length > 0 && text.get(length - 1..=length).is_some_and(|end| end.iter().all(u8::is_ascii_alphabetic));
    Some(if is_in_word { 0.0 } else { number })
}

pub fn constant(call: &Call, s: Value) -> Outcome<Value> {
    let mut reader = Reader { call, rest: given!(call.text(s)) };
    let value = reader.value(0)?;
    Ok(value.filter(|_| without_leading_space(reader.rest).is_empty()).unwrap_or(Value::EMPTY))
}

/// Its methods give `None` where the text is no constant.
struct Reader<'a> {
    call: &'a Call<'a>,
    rest: &'a [u8],
}

impl Reader<'_> {
    fn value(&mut self, depth: usize) -> Outcome<Option<Value>> {
        self.call.poll()?;
        if self.take("{") {
            self.range(depth + 1)
        } else if self.take("\"") {
            self.string().map(|bytes| self.call.string(&bytes)).transpose()
        } else if self.take("empty") {
            Ok(Some(Value::EMPTY))
        } else {
            Ok(self.number().map(Value::number))
        }
    }

    fn range(&mut self, depth: usize) -> Outcome<Option<Value>> {
        if depth > DEEPEST {
            return Err(self.call.error(format!("the text has ranges nested more than {DEEPEST} deep")));
        }
        let (mut rows, mut row) = (Vec::new(), Vec::new());
        while let Some(value) = self.value(depth)? {
            row.push(value);
            if self.take(",") {
                continue;
            }
            rows.push(std::mem::take(&mut row));
            if self.take("}") {
                return padded_range(self.call, &rows).map(Some);
            }
            if !self.take(";") {
                break;
            }
        }
        Ok(None)
    }

    fn string(&mut self) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        loop {
            bytes.push(match *self.rest.split_off_first()? {
                b'"' => return Some(bytes),
                b'\\' => match *self.rest.split_off_first()? {
                    b'n' => b'\n',
                    b't' => b'\t',
                    b'r' => b'\r',
                    other => other,
                },
                other => other,
            });
        }
    }

    fn number(&mut self) -> Option<f64> {
        let (number, length) = fast_float2::parse_partial(self.rest).ok()?;
        let spelling = self.rest.split_off(..length)?;
        let is_word = spelling.last().is_some_and(u8::is_ascii_alphabetic);
        (!is_word || matches!(spelling, b"NaN" | b"Inf" | b"-Inf")).then_some(number)
    }

    /// Skips white space, and then `token` if it comes next.
    fn take(&mut self, token: &str) -> bool {
        self.rest = without_leading_space(self.rest);
        self.rest.strip_prefix(token.as_bytes()).inspect(|&rest| self.rest = rest).is_some()
    }
}

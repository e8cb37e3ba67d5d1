//! `readCSV`, as far as the encoding.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::read::{self, Given};
use super::source::{Remark, Source};
use crate::support::given;

pub fn read(call: &Call, path: Value) -> Outcome<Value> {
    let source = Source::open(call, given!(call.text(path)))?;
    let mut given = Given::default();
    let utf_16 = utf_16_of(&source, &mut given).map_err(|remark| source.error(call, remark))?;
    let Some(encoding) = utf_16 else { return read::table(call, &source, given) };
    call.reserve(source.length.saturating_mul(3))?;
    let bytes = source.read(given.start..source.length).map_err(|error| source.error(call, error.into()))?;
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes);
    let damage = text.find(char::REPLACEMENT_CHARACTER).filter(|_| is_damaged);
    let decoded = Source::in_memory(source.name.clone(), text.into_owned().into_bytes());
    drop(bytes);
    match damage {
        Some(at) => Err(decoded.error(call, Remark::at(at, "this is not valid UTF-16; the file may be cut short"))),
        None => read::table(call, &decoded, Given { start: 0, ..given }),
    }
}

/// The kind of UTF-16 that the file is, if any. Notes a byte-order mark in `given`, and refuses what is not text.
fn utf_16_of(source: &Source, given: &mut Given) -> Result<Option<&'static Encoding>, Remark> {
    let head = source.read(0..4096)?;
    match &head[..] {
        [b'P', b'K', 3, 4, ..] => {
            Err(Remark::new("it is a workbook or a ZIP file").hint("`readXLSX` reads workbooks"))?
        }
        [0x1F, 0x8B, ..] => {
            Err(Remark::new("it is compressed").hint("pipe it through `zcat`, and read the path \"-\""))?
        }
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Err(Remark::new("it is UTF-32").hint("save it as UTF-8"))?,
        _ => {}
    }
    if let Some((encoding, length)) = Encoding::for_bom(&head) {
        given.start = length;
        return Ok((encoding != UTF_8).then_some(encoding));
    }
    let Some(zero) = memchr::memchr(0, &head) else { return Ok(None) };
    // In UTF-16, every other byte of digits and separators is zero.
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match [zeros(0), zeros(1)] {
        [even, odd] if 8 * odd > head.len() && odd > 8 * even => UTF_16LE,
        [even, odd] if 8 * even > head.len() && even > 8 * odd => UTF_16BE,
        _ => return Err(Remark::at(zero, "it holds a zero byte, so it is not text")),
    };
    given
        .warnings
        .push(Remark::at(0, format!("there is no byte-order mark; the encoding is guessed to be {}", encoding.name())));
    Ok(Some(encoding))
}

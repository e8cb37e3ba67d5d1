//! `readTable`, as far as telling a file's format and encoding from its content.

use encoding_rs::UTF_8;
use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::options::Options;
use super::read::{self, Given};
use super::source::{Remark, Source};
use super::{aligned, encoding, gzip, npy, workbook, xlsx};
use crate::support::given;

/// How ZIP files begin, and the older kind of workbook, which the reader of workbooks names.
const WORKBOOKS: [&[u8]; 3] = [b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0"];
/// How files begin that hold tables in forms that are not read, and what to do with them.
const UNREAD: [(&[u8], &str, &str); 7] = [
    (gzip::SIGNATURE, "gzipped twice", "pipe it through `zcat`, and read the path \"-\""),
    (b"\x28\xb5\x2f\xfd", "compressed by zstd", "pipe it through `zstdcat`, and read the path \"-\""),
    (b"\xfd7zXZ\0", "compressed by xz", "pipe it through `xzcat`, and read the path \"-\""),
    (b"BZh91AY&SY", "compressed by bzip2", "pipe it through `bzcat`, and read the path \"-\""),
    (b"PAR1\x15", "a Parquet file", "export the table as CSV"),
    (b"SQLite format 3\0", "an SQLite database", "export the table as CSV"),
    (b"%PDF-", "a PDF document", "export the table as CSV"),
];

pub fn read_table(call: &Call, path: Value, options: Value) -> Outcome<Value> {
    let (path, options) = (given!(call.text(path)), &Options::of(call, options)?);
    let head_of = |file: &Source| file.read(0..16).map(Vec::from).map_err(|error| file.error(call, error.into()));
    let mut file = Source::open(call, path)?;
    if head_of(&file)?.starts_with(gzip::SIGNATURE) {
        file = gzip::unpack(call, file)?;
    }
    let head = head_of(&file)?;
    if head.starts_with(b"\x93NUMPY") {
        if options.skip.is_some_and(|lines| lines > 0) || !options.text.is_empty() {
            let remark = Remark::new("it is a NumPy array, to which the options `skip` and `text` do not apply");
            return Err(file.error(call, remark.hint("leave them out, and select the rows that you need")));
        }
        return npy::array(call, &file);
    }
    if WORKBOOKS.iter().any(|signature| head.starts_with(signature)) {
        let sheet = xlsx::sheet(call, &file, options.sheet)?;
        let given = Given { separator: Some(workbook::SEPARATOR), ..Given::with(options) };
        return read::table(call, &sheet, given);
    }
    if let Some((_, what, remedy)) = UNREAD.iter().find(|(signature, ..)| head.starts_with(signature)) {
        return Err(file.error(call, Remark::new(format!("it is {what}")).hint(*remedy)));
    }
    read_text(call, &file, options)
}

fn read_text(call: &Call, file: &Source, options: &Options) -> Outcome<Value> {
    let mut given = Given::with(options);
    let evident = encoding::evident(file, options.encoding, &mut given.warnings);
    let evident = evident.map_err(|remark| file.error(call, remark))?;
    let (encoding, start) = evident.unwrap_or((UTF_8, 0));
    // Most files are UTF-8, and are never held in memory. One that is not is found out before any cell is made.
    if encoding == UTF_8
        && let Some(table) = read_unicode(call, file, Given { start, ..Given::with(options) })?
    {
        return Ok(table);
    }
    let decoded = match evident {
        Some(_) => encoding::decode(call, file, encoding, start)?,
        None => encoding::decode_by_guess(call, file, &mut given.warnings)?,
    };
    Ok(read_unicode(call, &decoded, given)?.expect("it has been decoded"))
}

/// Gives `None` if the text is not UTF-8.
fn read_unicode(call: &Call, text: &Source, given: Given) -> Outcome<Option<Value>> {
    let failed = |remark| text.error(call, remark);
    if !text.starts_as_unicode().map_err(|error| failed(error.into()))? {
        return Ok(None);
    }
    let Some(found) = aligned::find(text, &given).map_err(failed)? else {
        return read::table_if_unicode(call, text, given);
    };
    let Some((separated, separator)) = aligned::separate(call, text, &found)? else { return Ok(None) };
    // These are about places in the text as it was.
    text.warn_in_order(call, given.warnings.into_iter().chain(found.warnings).collect())?;
    let given =
        Given { separator: Some(separator), options: given.options, is_past_preamble: true, ..Given::default() };
    read::table_if_unicode(call, &separated, given)
}

//! `readCSV`, as far as the encoding.

use encoding_rs::UTF_8;
use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::read::{self, Given};
use super::source::{Remark, Source};
use super::{aligned, encoding, gzip};
use crate::support::given;

pub fn read(call: &Call, path: Value) -> Outcome<Value> {
    let mut source = Source::open(call, given!(call.text(path)))?;
    let mut given = Given::default();
    let evident = refuse_packed(&source).and_then(|()| encoding::evident(&source, None, &mut given.warnings));
    match evident.map_err(|remark| source.error(call, remark))? {
        Some((encoding, start)) if encoding != UTF_8 => source = encoding::decode(call, &source, encoding, start)?,
        Some((_, start)) => given.start = start,
        None => {}
    }
    let aligned = aligned::find(&source, &given).map_err(|remark| source.error(call, remark))?;
    // This comes at once, because it may be the cause of an error.
    if let Some(found) = aligned.filter(|found| !found.is_one_column) {
        let remark =
            Remark::at(found.start, "the columns seem to be parted by spaces, at which `readCSV` does not split");
        source.warn(call, &remark.hint("`readTable` does"))?;
    }
    read::table(call, &source, given)
}

fn refuse_packed(source: &Source) -> Result<(), Remark> {
    let head = source.read(0..4)?;
    if head.starts_with(b"PK\x03\x04") {
        return Err(Remark::new("it is a workbook or a ZIP file").hint("`readTable` reads workbooks"));
    }
    if head.starts_with(gzip::SIGNATURE) {
        return Err(Remark::new("it is compressed").hint("`readTable` reads gzipped files"));
    }
    Ok(())
}

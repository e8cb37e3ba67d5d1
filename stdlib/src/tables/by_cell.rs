//! The rule of `readCSV` and `readXLSX`: each field that is a plain number is a Number. That can misread a table, so
//! this also says where it may have, and that `readTable` would not.

use super::cell::Type;
use super::encoding;
use super::notes::{ColumnNotes, Notes, Sort};
use super::records::NO_SEPARATOR;
use super::review::Review;
use super::source::Remark;
use crate::support::excerpt;

const TEXTS: [Sort; 3] = [Sort::Word, Sort::Padded, Sort::Unread];
const AS_TEXT: &str = "`readTable` keeps it as it is written if the option `text` names the column";

/// Words in the first row are a header, and not stray.
pub fn forget_header(first_row: &mut Notes, is_sheet: bool) {
    for column in &mut first_row.columns {
        column.forget(&TEXTS);
        column.forget(if is_sheet { &[Sort::Quoted] } else { &[] });
    }
}

pub fn types(review: &Review) -> Result<Vec<Type>, Remark> {
    let whole = review.together(|_| true);
    review.notes.columns.iter().map(|column| review.mark(column, &whole).map(Type::ByCell)).collect()
}

/// Warns if the text is read as Windows-1252 and not UTF-8, and refuses a mixture of the two.
pub fn check_encoding(review: &Review, is_marked_unicode: bool, warnings: &mut Vec<Remark>) -> Result<(), Remark> {
    let Some(at) = review.notes.not_unicode.first() else { return Ok(()) };
    let field = review.field(at);
    if is_marked_unicode || review.notes.unicode.count > 0 {
        return Err(encoding::mixture(at, &excerpt(&field)));
    }
    let example = excerpt(encoding_rs::WINDOWS_1252.decode_without_bom_handling(&field).0.as_bytes());
    let text = format!("the file is not UTF-8, so its encoding is guessed to be Windows-1252, as in {example}");
    warnings.push(Remark::at(at, text).hint("`readTable` knows other encodings too, and has the option `encoding`"));
    Ok(())
}

pub fn warn(review: &Review, warnings: &mut Vec<Remark>) {
    let whole = review.together(|_| true);
    review.warn_of_rows_and_marks(&whole, warnings);
    let has_bare_numbers = whole.of(&Sort::NUMBERS).count > whole.of(&[Sort::Quoted, Sort::QuotedCode]).count;
    review.warn_of_columns(warnings, |index, column| {
        let misread = misread_number(review, index, column, has_bare_numbers);
        misread.into_iter().chain(mixture(review, index, column)).collect()
    });
}

/// Tells of a column that has both Numbers and text, or has amounts that are left as text.
fn mixture(review: &Review, index: usize, column: &ColumnNotes) -> Option<Remark> {
    let (texts, amounts, spelled) = (column.of(&TEXTS), column.of(&[Sort::Unread]), column.of(&Sort::NUMBERS));
    let numbers = spelled.count + column.of(&[Sort::Stored]).count;
    if 4 * numbers.max(amounts.count) >= texts.count {
        let remark = review.about(index, texts, "is text and not a Number, so sums skip it")?;
        return Some(remark.hint("`readTable` knows amounts and missing marks, and gives each column one type"));
    }
    let remark = review.about(index, spelled, "is made a Number, though the column is text")?;
    Some(remark.hint("`readTable` gives each column one type"))
}

fn misread_number(review: &Review, index: usize, column: &ColumnNotes, has_bare_numbers: bool) -> Option<Remark> {
    let conventions = review.layout.conventions;
    let about = |sort, what, hint| Some(review.about(index, column.of(&[sort]), what)?.hint(hint));
    let are_spaces_odd = conventions.is_sheet
        || matches!(conventions.separator, b',' | NO_SEPARATOR)
        || column.of(&[Sort::Spaced]).count == column.of(&Sort::NUMBERS).count;
    let kept = "`readTable` keeps such a column as text";
    let spaced = "`readTable` reads columns that are parted by spaces, and has the options `separator` and `text`";
    let stored = "`readTable` keeps it as text, unless its column holds Numbers";
    about(Sort::Overflowing, "is too large for a Number, and is read as infinity", kept)
        .or_else(|| about(Sort::Rounded, "has more digits than a Number holds, and loses some", kept))
        .or_else(|| about(Sort::BareExponent, "is read as a number with an exponent, but may be a code", AS_TEXT))
        .or_else(|| about(Sort::Spaced, "is read as one number", spaced).filter(|_| are_spaces_odd))
        .or_else(|| {
            about(Sort::Quoted, "is stored as text, but is made a Number", stored).filter(|_| conventions.is_sheet)
        })
        .or_else(|| about(Sort::QuotedCode, "is in quotes, but is made a Number", AS_TEXT).filter(|_| has_bare_numbers))
}

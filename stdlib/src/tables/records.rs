//! Cuts text into fields. The `csv` crates never report a misplaced quote, and take no space before one, so they
//! would misread in silence the very files that need care.

use std::borrow::Cow;

use super::source::Remark;

/// The separator of a table with one column: a byte that cannot be inside a line.
pub const NO_SEPARATOR: u8 = b'\n';
/// The option `separator` with this value asks for columns that are parted by runs of spaces.
pub const SPACES: u8 = b' ';

pub fn can_separate(byte: u8) -> bool {
    byte.is_ascii() && !byte.is_ascii_alphanumeric() && !b"\"-+\r".contains(&byte)
}

pub struct Scanner<'a> {
    pub text: &'a [u8],
    /// The start of the next field.
    pub at: usize,
    pub separator: u8,
}

#[derive(Clone, Copy)]
pub struct Field<'a> {
    /// Without the spaces or the quotes around it.
    pub raw: &'a [u8],
    pub is_quoted: bool,
}

/// A quote that breaks the rules, and its offset.
#[derive(Clone, Copy)]
pub enum Misquoted {
    Unclosed(usize),
    FollowedByText(usize),
}

impl Misquoted {
    /// `base` is the offset of the scanner's text in the file.
    pub fn remark(self, base: usize) -> Remark {
        match self {
            Self::Unclosed(at) => Remark::at(base + at, "a quote opens here and is never closed"),
            Self::FollowedByText(at) => {
                Remark::at(base + at, "the quoted field that starts here has more text after its closing quote")
            }
        }
        .hint(concat!(
            "a quote inside a quoted field is written twice, as in \"a \"\"b\"\" c\"; ",
            "if the columns are wrong, `readTable`'s options `separator` and `skip` set them"
        ))
    }
}

impl<'a> Field<'a> {
    #[inline]
    pub fn is_blank(&self) -> bool {
        self.raw.iter().all(|byte| matches!(byte, b' ' | b'\t'))
    }

    #[inline]
    pub fn text(&self) -> Cow<'a, [u8]> {
        if !self.is_quoted || !self.raw.contains(&b'"') {
            return self.raw.into();
        }
        let mut quotes = 0;
        let is_kept = |&byte: &u8| {
            quotes += usize::from(byte == b'"');
            byte != b'"' || quotes % 2 == 1
        };
        self.raw.iter().copied().filter(is_kept).collect()
    }
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a [u8], separator: u8) -> Self {
        Self { text, at: 0, separator }
    }

    pub fn is_at_end(&self) -> bool {
        self.at >= self.text.len()
    }

    /// Reads the fields of the next line, which may be blank, into `fields`.
    pub fn record(&mut self, fields: &mut Vec<Field<'a>>) -> Result<(), Misquoted> {
        fields.clear();
        loop {
            let (field, is_last) = self.field()?;
            fields.push(field);
            if is_last {
                return Ok(());
            }
        }
    }

    /// The next field, and whether it is the last of its record.
    #[inline]
    pub fn field(&mut self) -> Result<(Field<'a>, bool), Misquoted> {
        let start = self.after_spaces(self.at);
        let rest = &self.text[start..];
        let is_quoted = rest.first() == Some(&b'"');
        let (raw, end) = if is_quoted {
            let inside = &rest[1..];
            let length = closing_quote(inside).ok_or(Misquoted::Unclosed(start))?;
            (&inside[..length], self.after_spaces(start + length + 2))
        } else {
            let length = bare_length(rest, self.separator);
            let spaces = rest[..length].iter().rev().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
            (&rest[..length - spaces], start + length)
        };
        let is_last = self.end_field(end).ok_or(Misquoted::FollowedByText(start))?;
        Ok((Field { raw, is_quoted }, is_last))
    }

    /// The next field, without moving past it, if it has neither quotes nor spaces around it.
    #[inline]
    pub fn plain_field(&self) -> Option<&'a [u8]> {
        let rest = &self.text[self.at..];
        let raw = &rest[..bare_length(rest, self.separator)];
        ((*raw.first()? > b'"') & (*raw.last()? > b' ')).then_some(raw)
    }

    /// If a field can end at `end`, moves to the next, and says whether that starts a record.
    #[inline]
    pub fn end_field(&mut self, end: usize) -> Option<bool> {
        let (length, is_last) = match self.text.get(end) {
            Some(b'\n') => (1, true),
            Some(&byte) if byte == self.separator => (1, false),
            Some(b'\r') => (1 + usize::from(self.text.get(end + 1) == Some(&b'\n')), true),
            Some(_) => return None,
            None => (0, true),
        };
        self.at = end + length;
        Some(is_last)
    }

    #[inline]
    pub fn after_spaces(&self, at: usize) -> usize {
        at + self.text[at..].iter().take_while(|&&byte| matches!(byte, b' ' | b'\t') && byte != self.separator).count()
    }
}

/// The length of the text up to a separator or a line end. Most fields are short, and are measured without a loop.
#[inline]
fn bare_length(text: &[u8], separator: u8) -> usize {
    const EACH_BYTE: u64 = u64::MAX / 0xFF;
    let in_word = |word: &[u8; 8]| {
        // The lowest bit that is left is in the first byte that was equal.
        let equal = |byte: u8| {
            let differences = u64::from_le_bytes(*word) ^ (EACH_BYTE * u64::from(byte));
            differences.wrapping_sub(EACH_BYTE) & !differences
        };
        (equal(separator) | equal(b'\n') | equal(b'\r')) & (EACH_BYTE << 7)
    };
    if let [first, second, ..] = text.as_chunks().0 {
        let ends = u128::from(in_word(first)) | u128::from(in_word(second)) << 64;
        if ends != 0 {
            return ends.trailing_zeros() as usize / 8;
        }
    }
    memchr::memchr3(separator, b'\n', b'\r', text).unwrap_or(text.len())
}

/// The length of the quoted text at the start, with its quotes, if there is any.
pub fn quoted_length(text: &[u8]) -> Option<usize> {
    Some(closing_quote(text.strip_prefix(b"\"")?)? + 2)
}

/// Where the first quote is that is not one of a pair.
fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr::memchr(b'"', &text[at..])?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// How many fields there are up to the last that is not blank.
pub fn used(fields: &[Field]) -> usize {
    fields.iter().rposition(|field| !field.is_blank()).map_or(0, |last| last + 1)
}

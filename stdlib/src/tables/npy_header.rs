//! The header of a `.npy` file, which is a Python dictionary: `{'descr': '<f8', 'fortran_order': False, 'shape': (2, 3)}`.
//!
//! NumPy reads it as Python, so other programs spell it in many ways: with either kind of quotes, with Python 2's `2L`
//! and `u'shape'`, and with any name that NumPy has for a type.

#[derive(Debug, PartialEq)]
pub struct Header {
    pub item: Item,
    pub is_by_columns: bool,
    pub shape: Vec<usize>,
}

/// The type of an array's cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Item {
    pub kind: ItemKind,
    pub bytes: usize,
    pub is_big_endian: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ItemKind {
    Bool,
    Signed,
    Unsigned,
    Float,
}

/// Why a header is of no use.
#[derive(Debug, PartialEq)]
pub enum Unusable {
    Damaged,
    Records,
    /// Such as complex numbers or text, by NumPy's name for it.
    OtherType(String),
}

pub fn parse(text: &[u8]) -> Result<Header, Unusable> {
    let mut scanner = Scanner(text);
    let (mut item, mut is_by_columns, mut shape) = (None, None, None);
    scanner.sequence("{", "}", |scanner| {
        let key = scanner.string()?;
        scanner.expect(":")?;
        match key {
            b"descr" if scanner.take("[") || scanner.take("(") => return Err(Unusable::Records),
            b"descr" => item = Some(Item::named(scanner.string()?)?),
            b"fortran_order" => is_by_columns = Some(scanner.truth()?),
            b"shape" => shape = Some(scanner.shape()?),
            _ => scanner.pass_over_value(),
        }
        Ok(())
    })?;
    match (item, is_by_columns, shape) {
        (Some(item), Some(is_by_columns), Some(shape)) => Ok(Header { item, is_by_columns, shape }),
        _ => Err(Unusable::Damaged),
    }
}

impl Item {
    /// A name that gives no byte order or no size means that of the machine, which is x86-64.
    fn named(name: &[u8]) -> Result<Self, Unusable> {
        use ItemKind::{Bool, Float, Signed, Unsigned};
        let name = String::from_utf8_lossy(name);
        let (kind, bytes) = match name.strip_prefix(['<', '>', '=', '|']).unwrap_or(&name) {
            "b1" | "?" | "bool" => (Bool, 1),
            "i1" | "b" | "int8" => (Signed, 1),
            "i2" | "h" | "int16" => (Signed, 2),
            "i4" | "i" | "int32" => (Signed, 4),
            "i8" | "l" | "q" | "int64" | "int" => (Signed, 8),
            "u1" | "B" | "uint8" => (Unsigned, 1),
            "u2" | "H" | "uint16" => (Unsigned, 2),
            "u4" | "I" | "uint32" => (Unsigned, 4),
            "u8" | "L" | "Q" | "uint64" | "uint" => (Unsigned, 8),
            "f2" | "e" | "float16" | "half" => (Float, 2),
            "f4" | "f" | "float32" | "single" => (Float, 4),
            "f8" | "d" | "float64" | "double" | "float" => (Float, 8),
            "f16" | "g" | "float128" | "longdouble" => (Float, 16),
            _ => return Err(Unusable::OtherType(name.into_owned())),
        };
        Ok(Self { kind, bytes, is_big_endian: name.starts_with('>') })
    }
}

/// The text that is still to be read.
struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    /// Passes over a word if it is next.
    fn take(&mut self, word: &str) -> bool {
        self.0.trim_ascii_start().strip_prefix(word.as_bytes()).map(|rest| self.0 = rest).is_some()
    }

    fn expect(&mut self, word: &str) -> Result<(), Unusable> {
        if self.take(word) { Ok(()) } else { Err(Unusable::Damaged) }
    }

    /// Reads items in brackets, with commas between them and perhaps after the last.
    fn sequence(
        &mut self,
        open: &str,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Result<(), Unusable>,
    ) -> Result<(), Unusable> {
        self.expect(open)?;
        while !self.take(close) {
            item(self)?;
            if !self.take(",") {
                return self.expect(close);
            }
        }
        Ok(())
    }

    fn string(&mut self) -> Result<&'a [u8], Unusable> {
        _ = self.take("u");
        let [quote @ (b'\'' | b'"'), rest @ ..] = self.0.trim_ascii_start() else { return Err(Unusable::Damaged) };
        let length = memchr::memchr(*quote, rest).ok_or(Unusable::Damaged)?;
        self.0 = &rest[length + 1..];
        Ok(&rest[..length])
    }

    /// Passes over a string, a number or a word, which a key of some other program has.
    fn pass_over_value(&mut self) {
        if self.string().is_err() {
            self.0 = &self.0[memchr::memchr2(b',', b'}', self.0).unwrap_or(0)..];
        }
    }

    fn truth(&mut self) -> Result<bool, Unusable> {
        if self.take("True") { Ok(true) } else { self.expect("False").map(|()| false) }
    }

    fn shape(&mut self) -> Result<Vec<usize>, Unusable> {
        let (open, close) = if self.0.trim_ascii_start().starts_with(b"[") { ("[", "]") } else { ("(", ")") };
        let mut shape = Vec::new();
        self.sequence(open, close, |scanner| scanner.count().map(|count| shape.push(count)))?;
        Ok(shape)
    }

    fn count(&mut self) -> Result<usize, Unusable> {
        let text = self.0.trim_ascii_start();
        let digits;
        (digits, self.0) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
        _ = self.take("L") || self.take("l");
        String::from_utf8_lossy(digits).parse().map_err(|_| Unusable::Damaged)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const USUAL: &str = "{'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), }  \n";

    #[test]
    fn every_spelling_of_a_header_means_the_same() {
        let item = Item { kind: ItemKind::Float, bytes: 8, is_big_endian: false };
        let types = ["=f8", "|f8", "f8", "<d", "float64"].map(|name| USUAL.replace("<f8", name));
        let others = [
            USUAL,
            "{'by': 'a, b', 'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), 'version': 1.5}",
            "{u'descr': u'<f8', u'fortran_order': False, u'shape': (2L, 3L), }",
            "{\"shape\":[2,3,],\"fortran_order\":False,\"descr\":\"<f8\"}",
            " { 'descr' : '<f8' ,\n'fortran_order' : False ,\t'shape' : ( 2 , 3 ) }",
        ];
        for text in types.iter().map(String::as_str).chain(others) {
            assert_eq!(parse(text.as_bytes()), Ok(Header { item, is_by_columns: false, shape: vec![2, 3] }), "{text}");
        }
    }

    #[test]
    fn a_header_that_is_of_no_use_says_why() {
        let changed = |from, to| parse(USUAL.replace(from, to).as_bytes());
        assert_eq!(changed("<f8", "<U5"), Err(Unusable::OtherType("<U5".into())));
        assert_eq!(changed("'<f8'", "[('a', '<f8')]"), Err(Unusable::Records));
        for (from, to) in [("2,", "-2,"), ("2,", "2"), ("2,", "99999999999999999999,"), ("False", "0"), ("shape", "s")]
        {
            assert_eq!(changed(from, to), Err(Unusable::Damaged), "{to}");
        }
        for length in 0..USUAL.trim_end().len() {
            assert_eq!(parse(&USUAL.as_bytes()[..length]), Err(Unusable::Damaged));
        }
    }
}

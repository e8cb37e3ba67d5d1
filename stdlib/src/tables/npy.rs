//! Reads NumPy's `.npy` files.

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::npy_header::{self, Header, Item, ItemKind, Unusable};
use super::source::{Remark, Source};
use crate::support::{excerpt, filled, given, parallel};

const CELLS_PER_TASK: usize = 1 << 16;

pub fn read(call: &Call, path: Value) -> Outcome<Value> {
    let source = Source::open(call, given!(call.text(path)))?;
    read_then(call, &source, |_, _| Ok(()))
}

/// What `readTable` gives: the same, but a column with integers that a Number would round is text, as in any table.
pub fn array(call: &Call, source: &Source) -> Outcome<Value> {
    read_then(call, source, |array, cells| {
        const LAST_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let is_large = |cell: &Value| cell.as_number().is_some_and(|number| number.abs() >= LAST_EXACT);
        if array.item.kind == ItemKind::Float || !cells.iter().any(is_large) {
            return Ok(());
        }
        let mut is_text = filled(call, array.columns, false)?;
        let mut example = None;
        array.for_each_long(call, source, |_, column, integer| {
            if integer as f64 as i128 != integer {
                is_text[column] = true;
                example.get_or_insert((column, integer));
            }
            Ok(())
        })?;
        let Some((column, integer)) = example else { return Ok(()) };
        array.for_each_long(call, source, |row, column, integer| {
            if is_text[column] {
                cells[row * array.columns + column] = call.string(integer.to_string().as_bytes())?;
            }
            Ok(())
        })?;
        let text =
            format!("a Number cannot hold {integer} in column {column}, so each column with such integers is text");
        source.warn(call, &Remark::new(text).hint("`readNPY` rounds them to Numbers"))
    })
}

/// Reads the cells as Numbers, and lets `revise` change them.
fn read_then(call: &Call, source: &Source, revise: impl FnOnce(&Array, &mut [Value]) -> Outcome<()>) -> Outcome<Value> {
    let array = Array::of(source).map_err(|remark| source.error(call, remark))?;
    if array.rows == 0 || array.columns == 0 {
        return Ok(Value::EMPTY);
    }
    // A band of an array that is stored by columns takes a read for each column, so it must not be thin.
    let band = CELLS_PER_TASK.div_ceil(array.columns).max(if array.is_by_columns { 512 } else { 1 });
    call.range(array.rows, array.columns, |cells| {
        let bands = cells.chunks_mut(band * array.columns).enumerate();
        let read =
            call.detached(|| parallel::map(bands, |(index, cells)| array.read_rows(source, index * band, cells)));
        read.into_iter().collect::<Result<(), _>>().map_err(|error| source.error(call, error.into()))?;
        revise(&array, cells)
    })
}

/// What a header says.
struct Array {
    rows: usize,
    columns: usize,
    is_by_columns: bool,
    /// Where the cells start in the file.
    start: usize,
    item: Item,
}

impl Array {
    fn of(source: &Source) -> Result<Self, Remark> {
        const LONGEST_HEADER: usize = 10_000;
        let not_numbers =
            |kind: &str| Remark::new(format!("it holds {kind}, and not real numbers, integers or booleans"));
        let head = source.read(0..LONGEST_HEADER)?;
        let (prefix, length) = match head.strip_prefix(b"\x93NUMPY") {
            Some(&[1, _, a, b, ..]) => (10, usize::from(u16::from_le_bytes([a, b]))),
            Some(&[_, _, a, b, c, d, ..]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            _ => {
                return Err(
                    Remark::new("it is not a .npy file").hint("`numpy.save` writes one; `numpy.savez` does not")
                );
            }
        };
        let start = prefix + length;
        let header = head.get(prefix..start).ok_or(Remark::new("its header is cut short, or too long"))?;
        let Header { item, is_by_columns, shape } = npy_header::parse(header).map_err(|unusable| match unusable {
            Unusable::Damaged => Remark::new("its header is damaged"),
            Unusable::Records => not_numbers("records"),
            Unusable::OtherType(name) => not_numbers(&format!("the type {}", excerpt(name.as_bytes()))),
        })?;
        let (rows, columns) = match shape[..] {
            [] => (1, 1),
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            _ => {
                return Err(Remark::new(format!("the array has {} dimensions, and a range has two", shape.len())));
            }
        };
        let (needed, held) = (rows.saturating_mul(columns).saturating_mul(item.bytes), source.length - start);
        if held < needed {
            return Err(Remark::new(format!(
                "it is cut short: {rows} × {columns} cells take {needed} bytes, and it has {held}"
            )));
        }
        Ok(Self { rows, columns, is_by_columns, start, item })
    }

    /// Reads the rows from `first` on, as many as `cells` holds.
    fn read_rows(&self, source: &Source, first: usize, cells: &mut [Value]) -> std::io::Result<()> {
        let (runs, length) =
            if self.is_by_columns { (self.columns, cells.len() / self.columns) } else { (1, cells.len()) };
        for run in 0..runs {
            let index = if self.is_by_columns { run * self.rows + first } else { first * self.columns };
            let start = self.start + index * self.item.bytes;
            let bytes = source.read(start..start + length * self.item.bytes)?;
            let cells = cells[run..].iter_mut().step_by(runs);
            match self.item.bytes {
                1 => self.decode::<1>(&bytes, cells),
                2 => self.decode::<2>(&bytes, cells),
                4 => self.decode::<4>(&bytes, cells),
                8 => self.decode::<8>(&bytes, cells),
                _ => self.decode::<16>(&bytes, cells),
            }
        }
        Ok(())
    }

    /// Calls `visit` with the row, the column and the exact value of each cell of an array of 8-byte integers.
    fn for_each_long(
        &self,
        call: &Call,
        source: &Source,
        mut visit: impl FnMut(usize, usize, i128) -> Outcome<()>,
    ) -> Outcome<()> {
        const BYTES: usize = size_of::<u64>();
        let count = self.rows * self.columns;
        for first in (0..count).step_by(CELLS_PER_TASK) {
            let last = count.min(first + CELLS_PER_TASK);
            let bytes = source.read(self.start + first * BYTES..self.start + last * BYTES);
            let bytes = bytes.map_err(|error| source.error(call, error.into()))?;
            for (index, &item) in (first..).zip(bytes.as_chunks::<BYTES>().0) {
                let bits = if self.item.is_big_endian { u64::from_be_bytes(item) } else { u64::from_le_bytes(item) };
                let integer = if self.item.kind == ItemKind::Signed { (bits as i64).into() } else { bits.into() };
                match self.is_by_columns {
                    true => visit(index % self.rows, index / self.rows, integer)?,
                    false => visit(index / self.columns, index % self.columns, integer)?,
                }
            }
        }
        Ok(())
    }

    fn decode<'a, const BYTES: usize>(&self, bytes: &[u8], cells: impl Iterator<Item = &'a mut Value>) {
        for (cell, item) in cells.zip(bytes.as_chunks::<BYTES>().0) {
            let mut padded = [0; 16];
            padded[..BYTES].copy_from_slice(item);
            let unused = 128 - 8 * BYTES;
            let bits = if self.item.is_big_endian {
                u128::from_be_bytes(padded) >> unused
            } else {
                u128::from_le_bytes(padded)
            };
            *cell = Value::number(match (self.item.kind, BYTES) {
                (ItemKind::Bool, _) => f64::from(bits != 0),
                (ItemKind::Unsigned, _) => bits as u64 as f64,
                (ItemKind::Signed, _) => ((bits << unused) as i128 >> unused) as i64 as f64,
                (_, 2) => from_half(bits as u16),
                (_, 4) => f32::from_bits(bits as u32).into(),
                (_, 8) => f64::from_bits(bits as u64),
                _ => from_extended(bits),
            });
        }
    }
}

fn from_half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// The `long double` of x86: 80 bits, with the leading one written out.
fn from_extended(bits: u128) -> f64 {
    let (exponent, digits) = ((bits >> 64) as i32 & 0x7FFF, bits as u64);
    let scale = (exponent - 16383 - 63).clamp(-2000, 2000);
    let is_nan = exponent == 0x7FFF && digits << 1 != 0;
    let magnitude = if is_nan { f64::NAN } else { digits as f64 * 2f64.powi(scale / 2) * 2f64.powi(scale - scale / 2) };
    if bits >> 79 & 1 == 1 { -magnitude } else { magnitude }
}

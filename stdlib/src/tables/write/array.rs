//! Writes a table as a NumPy array of `float64`.

use extend_runtime::Outcome;
use extend_runtime::native::{Call, Cells};

use crate::io::whole::write_whole;

const BYTES_AT_ONCE: usize = 1 << 19;
/// The format wants the cells to start at a multiple of 64 bytes, and the longest shape fits in this many.
const HEADER_BYTES: usize = 128;
/// The only NaN that is written. The sign and payload of a computed one vary with the processor and the plan.
const NAN_BITS: u64 = 0x7FF8 << 48;

pub fn write(call: &Call, path: &[u8], cells: &Cells) -> Outcome<()> {
    let mut bytes = header(cells.rows(), cells.columns());
    write_whole(call, path, |sink| {
        for row in 0..cells.rows() {
            for column in 0..cells.columns() {
                let number = cells.get(row, column).as_number().filter(|number| !number.is_nan());
                bytes.extend_from_slice(&number.map_or(NAN_BITS, f64::to_bits).to_le_bytes());
                if bytes.len() >= BYTES_AT_ONCE {
                    sink(&bytes)?;
                    bytes.clear();
                }
            }
        }
        sink(&bytes)
    })
}

fn header(rows: usize, columns: usize) -> Vec<u8> {
    let mut bytes = b"\x93NUMPY\x01\x00".to_vec();
    let length = HEADER_BYTES - bytes.len() - size_of::<u16>();
    bytes.extend((length as u16).to_le_bytes());
    bytes.extend(format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns}, ), }}").bytes());
    bytes.resize(HEADER_BYTES - 1, b' ');
    bytes.push(b'\n');
    bytes
}

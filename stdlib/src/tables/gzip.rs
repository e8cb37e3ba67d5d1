//! Unpacks a gzipped file into memory, unless it would not fit there.

use std::io::{self, Read};

use extend_runtime::Outcome;
use extend_runtime::native::Call;
use flate2::bufread::MultiGzDecoder;

use super::source::{Remark, Source};

pub const SIGNATURE: &[u8] = b"\x1f\x8b";
/// Deflate cannot shrink anything more than this.
const GREATEST_RATIO: usize = 1032;

pub fn unpack(call: &Call, file: Source) -> Outcome<Source> {
    // The other half is left for the cells.
    let room = call.memory() / 2;
    call.reserve(file.length)?;
    let bytes = call.detached(|| unpacked(&file.read(0..file.length)?, room));
    let bytes = bytes.map_err(|remark| file.error(call, remark))?;
    Ok(Source::in_memory(file.name, bytes))
}

fn unpacked(packed: &[u8], room: usize) -> Result<Vec<u8>, Remark> {
    let too_large = || {
        Remark::new(format!("it unpacks to more than {} MB, which is too much for the memory", room >> 20))
            .hint("unpack it with `gunzip`: a plain file is not held in memory while it is read")
    };
    let damaged = |error: io::Error| match error.kind() {
        io::ErrorKind::OutOfMemory => too_large(),
        _ => Remark::new(format!("it is gzipped, but is damaged or cut short ({error})")),
    };
    let mut bytes = Vec::new();
    // The size that gzip records wraps at 4 GB and may be false. Counting takes no memory, and ends at the limit.
    if packed.len().saturating_mul(GREATEST_RATIO) > room {
        let size = each_part(packed, room, |_| Ok(())).map_err(damaged)?;
        extend_runtime::fallibly(|| bytes.try_reserve_exact(size)).map_err(|_| too_large())?;
    }
    let keep = |part: &[u8]| {
        extend_runtime::fallibly(|| bytes.try_reserve(part.len()))?;
        bytes.extend_from_slice(part);
        Ok(())
    };
    each_part(packed, room, keep).map_err(damaged)?;
    Ok(bytes)
}

/// Hands on the unpacked bytes a part at a time, and counts them.
fn each_part(packed: &[u8], room: usize, mut take: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<usize> {
    let (mut decoder, mut part, mut size) = (MultiGzDecoder::new(packed), vec![0; 256 << 10], 0);
    while size <= room {
        match decoder.read(&mut part)? {
            0 => return Ok(size),
            length => take(&part[..length]).map(|()| size += length)?,
        }
    }
    Err(io::ErrorKind::OutOfMemory.into())
}

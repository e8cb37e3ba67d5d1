//! Where the cells of a sweep go before the ring forgets them.

use parking_lot::Mutex;

use crate::abi::status;
use crate::exec::tally::Tally;
use crate::geometry::Rect;
use crate::value::{Block, RawBlock, Value};

/// Where the wanted cells of one sweep go.
pub struct Sink<'a>(Target<'a>);

enum Target<'a> {
    Block(RawBlock),
    /// Each thread adds its cells to a copy of the first, and that to the second.
    Tally(&'a Tally, &'a Mutex<Tally>),
}

impl<'a> Sink<'a> {
    /// # Safety
    /// The block is of the rectangle that is swept to, and is memory that nothing but this sink uses while it lasts.
    pub unsafe fn block(block: RawBlock) -> Self {
        Self(Target::Block(block))
    }

    /// Adds the cells to `total`, an aggregate that ignores their order. `empty` is one of the same kind.
    pub fn tally(empty: &'a Tally, total: &'a Mutex<Tally>) -> Self {
        Self(Target::Tally(empty, total))
    }
}

/// One thread's end of a [`Sink`].
pub struct Outlet<'a> {
    target: &'a Target<'a>,
    tally: Option<Tally>,
    status: u64,
}

impl<'a> Outlet<'a> {
    pub fn new(Sink(target): &'a Sink) -> Self {
        let tally = if let Target::Tally(empty, _) = target { Some(Tally::clone(empty)) } else { None };
        Self { target, tally, status: 0 }
    }

    pub fn block(&mut self, block: &Block) {
        self.note_status(block);
        match (self.target, &mut self.tally) {
            // SAFETY: each cell is sent once, by the thread that computed it.
            (Target::Block(to), _) => unsafe { to.copy_from(block) },
            (_, Some(tally)) => tally.add_blocks(block, block),
            _ => {}
        }
    }

    /// Takes wanted cells that lie in a slanting line, of which `at` are the first two.
    pub fn diagonal(&mut self, cells: &[Value], at: [Rect; 2]) {
        let line = Block::new(cells, Rect::sized(1, cells.len() as i64));
        let Target::Block(to) = self.target else { return self.block(&line) };
        let [first, second] = at.map(|cell| to.address(cell.rows.start, cell.columns.start));
        let column_stride = (second.addr().wrapping_sub(first.addr()) as i64) / size_of::<Value>() as i64;
        self.note_status(&line);
        // SAFETY: the cells are wanted, and so are inside the block. Each is sent once.
        unsafe { RawBlock { first, column_stride, ..line.raw() }.copy_from(&line) };
    }

    fn note_status(&mut self, block: &Block) {
        if !block.has_only_numbers() {
            self.status |= status::MIXED | if block.is_known() { 0 } else { status::INCOMPLETE };
        }
    }

    /// Returns the status of the cells that were sent.
    pub fn close(self) -> u64 {
        if let (Target::Tally(_, total), Some(tally)) = (self.target, &self.tally) {
            total.lock().append(tally);
        }
        self.status
    }
}

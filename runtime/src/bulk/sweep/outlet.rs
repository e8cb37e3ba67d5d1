//! Where the cells of a sweep go before the ring forgets them.

use crate::abi::status;
use crate::aggregate::Tally;
use crate::range::{Block, Rect};
use crate::value::Value;
use parking_lot::Mutex;

/// Where the wanted cells go.
pub enum Sink<'a> {
    Block(Block),
    /// An aggregate that ignores the order of its cells. Parts are added to a copy of the first, then to the second.
    Tally(&'a Tally, &'a Mutex<Tally>),
}

/// One thread's end of a [`Sink`].
pub struct Outlet<'a> {
    sink: &'a Sink<'a>,
    tally: Option<Tally>,
    status: u64,
}

impl<'a> Outlet<'a> {
    pub fn new(sink: &'a Sink) -> Self {
        let tally = if let Sink::Tally(empty, _) = sink { Some(Tally::clone(empty)) } else { None };
        Self { sink, tally, status: 0 }
    }

    pub fn block(&mut self, block: &Block) {
        if !block.has_only_numbers() {
            self.status |= status::MIXED | if block.is_known() { 0 } else { status::INCOMPLETE };
        }
        match (self.sink, &mut self.tally) {
            // SAFETY: each cell is sent once, by the thread that computed it.
            (Sink::Block(to), _) => unsafe { to.copy_from(block) },
            (_, Some(tally)) => tally.add_blocks(block, block),
            _ => {}
        }
    }

    /// Cells that lie in a line, of which `at` are the first two.
    pub fn diagonal(&mut self, cells: &[Value], at: [Rect; 2]) {
        let line = Block::over(cells.as_ptr().cast_mut(), Rect::sized(1, cells.len() as i64), false);
        let Sink::Block(to) = self.sink else { return self.block(&line) };
        let [first, second] = at.map(|cell| to.address(cell.rows.start, cell.columns.start));
        let column_stride = (second.addr().wrapping_sub(first.addr()) as i64) / size_of::<Value>() as i64;
        let along = Sink::Block(Block { first, column_stride, ..line });
        let mut outlet = Outlet::new(&along);
        outlet.block(&line);
        self.status |= outlet.status;
    }

    pub fn close(self) -> u64 {
        if let (Sink::Tally(_, total), Some(tally)) = (self.sink, &self.tally) {
            total.lock().append(tally);
        }
        self.status
    }
}

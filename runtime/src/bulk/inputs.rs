//! Gets the inputs of one tile ready: computed if they are fused, and laid out as the kernel expects.

use smallvec::SmallVec;

use super::pass::{Hand, Stopped};
use super::plan::{Keeping, Node, NodeId, Plan, Reader};
use super::scratch::Scratch;
use super::stage::Stage;
use crate::range::{Block, Interval, Rect};
use crate::tuning::census;
use crate::worker::Worker;

pub struct Inputs {
    pub blocks: SmallVec<[Block; 6]>,
    /// Whether all that the fast kernel reads without looking is there, and is Numbers.
    pub suit_fast: bool,
    _memory: SmallVec<[Scratch; 4]>,
}

impl Hand<'_> {
    /// The inputs for computing a rectangle of a node's domain.
    pub fn inputs(&mut self, node: &Node, stage: &Stage, rect: Rect) -> Result<Inputs, Stopped> {
        let footprint = stage.footprint(rect, |_| true);
        let source_of = |input: usize| node.sources[stage.kernel.inputs[input].capture];
        let mut memory = SmallVec::new();
        let mut fused = SmallVec::<[(NodeId, Block); 4]>::new();
        for source in stage.in_stores(&footprint).filter_map(|(input, _)| source_of(input)) {
            if self.pass.plan.nodes[source].keeping == Keeping::Fused && fused.iter().all(|(other, _)| *other != source)
            {
                let parts = stage.in_stores(&footprint).filter(|(input, _)| source_of(*input) == Some(source));
                let (scratch, block) =
                    self.compute(source, parts.fold(Rect::default(), |all, (_, part)| all.join(part)))?;
                memory.push(scratch);
                fused.push((source, block));
            }
        }

        let mut blocks = SmallVec::<[Block; 6]>::new();
        for (input, &wanted) in footprint.iter().enumerate() {
            let block = match source_of(input) {
                Some(source) => {
                    let found = fused.iter().find(|(other, _)| *other == source);
                    found.map_or(self.pass.plan.nodes[source].block, |(_, block)| *block)
                }
                None => Block::default(),
            };
            let block = stage.present(input, block);
            blocks.push(match stage.needs_copy(input, &block) {
                Some(by_columns) => {
                    let (scratch, copy) = copy_of(&block.within(wanted), by_columns).ok_or(Stopped)?;
                    memory.push(scratch);
                    copy
                }
                None => block,
            });
        }
        let is_ready = |(block, rect): (&Block, Rect)| block.rect.covers(rect) && block.within(rect).has_only_numbers();
        let suit_fast = blocks.iter().zip(stage.unchecked_footprint(rect)).all(is_ready);
        Ok(Inputs { blocks, suit_fast, _memory: memory })
    }
}

impl Plan {
    /// Lays a node's block out the other way, once, if its readers would otherwise copy it several times over.
    pub fn suit_readers(&mut self, worker: &Worker, id: NodeId) {
        let node = &mut self.nodes[id];
        let (block, by_columns) = (node.block, node.block.has_dense_rows());
        if block.transposed().has_dense_rows() == by_columns {
            return;
        }
        let cells = |reader: &Reader| reader.samples[0].cells().saturating_mul(reader.tiles);
        let wanting = |way: bool| {
            node.readers.iter().filter(|reader| reader.by_columns == Some(way)).map(cells).fold(0, i64::saturating_add)
        };
        if node.store.history.note_copying(wanting(by_columns) - wanting(!by_columns)) < 2 * block.rect.cells() {
            return;
        }
        census("laid out anew");
        node.store.history.note_copying(-2 * block.rect.cells());
        if node.store.frame().is_some() || block.rect != node.store.whole().bounds() || !block.is_numeric {
            if let Some((scratch, copy)) = worker.detached(|| copy_of(&block, by_columns)) {
                (node.scratch, node.block) = (Some(scratch), copy);
            }
        } else if let Some(copy) = worker.speculate(None, || node.store.lay_out(worker, &block, by_columns)) {
            worker.pin_object(copy.first);
            node.block = copy;
        }
    }
}

fn copy_of(block: &Block, by_columns: bool) -> Option<(Scratch, Block)> {
    let (scratch, copy) = Scratch::block(block.rect, by_columns)?;
    // SAFETY: the copy is new.
    unsafe { copy.copy_from(block) };
    Some((scratch, Block { is_numeric: block.is_numeric, ..copy }))
}

impl Stage {
    /// An input as the kernel sees it, from a block of its store.
    pub(super) fn present(&self, input: usize, block: Block) -> Block {
        let captured = &self.captured[self.kernel.inputs[input].capture];
        let mut block = match self.input_range(input) {
            Some(range) => range.view(block),
            None => Block::over(
                std::ptr::from_ref(&captured.value).cast_mut(),
                Rect::sized(captured.size[0], captured.size[1]),
                false,
            ),
        };
        let every_index = Interval::new(0, i32::MAX.into());
        let [one_row, one_column] = self.repeated_axes(input).map(|repeats| repeats && !block.rect.is_empty());
        if one_row {
            (block.rect.rows, block.row_stride) = (every_index, 0);
        }
        if one_column {
            (block.rect.columns, block.column_stride) = (every_index, 0);
        }
        block
    }

    /// Whether the kernel wants the store of an input to lie by columns, if it matters.
    pub(super) fn preference(&self, input: usize) -> Option<bool> {
        let [rows, columns] = self.kernel.inputs[input].is_dense;
        (rows != columns).then_some((rows != 0) != self.input_range(input)?.is_transposed)
    }

    /// If the kernel cannot read an input as it lies: whether it wants it by columns.
    fn needs_copy(&self, input: usize, block: &Block) -> Option<bool> {
        match self.kernel.inputs[input].is_dense {
            [0, 0] => None,
            [0, _] => (!block.has_dense_rows()).then_some(false),
            _ => (!block.transposed().has_dense_rows()).then_some(true),
        }
    }
}

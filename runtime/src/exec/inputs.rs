//! Gets the inputs of one tile ready: computed if they are fused, and laid out as the kernel expects.

use std::marker::PhantomData;

use smallvec::SmallVec;

use super::pass::{PassThread, Stopped};
use super::scratch::Tile;
use crate::geometry::Rect;
use crate::plan::{Keeping, NodeId, Stage};
use crate::value::{Block, RawBlock};

pub struct Inputs<'a> {
    /// For each input, cells that are in `_tiles` or are borrowed from the pass.
    pub blocks: SmallVec<[RawBlock; 6]>,
    /// Whether all that the fast kernel reads without looking is there, and is Numbers.
    pub suit_fast: bool,
    _tiles: SmallVec<[Tile<'static>; 4]>,
    _borrowed: PhantomData<Block<'a>>,
}

impl<'a> PassThread<'a> {
    /// The inputs for computing a rectangle of a node's domain.
    pub fn inputs(&mut self, id: NodeId, rect: Rect) -> Result<Inputs<'a>, Stopped> {
        let (pass, node, stage) = (self.pass, &self.pass.nodes[id], self.pass.stage(id)?);
        // A scalar kernel has all of its inputs from the start of the pass.
        let footprint = if stage.is_scalar() { SmallVec::new() } else { stage.footprint(rect, |_| true) };
        let (mut fused, mut tiles) = (SmallVec::<[NodeId; 4]>::new(), SmallVec::<[Tile; 4]>::new());
        for source in stage.in_stores(&footprint).filter_map(|(input, _)| node.source_of(input)) {
            if pass.plan.steps[source].keeping == Keeping::Fused && !fused.contains(&source) {
                let parts = stage.in_stores(&footprint).filter(|(input, _)| node.source_of(*input) == Some(source));
                tiles.push(self.compute_fused(source, parts.fold(Rect::default(), |all, (_, part)| all.join(part)))?);
                fused.push(source);
            }
        }

        let (mut blocks, mut suit_fast) = (SmallVec::new(), true);
        for (input, (&wanted, unchecked)) in footprint.iter().zip(stage.unchecked_footprint(rect)).enumerate() {
            let cells = |source| fused.iter().position(|&it| it == source).map_or(&pass.cells[source], |at| &tiles[at]);
            let block = present(stage, input, node.source_of(input).map(|id| cells(id).block()).unwrap_or_default());
            let copy = needs_copy(stage, input, &block)
                .map(|by_columns| Tile::copy_of(&block.within(wanted), by_columns, &pass.plan.model).ok_or(Stopped))
                .transpose()?;
            let block = copy.as_ref().map_or(block, Tile::block);
            suit_fast = suit_fast && block.rect().covers(unchecked) && block.within(unchecked).has_only_numbers();
            blocks.push(block.raw());
            tiles.extend(copy);
        }
        Ok(Inputs { blocks, suit_fast, _tiles: tiles, _borrowed: PhantomData })
    }
}

/// An input as the kernel sees it, given a block of its store. An input that is no Range is its own one cell.
pub fn present<'a>(stage: &'a Stage, input: usize, block: Block<'a>) -> Block<'a> {
    let captured = &stage.captured()[stage.kernel.inputs[input].capture];
    let block = match stage.input_view(input) {
        Some(view) => block.seen_through(view),
        None if captured.size == [1, 1] => Block::new(std::slice::from_ref(&captured.value), Rect::at(0, 0)),
        None => Block::default(),
    };
    block.repeating(stage.repeated_axes(input))
}

/// If the kernel cannot read an input as it lies: whether it wants it by columns.
fn needs_copy(stage: &Stage, input: usize, block: &Block) -> Option<bool> {
    let [rows, columns] = stage.kernel.inputs[input].is_dense;
    (rows != 0 || columns != 0).then_some(rows != 0).filter(|&by_columns| !block.is_dense(by_columns))
}

//! Gets the inputs of one tile ready: computed if they are fused, and laid out as the kernel expects.

use std::marker::PhantomData;

use smallvec::SmallVec;

use super::members::{Members, Owner};
use super::pass::{PassThread, Stopped};
use super::scratch::Tile;
use crate::geometry::Rect;
use crate::plan::{BLOCK_INPUTS, NodeId, Stage};
use crate::value::{Block, RawBlock};

pub struct Inputs<'a> {
    /// For each input, cells that are in `_copies` or `_members`, or are borrowed.
    pub blocks: SmallVec<[RawBlock; 6]>,
    /// Whether all that the fast kernel reads without looking is there, and is Numbers.
    pub suit_fast: bool,
    _copies: SmallVec<[Tile<'static>; 1]>,
    _members: Option<Members<'a>>,
    _borrowed: PhantomData<Block<'a>>,
}

impl<'a> PassThread<'a> {
    /// The inputs for computing a rectangle of the domain of a node that is a scope.
    pub fn inputs(&mut self, id: NodeId, rect: Rect) -> Result<Inputs<'a>, Stopped> {
        self.hosting_inputs(id, rect, None)
    }

    /// The same, and computes the parts of hosted nodes that the tile owns.
    pub fn hosting_inputs(&mut self, id: NodeId, rect: Rect, owner: Option<Owner>) -> Result<Inputs<'a>, Stopped> {
        let footprint = self.pass.stage(id)?.tile_footprint(rect);
        let members = self.members(id, self.pass.nodes[id].reads(&footprint), owner)?;
        let Inputs { blocks, suit_fast, _copies, .. } = self.present(id, rect, &members)?;
        Ok(Inputs { blocks, suit_fast, _copies, _members: Some(members), _borrowed: PhantomData })
    }

    /// The inputs of any node, given the members that have been computed for its tile.
    pub fn present<'m>(&self, id: NodeId, rect: Rect, members: &'m Members) -> Result<Inputs<'m>, Stopped>
    where
        'a: 'm,
    {
        let (pass, node, stage) = (self.pass, &self.pass.nodes[id], self.pass.stage(id)?);
        let (mut blocks, mut copies, mut suit_fast) = (SmallVec::<[RawBlock; 6]>::new(), SmallVec::new(), true);
        // A scalar kernel has all of its inputs from the start of the pass.
        for (input, unchecked) in stage.unchecked_footprint(rect).into_iter().enumerate().filter(|_| !stage.is_scalar())
        {
            let cells = |source| match pass.overwritten.filter(|it| (it.id, it.source) == (id, source)) {
                Some(old) => match old.saved.iter().find(|saved| saved.0 == input) {
                    Some((_, copy)) => copy.block(),
                    // SAFETY: only this tile writes these cells, and it writes each after it has last read it.
                    None => unsafe { old.cells.within(rect).assume_written(old.is_numeric) },
                },
                None => members.block(source).unwrap_or_else(|| pass.cells[source].block()),
            };
            let block = present(stage, input, node.source_of(input).map(cells).unwrap_or_default());
            let wanted = || block.within(stage.tile_footprint(rect)[input]);
            let copy = needs_copy(stage, input, &block)
                .map(|by_columns| Tile::copy_of(&wanted(), by_columns, &pass.plan.model).ok_or(Stopped))
                .transpose()?;
            let block = copy.as_ref().map_or(block, Tile::block);
            suit_fast = suit_fast && block.rect().covers(unchecked) && block.within(unchecked).has_only_numbers();
            blocks.push(block.raw());
            copies.extend(copy);
        }
        if let Some(summary) = stage.summary().filter(|_| pass.plan.steps[id].is_relayed) {
            pass.events.used("relayed summary");
            // SAFETY: these are blocks that have been written, of the members or of the copies.
            let lines = [0, 1].map(|input| unsafe { RawBlock::assume_written(blocks[input], false) });
            let relayed = pass.relays.pass_on((id, summary), (self.position, rect.columns), lines, &pass.plan.model);
            for (input, tile) in BLOCK_INPUTS.into_iter().zip(relayed.ok_or(Stopped)?) {
                blocks[input] = tile.block().raw();
                copies.push(tile);
            }
        }
        Ok(Inputs { blocks, suit_fast, _copies: copies, _members: None, _borrowed: PhantomData })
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

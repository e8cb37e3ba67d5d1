//! How each node is read: the demand on it, as it is passed down from its readers.

use smallvec::SmallVec;

use super::{Node, NodeId, Stage};
use crate::geometry::Rect;

/// All that is asked of one node.
#[derive(Clone, Default)]
pub struct Reads {
    pub need: Rect,
    /// About how many cells its readers are sure to read, if their own cells are needed.
    pub sure: i64,
    /// About how many cells its readers will read at most.
    pub wanted: i64,
    /// Whether the cells of some reader are themselves only a guess.
    pub is_behind_guess: bool,
    pub readers: SmallVec<[Reader; 2]>,
    /// Whether it is read from outside the plan.
    pub is_root: bool,
    pub must_be_stored: bool,
}

/// How a node is read by another, or by the demand itself.
#[derive(Clone, Copy)]
pub struct Reader {
    /// What is read for a typical tile, and for the next.
    pub samples: [Rect; 2],
    /// What is read for the first tile. Two reads that meet in the middle, such as a cell and its mirror image, are far
    /// apart there.
    pub corner: Rect,
    pub tiles: i64,
    /// How many fused nodes lie between, or `None` if this one may not be fused.
    pub depth: Option<usize>,
    /// Whether the reader's result will be stored, so that this node will not be asked again on its behalf.
    pub is_final: bool,
    /// Whether the reader wants the cells to lie by columns, if it matters.
    pub by_columns: Option<bool>,
}

impl Reads {
    /// Adds a demand from outside the plan.
    pub fn demand(&mut self, rect: Rect, reader: Reader) {
        self.need = self.need.join(rect);
        self.sure = self.sure.saturating_add(rect.cells());
        self.wanted = self.wanted.saturating_add(rect.cells());
        self.readers.push(reader);
        self.is_root = true;
    }

    /// Whether most of the need would be computed although no reader is sure to read it.
    pub fn is_doubtful(&self) -> bool {
        self.need.cells() > self.sure.saturating_mul(2).saturating_add(64)
    }

    /// Adds what a node's kernel reads, when it computes `reach` as `own` describes, to the reads of its sources.
    pub fn pass_down(
        &self,
        node: &Node,
        stage: &Stage,
        reach: Rect,
        own: Reader,
        is_guess: bool,
        sources: &mut [Self],
    ) {
        let by_source = |rect: Rect, certain_only: bool| {
            let mut joined = SmallVec::<[(NodeId, Rect); 6]>::new();
            for (input, rect) in stage.in_stores(&stage.footprint(rect, |read| !certain_only || read.is_certain != 0)) {
                let Some(source) = node.source_of(input) else { continue };
                match joined.iter_mut().find(|(other, _)| *other == source) {
                    Some((_, all)) => *all = all.join(rect),
                    None => joined.push((source, rect)),
                }
            }
            joined
        };
        let (certain, samples) = (by_source(reach, true), own.samples.map(|sample| by_source(sample, false)));
        let corners = by_source(own.corner, false);
        let reads = reach.cells().saturating_mul(stage.fan_in()).saturating_mul(stage.kernel.planes as i64);
        for (id, rect) in by_source(reach, false) {
            let part = |rects: &[(NodeId, Rect)]| {
                rects.iter().find(|(other, _)| *other == id).map_or(Rect::default(), |found| found.1)
            };
            let source = &mut sources[id];
            source.need = source.need.join(rect);
            source.wanted = source.wanted.saturating_add(reads);
            source.is_behind_guess |= is_guess;
            if self.sure.saturating_mul(2) >= self.need.cells() {
                source.sure = source.sure.saturating_add(part(&certain).cells().min(reads));
            }
            let inputs = (0..stage.kernel.inputs.len()).filter(|&input| node.source_of(input) == Some(id));
            let by_columns = inputs.filter_map(|input| stage.preference(input)).next();
            let (samples, corner) = ([part(&samples[0]), part(&samples[1])], part(&corners));
            source.readers.push(Reader { samples, corner, by_columns, ..own });
        }
    }

    /// How many more cells its readers would copy to have them lie one way than the other.
    pub fn copying(&self, to_columns: bool) -> i64 {
        let cells = |reader: &Reader| reader.samples[0].cells().saturating_mul(reader.tiles);
        let wanting = |way: bool| {
            self.readers.iter().filter(|reader| reader.by_columns == Some(way)).map(cells).fold(0, i64::saturating_add)
        };
        wanting(to_columns) - wanting(!to_columns)
    }
}

impl Node {
    /// The node that one of the kernel's inputs is a view of.
    pub fn source_of(&self, input: usize) -> Option<NodeId> {
        self.sources[self.stage.as_ref()?.kernel.inputs[input].capture]
    }
}

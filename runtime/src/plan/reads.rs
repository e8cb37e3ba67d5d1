//! How each node is read: the demand on it, as it is passed down from its readers.

use smallvec::SmallVec;

use super::{BLOCK_INPUTS, Footprint, Node, NodeId, Scope, Stage, Step, skew};
use crate::cost::Risk;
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
    /// One for each scope that reads it.
    pub readers: SmallVec<[Reader; 2]>,
    /// How many cells its readers would copy if it did not lie by rows, and if it did not lie by columns.
    copied: [i64; 2],
    /// Whether it is read from outside the plan.
    pub is_root: bool,
    pub must_be_stored: bool,
    /// Whether later plans will be given its cells even if it is not stored.
    pub is_lent: bool,
    /// Whether it must have a pass of its own.
    pub is_apart: bool,
}

/// How a node is read by all that is in one scope.
#[derive(Clone, Copy)]
pub struct Reader {
    pub scope: Scope,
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
    /// If the scope is a skewed pass, the axis of its lanes.
    pub skewed: Option<usize>,
}

impl Reader {
    /// The same reader, if it also reads these for its two typical tiles and for its first.
    pub fn with(self, [typical, next, first]: [Rect; 3]) -> Self {
        Self {
            samples: [self.samples[0].join(typical), self.samples[1].join(next)],
            corner: self.corner.join(first),
            ..self
        }
    }
}

impl Reads {
    /// Adds a demand from outside the plan.
    pub fn demand(&mut self, rect: Rect, reader: Reader) {
        self.need = self.need.join(rect);
        self.sure = self.sure.saturating_add(rect.cells());
        self.wanted = self.wanted.saturating_add(rect.cells());
        self.add(reader);
        self.is_root = true;
    }

    fn add(&mut self, new: Reader) {
        let Some(reader) = self.readers.iter_mut().find(|reader| reader.scope == new.scope) else {
            return self.readers.push(new);
        };
        let (depth, is_final) = (reader.depth.zip(new.depth).map(|(a, b)| a.max(b)), reader.is_final && new.is_final);
        *reader = Reader { depth, is_final, ..reader.with([new.samples[0], new.samples[1], new.corner]) };
    }

    /// Whether most of the need would be computed although no reader is sure to read it.
    pub fn is_doubtful(&self) -> bool {
        self.need.cells() > self.sure.saturating_mul(2).saturating_add(64)
    }

    /// Adds what a node's kernel reads, when it takes its step in the scopes of `own`, to the reads of its sources.
    pub fn pass_down(&self, node: &Node, stage: &Stage, step: &Step, own: &[Reader], sources: &mut [Self]) {
        let (reach, is_guess) = (step.route.reach, step.risk != Risk::Sure);
        let is_relayed = |id| step.is_relayed && BLOCK_INPUTS.iter().any(|&input| node.source_of(input) == Some(id));
        let by_source = |rect: Rect, certain_only: bool| {
            let mut joined = SmallVec::<[(NodeId, Rect); 6]>::new();
            for (source, rect) in node.reads(&stage.footprint(rect, |read| !certain_only || read.is_certain != 0)) {
                match joined.iter_mut().find(|(other, _)| *other == source) {
                    Some((_, all)) => *all = all.join(rect),
                    None => joined.push((source, rect)),
                }
            }
            joined
        };
        let certain = by_source(reach, true);
        let all = by_source(reach, false);
        // In a small plan the one tile is the whole.
        let for_tile = |tile: Rect| if tile == reach { all.clone() } else { by_source(tile, false) };
        let for_tiles = |own: &Reader| [own.samples[0], own.samples[1], own.corner].map(for_tile);
        let for_tiles: SmallVec<[_; 1]> = own.iter().map(for_tiles).collect();
        let reads = reach.cells().saturating_mul(stage.fan_in()).saturating_mul(stage.kernel.planes as i64);
        for &(id, rect) in all.iter().filter(|(id, _)| !is_relayed(*id)) {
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
            for (&own, rects) in own.iter().zip(&for_tiles) {
                let [typical, next, corner] = rects.each_ref().map(|rects| part(rects));
                if let Some(copied) = by_columns.map(|way| &mut source.copied[usize::from(way)]) {
                    *copied = copied.saturating_add(typical.cells().saturating_mul(own.tiles));
                }
                let depth = own.depth.filter(|_| own.skewed.is_none() || skew::offsets(node, id).is_some());
                source.add(Reader { samples: [typical, next], corner, depth, ..own });
            }
        }
    }

    /// How many more cells its readers would copy to have them lie one way than the other.
    pub fn copying(&self, to_columns: bool) -> i64 {
        self.copied[usize::from(to_columns)] - self.copied[usize::from(!to_columns)]
    }
}

impl Node {
    /// A footprint of its kernel as rectangles of the nodes that it reads.
    pub fn reads(&self, footprint: &Footprint) -> impl Iterator<Item = (NodeId, Rect)> {
        let rects = self.stage.iter().flat_map(|stage| stage.in_stores(footprint));
        rects.filter_map(|(input, rect)| Some((self.source_of(input)?, rect)))
    }

    /// The node that one of the kernel's inputs is a view of.
    pub fn source_of(&self, input: usize) -> Option<NodeId> {
        self.sources[self.stage.as_ref()?.kernel.inputs[input].capture]
    }
}

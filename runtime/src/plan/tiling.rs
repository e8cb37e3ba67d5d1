//! How a rectangle is cut into the tiles that threads take, each small enough for the cache.

use std::fmt;

use super::Stage;
use crate::cost::{Model, Work};
use crate::geometry::{Interval, Rect};

/// Cells in a tile of a cheap kernel. Getting a tile ready takes as long as a few thousand cells, so it has more where
/// that leaves enough tiles for the threads.
const USUAL_CELLS: i64 = 4096;
const LARGEST_PLAIN: i64 = 16 << 10;
/// Costly cells come in many small tiles, so that threads end together, but this much work repays getting one ready.
const LEAST_WORK: Work = 400_000;
/// A tile whose halo is computed again by its neighbours is larger. With one lazy range below it, it has these
/// cells and lanes at most.
const SHALLOW_STENCIL_CELLS: i64 = 12 << 10;
const WIDEST_SHALLOW: i64 = 1024;
/// With more, this many of them fit the cache, and the widest has about this many steps.
const STENCILS_IN_CACHE: usize = 3;
const STENCIL_STEPS: i64 = 48;
/// No cache holds a useful part of more cells than this.
const LARGEST_CACHED: i64 = 32 << 20;
/// The most that a tile should read of one input, where a smaller tile would read less.
const MOST_READ: i64 = 16 << 10;

#[derive(Clone, Copy)]
pub struct Tiling {
    rect: Rect,
    rows: i64,
    columns: i64,
    /// Whether the tiles were shaped for stencils to be fused into them.
    is_for_fusion: bool,
    /// Whether they are so tall that they must be gone through in slices.
    is_skewed: bool,
}

impl Tiling {
    pub fn new(rect: Rect, rows: i64, columns: i64) -> Self {
        let (rows, columns) = (rows.clamp(1, rect.rows.len().max(1)), columns.clamp(1, rect.columns.len().max(1)));
        Self { rect, rows, columns, is_for_fusion: false, is_skewed: false }
    }

    pub fn skewed(rect: Rect, rows: i64, columns: i64) -> Self {
        Self { is_for_fusion: true, is_skewed: true, ..Self::new(rect, rows, columns) }
    }

    /// Tiles of the usual size that follow each other in row-major order.
    pub fn plain(rect: Rect, model: &Model) -> Self {
        let cells = model.scaled(USUAL_CELLS, 40);
        Self::new(rect, cells / rect.columns.len().max(1), cells)
    }

    /// Tiles that are this long along the rows, with several rows where those are short. Unless the rectangle has fewer,
    /// each has at least `least_rows`.
    pub fn of_lines(rect: Rect, length: i64, least_rows: i64) -> Self {
        let rows = (length.min(LARGEST_PLAIN) / rect.columns.len().max(1)).max(least_rows);
        Self::new(rect, rect.rows.piece_count((rect.rows.len() / rows).max(1)), length)
    }

    /// If the rectangle is a row or a column, makes the tiles this long, unless that is 0 or threads would go without.
    pub fn lengthened(self, length: i64, model: &Model) -> Self {
        let is_vector = self.rect.rows.len() == 1 || self.rect.columns.len() == 1;
        if !is_vector || length == 0 || length * model.threads > self.rect.cells() {
            return self;
        }
        Self::new(self.rect, length, length)
    }

    /// Tiles for a kernel without recurrences. `layers` is the length of the chain of lazy ranges that it heads.
    pub fn for_map(stage: &Stage, rect: Rect, layers: usize, model: &Model) -> Self {
        let (kernel, lanes_are_rows) = (stage.kernel, stage.schedule().lane_axis == 0);
        let upright = |rect: Rect| if lanes_are_rows { rect.transposed() } else { rect };
        let Rect { rows: steps, columns: lanes } = upright(rect);
        let tiling = |steps: i64, lanes: i64| {
            if lanes_are_rows { Self::new(rect, lanes, steps) } else { Self::new(rect, steps, lanes) }
        };
        if kernel.is_split != [0, 0] {
            let (across, along) = (steps.len(), Self::for_map_domain(stage, stage.in_domain(rect), 1, model));
            return tiling(across, if lanes_are_rows { along.rows } else { along.columns });
        }
        let chosen =
            Self::for_map_domain(stage, rect, if steps.len() > 1 && lanes.len() > 1 { layers } else { 1 }, model);
        Self { rect, ..chosen }
    }

    fn for_map_domain(stage: &Stage, rect: Rect, layers: usize, model: &Model) -> Self {
        let (is_stencil, largest) = (
            layers > 2 || (layers > 1 && stage.has_halo()),
            (model.cache / size_of::<f64>() / STENCILS_IN_CACHE) as i64,
        );
        let (kernel, lanes_are_rows) = (stage.kernel, stage.schedule().lane_axis == 0);
        let least_lanes = if stage.is_scalar() { 1 } else { kernel.least_lanes.max(32) };
        let least_steps = if kernel.least_steps > 1 { model.scaled(16, 1) * kernel.least_steps } else { 1 };
        let width = if lanes_are_rows { rect.rows.len() } else { rect.columns.len() }.max(1);
        let shaped = |cells: i64| {
            let lanes = if is_stencil {
                cells.min(if layers > 2 { largest / STENCIL_STEPS } else { WIDEST_SHALLOW })
            } else {
                cells
            }
            .max(least_lanes);
            // The pieces are equal, so that the last is not too narrow for the fast kernel.
            let lanes = if lanes >= width { width } else { (width / (width / lanes) + 7) & -8 };
            let lanes = if stage.is_scalar() { lanes.min(cells.max(1)) } else { lanes };
            let steps = (cells / lanes).max(least_steps);
            if lanes_are_rows { Self::new(rect, lanes, steps) } else { Self::new(rect, steps, lanes) }
        };
        let mut cells = match () {
            () if stage.is_costly() => {
                let worth_starting = (LEAST_WORK / stage.cost()).min(rect.cells() / (8 * model.threads));
                (rect.cells() / (64 * model.threads)).max(worth_starting).min(USUAL_CELLS / 4)
            }
            () if is_stencil => (rect.cells() / (2 * model.threads))
                .clamp(USUAL_CELLS, if layers > 2 { largest } else { SHALLOW_STENCIL_CELLS }),
            () if model.tasks(rect.cells().saturating_mul(stage.cost())) == 1 => LARGEST_PLAIN,
            () => (rect.cells() / (4 * model.threads)).clamp(USUAL_CELLS, LARGEST_PLAIN),
        };
        if kernel.least_steps > 1 {
            cells = cells.max(width);
        }
        cells = model.scaled(cells, 40);
        let read = |tiling: Self| {
            let footprint = stage.footprint(tiling.sample(), |_| true);
            stage.in_stores(&footprint).map(|(_, rect)| rect.cells()).max().unwrap_or(0)
        };
        while stage.fan_in() > 8
            && read(shaped(cells)) > MOST_READ
            && read(shaped(cells / 2)) * 5 < read(shaped(cells)) * 3
        {
            cells /= 2;
        }
        Self { is_for_fusion: is_stencil, ..shaped(cells) }
    }

    /// The same size of tile, on a view of the same cells, but in row-major order.
    pub fn reordered(self, view: Rect, is_transposed: bool) -> Self {
        let (rows, columns) = if is_transposed { (self.columns, self.rows) } else { (self.rows, self.columns) };
        if rows > 1 && view.columns.len() <= 16 * USUAL_CELLS {
            let rows =
                rows.min((64 * USUAL_CELLS / view.columns.len()).max(if view.columns.len() < 64 { rows } else { 1 }));
            return Self::new(view, rows, view.columns.len());
        }
        Self::new(view, 1, columns)
    }

    pub fn rect(&self) -> Rect {
        self.rect
    }

    pub fn is_for_fusion(&self) -> bool {
        self.is_for_fusion
    }

    pub fn is_skewed(&self) -> bool {
        self.is_skewed
    }

    pub fn count(&self) -> i64 {
        self.rect.rows.piece_count(self.rows) * self.across()
    }

    fn across(&self) -> i64 {
        self.rect.columns.piece_count(self.columns)
    }

    pub fn tile(&self, index: i64) -> Rect {
        let (down, across) = (index / self.across(), index % self.across());
        Rect::new(self.rect.rows.piece(self.rows, down), self.rect.columns.piece(self.columns, across))
    }

    /// A typical tile, and the one after it.
    pub fn samples(&self) -> [Rect; 2] {
        let middle =
            self.rect.rows.piece_count(self.rows).saturating_sub(1) / 2 * self.across() + (self.across() - 1) / 2;
        [middle, (middle + 1).min(self.count() - 1)].map(|index| self.tile(index))
    }

    fn sample(&self) -> Rect {
        self.samples()[0]
    }

    /// Groups the tiles into tasks, given the work of them all, and whether a recurrence is fused into them.
    pub fn in_tasks(self, work: Work, has_sweep: bool, model: &Model) -> Tasks {
        let run = match model.tasks(work) {
            1 => self.count(),
            tasks => (self.count() / tasks).min(64),
        };
        Tasks { tiling: self, run: run.max(1), is_ordered: has_sweep || self.rect.cells() > LARGEST_CACHED }
    }
}

/// Tiles, in runs that a thread takes at once.
#[derive(Clone, Copy)]
pub struct Tasks {
    tiling: Tiling,
    run: i64,
    /// Whether threads take the tasks in order, rather than each a part of its own that stays in its cache.
    pub is_ordered: bool,
}

impl Tasks {
    /// The same tiles, taken one at a time and in order.
    pub fn singly(self) -> Self {
        Self { run: 1, is_ordered: true, ..self }
    }

    pub fn count(&self) -> usize {
        Interval::new(0, self.tiling.count()).piece_count(self.run) as usize
    }

    /// The indices of one task's tiles.
    pub fn tiles(&self, task: usize) -> Interval {
        Interval::new(0, self.tiling.count()).piece(self.run, task as i64)
    }

    pub fn tile(&self, index: i64) -> Rect {
        self.tiling.tile(index)
    }

    /// The rectangle that the tiles cover.
    pub fn rect(&self) -> Rect {
        self.tiling.rect
    }
}

impl fmt::Display for Tasks {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Tiling { rows, columns, .. } = self.tiling;
        write!(out, "{} tiles of {rows} × {columns} in {} tasks", self.tiling.count(), self.count())
    }
}

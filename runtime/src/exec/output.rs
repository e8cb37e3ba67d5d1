//! Where a kernel writes its cells, and a sweep reads its earlier steps.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};

use crate::geometry::Rect;
use crate::value::Value;

pub struct Output {
    /// Lane 0 of step 0 of plane 0, which need not itself be in the memory.
    pub origin: *mut Value,
    pub plane_stride: i64,
    pub step_stride: i64,
    pub step_mask: i64,
    /// The same for the mirrors, if the kernel has any: the distances between their planes, and between their lanes.
    pub mirror: *mut Value,
    pub mirror_strides: [i64; 2],
    /// The part of the domain that has room here.
    pub held: Rect,
    /// Steps before this may read a cell that is no Number.
    pub mixed_until: AtomicI64,
    /// Whether there is such a cell in a lane that the fast kernel never reads, which the above leaves out.
    pub has_mixed_border: AtomicBool,
    /// What a scalar kernel keeps from one step to the next.
    pub workspace: parking_lot::Mutex<super::scalar::Workspace>,
}

// SAFETY: no safe method follows the address.
unsafe impl Sync for Output {}

impl Output {
    pub fn new(origin: *mut Value, plane_stride: i64, step_stride: i64, step_mask: i64, held: Rect) -> Self {
        Self {
            origin,
            plane_stride,
            step_stride,
            step_mask,
            mirror: std::ptr::null_mut(),
            mirror_strides: [0; 2],
            held,
            mixed_until: AtomicI64::new(i64::MIN),
            has_mixed_border: AtomicBool::new(false),
            workspace: Default::default(),
        }
    }

    /// Whether all that has been written from a step on is Numbers.
    pub fn is_numeric_from(&self, step: i64) -> bool {
        step >= self.mixed_until.load(Relaxed) && !self.has_mixed_border.load(Relaxed)
    }

    pub fn address(&self, plane: usize, step: i64, lane: i64) -> *mut Value {
        let offset = plane as i64 * self.plane_stride + (step & self.step_mask) * self.step_stride + lane;
        self.origin.wrapping_offset(offset as isize)
    }
}

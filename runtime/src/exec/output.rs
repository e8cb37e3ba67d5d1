//! Where a kernel writes its cells, and a sweep reads its earlier steps.

use std::sync::atomic::AtomicI64;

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
    /// What a scalar kernel keeps from one step to the next.
    pub workspace: parking_lot::Mutex<super::scalar::Workspace>,
}

// SAFETY: no safe method follows the address.
unsafe impl Sync for Output {}

impl Output {
    pub fn new(origin: *mut Value, plane_stride: i64, step_stride: i64, step_mask: i64, held: Rect) -> Self {
        let (mixed_until, workspace) = (AtomicI64::new(i64::MIN), Default::default());
        let (mirror, mirror_strides) = (std::ptr::null_mut(), [0; 2]);
        Self { origin, plane_stride, step_stride, step_mask, mirror, mirror_strides, held, mixed_until, workspace }
    }

    pub fn address(&self, plane: usize, step: i64, lane: i64) -> *mut Value {
        let offset = plane as i64 * self.plane_stride + (step & self.step_mask) * self.step_stride + lane;
        self.origin.wrapping_offset(offset as isize)
    }
}

//! Kernels on the small fronts, which are most of a sparse factor.

pub mod aligned;
pub mod packed;
pub mod small_front;

//! Dense blocks of any size, on faer, for the dense backend and the fronts of the sparse one.
//!
//! Small blocks go to the kernels of `logqp_kernels::dense`, up to the sizes at which
//! `benches/blocks.rs` shows those to be 1.3 times as fast. Each thread calls faer on a fixed share of a
//! block, so results repeat. Without the feature `dense` there is no faer, and those kernels take all.

mod gemm;
mod ldlt;
#[cfg(feature = "dense")]
pub mod on_faer;

pub use gemm::{Workspace, rank_update};
pub use ldlt::eliminate;

use logqp_kernels::dense::{Block, Weights};
#[cfg(feature = "dense")]
use on_faer::perform;

/// A product takes this many columns of C, and this many of A, at a time. Its blocks then stay in the
/// second-level cache, which faer's own blocking would overrun.
const COLUMNS: usize = 192;
const DEPTH: usize = 128;
/// An odd number of cache lines, so that the entries of a row do not evict each other.
const STRIDE: usize = DEPTH + 8;

/// The numbers of room that a product needs for a C of this many `columns`.
pub fn room(columns: usize) -> usize {
    columns.min(COLUMNS) * STRIDE
}

/// What faer may be asked to do.
#[cfg_attr(not(feature = "dense"), allow(dead_code))]
enum Operation<'a> {
    RankUpdate { c: Block, a: Block, d: Weights, room: &'a mut Vec<f64> },
    Ldlt(Block),
    Divide { square: Block, rows: Block },
}

#[cfg(not(feature = "dense"))]
unsafe fn perform(_: Operation<'_>) -> bool {
    false
}

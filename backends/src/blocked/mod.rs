//! Dense blocks of any size, on faer, for the dense backend and the fronts of the sparse one.
//!
//! Small blocks go to the kernels of `logqp_kernels::dense`, up to the sizes at which
//! `benches/blocks.rs` shows those to be 1.3 times as fast. Each thread calls faer on a fixed share of a
//! block, so results repeat.

mod gemm;
mod ldlt;
pub mod on_faer;

pub use gemm::{Workspace, rank_update};
pub use ldlt::eliminate;

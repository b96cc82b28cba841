//! Kernels on small dense blocks, where a general library's dispatch and packing cost more than the
//! arithmetic. `benches/kernels.rs` compares them with faer's.

mod block;
mod gemm;
mod gemv;
mod ldlt;
mod microkernel;

pub use block::{Block, Weights};
pub use gemm::{Packs, Product};
pub use gemv::{add_columns, backward, dot_columns, forward};
pub use ldlt::eliminate;

//! Kernels on small dense blocks, where a general library's dispatch and packing cost more than the
//! arithmetic. `benches/blocks.rs` compares them with faer's.

mod block;
mod gemm;
mod gemv;
mod ldlt;
mod microkernel;

pub use block::{Block, Weights};
pub use gemm::Product;
pub use gemv::{add_columns, backward, backward_in, dot_columns, forward, forward_in};
pub use ldlt::{divide, eliminate, eliminate_slice};

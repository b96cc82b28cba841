//! Vectors, compensated sums and matrices, and the machine that they run on.

pub(crate) mod dense_input;
mod indices;
pub(crate) mod lanes;
pub(crate) mod matrix;
pub mod memory;
mod pages;
pub(crate) mod passes;
pub(crate) mod products;
pub mod simd;
pub(crate) mod sums;
pub mod team;
pub(crate) mod vector;

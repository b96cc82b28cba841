//! Vectors, compensated sums, sparse matrices and their products.

pub(crate) mod dense_input;
mod indices;
pub(crate) mod lanes;
pub(crate) mod matrix;
pub(crate) mod passes;
pub(crate) mod products;
pub(crate) mod sums;
pub(crate) mod vector;

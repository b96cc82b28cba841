//! Vectors, compensated sums and matrices.

pub(crate) mod matrix;
pub(crate) mod sums;
pub(crate) mod vector;

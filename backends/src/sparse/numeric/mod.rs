//! The numeric factorization, and the solves with it.

pub mod multifrontal;
pub mod simplicial;
mod simplicial_solve;
pub mod solve;

use super::symbolic::structure::Structure;

/// A finished factorization.
pub struct Factors<'a> {
    pub structure: &'a Structure,
    pub values: &'a [f64],
    pub inverse_d: &'a [f64],
    pub panels: &'a [f64],
}

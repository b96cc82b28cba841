//! Takes a linear program and an optimal point, or a basis, and returns an optimal basis.
//!
//! This crate is a part of `logqp`, which re-exports what is stable. Depend on that one.
//!
//! The program is: minimize cᵀx subject to Ax − r = 0, with bounds on x and on r. A *variable* is a column
//! of A, numbered from 0, or the activity r of a row, numbered from n. Nothing here checks an answer on the
//! user's problem; the caller does.

mod basis;
mod crossover;
mod dual;
mod form;
mod lines;
mod lu;
mod primal;
mod ranging;
mod ratio_test;
mod simplex;
mod tableau;

pub use basis::Place;
pub use form::{Columns, Vectors};
pub use ranging::Ranges;
pub use simplex::{End, Limits, Simplex};

/// For the benchmark of the factors.
#[doc(hidden)]
pub use {lines::Lines, lu::Lu};

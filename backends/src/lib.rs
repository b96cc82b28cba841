//! The linear algebra of logqp, one [`LinearBackend`](logqp_core::LinearBackend) a cargo feature.
//!
//! This crate is a part of `logqp`, which re-exports what is stable. Depend on that one.

mod auto;
#[cfg(any(feature = "dense", feature = "sparse"))]
pub mod blocked;
#[cfg(feature = "cholmod")]
mod cholmod;
#[cfg(any(feature = "dense", feature = "cholmod"))]
mod condensed;
#[cfg(feature = "dense")]
mod dense;
#[cfg(feature = "sparse")]
mod disjoint_sets;
#[cfg(feature = "iterative")]
mod handover;
#[cfg(feature = "iterative")]
mod iterative;
#[cfg(any(feature = "dense", feature = "sparse", feature = "cholmod"))]
mod memory;
#[cfg(feature = "mumps")]
mod mumps;
#[cfg(feature = "sparse")]
mod sparse;

pub use auto::{Auto, Purpose, create};
#[cfg(feature = "cholmod")]
pub use cholmod::Cholmod;
#[cfg(feature = "dense")]
pub use dense::Dense;
#[cfg(feature = "mumps")]
pub use mumps::{Mumps, Ranks};
#[cfg(feature = "sparse")]
pub use sparse::{Budget, DoubleDoubleLu, Excess, Sparse};

/// Whether a pivot is an ordinary number of the sign that its row of K calls for.
#[cfg(any(feature = "dense", feature = "sparse", feature = "cholmod"))]
#[inline(always)]
fn accepts(pivot: f64, positive: bool) -> bool {
    (f64::MIN_POSITIVE..f64::INFINITY).contains(&if positive { pivot } else { -pivot })
}

fn not_analyzed() -> logqp_core::BackendError {
    logqp_core::BackendError::Failed("the matrix has not been analyzed".into())
}

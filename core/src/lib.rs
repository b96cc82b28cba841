//! The core of logqp: problems, presolve, scaling, and the log-domain drivers above the
//! [`LinearBackend`] trait.
//!
//! This crate is a part of `logqp`, which re-exports what is stable. Depend on that one.
//!
//! Each module uses only those before it: `error`, `linalg`, `model`, `backend`, `prepare`,
//! `newton`, `verdict`, `active_set`, `drivers`, and `engine`, which is the pipeline.

mod active_set;
mod backend;
mod drivers;
mod engine;
mod error;
mod linalg;
mod model;
mod newton;
mod prepare;
mod verdict;

pub use backend::{Analysis, LinearBackend, NewtonMatrix, Resources};
#[doc(hidden)]
pub use engine::Engine;
pub use error::{BackendError, Error};
pub use linalg::dense_input::Order;
pub use linalg::matrix::Matrix;
pub use model::derivative::{Gradients, Tangent};
pub use model::problem::{INFINITE_BOUND, Problem, ProblemBuilder, Sense};
pub use model::settings::{Backend, Interrupt, Method, PaperSettings, Polish, Settings};
pub use model::solution::{
    Direction, NonConvexity, PathPoint, Phase, Progress, Residuals, Solution, Status,
};
pub use model::update::Update;

/// What the other crates of logqp share with this one. None of it is stable.
#[doc(hidden)]
pub mod internal {
    pub use crate::active_set::DenseLdlt;
    pub use crate::active_set::cost::{least_flops, suits_active_set};
    pub use crate::engine::Parts;
    pub use crate::linalg::vector::scrambled;
    pub use crate::model::problem::{cross, widen};
    pub use crate::model::resize::Resize;
    pub use crate::verdict::limits::Callback;
}

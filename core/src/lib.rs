//! The core of logqp: problems, presolve, scaling, and the log-domain drivers above the
//! [`LinearBackend`] trait.
//!
//! This crate is a part of `logqp`, which re-exports what is stable. Depend on that one.
//!
//! Each module uses only those before it: `error`, `linalg`, `model`, `backend`, `budget`, `prepare`,
//! `newton`, `verdict`, `methods`, `ladder`, `sensitivity` and `engine`. To follow a solve, start at
//! `ladder/rungs.rs`.

mod backend;
mod budget;
mod engine;
mod error;
mod ladder;
mod linalg;
mod methods;
mod model;
mod newton;
mod prepare;
mod sensitivity;
mod verdict;

pub use backend::{Analysis, LinearBackend, NewtonMatrix, Resources, Solves};
#[doc(hidden)]
pub use engine::Engine;
pub use error::{BackendError, Error};
pub use linalg::dense_input::Order;
pub use linalg::matrix::Matrix;
pub use model::basis::{BasisStatus, Ranging};
pub use model::derivative::{Gradients, Tangent};
pub use model::interrupt::Interrupt;
pub use model::price::Price;
pub use model::problem::{INFINITE_BOUND, Problem, ProblemBuilder, Sense};
pub use model::settings::{Backend, Method, PaperSettings, Polish, Settings};
pub use model::solution::{
    Direction, NonConvexity, PathPoint, Phase, Progress, Residuals, Rung, Solution, Status,
};
pub use model::update::Update;

/// What the other crates of logqp share with this one. None of it is stable.
#[doc(hidden)]
pub mod internal {
    pub use crate::budget::Callback;
    pub use crate::ladder::tools::{Kit, Parts};
    pub use crate::linalg::vector::scrambled;
    pub use crate::methods::active_set::DenseLdlt;
    pub use crate::methods::active_set::cost::least_flops;
    pub use crate::model::elastic::Elastic;
    pub use crate::model::guess::Usage;
    pub use crate::model::problem::{Crossing, widen};
    pub use crate::model::resize::Resize;
}

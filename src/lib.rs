//! A sparse solver for convex quadratic programs, built on Permenter's log-domain
//! interior-point method. It minimizes or maximizes ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u and
//! lb ≤ x ≤ ub, and checks every verdict on the problem as it was given.
//!
//! ```
//! # #[cfg(any(feature = "dense", feature = "sparse", feature = "cholmod"))] {
//! use logqp::{Matrix, Problem, Settings, Status};
//!
//! // Minimize x² + y² subject to x + y ≥ 2.
//! let problem = Problem::builder([0.0, 0.0])
//!     .quadratic(Matrix::from_rows(&[[2.0, 0.0], [0.0, 2.0]])?)
//!     .rows(Matrix::from_rows(&[[1.0, 1.0]])?, [2.0], [f64::INFINITY])
//!     .build()?;
//! let solution = logqp::solve(&problem, &Settings::default())?;
//! assert_eq!(solution.status, Status::Optimal);
//! assert!((solution.objective - 2.0).abs() < 1e-7);
//! # }
//! # Ok::<(), logqp::Error>(())
//! ```
//!
//! [`solve`] is for one problem. A [`Solver`] takes updates, warm starts and a
//! [`LinearBackend`] of your own, and differentiates its solution. [`solve_batch`] solves many
//! problems at once. Where there is no solution, [`explain`] says why and [`repair`] moves bounds.
//!
//! | cargo feature | adds |
//! |---|---|
//! | `sparse`, `dense`, `iterative` (default) | the pure-Rust backends |
//! | `cholmod`, `cholmod-vendored` | SuiteSparse's CHOLMOD, part of which is under the GPL |
//! | `mumps` | MUMPS, which spreads one factor over MPI ranks |
//! | `io` | the module `io`: problem and solution files |
//! | `cli` (default) | `io`, and the `logqp` command |

pub mod backends;
mod batch;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod diagnosis;
mod solver;

pub use batch::{solve_batch, solve_variants};
pub use diagnosis::{
    Explanation, Penalty, Repair, RepairOptions, Search, Side, explain, explain_with, repair,
    repair_with,
};
pub use logqp_core::{
    Analysis, Backend, BackendError, BasisStatus, Direction, Error, Gradients, INFINITE_BOUND,
    Interrupt, LinearBackend, Matrix, Method, NewtonMatrix, NonConvexity, Order, PaperSettings,
    PathPoint, Phase, Polish, Price, Problem, ProblemBuilder, Progress, Ranging, Residuals,
    Resources, Rung, Sense, Settings, Solution, Solves, Status, Tangent, Update,
};
#[cfg(feature = "io")]
#[doc(inline)]
pub use logqp_io as io;
pub use solver::{Solver, solve, solve_with};

/// What the bindings of logqp share with this crate. None of it is stable.
#[doc(hidden)]
pub mod internal {
    pub use logqp_kernels::sys::allocator::Allocator;

    pub use crate::batch::{Member, Worker, run};
}

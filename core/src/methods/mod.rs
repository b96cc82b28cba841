//! The methods. Each takes a problem, a start and the budget, and returns an outcome. None calls
//! another, and none knows which backend it has.
//!
//! `workspace`, `step_policy`, `regularization`, `iteration` and `start` are what the interior-point
//! methods share.

pub(crate) mod active_set;
pub(crate) mod basis;
pub(crate) mod flat;
pub(crate) mod iteration;
pub(crate) mod log_domain;
pub(crate) mod polish;
mod regularization;
pub(crate) mod safeguard;
pub(crate) mod start;
pub(crate) mod step_policy;
pub(crate) mod workspace;

//! The log-domain methods: the accelerated long step with its choice of μ, and the paper's four.

pub(crate) mod accelerated;
mod mu;
pub(crate) mod paper;

//! From the user's problem to the one that is iterated on: convexity, presolve and scaling.

pub(crate) mod convexity;
pub(crate) mod presolve;
pub(crate) mod scaled;
pub(crate) mod scaling;

//! From the user's problem to the one that is iterated on: convexity, the origin, noise, presolve and scaling.

pub(crate) mod convexify;
pub(crate) mod convexity;
pub(crate) mod noise;
pub(crate) mod origin;
pub(crate) mod prepared;
pub(crate) mod presolve;
pub(crate) mod scaled;
pub(crate) mod scaling;
mod sizes;

//! The iterate, its Newton system, and the refined solves behind that.

mod elimination;
pub(crate) mod linear;
pub(crate) mod long_step;
pub(crate) mod point;
pub(crate) mod sides;
pub(crate) mod system;

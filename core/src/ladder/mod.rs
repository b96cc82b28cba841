//! One solve: what it tries, and in which order. `rungs` is the place to start reading.

mod climb;
mod least_violation;
mod related;
mod rungs;
mod scene;
pub(crate) mod set_up;
pub(crate) mod tools;

pub(crate) use climb::{Task, climb};

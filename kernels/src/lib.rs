//! What the crates of logqp need from the machine. It knows nothing of optimization.
//!
//! This crate is a part of `logqp`, and none of it is stable. Depend on that one.
//!
//! Each module uses only those before it: [`sys`], [`simd`], [`compensated`], [`dense`].

pub mod compensated;
pub mod dense;
pub mod simd;
pub mod sys;

//! All that knows an operating system. Each module uses only those before it: [`clock`], [`limits`],
//! `pool`, [`threads`], [`pages`], [`allocator`], [`memory`].

pub mod allocator;
pub mod clock;
pub mod limits;
pub mod memory;
#[cfg(feature = "threads")]
mod offer;
pub mod pages;
#[cfg_attr(not(feature = "threads"), path = "no_pool.rs")]
mod pool;
pub mod threads;

/// The model checker puts its own in this place.
#[cfg(feature = "threads")]
use std::sync;

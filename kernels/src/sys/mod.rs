//! All that knows an operating system. Each module uses only those before it: [`clock`], [`limits`],
//! `pool`, [`threads`], [`pages`], [`allocator`], [`memory`].

pub mod allocator;
pub mod clock;
pub mod limits;
pub mod memory;
mod offer;
pub mod pages;
mod pool;
pub mod threads;

/// The model checker puts its own in this place.
use std::sync;

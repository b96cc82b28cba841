//! All that knows an operating system. Each module uses only those before it: [`limits`],
//! [`threads`], [`pages`], [`memory`].

pub mod limits;
pub mod memory;
pub mod pages;
pub mod threads;

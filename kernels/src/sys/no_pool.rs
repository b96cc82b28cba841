//! Stands in for the pool in a build without threads, where the caller does all the work.

/// Keeps nothing.
#[derive(Debug)]
pub struct Keeper;

/// See [`Keeper`].
#[must_use]
pub fn keep() -> Keeper {
    Keeper
}

/// See [`Keeper`].
#[must_use]
pub fn reserve(_helpers: usize) -> Keeper {
    Keeper
}

pub(super) fn cores() -> usize {
    1
}

pub(super) fn size_of_callers_pool() -> Option<usize> {
    None
}

pub(super) fn useful(_threads: usize) -> usize {
    1
}

/// Runs `own`.
pub fn with_helpers<R>(_helpers: usize, _help: &(dyn Fn() + Sync), own: impl FnOnce() -> R) -> R {
    own()
}

/// Does nothing.
pub fn yield_now() {}

//! A matrix's row indices, which a large one can share with its copies.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use logqp_kernels::sys::memory::{is_large, make_room};

use super::vector::assign;

/// A vector that is copied when it is written, if it was shared.
#[derive(Clone, Default)]
pub(crate) struct Indices {
    own: Vec<u32>,
    shared: Option<Arc<Vec<u32>>>,
}

impl Indices {
    /// Lets copies share the indices, if they are many.
    pub(crate) fn share(&mut self) {
        if self.shared.is_none() && is_large(&self.own) {
            self.shared = Some(Arc::new(std::mem::take(&mut self.own)));
        }
    }

    /// Becomes `other`. It has room of its own in any case, so that writing it allocates nothing.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        make_room(&mut self.own, other.len());
        self.own.extend_from_slice(&other.own);
        self.shared.clone_from(&other.shared);
    }

    /// Empties the vector, and makes room for `len` entries.
    pub(crate) fn restart(&mut self, len: usize) {
        self.shared = None;
        make_room(&mut self.own, len);
    }

    #[cold]
    fn make_own(&mut self) {
        if let Some(shared) = self.shared.take() {
            assign(&mut self.own, shared.iter().copied());
        }
    }
}

impl Deref for Indices {
    type Target = Vec<u32>;

    #[inline(always)]
    fn deref(&self) -> &Vec<u32> {
        self.shared.as_deref().unwrap_or(&self.own)
    }
}

impl DerefMut for Indices {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<u32> {
        if self.shared.is_some() {
            self.make_own();
        }
        &mut self.own
    }
}

impl PartialEq for Indices {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl std::fmt::Debug for Indices {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (**self).fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_shares_until_it_is_written() {
        let mut first = Indices::default();
        first.extend(0..2_000_000);
        first.share();
        let mut second = Indices::default();
        second.copy_from(&first);
        assert_eq!(first.as_ptr(), second.as_ptr());
        second[7] = 0;
        assert_eq!((first[7], second[7]), (7, 0));
        assert!(first[8..] == second[8..]);
    }
}

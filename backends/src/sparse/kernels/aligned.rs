//! Storage that starts on a cache line, so that a vector in it need not straddle two.

use std::ops::{Deref, DerefMut};

/// The numbers in a cache line.
const LINE: usize = 8;

#[derive(Default)]
pub struct Aligned {
    numbers: Vec<f64>,
    skipped: usize,
}

impl Aligned {
    /// At least `len` zeros, in memory that is still untouched.
    pub fn zeros(len: usize) -> Self {
        let numbers = vec![0.0; if len > 0 { len + LINE } else { 0 }];
        Self {
            skipped: numbers.as_ptr().align_offset(8 * LINE).min(LINE).min(numbers.len()),
            numbers,
        }
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.numbers[self.skipped..]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.numbers[self.skipped..]
    }
}

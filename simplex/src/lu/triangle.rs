//! Triangular matrices, and solves that visit only the nonzeros of their result.

use crate::lines::Lines;

/// The entries off the diagonal, both ways.
#[derive(Debug, Clone, Default)]
pub(super) struct Triangle {
    pub columns: Lines,
    pub rows: Lines,
}

/// The right-hand side of a triangular solve, with a bit for each entry that may be nonzero.
///
/// The bits give the order of the solve. The usual search of the graph would also follow entries that cancel,
/// which on networks and assignments are nearly all.
#[derive(Debug, Clone, Default)]
pub(super) struct Sweep {
    values: Vec<f64>,
    bits: Vec<u64>,
}

impl Sweep {
    pub(super) fn resize(&mut self, len: usize) {
        self.values.resize(len, 0.0);
        self.bits.resize(len.div_ceil(64), 0);
    }

    #[inline]
    pub(super) fn add(&mut self, k: usize, value: f64) {
        self.values[k] += value;
        self.bits[k / 64] |= 1 << (k % 64);
    }

    /// Solves with the triangle that has these `lines` and this `diagonal`, from the first entry to the last if
    /// `FORWARD`. Each entry of the result above `drop` is `found`. All that stays here is zeros.
    #[inline]
    pub(super) fn solve<const FORWARD: bool>(
        &mut self,
        lines: &Lines,
        diagonal: impl Fn(usize) -> f64,
        drop: f64,
        mut found: impl FnMut(usize, f64),
    ) {
        let (values, bits) = (&mut self.values[..], &mut self.bits[..]);
        for turn in 0..bits.len() {
            let word = if FORWARD { turn } else { bits.len() - 1 - turn };
            while bits[word] != 0 {
                let bit = if FORWARD { bits[word].trailing_zeros() } else { bits[word].ilog2() };
                bits[word] ^= 1 << bit;
                let k = 64 * word + bit as usize;
                let value = std::mem::take(&mut values[k]) / diagonal(k);
                if value.abs() > drop {
                    for (i, entry) in lines.entries(k) {
                        values[i] -= entry * value;
                        bits[i / 64] |= 1 << (i % 64);
                    }
                    found(k, value);
                }
            }
        }
    }
}

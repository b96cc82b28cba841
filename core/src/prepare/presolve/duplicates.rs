//! A row that is a multiple of another hands over its bounds.

use super::{Conflict, Presolve, ROUNDING, Reduction, Tightened, divide_bounds};
use crate::numeric::vector::refill;

const EMPTY: u32 = u32::MAX;
/// Slots tried for one row. Without a limit, rows that all hash alike take quadratic time.
const MAX_PROBES: usize = 8;

/// `row` is `ratio` times `kept`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Duplicate {
    row: u32,
    kept: u32,
    ratio: f64,
    tightened: Tightened,
}

impl Presolve {
    pub(super) fn merge_duplicate_rows(&mut self) -> Result<(), Conflict> {
        let slots = (2 * self.row_alive.len()).next_power_of_two();
        refill(&mut self.buckets, slots, (0, EMPTY));
        for i in 0..self.row_alive.len() {
            if !self.row_alive[i] {
                continue;
            }
            let hash = self.direction_hash(i);
            for slot in (0..MAX_PROBES).map(|probe| (hash as usize + probe) & (slots - 1)) {
                let (other_hash, other) = self.buckets[slot];
                if other == EMPTY {
                    self.buckets[slot] = (hash, i as u32);
                    break;
                }
                if other_hash == hash
                    && let Some(ratio) = self.ratio(i, other as usize)
                {
                    self.merge(i, other as usize, ratio)?;
                    break;
                }
            }
        }
        Ok(())
    }

    /// A hash that multiples of a row share. Single precision hides the rounding of the ratios.
    fn direction_hash(&self, i: usize) -> u32 {
        let inverse = self.row(i).next().map_or(0.0, |entry| 1.0 / entry.1);
        let hash = self.row(i).fold(0u64, |hash, (j, value)| {
            let word = (j as u64) << 32 | u64::from(((value * inverse) as f32).to_bits());
            (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        });
        (hash >> 33) as u32
    }

    fn ratio(&self, i: usize, kept: usize) -> Option<f64> {
        let ratio = self.row(i).next()?.1 / self.row(kept).next()?.1;
        let same = |((j, a), (k, b)): ((usize, f64), (usize, f64))| {
            j == k && (a - ratio * b).abs() <= ROUNDING * a.abs()
        };
        (self.row_count[i] == self.row_count[kept] && self.row(i).zip(self.row(kept)).all(same))
            .then_some(ratio)
    }

    fn merge(&mut self, i: usize, kept: usize, ratio: f64) -> Result<(), Conflict> {
        let implied = divide_bounds(self.l[i], self.u[i], ratio);
        let noise = self.row_noise[i] / ratio.abs();
        let tightened = Tightened::intersect(&mut self.l[kept], &mut self.u[kept], implied, noise)
            .map_err(|sign| Conflict([(i, sign / ratio), (kept, -sign)]))?;
        self.row_alive[i] = false;
        let duplicate = Duplicate { row: i as u32, kept: kept as u32, ratio, tightened };
        self.stack.push(Reduction::Duplicate(duplicate));
        Ok(())
    }
}

impl Duplicate {
    pub(super) fn redo(&self, y: &mut [f64]) {
        y[self.kept as usize] += self.ratio * y[self.row as usize];
    }

    pub(super) fn undo(&self, y: &mut [f64]) {
        if self.tightened.owns(y[self.kept as usize]) {
            y[self.row as usize] = std::mem::take(&mut y[self.kept as usize]) / self.ratio;
        }
    }
}

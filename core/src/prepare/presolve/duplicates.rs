//! A row that is a multiple of another hands over its bounds.

use super::survey::{direction_hash, probes};
use super::{Conflict, Presolve, ROUNDING, Reduction, Tightened, divide_bounds};
use crate::linalg::vector::refill;
use crate::prepare::noise::Sifted;

const EMPTY: u32 = u32::MAX;
/// Slots tried for one row. Without a limit, rows that all hash alike take quadratic time.
const MAX_PROBES: usize = 8;

/// With this many marks for each row, about one row in as many shares its mark by chance.
const MARKS_PER_ROW: usize = 8;

/// `row` is `ratio` times `kept`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Duplicate {
    row: u32,
    kept: u32,
    ratio: f64,
    tightened: Tightened,
}

impl Presolve {
    /// Makes blank marks for this many rows, and returns their number.
    pub(super) fn clear_marks(&mut self, rows: usize) -> usize {
        let marks = (MARKS_PER_ROW * rows).next_power_of_two().max(64);
        refill(&mut self.marks, marks / 64, [0; 2]);
        marks
    }

    pub(super) fn merge_duplicate_rows(&mut self, problem: &Sifted<'_>) -> Result<(), Conflict> {
        let rows = self.row_alive.len();
        // A table of all rows would miss the cache at each one. Two bits a slot fit, and rule most out.
        let marks = self.clear_marks(rows);
        let mark = |hash: u64| {
            ((hash.rotate_left(32) >> (64 - marks.ilog2())) as usize / 64, 1u64 << (hash % 64))
        };
        let mut suspects = 0usize;
        for i in 0..rows {
            if self.row_alive[i] {
                let (word, bit) = mark(self.direction_hash(problem, i));
                let [once, twice] = &mut self.marks[word];
                suspects += 2 * usize::from(*once & bit != 0);
                (*once, *twice) = (*once | bit, *twice | (*once & bit));
            }
        }
        if suspects == 0 {
            return Ok(());
        }
        let slots = (2 * suspects.min(rows)).next_power_of_two();
        refill(&mut self.buckets, slots, (0, EMPTY));
        for i in 0..rows {
            if !self.row_alive[i] {
                continue;
            }
            let hash = self.direction_hash(problem, i);
            let (word, bit) = mark(hash);
            if self.marks[word][1] & bit == 0 {
                continue;
            }
            for slot in
                (0..MAX_PROBES).map(|probe| (hash as usize).wrapping_add(probe) & (slots - 1))
            {
                let (other_hash, other) = self.buckets[slot];
                if other == EMPTY {
                    self.buckets[slot] = (hash, i as u32);
                    break;
                }
                if other_hash != hash {
                    continue;
                }
                self.transpose_a(problem);
                if let Some(ratio) = self.ratio(i, other as usize) {
                    self.merge(i, other as usize, ratio)?;
                    break;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn direction_hash(&mut self, problem: &Sifted<'_>, i: usize) -> u64 {
        let sums = if self.row_shortened[i] {
            self.probe_anew(problem, i)
        } else {
            self.survey.probe_sums(i)
        };
        direction_hash(sums)
    }

    fn probe_anew(&mut self, problem: &Sifted<'_>, i: usize) -> [f64; 2] {
        self.transpose_a(problem);
        self.row(i).fold([0.0; 2], |[a, b], (j, value)| {
            [a + value * probes(j)[0], b + value * probes(j)[1]]
        })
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

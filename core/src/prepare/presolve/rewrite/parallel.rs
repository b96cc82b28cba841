//! Two columns of which one is a multiple of the other.
//!
//! If their costs are in the same ratio, one column stands for both. Otherwise the cheaper one takes
//! over, and if it has no bound on that way, the other ends at one of its own.

use super::super::survey::{direction_hash, probes};
use super::super::{FAR_BOUND, ROUNDING};
use super::linked::COLUMN;
use super::{Draft, add, cone, nearest, times};

/// A larger ratio would cost the smaller column its digits.
const LARGEST_RATIO: f64 = 1e3;

/// The column `kept` stands for itself plus `ratio` times the one that is `gone`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Merged {
    kept: usize,
    gone: usize,
    ratio: f64,
    bounds: [[f64; 2]; 2],
}

impl Draft {
    pub(super) fn merge_parallel_columns(&mut self) {
        let hash = |j: usize| {
            direction_hash(self.a.line(COLUMN, j).fold([0.0; 2], |[a, b], (i, value)| {
                [a + value * probes(i)[0], b + value * probes(i)[1]]
            }))
        };
        let used = (0..self.q.len()).filter(|&j| self.a.count(COLUMN, j) > 0);
        let mut hashed: Vec<(u64, usize)> = used.map(|j| (hash(j), j)).collect();
        hashed.sort_unstable();
        let mut dense = vec![0.0; self.rows.len()];
        for group in hashed.chunk_by(|a, b| a.0 == b.0) {
            let mut kept = group[0].1;
            for &(_, other) in &group[1..] {
                let Some(ratio) = self.ratio(kept, other, &mut dense) else { continue };
                if add(self.q[other], -ratio * self.q[kept]) == 0.0 {
                    self.merge(kept, other, ratio);
                } else if !self.displace(kept, other, ratio)
                    && self.displace(other, kept, 1.0 / ratio)
                {
                    kept = other;
                }
            }
        }
    }

    /// Column `k` over column `j`, if it is a multiple. `dense` is zero before and after.
    fn ratio(&self, j: usize, k: usize, dense: &mut [f64]) -> Option<f64> {
        self.a.line(COLUMN, j).for_each(|(i, value)| dense[i] = value);
        let ratio = self.a.line(COLUMN, k).next().map_or(0.0, |(i, value)| value / dense[i]);
        let same =
            |(i, value): (usize, f64)| (value - ratio * dense[i]).abs() <= ROUNDING * value.abs();
        let parallel = self.a.count(COLUMN, j) == self.a.count(COLUMN, k)
            && (1.0 / LARGEST_RATIO..=LARGEST_RATIO).contains(&ratio.abs())
            && self.a.line(COLUMN, k).all(same);
        self.a.line(COLUMN, j).for_each(|(i, _)| dense[i] = 0.0);
        parallel.then_some(ratio)
    }

    fn merge(&mut self, kept: usize, gone: usize, ratio: f64) {
        let bounds = [self.columns[kept], self.columns[gone]];
        if bounds.as_flattened().iter().all(|end| end.is_infinite() || end.abs() < FAR_BOUND) {
            let [low, high] = times(bounds[1], ratio);
            self.columns[kept] = [bounds[0][0] + low, bounds[0][1] + high];
            self.remove_column(gone);
            self.steps.merged.push(Merged { kept, gone, ratio, bounds });
        }
    }

    /// Fixes column `k` if column `j` can do its part more cheaply without end. That needs no undo.
    fn displace(&mut self, j: usize, k: usize, ratio: f64) -> bool {
        let rises = self.q[j] < self.q[k] / ratio;
        let bound = self.columns[k][usize::from(rises != (ratio > 0.0))];
        let fixes = self.columns[j][usize::from(rises)].is_infinite() && bound.abs() < FAR_BOUND;
        if fixes {
            self.columns[k] = [bound; 2];
        }
        fixes
    }
}

impl Merged {
    pub(super) fn undo_primal(&self, x: &mut [f64], ray: bool) {
        let ([[lower, upper], of_gone], sum) = (self.bounds.map(|b| cone(b, ray)), x[self.kept]);
        x[self.gone] = nearest(nearest(0.0, [sum - upper, sum - lower]) / self.ratio, of_gone);
        x[self.kept] = sum - self.ratio * x[self.gone];
    }

    pub(super) fn undo_dual(&self, z: &mut [f64]) {
        z[self.gone] = self.ratio * z[self.kept];
    }
}

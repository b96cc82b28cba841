//! Columns whose reduced cost has one sign for every multiplier that could be optimal.
//!
//! A row's missing side bounds its multiplier, and so does a column that is in that row alone and lacks a
//! bound. Those stay in the problem, so a fixed column gets a multiplier of the right sign with no undo.

use super::super::FAR_BOUND;
use super::linked::COLUMN;
use super::{Draft, FREE, times};

/// A reduced cost within this share of its terms may be zero.
const TIE: f64 = 1e-9;

/// The interval of the multiplier on these bounds.
fn signs([lower, upper]: [f64; 2]) -> [f64; 2] {
    [if lower.is_finite() { FREE[0] } else { 0.0 }, if upper.is_finite() { FREE[1] } else { 0.0 }]
}

impl Draft {
    pub(super) fn fix_dominated_columns(&mut self) {
        let mut y: Vec<[f64; 2]> = self.rows.iter().map(|&sides| signs(sides)).collect();
        for j in (0..self.q.len()).filter(|&j| self.a.count(COLUMN, j) == 1) {
            for (i, value) in self.a.line(COLUMN, j) {
                let [low, high] =
                    times(signs(self.columns[j]).map(|z| z + self.q[j]), -1.0 / value);
                y[i] = [y[i][0].max(low), y[i][1].min(high)];
            }
        }
        // Then no multipliers exist, and the iteration finds a ray.
        if y.iter().any(|[low, high]| low > high) {
            return;
        }
        for (j, (bounds, &cost)) in self.columns.iter_mut().zip(&self.q).enumerate() {
            let (mut least, mut most) = (cost - TIE * cost.abs(), cost + TIE * cost.abs());
            for (i, value) in self.a.line(COLUMN, j) {
                let [low, high] = times(y[i], value);
                (least, most) = (least + low - TIE * low.abs(), most + high + TIE * high.abs());
            }
            let bound = bounds[usize::from(most < 0.0)];
            if (least > 0.0 || most < 0.0) && bound.abs() < FAR_BOUND {
                *bounds = [bound; 2];
            }
        }
    }
}

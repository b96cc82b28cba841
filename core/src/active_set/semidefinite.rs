//! A semidefinite P that the equalities make definite.
//!
//! Adding ½σ(aᵀx)² for an equality aᵀx = b changes the objective by a constant wherever that holds.
//! The minimum stays where it is, and the equality's multiplier falls by σb.

use logqp_kernels::dense::eliminate_slice;

use super::{ActiveSet, sign};
use crate::Problem;

/// P is semidefinite if it factors with a diagonal larger by this share. The full check allows more.
const MARGIN: f64 = 1e-7;

/// The term ½σ(aᵀx)² of one equality row.
#[derive(Debug, Clone, Copy)]
pub(super) struct Penalty {
    pub row: usize,
    pub sigma: f64,
}

impl ActiveSet {
    /// Factors P with a term for each equality, as large as P's largest entry. Returns whether that is
    /// safely definite, and P itself semidefinite.
    pub(super) fn factor_with_equalities(&mut self, problem: &Problem) -> bool {
        let (n, m, sign) = (self.n, problem.nrows(), sign(problem));
        let diagonal = || (0..n).map(|j| sign * problem.p().last_on_diagonal(j));
        let equalities = (0..m).filter(|&i| problem.l()[i] == problem.u()[i]);
        let (curved, count) = (diagonal().filter(|&d| d > 0.0).count(), equalities.clone().count());
        if curved == 0 || count == 0 || curved + count < n {
            return false;
        }
        let largest = diagonal().fold(0.0, f64::max);
        self.copy_a(problem);
        self.copy_p(problem);
        for row in equalities {
            // P is stored in reverse order.
            let normal = &mut self.space[..n];
            normal.iter_mut().rev().enumerate().for_each(|(j, entry)| *entry = self.a[j * m + row]);
            let sigma = largest / normal.iter().map(|entry| entry * entry).sum::<f64>();
            if !sigma.is_normal() {
                continue;
            }
            for (j, column) in self.first.chunks_exact_mut(2 * n).enumerate() {
                let factor = sigma * normal[j];
                if factor != 0.0 {
                    (j..n).for_each(|i| column[i] += factor * normal[i]);
                }
            }
            self.penalties.push(Penalty { row, sigma });
        }
        self.invert() && self.is_semidefinite(problem)
    }

    fn is_semidefinite(&mut self, problem: &Problem) -> bool {
        let (n, sign) = (self.n, sign(problem));
        let lower = &mut self.space[..n * n];
        lower.fill(0.0);
        problem.p().entries().for_each(|(i, j, value)| lower[j + i * n] = sign * value);
        for pivot in lower.iter_mut().step_by(n + 1) {
            // Beside a zero on the diagonal, any entry makes a later pivot negative.
            *pivot = if *pivot == 0.0 { f64::MIN_POSITIVE } else { *pivot * (1.0 + MARGIN) };
        }
        eliminate_slice(lower, n);
        lower.iter().step_by(n + 1).all(|&pivot| pivot > 0.0)
    }
}

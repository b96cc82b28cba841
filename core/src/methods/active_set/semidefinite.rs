//! A semidefinite P that the equalities make definite.
//!
//! Adding ½σ(aᵀx)² for an equality aᵀx = b changes the objective by a constant wherever that holds.
//! The minimum stays where it is, and the equality's multiplier falls by σb.

use super::hessian::{Hessian, Penalty};
use crate::Problem;

/// P is semidefinite if it factors with a diagonal larger by this share. The full check allows more.
const MARGIN: f64 = 1e-7;

impl Hessian {
    /// Factors P with a term for each equality, as large as P's largest entry. Returns whether that is
    /// safely definite, and P itself semidefinite.
    pub(super) fn factor_with_equalities(&mut self, problem: &Problem, threads: usize) -> bool {
        let (n, m, sign) = (self.n, problem.nrows(), problem.sign());
        let diagonal = || (0..n).map(|j| sign * problem.p().last_on_diagonal(j));
        let equalities = (0..m).filter(|&i| problem.l()[i] == problem.u()[i]);
        let (curved, count) = (diagonal().filter(|&d| d > 0.0).count(), equalities.clone().count());
        // The terms are added one at a time, which must not take longer than the iteration would.
        let affordable = (count * n * n) as f64 <= super::cost::of_iteration(problem);
        if curved == 0
            || count == 0
            || curved + count < n
            || !affordable
            || !self.is_semidefinite(problem, threads)
        {
            return false;
        }
        let (largest, by_row, mut normal) =
            (diagonal().fold(0.0, f64::max), problem.a().transpose(), vec![0.0; n]);
        self.copy(problem);
        for row in equalities {
            let sigma = largest / by_row.column(row).map(|(_, value)| value * value).sum::<f64>();
            if !sigma.is_normal() {
                continue;
            }
            normal.fill(0.0);
            by_row.column(row).for_each(|(j, value)| normal[n - 1 - j] = value);
            for (j, column) in self.factor.chunks_exact_mut(n).enumerate() {
                let factor = sigma * normal[j];
                if factor != 0.0 {
                    column[j..]
                        .iter_mut()
                        .zip(&normal[j..])
                        .for_each(|(sum, entry)| *sum += factor * entry);
                }
            }
            self.penalties.push(Penalty { row, sigma });
        }
        self.eliminate(threads)
    }

    fn is_semidefinite(&mut self, problem: &Problem, threads: usize) -> bool {
        self.copy(problem);
        for pivot in self.factor.iter_mut().step_by(self.n + 1) {
            // Beside a zero on the diagonal, any entry makes a later pivot negative.
            *pivot = if *pivot == 0.0 { f64::MIN_POSITIVE } else { *pivot * (1.0 + MARGIN) };
        }
        self.eliminate_above(0.0, threads)
    }
}

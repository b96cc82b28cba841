//! Columns whose value is known: fixed, unused, or pushed to a bound that no row resists.

use super::{FAR_BOUND, Kind, Presolve, ROUNDING, Reduction};
use crate::linalg::sums::Compensated;
use crate::linalg::vector::norm;
use crate::prepare::noise::Sifted;
use crate::{INFINITE_BOUND, Matrix};

/// The entries of column `j` of the symmetric P, from its upper triangle and that one's transpose.
fn p_column<'a>(
    upper: &'a Matrix,
    by_row: &'a Matrix,
    j: usize,
) -> impl Iterator<Item = (usize, f64)> + 'a {
    upper.column(j).chain(by_row.column(j).filter(move |entry| entry.0 != j))
}

impl Presolve {
    /// Removes column `j` at the value `x`.
    pub(super) fn fix(&mut self, problem: &Sifted<'_>, j: usize, x: f64) {
        self.transpose_p(problem);
        self.column_alive[j] = false;
        (self.lb[j], self.ub[j]) = (x, x);
        self.stack.push(Reduction::Fixed { column: j as u32, value: x });
        for (i, value) in problem.a.column(j).filter(|entry| entry.1 != 0.0) {
            self.l[i] -= value * x;
            self.u[i] -= value * x;
            self.row_noise[i] += ROUNDING * (value * x).abs();
            self.row_count[i] -= 1;
            (self.row_pending[i], self.row_shortened[i]) = (true, true);
        }
        self.constant += self.q[j] * x;
        for (i, value) in p_column(problem.p, &self.p_by_row, j) {
            if i == j {
                self.constant += 0.5 * problem.sign() * value * x * x;
            } else {
                self.q[i] += problem.sign() * value * x;
                self.column_pending[i] = true;
            }
        }
    }

    /// After `run_minimal`, in place of `run`.
    pub(crate) fn drop_noisy_costs(&mut self, problem: &Sifted<'_>) {
        self.cost_noise = problem.cost_noise();
        (0..problem.ncols()).for_each(|j| self.drop_noisy_cost(problem, j));
    }

    /// Noise in a cost is no reason to go on for ever.
    fn drop_noisy_cost(&mut self, problem: &Sifted<'_>, j: usize) {
        let q = self.q[j];
        if q != 0.0 && q.abs() <= self.cost_noise && problem.p.last_on_diagonal(j) == 0.0 {
            let size = Some(norm(problem.a.slices(j).1)).filter(|&size| size > 0.0).unwrap_or(1.0);
            let endless = (if q > 0.0 { self.lb[j] } else { self.ub[j] }).is_infinite();
            if endless && q.abs() <= self.cost_noise * size.min(1.0) {
                self.q[j] = 0.0;
            }
        }
    }

    /// Fixes a column that is alone in its part of the objective, if no row objects.
    pub(super) fn examine_column(&mut self, problem: &Sifted<'_>, j: usize) {
        self.drop_noisy_cost(problem, j);
        let (mut may_fall, mut may_rise) = (true, true);
        for (i, value) in problem.a.column(j) {
            if self.row_alive[i] && value != 0.0 {
                let (below, above) = (self.l[i].is_finite(), self.u[i].is_finite());
                may_fall &= !if value > 0.0 { below } else { above };
                may_rise &= !if value > 0.0 { above } else { below };
                if !may_fall && !may_rise {
                    return;
                }
            }
        }
        // Its own column and the next settle this for most, without the transpose of P.
        let couples = |(i, value): (usize, f64), alive: &[bool]| i != j && alive[i] && value != 0.0;
        let next = (j + 1 < problem.ncols()).then(|| (j + 1, problem.p.get(j, j + 1)));
        if problem.p.column(j).chain(next).any(|entry| couples(entry, &self.column_alive)) {
            return;
        }
        let curvature = problem.sign() * problem.p.last_on_diagonal(j);
        let (q, lb, ub) = (self.q[j], self.lb[j], self.ub[j]);
        let wanted = match (may_fall, may_rise) {
            _ if curvature < 0.0 => return,
            _ if q != 0.0 => -q / curvature.abs(),
            (true, false) if curvature == 0.0 => lb,
            (false, true) if curvature == 0.0 => ub,
            _ => 0.0,
        };
        let x = wanted.clamp(lb, ub);
        // An endless improvement is left for the driver, which finds the ray.
        let reach = if q == 0.0 && lb < ub { FAR_BOUND } else { INFINITE_BOUND };
        if x.abs() < reach && (may_fall || x == ub) && (may_rise || x == lb) {
            self.transpose_p(problem);
            if !self.p_by_row.column(j).any(|entry| couples(entry, &self.column_alive)) {
                self.fix(problem, j, x);
            }
        }
    }
}

/// The multiplier that makes a removed column stationary.
#[inline(always)]
pub(super) fn fixed_multiplier(
    presolve: &Presolve,
    problem: &Sifted<'_>,
    kind: Kind,
    j: usize,
    x: &[f64],
    y: &[f64],
) -> f64 {
    let mut sum = Compensated::default();
    for (i, value) in problem.a.column(j) {
        sum.add(value, y[i]);
    }
    if kind == Kind::Point {
        sum.add(problem.sign(), problem.q[j]);
        for (i, value) in p_column(problem.p, &presolve.p_by_row, j) {
            sum.add(problem.sign() * value, x[i]);
        }
    }
    -sum.value()
}

//! The steps of the method: a first active set, its minimum, and one violated constraint at a time.

use logqp_kernels::dense::{add_columns, dot_columns};
use logqp_kernels::simd::{Simd, axpy, dot};

use super::state::{Side, State, sign};

/// A violation within this share of ‖x‖∞ is rounding.
const ROUNDING: f64 = 2e-13;

impl<S: Simd> State<'_, S> {
    /// Makes the equalities active, and the sides whose multiplier in `guess` outweighs their slack.
    #[inline(always)]
    pub(super) fn choose(&mut self, guess: Option<[&[f64]; 3]>) {
        let (n, entities) = (self.n, self.weight.len());
        self.weight.iter_mut().for_each(|weight| *weight = weight.abs());
        if let Some([x, ..]) = guess {
            self.x.copy_from_slice(x);
            self.measure_activities();
        }
        for turn in 0..entities * (1 + usize::from(guess.is_some())) {
            let e = turn % entities;
            let side = match guess.filter(|_| turn >= entities) {
                None => self.is_equality(e).then_some((e, 1.0)),
                Some([_, y, z]) => {
                    let multiplier = if e < n { z[e] } else { y[e - n] };
                    let side = (e, -multiplier.signum());
                    (self.weight[e] > 0.0
                        && multiplier.abs() > (self.score[e] - self.bound(side)).abs())
                    .then_some(side)
                }
            };
            if let Some(side) = side {
                self.project(side);
                if self.free_part() > 0.0 {
                    self.add(side, 0.0);
                }
            }
        }
    }

    /// Sets x and λ to the minimum on the active set, after dropping the sides that pull the wrong
    /// way. Returns the objective without its constant.
    #[inline(always)]
    pub(super) fn minimize(&mut self) -> f64 {
        let (simd, n, q_sign) = (self.simd, self.n, sign(self.problem));
        dot_columns(
            simd,
            (self.j, n),
            n,
            [self.problem.q()],
            #[inline(always)]
            |_, c, sum| self.d[c] = q_sign * sum,
        );
        loop {
            let k = self.active.len();
            let mut wrong = self.active.iter().position(|&side| !self.bound(side).is_finite());
            if wrong.is_none() {
                for (c, &side) in self.active.iter().enumerate() {
                    let column = &self.r[c * n..][..=c];
                    self.z[c] =
                        (side.1 * self.bound(side) - dot(simd, &self.z[..c], column)) * column[c];
                    self.shift[c] = self.z[c] + self.d[c];
                }
                self.solve_triangle();
                self.lambda[..k].copy_from_slice(&self.shift[..k]);
                let pulling =
                    (0..k).filter(|&c| self.lambda[c] < 0.0 && !self.is_equality(self.active[c].0));
                wrong = pulling.min_by(|&a, &b| self.lambda[a].total_cmp(&self.lambda[b]));
            }
            let Some(wrong) = wrong else { break };
            self.drop(wrong);
        }
        (self.active.len()..n).for_each(|c| self.z[c] = -self.d[c]);
        self.x.fill(0.0);
        add_columns(
            simd,
            (self.j, n),
            n,
            #[inline(always)]
            |_, c| self.z[c],
            [&mut *self.x],
        );
        0.5 * dot(simd, self.z, self.z) + dot(simd, self.z, self.d)
    }

    /// Writes (x, Ax) to `score`.
    #[inline(always)]
    pub(super) fn measure_activities(&mut self) {
        let (x, ax) = self.score.split_at_mut(self.n);
        x.copy_from_slice(self.x);
        if !ax.is_empty() {
            ax.fill(0.0);
            add_columns(
                self.simd,
                (self.a, ax.len()),
                self.n,
                #[inline(always)]
                |_, j| self.x[j],
                [ax],
            );
        }
    }

    /// The inactive side whose violation is the largest for its norm, and that violation.
    #[inline(always)]
    pub(super) fn most_violated(&mut self) -> Option<(Side, f64)> {
        self.measure_activities();
        // The bits of a number that is not negative rise with it, and integers vectorize freely.
        let size = self.x.iter().map(|x| x.abs().to_bits()).max().unwrap_or(0);
        let (problem, mut most) = (self.problem, 0i64);
        let ((x, ax), (on_x, on_ax)) =
            (self.score.split_at_mut(self.n), self.weight.split_at(self.n));
        for (scores, weight, lower, upper) in
            [(x, on_x, problem.lb(), problem.ub()), (ax, on_ax, problem.l(), problem.u())]
        {
            for (((score, &weight), lower), upper) in
                scores.iter_mut().zip(weight).zip(lower).zip(upper)
            {
                let (below, above) = (lower - *score, *score - upper);
                let violation = if below > 0.0 {
                    below
                } else if above > 0.0 {
                    -above
                } else {
                    0.0
                };
                *score = if weight > 0.0 { violation * weight } else { 0.0 };
                most = most.max(score.abs().to_bits() as i64);
            }
        }
        let most = f64::from_bits(most as u64);
        let e = (most > ROUNDING * f64::from_bits(size))
            .then(|| self.score.iter().position(|score| score.abs() == most))??;
        Some(((e, self.score[e].signum()), most / self.weight[e]))
    }

    /// Makes a violated side active, dropping those whose multipliers reach zero on the way.
    /// Fails if nothing can give way, or the `changes` run out.
    #[inline(always)]
    pub(super) fn enforce(&mut self, side: Side, changes: &mut usize) -> bool {
        let mut violation = side.1 * (self.bound(side) - self.project(side));
        let mut multiplier = 0.0;
        while let Some(left) = changes.checked_sub(1) {
            *changes = left;
            let (k, free) = (self.active.len(), self.free_part());
            self.shift[..k].copy_from_slice(&self.d[..k]);
            self.solve_triangle();
            let (mut length, mut blocking) =
                (if free > 0.0 { violation / free } else { f64::MAX }, None);
            for c in 0..k {
                if self.lambda[c] < length * self.shift[c]
                    && self.shift[c] > 0.0
                    && !self.is_equality(self.active[c].0)
                {
                    (length, blocking) = (self.lambda[c].max(0.0) / self.shift[c], Some(c));
                }
            }
            if length.is_nan() || length == f64::MAX {
                break;
            }
            if free > 0.0 {
                axpy(self.simd, self.x, length, self.z);
            }
            axpy(self.simd, &mut self.lambda[..k], -length, self.shift);
            (violation, multiplier) = (violation - length * free, multiplier + length);
            let Some(blocking) = blocking else {
                self.add(side, multiplier);
                return true;
            };
            self.drop(blocking);
            axpy(self.simd, self.z, self.d[k - 1], &self.j[(k - 1) * self.n..]);
        }
        false
    }
}

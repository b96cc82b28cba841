//! Goldfarb and Idnani's dual method, for a small problem with a definite P.
//!
//! It starts from the minimum without inequalities, and makes violated constraints active one by
//! one. With N holding the active normals, it keeps J and a triangle R such that JJᵀ = P⁻¹ and
//! JᵀN = [R; 0]. The first columns of J then move the active constraints, and the others span the
//! face on which they hold.

mod semidefinite;

use logqp_core::internal::Shortcut;
use logqp_core::internal::simd::{Simd, axpy, dot, in_vectors};
use logqp_core::{Problem, Sense, vectorized};

use crate::blocks::{Block, Packs, add_columns, dot_columns, eliminate};
use semidefinite::Stiffener;

/// A pivot below this share of its diagonal entry leaves J too few digits.
const LEAST_PIVOT: f64 = 1e-8;
/// A normal with less than this share of its square outside the active ones depends on them.
const DEPENDENT: f64 = 1e-20;
/// A violation within this share of ‖x‖∞ is rounding.
const ROUNDING: f64 = 2e-13;

/// A variable or a row, counted together, and +1 for its lower bound or −1 for its upper one.
type Side = (usize, f64);

/// The dual active-set method on dense copies of P and A.
#[derive(Default)]
pub struct ActiveSet {
    n: usize,
    /// P's factors, above the J of an empty active set.
    first: Vec<f64>,
    a: Vec<f64>,
    /// What was added to P.
    stiffeners: Vec<Stiffener>,
    active: Vec<Side>,
    /// The vectors of [`State`], end to end.
    space: Vec<f64>,
    /// The side that is violated the most, as `start` found it.
    worst: Option<Side>,
}

struct State<'a, S> {
    simd: S,
    problem: &'a Problem,
    n: usize,
    a: &'a [f64],
    active: &'a mut Vec<Side>,
    j: &'a mut [f64],
    r: &'a mut [f64],
    x: &'a mut [f64],
    lambda: &'a mut [f64],
    /// Jᵀ times the normal that is being added, and the steps in x and in λ that it leads to.
    d: &'a mut [f64],
    z: &'a mut [f64],
    shift: &'a mut [f64],
    /// For each variable and row: its violation over its norm, and that norm's inverse, which is
    /// negative while it is active.
    score: &'a mut [f64],
    weight: &'a mut [f64],
}

fn sign(problem: &Problem) -> f64 {
    if problem.sense() == Sense::Maximize { -1.0 } else { 1.0 }
}

impl ActiveSet {
    #[inline(always)]
    fn state<'a, S>(&'a mut self, simd: S, problem: &'a Problem) -> State<'a, S> {
        let (n, mut space) = (self.n, &mut self.space[..]);
        let mut take = |len: usize| space.split_off_mut(..len).unwrap_or_default();
        let (j, r, score, weight) =
            (take(n * n), take(n * n), take(n + problem.nrows()), take(n + problem.nrows()));
        let (x, lambda, d, z, shift) = (take(n), take(n), take(n), take(n), take(n));
        State {
            simd,
            problem,
            n,
            a: &self.a,
            active: &mut self.active,
            j,
            r,
            x,
            lambda,
            d,
            z,
            shift,
            score,
            weight,
        }
    }

    /// In reverse order, P's columns are those of a lower triangle. The reversed identity goes below.
    fn copy_p(&mut self, problem: &Problem) {
        let (n, sign) = (self.n, sign(problem));
        self.first.clear();
        self.first.resize(2 * n * n, 0.0);
        for (j, column) in self.first.chunks_exact_mut(2 * n).rev().enumerate() {
            problem.p().column(j).for_each(|(i, value)| column[n - 1 - i] = sign * value);
            column[n + j] = 1.0;
        }
    }

    /// Eliminates that triangle, which leaves L⁻ᵀD⁻¹ below it in the order of x, and scales that to J.
    /// Returns whether the pivots are safe.
    fn invert(&mut self) -> bool {
        let n = self.n;
        let diagonal = &mut self.space[..n];
        diagonal.iter_mut().zip(self.first.iter().step_by(2 * n + 1)).for_each(|(to, d)| *to = *d);
        // SAFETY: the block is this method's own vector, and twice as tall as it is wide.
        unsafe { eliminate(Block::new(&mut self.first, 2 * n, n), &mut [Packs::default()]) };
        self.first.chunks_exact_mut(2 * n).enumerate().all(|(j, column)| {
            let pivot = column[j];
            let root = pivot.sqrt();
            column[n..].iter_mut().for_each(|value| *value *= root);
            pivot > LEAST_PIVOT * diagonal[j].abs()
        })
    }

    fn copy_a(&mut self, problem: &Problem) {
        let (m, a) = (problem.nrows(), problem.a());
        self.a.clear();
        self.a.resize(self.n * m, 0.0);
        for (j, column) in self.a.chunks_exact_mut(m.max(1)).enumerate() {
            match a.stretch(j) {
                Some(rows) => column[rows].copy_from_slice(a.slices(j).1),
                None => a.column(j).for_each(|(i, value)| column[i] = value),
            }
        }
    }
}

impl Shortcut for ActiveSet {
    fn factor(&mut self, problem: &Problem, rows_stay: bool) -> bool {
        let (n, sign) = (problem.ncols(), sign(problem));
        self.n = n;
        self.first.clear();
        self.first.reserve(2 * n * n);
        self.stiffeners.clear();
        self.active.reserve(n.saturating_sub(self.active.len()));
        self.space.resize(2 * n * n + 7 * n + 2 * problem.nrows(), 0.0);
        self.a.reserve((n * problem.nrows()).saturating_sub(self.a.len()));
        if (0..n).all(|j| sign * problem.p().last_on_diagonal(j) > 0.0) {
            self.copy_p(problem);
            if self.invert() {
                return true;
            }
        }
        rows_stay && self.factor_with_equalities(problem)
    }

    fn load(&mut self, problem: &Problem) {
        let (n, m) = (self.n, problem.nrows());
        self.copy_a(problem);
        vectorized!(simd => {
            let State { a, weight, .. } = self.state(simd, problem);
            weight[..n].fill(1.0);
            weight[n..].fill(f64::MIN_POSITIVE);
            for column in a.chunks_exact(m.max(1)) {
                weight[n..].iter_mut().zip(column).for_each(|(sum, value)| *sum += value * value);
            }
            weight[n..].iter_mut().for_each(|weight| *weight = 1.0 / weight.sqrt());
        });
    }

    fn choose(&mut self, problem: &Problem, guess: Option<[&[f64]; 3]>) {
        let n = self.n;
        for (j, first) in self.space.chunks_exact_mut(n).zip(self.first.chunks_exact(2 * n)) {
            j.copy_from_slice(&first[n..]);
        }
        self.active.clear();
        vectorized!(simd => self.state(simd, problem).choose(guess));
    }

    fn start(&mut self, problem: &Problem) -> [f64; 2] {
        let (objective, worst) = vectorized!(simd => {
            let mut state = self.state(simd, problem);
            (state.minimize(), state.most_violated())
        });
        self.worst = worst.map(|worst| worst.0);
        let added: f64 = self
            .stiffeners
            .iter()
            .map(|term| 0.5 * term.sigma * problem.l()[term.row].powi(2))
            .sum();
        [
            sign(problem) * (objective - added) + problem.constant(),
            worst.map_or(0.0, |worst| worst.1),
        ]
    }

    fn finish(&mut self, problem: &Problem, changes: usize, [x, y, z]: [&mut [f64]; 3]) -> bool {
        let mut worst = self.worst.take();
        vectorized!(simd => {
            let (mut state, mut changes) = (self.state(simd, problem), changes);
            while let Some(side) = worst && state.enforce(side, &mut changes) {
                worst = state.most_violated().map(|worst| worst.0);
            }
            x.copy_from_slice(state.x);
            y.fill(0.0);
            z.fill(0.0);
            for (&(e, sign), &lambda) in state.active.iter().zip(&*state.lambda) {
                match e.checked_sub(state.n) {
                    None => (x[e], z[e]) = (state.bound((e, sign)), -sign * lambda),
                    Some(i) => y[i] = -sign * lambda,
                }
            }
        });
        self.stiffeners.iter().for_each(|term| y[term.row] += term.sigma * problem.l()[term.row]);
        worst.is_none()
    }
}

impl<S: Simd> State<'_, S> {
    #[inline(always)]
    fn interval(&self, e: usize) -> (f64, f64) {
        let problem = self.problem;
        e.checked_sub(self.n).map_or_else(
            || (problem.lb()[e], problem.ub()[e]),
            |i| (problem.l()[i], problem.u()[i]),
        )
    }

    #[inline(always)]
    fn bound(&self, (e, sign): Side) -> f64 {
        if sign > 0.0 { self.interval(e).0 } else { self.interval(e).1 }
    }

    #[inline(always)]
    fn is_equality(&self, e: usize) -> bool {
        self.interval(e).0 == self.interval(e).1
    }

    /// Makes the equalities active, and the sides whose multiplier in `guess` outweighs their slack.
    #[inline(always)]
    fn choose(&mut self, guess: Option<[&[f64]; 3]>) {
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
    fn minimize(&mut self) -> f64 {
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
    fn measure_activities(&mut self) {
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
    fn most_violated(&mut self) -> Option<(Side, f64)> {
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

    /// Sets `d` for a side's normal, and `z` to the step on the face. Returns its activity.
    #[inline(always)]
    fn project(&mut self, (e, sign): Side) -> f64 {
        let (simd, n, k) = (self.simd, self.n, self.active.len());
        let activity = if let Some(i) = e.checked_sub(n) {
            let m = self.problem.nrows();
            self.z.iter_mut().enumerate().for_each(|(j, normal)| *normal = self.a[j * m + i]);
            dot_columns(
                simd,
                (self.j, n),
                n,
                [&*self.z],
                #[inline(always)]
                |_, c, sum| self.d[c] = sign * sum,
            );
            dot(simd, self.z, self.x)
        } else {
            self.d.iter_mut().enumerate().for_each(|(c, d)| *d = sign * self.j[c * n + e]);
            self.x[e]
        };
        self.z.fill(0.0);
        add_columns(
            simd,
            (&self.j[k * n..], n),
            n - k,
            #[inline(always)]
            |_, c| self.d[k + c],
            [&mut *self.z],
        );
        activity
    }

    /// The square of the part of `d` outside the active normals, or zero if that is rounding.
    #[inline(always)]
    fn free_part(&self) -> f64 {
        let free = &self.d[self.active.len()..];
        let square = dot(self.simd, free, free);
        if square > DEPENDENT * dot(self.simd, self.d, self.d) { square } else { 0.0 }
    }

    /// shift ← R⁻¹·shift. R's diagonal is stored inverted.
    #[inline(always)]
    fn solve_triangle(&mut self) {
        let (n, mut end) = (self.n, self.active.len());
        while end > 0 {
            let first = (end - 1) / 4 * 4;
            let (above, own) = self.shift[..end].split_at_mut(first);
            for c in (0..own.len()).rev() {
                let column = &self.r[(first + c) * n + first..][..=c];
                own[c] *= column[c];
                for p in 0..c {
                    own[p] -= column[p] * own[c];
                }
            }
            add_columns(
                self.simd,
                (&self.r[first * n..], n),
                own.len(),
                #[inline(always)]
                |_, c| -own[c],
                [above],
            );
            end = first;
        }
    }

    /// Makes a violated side active, dropping those whose multipliers reach zero on the way.
    /// Fails if nothing can give way, or the `changes` run out.
    #[inline(always)]
    fn enforce(&mut self, side: Side, changes: &mut usize) -> bool {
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

    /// Reflects the face's columns of J, so that only the first of them sees the new normal.
    #[inline(always)]
    fn add(&mut self, side: Side, multiplier: f64) {
        let (simd, n, k) = (self.simd, self.n, self.active.len());
        let norm = dot(simd, &self.d[k..], &self.d[k..]).sqrt().copysign(self.d[k]);
        self.r[k * n..][..k].copy_from_slice(&self.d[..k]);
        self.r[k * n + k] = -1.0 / norm;
        self.d[k] += norm;
        axpy(simd, self.z, norm, &self.j[k * n..]);
        let factor = -1.0 / (norm * self.d[k]);
        for (column, &d) in self.j[k * n..].chunks_exact_mut(n).zip(&self.d[k..]) {
            if d != 0.0 {
                axpy(simd, column, factor * d, self.z);
            }
        }
        self.lambda[k] = multiplier;
        self.weight[side.0] = -self.weight[side.0];
        self.active.push(side);
    }

    /// Removes a column of R, and makes it a triangle again by rotations, which J and `d` follow.
    #[inline(always)]
    fn drop(&mut self, gone: usize) {
        let (simd, n, (e, _)) = (self.simd, self.n, self.active.remove(gone));
        let k = self.active.len();
        self.weight[e] = -self.weight[e];
        self.lambda.copy_within(gone + 1..=k, gone);
        for c in gone..k {
            self.r.copy_within((c + 1) * n..(c + 1) * n + c + 2, c * n);
        }
        for c in gone..k {
            let (a, b) = (self.r[c * n + c], 1.0 / self.r[c * n + c + 1]);
            let inverse = 1.0 / (a * a + b * b).sqrt();
            let (cos, sin) = (a * inverse, b * inverse);
            let rotate = |pair: &mut [f64]| {
                (pair[0], pair[1]) = (cos * pair[0] + sin * pair[1], cos * pair[1] - sin * pair[0])
            };
            self.r[c * n + c] = inverse;
            (c + 1..k).for_each(|later| rotate(&mut self.r[later * n + c..][..2]));
            rotate(&mut self.d[c..][..2]);
            let pair = self.j[c * n..][..2 * n].as_mut_ptr();
            in_vectors::<S>(
                n,
                #[inline(always)]
                // SAFETY: `pair` holds two columns of length n.
                |i, count| unsafe {
                    let (a, b) = (simd.load(pair.add(i), count), simd.load(pair.add(n + i), count));
                    simd.store(
                        pair.add(i),
                        count,
                        simd.mul_add(a, simd.splat(cos), simd.mul(b, simd.splat(sin))),
                    );
                    simd.store(
                        pair.add(n + i),
                        count,
                        simd.mul_add(b, simd.splat(cos), simd.mul(a, simd.splat(-sin))),
                    );
                },
            );
        }
    }
}

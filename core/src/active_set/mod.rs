//! Goldfarb and Idnani's dual method, for a small problem with a definite P.
//!
//! It starts from the minimum without inequalities, and makes violated constraints active one by
//! one. With N holding the active normals, it keeps J and a triangle R such that JJᵀ = P⁻¹ and
//! JᵀN = [R; 0]. The first columns of J then move the active constraints, and the others span the
//! face on which they hold.

mod search;
mod semidefinite;
mod state;

use logqp_kernels::dense::eliminate_slice;
use logqp_kernels::vectorized;

use crate::Problem;
use semidefinite::Penalty;
use state::{Side, State, sign};

/// A pivot below this share of its diagonal entry leaves J too few digits.
const LEAST_PIVOT: f64 = 1e-8;
/// The method suits a dense problem with at most this many columns and entries of A: its matrices
/// then stay in cache, and its steps cost less than factorizations.
const LARGEST_DENSE: [usize; 2] = [256, 131_072];
/// It suits a sparse one with at most this many columns.
const LARGEST_SPARSE: usize = 48;

/// Whether the method is worth trying on `problem` before the iteration.
pub fn suits_active_set(problem: &Problem) -> bool {
    let (n, m) = (problem.ncols(), problem.nrows());
    let small = (1..=LARGEST_DENSE[0]).contains(&n) && n.saturating_mul(m) <= LARGEST_DENSE[1];
    let filled = || 8 * (2 * problem.p().nnz() + problem.a().nnz()) >= n * (n + m);
    let equalities = || problem.l().iter().zip(problem.u()).filter(|(l, u)| l == u).count();
    small && problem.p().nnz() + equalities() >= n && (n <= LARGEST_SPARSE || filled())
}

/// The dual active-set method on dense copies of P and A.
#[derive(Default)]
pub(crate) struct ActiveSet {
    n: usize,
    /// P's factors, above the J of an empty active set.
    first: Vec<f64>,
    a: Vec<f64>,
    /// What was added to P.
    penalties: Vec<Penalty>,
    active: Vec<Side>,
    /// The vectors of [`State`], end to end.
    space: Vec<f64>,
    /// The side that is violated the most, as `start` found it.
    worst: Option<Side>,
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
        eliminate_slice(&mut self.first, n);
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
            match a.consecutive_rows(j) {
                Some(rows) => column[rows].copy_from_slice(a.slices(j).1),
                None => a.column(j).for_each(|(i, value)| column[i] = value),
            }
        }
    }
}

impl ActiveSet {
    /// Factors P, and returns whether it is safely positive definite. If the `rows_stay` as they are,
    /// a semidefinite P need only be so where the equalities hold.
    pub(crate) fn factor(&mut self, problem: &Problem, rows_stay: bool) -> bool {
        let (n, sign) = (problem.ncols(), sign(problem));
        self.n = n;
        self.first.clear();
        self.first.reserve(2 * n * n);
        self.penalties.clear();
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

    /// Takes the values of A.
    pub(crate) fn load(&mut self, problem: &Problem) {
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

    /// Replaces the active set: by the equalities, and what a guess (x, y, z) has active.
    pub(crate) fn choose(&mut self, problem: &Problem, guess: Option<[&[f64]; 3]>) {
        let n = self.n;
        for (j, first) in self.space.chunks_exact_mut(n).zip(self.first.chunks_exact(2 * n)) {
            j.copy_from_slice(&first[n..]);
        }
        self.active.clear();
        vectorized!(simd => self.state(simd, problem).choose(guess));
    }

    /// Moves to the minimum on the active set, and returns its objective and its largest violation.
    pub(crate) fn start(&mut self, problem: &Problem) -> [f64; 2] {
        let (objective, worst) = vectorized!(simd => {
            let mut state = self.state(simd, problem);
            (state.minimize(), state.most_violated())
        });
        self.worst = worst.map(|worst| worst.0);
        let added: f64 = self
            .penalties
            .iter()
            .map(|term| 0.5 * term.sigma * problem.l()[term.row].powi(2))
            .sum();
        [
            sign(problem) * (objective - added) + problem.constant(),
            worst.map_or(0.0, |worst| worst.1),
        ]
    }

    /// Writes (x, y, z) after at most `changes` of the active set. Returns whether it found an
    /// optimum, and otherwise leaves a point on the way to one.
    pub(crate) fn finish(
        &mut self,
        problem: &Problem,
        changes: usize,
        [x, y, z]: [&mut [f64]; 3],
    ) -> bool {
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
        self.penalties.iter().for_each(|term| y[term.row] += term.sigma * problem.l()[term.row]);
        worst.is_none()
    }
}

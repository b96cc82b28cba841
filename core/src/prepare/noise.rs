//! Finds the entries of A and P that cannot matter, such as cos(π/2) beside 1.
//!
//! Presolve would reason exactly from them, and scaling would blow them up, so both see zeros in
//! their place. The iteration sees those of A again if any is more than rounding leaves, and the
//! answer is checked with all.

use std::cell::Cell;
use std::ops::Deref;

use logqp_kernels::simd::wide;

use crate::linalg::vector::{assign, larger, norm, reduce, refill, smaller};
use crate::model::update::Changed;
use crate::{Matrix, Problem};

/// A row counts as at most this large, since the tolerance on it is also an absolute one.
const LARGEST_ROW: f64 = 10.0;
/// A variable is expected within this many times the size at which its largest entry, or its cost,
/// is as large as those beside it.
const EXPECTED_REACH: f64 = 10.0;
/// A variable counts as at least this large, since its entries also multiply y.
const LEAST_REACH: f64 = 0.1;
/// The same at most, for one that has neither a range nor a cost to show its unit.
const UNKNOWN_REACH: f64 = 1e3;
/// This share of its row is what rounding leaves of a zero.
const ROUNDING: f64 = 1e-14;
/// Such an entry counts only if its variable is expected this many times beyond where it would.
const DOUBT: f64 = 1e3;
/// An entry beyond this is a big M or a penalty, and makes no noise of ordinary numbers beside it.
const LARGEST_UNIT: f64 = 1e8;
/// Curvature is noise below this share of the largest.
const FLAT: f64 = 4.0 * f64::EPSILON;
/// A bound from here on stands for "none".
pub(crate) const STANDS_FOR_NONE: f64 = 1e19;

/// The user's problem with another A and P.
#[derive(Clone, Copy)]
pub(crate) struct Sifted<'a> {
    pub a: &'a Matrix,
    pub p: &'a Matrix,
    problem: &'a Problem,
}

impl<'a> Sifted<'a> {
    pub(crate) fn whole(problem: &'a Problem) -> Self {
        Self { a: &problem.a, p: &problem.p, problem }
    }
}

impl Deref for Sifted<'_> {
    type Target = Problem;

    fn deref(&self) -> &Problem {
        self.problem
    }
}

/// A matrix with zeros for its noise.
#[derive(Debug, Default)]
struct Sieve {
    matrix: Matrix,
    found: bool,
    /// The least and the largest magnitude among the user's nonzeros, while they are unchanged.
    extremes: Option<(f64, f64)>,
    /// Whether `matrix` has the user's pattern, and whether the last sifting changed the view.
    copied: bool,
    changed: bool,
}

impl Sieve {
    fn view<'a>(&'a self, given: &'a Matrix) -> &'a Matrix {
        if self.found { &self.matrix } else { given }
    }

    fn extremes(&mut self, given: &Matrix) -> (f64, f64) {
        let size = |value: f64, _| if value != 0.0 { value.abs() } else { f64::INFINITY };
        let values = given.values();
        *self.extremes.get_or_insert_with(|| {
            wide(
                #[inline(always)]
                || (reduce(values, values, f64::INFINITY, size, smaller), norm(values)),
            )
        })
    }

    /// Whether some entry is at most this `share` of another.
    fn spans(&mut self, given: &Matrix, share: f64) -> bool {
        let (least, largest) = self.extremes(given);
        least <= share * largest
    }

    fn pass_all(&mut self) {
        self.changed = std::mem::take(&mut self.found);
    }

    /// `in_column(j)` tells, from its row and its value, whether an entry is noise.
    fn sift<F: FnMut(usize, f64) -> bool>(
        &mut self,
        given: &Matrix,
        in_column: impl Fn(usize) -> F,
    ) {
        let was_found = std::mem::take(&mut self.found);
        let mut changed = !std::mem::replace(&mut self.copied, true);
        if changed {
            self.matrix.copy_from(given, 1);
        }
        for j in 0..given.ncols() {
            let mut is_noise = in_column(j);
            for (place, (i, value)) in given.span(j).zip(given.column(j)) {
                let kept = if value != 0.0 && is_noise(i, value) { 0.0 } else { value };
                changed |= std::mem::replace(&mut self.matrix.values[place], kept) != kept;
                self.found |= kept != value;
            }
        }
        self.changed = was_found != self.found || (self.found && changed);
    }
}

#[derive(Debug, Default)]
pub(crate) struct Noise {
    a: Sieve,
    p: Sieve,
    /// Whether some of A's noise is more than rounding leaves.
    coarse: bool,
    /// Whether P's noise could as well be slight curvature.
    p_may_be_meant: bool,
    row_size: Vec<f64>,
    /// The columns whose curvature is noise.
    flat: Vec<bool>,
}

impl Noise {
    pub(crate) fn note(&mut self, changed: Changed) {
        for (sieve, changed) in
            [(&mut self.a, changed.constraints), (&mut self.p, changed.quadratic)]
        {
            if changed {
                (sieve.extremes, sieve.copied) = (None, false);
            }
        }
    }

    /// P without the entries that cannot have been meant. Slight curvature that was meant ends a ray.
    pub(crate) fn sure_p<'a>(&'a self, problem: &'a Problem) -> &'a Matrix {
        if self.p_may_be_meant { &problem.p } else { self.p.view(&problem.p) }
    }

    pub(crate) fn view<'a>(&'a self, problem: &'a Problem) -> Sifted<'a> {
        Sifted { a: self.a.view(&problem.a), p: self.p.view(&problem.p), problem }
    }

    /// The view for the iteration, unless it is the same. Large multipliers make A's noise count.
    pub(crate) fn with_all_of_a<'a>(&'a self, problem: &'a Problem) -> Option<Sifted<'a>> {
        self.coarse.then(|| Sifted { a: &problem.a, ..self.view(problem) })
    }

    /// Clears each entry of A whose term is at most `negligible` of its row, and the noise in P.
    /// With zero, it clears nothing. Returns what that changed in the view.
    pub(crate) fn sift(&mut self, problem: &Problem, negligible: f64) -> Changed {
        let suspects = [
            self.a.extremes(&problem.a).0 * LEAST_REACH <= negligible * LARGEST_ROW
                || self.a.spans(&problem.a, ROUNDING),
            self.p.spans(&problem.p, FLAT),
        ]
        .map(|suspect| suspect && negligible > 0.0);
        let was_coarse = std::mem::take(&mut self.coarse);
        if suspects.contains(&true) {
            refill(&mut self.row_size, problem.nrows(), 0.0);
            for (i, _, value) in problem.a.entries() {
                self.row_size[i] = larger(self.row_size[i], value.abs());
            }
        }
        if suspects[1] {
            self.sift_p(problem)
        } else {
            self.p.pass_all()
        }
        if suspects[0] {
            self.sift_a(problem, negligible)
        } else {
            self.a.pass_all()
        }
        let (quadratic, constraints) =
            (self.p.changed, self.a.changed || was_coarse != self.coarse);
        Changed { quadratic, constraints, column_bounds: false, pattern: false }
    }

    fn sift_a(&mut self, problem: &Problem, negligible: f64) {
        let (p, row_size) = (self.p.view(&problem.p), &self.row_size);
        let largest = [norm(&problem.q), norm(p.values())];
        let coarse = &Cell::new(false);
        self.a.sift(&problem.a, |j| {
            let range = problem.lb[j].abs().max(problem.ub[j].abs());
            let costs =
                [problem.q[j] / largest[0], (p.last_on_diagonal(j).abs() / largest[1]).sqrt()];
            let cost = costs.map(f64::abs).into_iter().fold(0.0, larger);
            let cost = if cost > ROUNDING { cost } else { 0.0 };
            let expected = EXPECTED_REACH / share_of_rows(problem, row_size, j).max(cost);
            let unknown = cost == 0.0 && range >= STANDS_FOR_NONE;
            let reach = expected.min(if unknown { UNKNOWN_REACH } else { range }).max(LEAST_REACH);
            move |i: usize, value: f64| {
                let rounding = value.abs() <= ROUNDING * row_size[i].min(LARGEST_UNIT);
                let row = if rounding { row_size[i] } else { row_size[i].min(LARGEST_ROW) };
                let matters_at = |size: f64| value.abs() * size > negligible * row;
                let is_noise = !matters_at(if rounding { reach / DOUBT } else { reach });
                coarse.set(coarse.get() | (is_noise && !rounding));
                is_noise
            }
        });
        self.coarse = coarse.get();
    }

    /// Clears the rows and columns of P whose diagonal entry is noise.
    fn sift_p(&mut self, problem: &Problem) {
        let (p, largest_q) = (&problem.p, norm(&problem.q));
        let floor = FLAT * norm(p.values()).min(LARGEST_UNIT);
        let curvature = |j: usize| problem.sign() * p.last_on_diagonal(j);
        let is_flat = |j: usize| {
            let share =
                larger(share_of_rows(problem, &self.row_size, j), problem.q[j].abs() / largest_q);
            let unit = if share > ROUNDING { (UNKNOWN_REACH * share).min(1.0) } else { 1.0 };
            curvature(j) <= floor * unit * unit
        };
        assign(&mut self.flat, (0..problem.ncols()).map(is_flat));
        let flat = &self.flat;
        self.p.sift(p, |j| move |i: usize, _| flat[i] || flat[j]);
        // Noise betrays itself by not being semidefinite, or by being the square of noise.
        let meant = |(i, j, value): (usize, usize, f64)| {
            let [a, b] = [i, j].map(curvature);
            a.min(b) > floor * f64::EPSILON.sqrt() && (i == j || value * value <= a * b)
        };
        let mut cleared = p.entries().filter(|&(i, j, value)| value != 0.0 && (flat[i] || flat[j]));
        self.p_may_be_meant = self.p.found && cleared.all(meant);
    }
}

/// The largest share that column `j` has of a row. In a tiny unit, a column has a tiny share of its
/// rows and of the objective alike, and then a huge variable.
fn share_of_rows(problem: &Problem, row_size: &[f64], j: usize) -> f64 {
    problem.a.column(j).map(|(i, value)| value.abs() / row_size[i]).fold(0.0, larger)
}

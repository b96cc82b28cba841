//! A column that bounds two opposed multiples of one expression, as in t ≥ |aᵀx|, needs one row.
//!
//! The rows are aᵀx + αt and ρaᵀx + βt. With the `gain` γ = 1 − β/(ρα), the column becomes
//! t′ = (aᵀx + αt)/(γα). The first row is then a bound on t′, and the second is γ(ρaᵀx + βt′), so no
//! entry changes. For the absolute value this is |u| = 2·max(u, 0) − u.

use super::survey::probes;
use super::{Kind, Presolve, ROUNDING, divide_bounds};
use crate::{INFINITE_BOUND, Problem};

/// Rows are compared if the survey finds them proportional to within this share.
const ALIKE: f64 = 1e-9;

#[derive(Debug, Clone, Copy)]
struct Kink {
    column: u32,
    removed: u32,
    kept: u32,
    /// How many `slopes` it has.
    len: u32,
    /// α and γ.
    value: f64,
    gain: f64,
}

/// They share no row and no column t, so their order does not matter.
#[derive(Debug, Default)]
pub(super) struct Kinks {
    list: Vec<Kink>,
    /// The columns and the entries of a/α, kink after kink.
    columns: Vec<u32>,
    slopes: Vec<f64>,
}

/// A row, and the column's entry in it.
type Entry = (usize, f64);

impl Presolve {
    /// Must be the last rule, since it changes what a column stands for.
    pub(crate) fn fold_kinks(&mut self, problem: &Problem) {
        for j in 0..problem.ncols() {
            if let Some(rows) = self.two_like_rows(problem, j) {
                self.transpose_a(problem);
                self.transpose_p(problem);
                if problem.p.column(j).chain(self.p_by_row.column(j)).all(|entry| entry.1 == 0.0) {
                    self.fold(j, rows);
                }
            }
        }
    }

    /// The two inequalities that column `j` is in, if it is in no more and they seem proportional.
    #[inline]
    fn two_like_rows(&self, problem: &Problem, j: usize) -> Option<[Entry; 2]> {
        let mut entries = problem.a.column(j).filter(|&(i, _)| self.row_alive[i]);
        let first = entries.next().filter(|&(i, _)| self.l[i] < self.u[i])?;
        let second = entries.next().filter(|&(i, _)| self.l[i] < self.u[i])?;
        if entries.next().is_some()
            || first.1 == 0.0
            || second.1 == 0.0
            || self.row_count[first.0] != self.row_count[second.0]
            || !self.column_alive[j]
            || problem.p.last_on_diagonal(j) != 0.0
        {
            return None;
        }
        let [[(a, a_terms), (b, b_terms)], [(c, c_terms), (d, d_terms)]] =
            [first, second].map(|(i, value)| {
                let (sums, own) = (self.survey.probe_sums(i), probes(j).map(|probe| value * probe));
                [0, 1].map(|k| (sums[k] - own[k], sums[k].abs() + own[k].abs()))
            });
        let alike = (a * d - b * c).abs() <= ALIKE * (a_terms * d_terms + b_terms * c_terms);
        (alike || self.row_shortened[first.0] || self.row_shortened[second.0])
            .then_some([first, second])
    }

    /// Folds column `j` if its rows are opposed multiples, and imply whatever bounds it has.
    fn fold(&mut self, j: usize, mut rows: [Entry; 2]) -> Option<()> {
        let Self { by_row, column_alive, kinks, .. } = self;
        let others = |i: usize| {
            by_row.column(i).filter(|&(k, value)| k != j && value != 0.0 && column_alive[k])
        };
        let mut leading = [others(rows[0].0).next()?.1, others(rows[1].0).next()?.1];
        // The gentler slope goes into the cost, which then gains no term larger than Aᵀy has.
        if (leading[0] / rows[0].1).abs() > (leading[1] / rows[1].1).abs() {
            rows.reverse();
            leading.reverse();
        }
        let ([(removed, alpha), (kept, beta)], rho) = (rows, leading[1] / leading[0]);
        let (gain, cost) = (1.0 - beta / (rho * alpha), self.q[j]);
        // The second row less ρ times the first is (β − ρα)t.
        let ends = [self.l[removed], self.u[removed]].map(|end| -rho * end);
        let shift = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        let implied =
            divide_bounds(self.l[kept] + shift.0, self.u[kept] + shift.1, beta - rho * alpha);
        let bounds = divide_bounds(self.l[removed], self.u[removed], gain * alpha);
        let sides = (self.l[kept] / gain, self.u[kept] / gain);
        let fits = |((k, a), (other, b)): (Entry, Entry)| {
            k == other
                && (b - rho * a).abs() <= ROUNDING * b.abs()
                && (a / alpha).abs() * cost.abs().max(1.0) < INFINITE_BOUND
        };
        let is_interval = |(lower, upper): (f64, f64)| {
            lower < upper && lower < INFINITE_BOUND && upper > -INFINITE_BOUND
        };
        if !(gain > 1.0
            && gain.is_finite()
            && implied.0 >= self.lb[j]
            && implied.1 <= self.ub[j]
            && is_interval(bounds)
            && is_interval(sides)
            && others(removed).zip(others(kept)).all(fits))
        {
            return None;
        }
        for (k, a) in others(removed) {
            kinks.columns.push(k as u32);
            kinks.slopes.push(a / alpha);
            self.q[k] -= cost * (a / alpha);
        }
        let (column, len) = (j as u32, self.row_count[removed] - 1);
        let kink =
            Kink { column, removed: removed as u32, kept: kept as u32, len, value: alpha, gain };
        kinks.list.push(kink);
        (self.q[j], self.row_alive[removed]) = (gain * cost, false);
        ((self.lb[j], self.ub[j]), (self.l[kept], self.u[kept])) = (bounds, sides);
        Some(())
    }
}

impl Kinks {
    pub(super) fn clear(&mut self) {
        self.list.clear();
        self.columns.clear();
        self.slopes.clear();
    }

    /// Sets each kink's entry of `x` to `change(kink, that entry, aᵀx/α)`.
    fn change_x(&self, x: &mut [f64], change: impl Fn(&Kink, f64, f64) -> f64) {
        let mut terms = self.columns.iter().zip(&self.slopes);
        for kink in &self.list {
            let terms = terms.by_ref().take(kink.len as usize);
            let sum = terms.map(|(&k, slope)| slope * x[k as usize]).sum();
            x[kink.column as usize] = change(kink, x[kink.column as usize], sum);
        }
    }

    pub(super) fn redo(&self, x: &mut [f64], y: &mut [f64], z: &mut [f64]) {
        self.change_x(x, |kink, t, sum| (t + sum) / kink.gain);
        for kink in &self.list {
            z[kink.column as usize] = y[kink.removed as usize] * kink.value * kink.gain;
            y[kink.kept as usize] *= kink.gain;
        }
    }

    /// Serves a ray as well as a point.
    pub(super) fn undo_primal(&self, x: &mut [f64]) {
        self.change_x(x, |kink, t, sum| kink.gain * t - sum);
    }

    pub(super) fn undo(&self, kind: Kind, x: &mut [f64], y: &mut [f64], z: &mut [f64]) {
        if kind == Kind::Point {
            self.undo_primal(x);
        }
        for kink in &self.list {
            let pull = std::mem::take(&mut z[kink.column as usize]);
            y[kink.removed as usize] = pull / (kink.value * kink.gain);
            y[kink.kept as usize] /= kink.gain;
        }
    }
}

//! A column that bounds two opposed multiples of one expression, as in t ≥ |aᵀx|, needs one row.
//!
//! The rows are aᵀx + αt and ρaᵀx + βt. With the `gain` γ = 1 − β/(ρα), the column becomes
//! t′ = (aᵀx + αt)/(γα). The first row is then a bound on t′, and the second is γ(ρaᵀx + βt′), so no
//! entry changes. For the absolute value this is |u| = 2·max(u, 0) − u.

use logqp_kernels::sys::memory::zeros;

use super::survey::probes;
use super::{Kind, Presolve, ROUNDING, divide_bounds};
use crate::INFINITE_BOUND;
use crate::prepare::noise::Sifted;

/// Rows are compared if the survey finds them proportional to within this share.
const ALIKE: f64 = 1e-9;

const NONE: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
struct AbsoluteValue {
    column: u32,
    /// The row that is removed, and the one that is kept.
    rows: [u32; 2],
    /// Where its `slopes` end. They begin at the end of the pair before.
    end: u32,
    /// α.
    value: f64,
    /// γ. Until the pair is folded it is ρ, or NaN if the rows are no multiples.
    gain: f64,
}

/// They share no row and no column t, so their order does not matter.
#[derive(Debug, Default)]
pub(super) struct AbsoluteValues {
    list: Vec<AbsoluteValue>,
    /// The columns and the entries of a/α, pair after pair.
    columns: Vec<u32>,
    slopes: Vec<f64>,
}

/// A row, and the column's entry in it.
type Entry = (usize, f64);

impl Presolve {
    /// Must be the last rule, since it changes what a column stands for.
    pub(crate) fn fold_absolute_values(&mut self, given: &Sifted<'_>) {
        let rewriting = self.rewriting.take();
        self.fold_all(
            &rewriting.as_ref().map_or(*given, |rewriting| Sifted::whole(&rewriting.problem)),
        );
        self.rewriting = rewriting;
    }

    fn fold_all(&mut self, problem: &Sifted<'_>) {
        let mut absolute_values = self.candidates(problem);
        if absolute_values.list.is_empty() {
            return;
        }
        let mut curved = vec![false; problem.ncols()];
        for (i, j, _) in problem.p.entries().filter(|entry| entry.2 != 0.0) {
            (curved[i], curved[j]) = (true, true);
        }
        let (AbsoluteValues { list, columns, slopes }, mut start, mut kept) =
            (&mut absolute_values, 0, 0);
        list.retain_mut(|pair| {
            let span = std::mem::replace(&mut start, pair.end as usize)..pair.end as usize;
            let folded = !curved[pair.column as usize]
                && self.fold(problem, pair, &columns[span.clone()], &mut slopes[span.clone()]);
            if folded {
                if kept < span.start {
                    columns.copy_within(span.clone(), kept);
                    slopes.copy_within(span.clone(), kept);
                }
                kept += span.len();
                pair.end = kept as u32;
            }
            folded
        });
        self.absolute_values = absolute_values;
    }

    /// The columns that may be absolute values, each with the other entries of its first row.
    fn candidates(&self, problem: &Sifted<'_>) -> AbsoluteValues {
        let (mut list, mut owner, mut total) = (Vec::new(), Vec::new(), 0);
        for j in 0..problem.ncols() {
            let Some([(i, value), (other, _)]) = self.two_like_rows(problem, j) else { continue };
            owner.resize(problem.nrows(), NONE);
            if owner[i] == NONE && owner[other] == NONE {
                (owner[i], owner[other]) = (list.len() as u32, NONE - 1);
                let (column, rows) = (j as u32, [i as u32, other as u32]);
                list.push(AbsoluteValue { column, rows, end: total, value, gain: 0.0 });
                total += self.row_count[i] - 1;
            }
        }
        let (mut columns, mut slopes) = (zeros(total as usize), zeros(total as usize));
        for k in (0..if total > 0 { problem.ncols() } else { 0 }).filter(|&k| self.column_alive[k])
        {
            for (i, a) in problem.a.column(k).filter(|entry| entry.1 != 0.0) {
                if let Some(pair) = list.get_mut(owner[i] as usize)
                    && pair.column as usize != k
                {
                    let b = problem.a.get(pair.rows[1] as usize, k);
                    let rho = if pair.gain == 0.0 { b / a } else { pair.gain };
                    let fits = rho != 0.0 && (b - rho * a).abs() <= ROUNDING * b.abs();
                    (columns[pair.end as usize], slopes[pair.end as usize]) = (k as u32, a);
                    (pair.end, pair.gain) = (pair.end + 1, if fits { rho } else { f64::NAN });
                }
            }
        }
        AbsoluteValues { list, columns, slopes }
    }

    /// The two inequalities that column `j` is in, if it is in no more and they seem proportional.
    #[inline]
    fn two_like_rows(&self, problem: &Sifted<'_>, j: usize) -> Option<[Entry; 2]> {
        let mut entries = problem.a.column(j).filter(|&(i, _)| self.row_alive[i]);
        let first = entries.next().filter(|&(i, _)| self.l[i] < self.u[i])?;
        let second = entries.next().filter(|&(i, _)| self.l[i] < self.u[i])?;
        if entries.next().is_some()
            || first.1 == 0.0
            || second.1 == 0.0
            || self.row_count[first.0] != self.row_count[second.0]
            || self.row_count[first.0] < 2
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

    /// Folds a candidate if its rows are opposed multiples, and imply whatever bounds it has.
    fn fold(
        &mut self,
        problem: &Sifted<'_>,
        pair: &mut AbsoluteValue,
        columns: &[u32],
        slopes: &mut [f64],
    ) -> bool {
        let (j, [mut removed, mut kept]) = (pair.column as usize, pair.rows.map(|i| i as usize));
        let (mut alpha, mut beta, mut rho) = (pair.value, problem.a.get(kept, j), pair.gain);
        // The gentler slope goes into the cost, which then gains no term larger than Aᵀy has.
        if (rho * alpha).abs() < beta.abs() {
            slopes.iter_mut().for_each(|slope| *slope *= rho);
            (removed, kept, alpha, beta, rho) = (kept, removed, beta, alpha, 1.0 / rho);
        }
        slopes.iter_mut().for_each(|slope| *slope /= alpha);
        let (gain, cost) = (1.0 - beta / (rho * alpha), self.q[j]);
        // The second row less ρ times the first is (β − ρα)t.
        let ends = [self.l[removed], self.u[removed]].map(|end| -rho * end);
        let shift = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        let implied =
            divide_bounds(self.l[kept] + shift.0, self.u[kept] + shift.1, beta - rho * alpha);
        let bounds = divide_bounds(self.l[removed], self.u[removed], gain * alpha);
        let sides = (self.l[kept] / gain, self.u[kept] / gain);
        let is_interval = |(lower, upper): (f64, f64)| {
            lower < upper && lower < INFINITE_BOUND && upper > -INFINITE_BOUND
        };
        let folds = gain > 1.0
            && implied.0 >= self.lb[j]
            && implied.1 <= self.ub[j]
            && is_interval(bounds)
            && is_interval(sides)
            && slopes.iter().all(|slope| slope.abs() * cost.abs().max(1.0) < INFINITE_BOUND);
        if folds {
            columns.iter().zip(slopes).for_each(|(&k, slope)| self.q[k as usize] -= cost * *slope);
            (pair.rows, pair.value, pair.gain) = ([removed as u32, kept as u32], alpha, gain);
            (self.q[j], self.row_alive[removed]) = (gain * cost, false);
            ((self.lb[j], self.ub[j]), (self.l[kept], self.u[kept])) = (bounds, sides);
        }
        folds
    }
}

impl AbsoluteValues {
    /// Sets each pair's entry of `x` to `change(pair, that entry, aᵀx/α)`.
    fn change_x(&self, x: &mut [f64], change: impl Fn(&AbsoluteValue, f64, f64) -> f64) {
        let mut start = 0;
        for pair in &self.list {
            let span = std::mem::replace(&mut start, pair.end as usize)..pair.end as usize;
            let terms = self.columns[span.clone()].iter().zip(&self.slopes[span]);
            let sum = terms.map(|(&k, slope)| slope * x[k as usize]).sum();
            x[pair.column as usize] = change(pair, x[pair.column as usize], sum);
        }
    }

    pub(super) fn redo(&self, x: &mut [f64], y: &mut [f64], z: &mut [f64]) {
        self.change_x(x, |pair, t, sum| (t + sum) / pair.gain);
        for pair in &self.list {
            z[pair.column as usize] = y[pair.rows[0] as usize] * pair.value * pair.gain;
            y[pair.rows[1] as usize] *= pair.gain;
        }
    }

    pub(super) fn is_folded(&self) -> bool {
        !self.list.is_empty()
    }

    /// Serves a ray as well as a point.
    pub(super) fn undo_primal(&self, x: &mut [f64]) {
        self.change_x(x, |pair, t, sum| pair.gain * t - sum);
    }

    pub(super) fn undo(&self, kind: Kind, x: &mut [f64], y: &mut [f64], z: &mut [f64]) {
        if kind == Kind::Point {
            self.undo_primal(x);
        }
        for pair in &self.list {
            let multiplier = std::mem::take(&mut z[pair.column as usize]);
            y[pair.rows[0] as usize] = multiplier / (pair.value * pair.gain);
            y[pair.rows[1] as usize] /= pair.gain;
        }
    }
}

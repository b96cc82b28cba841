//! A problem with soft constraints, written with slack variables.
//!
//! Each soft row gets two slacks, which come after the user's columns: one that lifts its activity, and one
//! that lowers it. A soft bound becomes such a row, after the user's rows. A slack has one entry, so it adds
//! no fill to the factor.

use crate::linalg::products::Products;
use crate::linalg::vector::{assign, refill};
use crate::model::problem::Problem;
use crate::{Gradients, Matrix, Solution};

/// The problem with slacks, and the way between its vectors and the user's.
#[derive(Debug, Clone)]
pub struct Elastic {
    /// The problem with slacks.
    pub problem: Problem,
    /// The soft columns, and then n plus each soft row.
    soft: Vec<usize>,
    /// The user's sizes.
    n: usize,
    m: usize,
}

impl Elastic {
    /// `given` with slacks in place of its prices.
    pub fn of(given: &Problem) -> Self {
        let (soft, problem) = (given.soft_entities().collect(), Problem::empty());
        let mut elastic = Self { problem, soft, n: given.ncols(), m: given.nrows() };
        elastic.copy_matrices(given);
        elastic.copy_vectors(given);
        elastic
    }

    /// Whether `given` has the same soft constraints.
    pub(crate) fn fits(&self, given: &Problem) -> bool {
        given.soft_entities().eq(self.soft.iter().copied())
    }

    fn soft_columns(&self) -> &[usize] {
        &self.soft[..self.soft.partition_point(|&e| e < self.n)]
    }

    /// The row of each soft entity.
    fn rows(&self) -> impl Iterator<Item = usize> + '_ {
        self.soft.iter().enumerate().map(|(k, e)| e.checked_sub(self.n).unwrap_or(self.m + k))
    }

    /// The soft entity of each slack.
    pub fn owners(&self) -> impl Iterator<Item = usize> + '_ {
        self.soft.iter().flat_map(|&e| [e; 2])
    }

    pub(crate) fn copy_matrices(&mut self, given: &Problem) {
        let (mut p, mut a) =
            (std::mem::take(&mut self.problem.p), std::mem::take(&mut self.problem.a));
        let (all, m) = (self.n + 2 * self.soft.len(), self.m + self.soft_columns().len());
        p.restart(all, all, given.p.nnz() + self.soft.len() * 2);
        a.restart(m, all, given.a.nnz() + self.soft.len() * 3);
        let mut bound_rows = self.soft_columns().iter().zip(self.m as u32..).peekable();
        for j in 0..self.n {
            given.p.column(j).for_each(|(i, value)| p.push(i as u32, value));
            given.a.column(j).for_each(|(i, value)| a.push(i as u32, value));
            bound_rows.next_if(|entry| *entry.0 == j).into_iter().for_each(|(_, i)| a.push(i, 1.0));
            p.end_column();
            a.end_column();
        }
        let is_curved = self.soft.iter().any(|&e| given.price_of(e).quadratic > 0.0);
        for (&e, row) in self.soft.iter().zip(self.rows()) {
            for lift in [1.0, -1.0] {
                if is_curved {
                    p.push(p.ncols() as u32, given.sign() * given.price_of(e).quadratic);
                }
                a.push(row as u32, lift);
                p.end_column();
                a.end_column();
            }
        }
        (self.problem.p, self.problem.a) = (p, a);
    }

    pub(crate) fn copy_vectors(&mut self, given: &Problem) {
        let (inf, own) = (f64::INFINITY, &mut self.problem);
        (own.r, own.sense) = (given.r, given.sense);
        for (to, from) in [
            (&mut own.q, &given.q),
            (&mut own.l, &given.l),
            (&mut own.u, &given.u),
            (&mut own.lb, &given.lb),
            (&mut own.ub, &given.ub),
        ] {
            to.clone_from(from);
        }
        for &e in &self.soft {
            let ([lower, upper], price) = (given.bounds_of(e), given.price_of(e));
            if e < self.n {
                own.l.push(lower);
                own.u.push(upper);
                (own.lb[e], own.ub[e]) = (-inf, inf);
            }
            own.q.extend([given.sign() * price.linear; 2]);
            // A purely quadratic price needs only one slack, which is free. Bounds on it would be degenerate.
            let is_smooth = price.linear == 0.0 && price.quadratic > 0.0;
            own.lb.extend([if is_smooth { -inf } else { 0.0 }, 0.0]);
            let reach = |bound: f64| if bound.is_finite() { inf } else { 0.0 };
            own.ub.extend(if is_smooth { [inf, 0.0] } else { [reach(lower), reach(upper)] });
        }
        own.has_crossed_bounds = given.has_crossed_bounds;
    }

    /// A vector on the user's rows, followed by the entries of one on their columns that stand for rows here.
    pub(crate) fn on_rows(&self, of_rows: &[f64], of_columns: &[f64]) -> Vec<f64> {
        of_rows.iter().copied().chain(self.soft_columns().iter().map(|&j| of_columns[j])).collect()
    }

    /// A vector on the user's columns, with zeros for the slacks.
    pub(crate) fn padded(&self, of_columns: &[f64]) -> Vec<f64> {
        [of_columns, &vec![0.0; 2 * self.soft.len()]].concat()
    }

    /// The same for one on their bounds, without the entries that stand for rows here.
    pub(crate) fn on_bounds(&self, of_columns: &[f64]) -> Vec<f64> {
        let mut all = self.padded(of_columns);
        self.soft_columns().iter().for_each(|&j| all[j] = 0.0);
        all
    }

    /// A matrix of the user's, in the corner of one with `nrows` rows and a column for each variable here.
    pub(crate) fn in_corner(&self, given: &Matrix, nrows: usize) -> Matrix {
        let mut matrix = given.clone();
        matrix.nrows = nrows;
        (0..2 * self.soft.len()).for_each(|_| matrix.end_column());
        matrix
    }

    /// A point of the user's, with the slacks that it needs and their multipliers.
    pub(crate) fn expand(&self, [x, y, z]: [&[f64]; 3]) -> [Vec<f64>; 3] {
        let (own, [mut x, y, mut z]) =
            (&self.problem, [self.padded(x), self.on_rows(y, z), self.on_bounds(z)]);
        let mut activity = vec![0.0; own.nrows()];
        Products::default().forward::<false>(&own.a, (&x, &mut activity));
        for (i, first) in self.rows().zip((self.n..).step_by(2)) {
            let lack = activity[i].max(own.l[i]).min(own.u[i]) - activity[i];
            for (j, lift) in [(first, 1.0), (first + 1, -1.0)] {
                x[j] = (lift * lack).clamp(own.lb[j], own.ub[j]);
                let is_held = x[j] == own.lb[j];
                z[j] = if is_held { -(own.sign() * own.q[j] + lift * y[i]) } else { 0.0 };
            }
        }
        [x, y, z]
    }

    /// Moves the entries that stand for the user's bounds there, and cuts both vectors to the user's sizes.
    pub(crate) fn fold(&self, of_rows: &mut Vec<f64>, of_columns: &mut Vec<f64>) {
        self.soft_columns()
            .iter()
            .zip(&of_rows[self.m..])
            .for_each(|(&j, &entry)| of_columns[j] = entry);
        of_rows.truncate(self.m);
        of_columns.truncate(self.n);
    }

    /// Turns a solution with slacks into one of the user's problem.
    pub fn shrink(&self, given: &Problem, solution: &mut Solution) {
        let Solution { x, y, z, row_activity, row_violation, bound_violation, .. } = solution;
        self.fold(y, z);
        x.truncate(self.n);
        refill(row_activity, self.m, 0.0);
        Products::default().forward::<false>(&given.a, (x, row_activity));
        let violation = |e: usize, activity: f64| {
            let [lower, upper] = given.bounds_of(e);
            if given.price_of(e).is_soft() {
                activity - activity.max(lower).min(upper)
            } else {
                0.0
            }
        };
        assign(bound_violation, x.iter().enumerate().map(|(j, &x)| violation(j, x)));
        assign(
            row_violation,
            (self.n..).zip(&*row_activity).map(|(e, &value)| violation(e, value)),
        );
        solution.non_convexity.iter_mut().for_each(|found| found.direction.truncate(self.n));
        (solution.column_basis, solution.row_basis, solution.ranging) = (None, None, None);
    }

    pub(crate) fn shrink_gradients(&self, found: &mut Gradients) {
        self.fold(&mut found.l, &mut found.lb);
        self.fold(&mut found.u, &mut found.ub);
        found.q.truncate(self.n);
        found.point[0].truncate(self.n);
        found.point[1].truncate(self.m);
    }
}

//! Reductions of a linear program that change its entries. They make a new problem of the same shape,
//! in which a removed row is empty and free, and a removed column is empty and fixed at zero. The other
//! rules then run again on that one.

mod linked;
mod parallel;
mod substitution;

use logqp_kernels::sys::limits;

use super::{Conflict, Kind, Presolve};

use crate::prepare::noise::Sifted;
use crate::{Matrix, Problem, Resources};
use linked::{COLUMN, Linked};

/// A sum below this share of its terms is what rounding left of a zero.
const CANCELLED: f64 = 1e-12;
/// A rewriting keeps a copy of the problem, so it must remove this share of the rows and columns.
const LEAST_GAIN: f64 = 0.02;

/// With fewer rows and columns, rewriting takes longer than the iterations that it shortens.
pub(super) const LEAST_SIZE: usize = 100;
const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// A run of the other rules, the rewriting that followed, and the problem that came of both.
#[derive(Debug)]
pub(super) struct Rewriting {
    pub presolve: Presolve,
    steps: Steps,
    pub problem: Problem,
}

#[derive(Debug, Default)]
struct Steps {
    pivots: Vec<substitution::Pivot>,
    /// The rows and columns that those refer to.
    entries: Vec<(usize, f64)>,
    merged: Vec<parallel::Merged>,
}

/// The problem while it is rewritten.
struct Draft {
    a: Linked,
    rows: Vec<[f64; 2]>,
    columns: Vec<[f64; 2]>,
    q: Vec<f64>,
    constant: f64,
    steps: Steps,
}

fn add(sum: f64, term: f64) -> f64 {
    if (sum + term).abs() < CANCELLED * term.abs().min(sum.abs()) { 0.0 } else { sum + term }
}

/// The interval of a·x.
fn times([lower, upper]: [f64; 2], a: f64) -> [f64; 2] {
    if a > 0.0 { [a * lower, a * upper] } else { [a * upper, a * lower] }
}

/// The directions in which an interval has no end, for a `ray`, or else the interval itself.
fn cone(interval: [f64; 2], ray: bool) -> [f64; 2] {
    interval.map(|end| if ray && end.is_finite() { 0.0 } else { end })
}

fn nearest(value: f64, [lower, upper]: [f64; 2]) -> f64 {
    value.max(lower).min(upper)
}

impl Presolve {
    /// After `run`: rewrites a linear program if that makes it smaller.
    pub(crate) fn rewrite(
        &mut self,
        given: &Sifted<'_>,
        negligible: f64,
        resources: &Resources,
    ) -> Result<(), Conflict> {
        let entities = given.ncols() + given.nrows();
        let bytes = 80.0 * given.a.nnz() as f64 + 200.0 * entities as f64;
        if entities < LEAST_SIZE || resources.must_stop() || limits::check(bytes).is_err() {
            return Ok(());
        }
        let mut draft = Draft::new(self, given);
        let before = draft.size();
        draft.substitute();
        draft.merge_parallel_columns();
        if draft.size() as f64 >= (1.0 - LEAST_GAIN) * before as f64 {
            return Ok(());
        }
        let ((problem, steps), mut presolve) = (draft.finish(), std::mem::take(self));
        presolve.shed(false);
        self.threads = presolve.threads;
        let result =
            self.run_with(&Sifted::whole(&problem), [negligible, presolve.cost_noise], resources);
        (self.rewriting, self.new_pattern) =
            (Some(Box::new(Rewriting { presolve, steps, problem })), true);
        result
    }
}

impl Rewriting {
    pub(super) fn undo(&self, kind: Kind, x: &mut [f64], y: &mut [f64], z: &mut [f64]) {
        if kind == Kind::Point {
            self.undo_primal(x, false);
        }
        self.steps.merged.iter().rev().for_each(|merged| merged.undo_dual(z));
        for pivot in self.steps.pivots.iter().rev() {
            pivot.undo_dual(&self.steps.entries, kind, y, z);
        }
    }

    pub(super) fn undo_primal(&self, x: &mut [f64], ray: bool) {
        self.steps.merged.iter().rev().for_each(|merged| merged.undo_primal(x, ray));
        for pivot in self.steps.pivots.iter().rev() {
            pivot.undo_primal(&self.steps.entries, x, ray);
        }
    }
}

impl Draft {
    fn new(presolve: &Presolve, problem: &Sifted<'_>) -> Self {
        let Presolve { row_alive, column_alive, l, u, lb, ub, .. } = presolve;
        let (m, n) = (problem.nrows(), problem.ncols());
        let entries = problem.a.entries().filter(|&(i, j, _)| row_alive[i] && column_alive[j]);
        Self {
            a: Linked::new([m, n], problem.a.nnz(), entries),
            rows: (0..m).map(|i| if row_alive[i] { [l[i], u[i]] } else { FREE }).collect(),
            columns: (0..n)
                .map(|j| if column_alive[j] { [lb[j], ub[j]] } else { [0.0; 2] })
                .collect(),
            q: (0..n).map(|j| if column_alive[j] { presolve.q[j] } else { 0.0 }).collect(),
            constant: presolve.constant,
            steps: Steps::default(),
        }
    }

    /// The rows and columns that remain.
    fn size(&self) -> usize {
        let rows = self.rows.iter().filter(|&&row| row != FREE);
        rows.count() + self.columns.iter().filter(|[lb, ub]| lb < ub).count()
    }

    fn remove_column(&mut self, j: usize) {
        self.a.clear(COLUMN, j);
        (self.columns[j], self.q[j]) = ([0.0; 2], 0.0);
    }

    fn finish(self) -> (Problem, Steps) {
        let (n, mut a, mut column) = (self.q.len(), Matrix::default(), Vec::new());
        a.restart(self.rows.len(), n, (0..n).map(|j| self.a.count(COLUMN, j)).sum());
        for j in 0..n {
            column.extend(self.a.line(COLUMN, j));
            column.sort_unstable_by_key(|entry| entry.0);
            column.drain(..).for_each(|(i, value)| a.push(i as u32, value));
            a.end_column();
        }
        let [(l, u), (lb, ub)] =
            [self.rows, self.columns].map(|all| all.into_iter().map(<(f64, f64)>::from).unzip());
        let (p, q, r) = (Matrix::zeros(n, n), self.q, self.constant);
        (Problem { p, q, r, a, l, u, lb, ub, ..Problem::empty() }, self.steps)
    }
}

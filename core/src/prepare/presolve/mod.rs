//! Presolve: reductions that remove rows and columns, each with an exact undo for points, multipliers
//! and certificates. Only those in `rewrite` change an entry.
//!
//! Undoing runs backwards. At each step the multipliers are optimal for the problem as it stood
//! after that reduction, and the rule's `undo` makes them optimal for the problem before it.

mod absolute_values;
mod columns;
mod duplicates;
mod forcing;
mod rewrite;
mod singleton;
mod survey;

use logqp_kernels::simd::wide;
use logqp_kernels::sys::memory::release;
use logqp_kernels::sys::threads;

use crate::linalg::vector::{assign, refill};
use crate::model::update::Changed;
use crate::prepare::noise::Sifted;
use crate::{Matrix, Problem, Resources};

/// Bounds that differ by this share of the terms behind them differ by rounding alone.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// An entry this many times below the largest of its row fixes nothing. The row's multiplier would be
/// as many times a cost, and its rounding would pass the tolerance in the other columns.
const LARGEST_LEVERAGE: f64 = 1e8;
/// A bound from here on often stands for "none". A column is not sent there without need, and nothing is
/// added to it, since the other numbers of its rows would be lost.
const FAR_BOUND: f64 = 1e9;
/// Removing this share of the entries saves more than a new analysis costs.
const LARGE_GAIN: f64 = 0.25;
/// A QP with fewer columns may be a controller's, whose re-solves must not allocate.
const LARGE_QP: usize = 2000;
/// Passes over the problem. Without a limit, a long chain of implications takes quadratic time.
const MAX_PASSES: usize = 20;

/// What a vector carried back to the user's problem stands for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Point,
    Farkas,
}

#[derive(Debug, Clone, Copy)]
enum Reduction {
    Fixed { column: u32, value: f64 },
    Singleton(singleton::Singleton),
    Forcing(forcing::Forcing),
    Duplicate(duplicates::Duplicate),
}

/// Rows whose weighted sum contradicts the bounds as they stand.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Conflict([(usize, f64); 2]);

impl Conflict {
    fn of_row(row: usize, weight: f64) -> Self {
        Self([(row, weight), (row, 0.0)])
    }
}

/// The reduced problem, in the user's numbering, and the way back.
#[derive(Debug, Default)]
pub(crate) struct Presolve {
    pub threads: usize,
    pub row_alive: Vec<bool>,
    pub column_alive: Vec<bool>,
    pub l: Vec<f64>,
    pub u: Vec<f64>,
    /// The columns' bounds. A removed column has its value in both.
    pub lb: Vec<f64>,
    pub ub: Vec<f64>,
    /// The cost and the constant of the minimization.
    pub q: Vec<f64>,
    pub constant: f64,
    /// A cost below this, on a column whose entries are of size 1, is what rounding left of a zero.
    cost_noise: f64,
    /// Aᵀ and the transpose of P's upper triangle, each made when a rule first needs it.
    by_row: Matrix,
    p_by_row: Matrix,
    transposed: [bool; 2],
    survey: survey::Survey,
    /// Nonzeros of each row in the remaining columns.
    pub row_count: Vec<u32>,
    /// By how much each row may be violated without a conflict; it grows with the rounding of
    /// the terms moved into its bounds.
    row_noise: Vec<f64>,
    /// Whether something that bears on a row or a column changed since it was last examined.
    row_pending: Vec<bool>,
    column_pending: Vec<bool>,
    /// Whether a row has lost a column since the survey.
    row_shortened: Vec<bool>,
    stack: Vec<Reduction>,
    absolute_values: absolute_values::AbsoluteValues,
    buckets: Vec<(u64, u32)>,
    /// Bits for the hashes of rows that were seen once, and twice.
    marks: Vec<[u64; 2]>,
    /// The rewriting that came before these reductions.
    rewriting: Option<Box<rewrite::Rewriting>>,
    /// Whether that has changed since the last layout.
    pub new_pattern: bool,
}

impl Presolve {
    /// Forgets what was derived from data that an update replaced.
    pub(crate) fn note(&mut self, changed: Changed) {
        self.transposed[0] &= !changed.constraints;
        self.transposed[1] &= !changed.quadratic;
        self.survey.current &= !(changed.constraints || changed.column_bounds);
    }

    /// Whether the reduced problem is so much smaller, or so changed, that it is worth its own analysis.
    pub(crate) fn has_gained_much(&self, given: &Sifted<'_>) -> bool {
        let is_removed =
            |&(i, j, _): &(usize, usize, f64)| !self.column_alive[j] || !self.row_alive[i];
        let (n, is_whole) =
            (given.ncols(), self.stack.is_empty() && !self.row_alive.contains(&false));
        let removed = || {
            given.a.entries().filter(is_removed).count()
                + self.column_alive.iter().filter(|alive| !**alive).count()
        };
        let least_size = if given.p.nnz() == 0 { rewrite::LEAST_SIZE } else { LARGE_QP };
        let is_much = || removed() as f64 > LARGE_GAIN * (given.a.nnz() + given.p.nnz() + n) as f64;
        self.rewriting.is_some()
            || self.absolute_values.is_folded()
            || (!is_whole && n >= least_size && is_much())
    }

    /// The problem that the reductions apply to: the `given` one, unless it was rewritten.
    pub(crate) fn view<'a>(&'a self, given: &Sifted<'a>) -> Sifted<'a> {
        self.rewriting.as_ref().map_or(*given, |rewriting| Sifted::whole(&rewriting.problem))
    }

    /// Makes now what a later run may need, so that it allocates nothing.
    pub(crate) fn reserve(&mut self, problem: &Problem) {
        for (to, from) in [(&mut self.by_row, &problem.a), (&mut self.p_by_row, &problem.p)] {
            to.restart(from.ncols(), from.nrows(), from.nnz());
        }
        self.transposed = [false; 2];
        self.clear_marks(problem.nrows());
        self.buckets
            .reserve((2 * problem.nrows()).next_power_of_two().saturating_sub(self.buckets.len()));
    }

    /// Once the reduced problem is loaded, frees all but the way back. If there will be `more_runs`,
    /// only what is large goes, and it keeps its room.
    pub(crate) fn shed(&mut self, more_runs: bool) {
        let Self { l, u, lb, ub, q, row_noise, survey, .. } = self;
        for vector in [l, u, lb, ub, q, row_noise] {
            if more_runs { release(vector) } else { *vector = Vec::new() }
        }
        if more_runs {
            return survey.release();
        }
        (self.by_row, self.survey, self.transposed[0]) = Default::default();
        (self.buckets, self.marks) = Default::default();
    }

    fn transpose_a(&mut self, problem: &Sifted<'_>) {
        if !std::mem::replace(&mut self.transposed[0], true) {
            problem.a.transpose_into(&mut self.by_row);
        }
    }

    fn transpose_p(&mut self, problem: &Sifted<'_>) {
        if !std::mem::replace(&mut self.transposed[1], true) {
            problem.p.transpose_into(&mut self.p_by_row);
        }
    }

    /// Removes only what the Newton system cannot hold: fixed columns and rows without bounds.
    pub(crate) fn run_minimal(&mut self, problem: &Sifted<'_>) {
        self.reset(problem);
        for j in 0..problem.ncols() {
            if self.lb[j] == self.ub[j] {
                self.fix(problem, j, self.lb[j]);
            }
        }
        for i in 0..problem.nrows() {
            self.row_alive[i] = self.l[i].is_finite() || self.u[i].is_finite();
        }
    }

    /// Applies every rule but `fold_absolute_values`. A row that is violated by a `negligible`
    /// amount counts as met.
    /// After a conflict the state still undoes what came before it.
    pub(crate) fn run(
        &mut self,
        problem: &Sifted<'_>,
        negligible: f64,
        resources: &Resources,
    ) -> Result<(), Conflict> {
        self.run_with(problem, [negligible, problem.cost_noise()], resources)
    }

    fn run_with(
        &mut self,
        problem: &Sifted<'_>,
        [negligible, cost_noise]: [f64; 2],
        resources: &Resources,
    ) -> Result<(), Conflict> {
        self.run_minimal(problem);
        self.row_noise.iter_mut().for_each(|noise| *noise += negligible);
        self.cost_noise = cost_noise;
        self.reduce(problem, resources)?;
        self.merge_duplicate_rows(problem)
    }

    fn reset(&mut self, problem: &Sifted<'_>) {
        if self.rewriting.is_some() {
            *self = Self { threads: self.threads, new_pattern: true, ..Self::default() };
        }
        let (n, m, sign) = (problem.ncols(), problem.nrows(), problem.sign());
        let Self { l, u, lb, ub, q, survey, .. } = self;
        let copy = || {
            for (to, from) in
                [(l, &problem.l), (u, &problem.u), (lb, &problem.lb), (ub, &problem.ub)]
            {
                assign(to, from.iter().copied());
            }
            assign(q, problem.q.iter().map(|q| sign * q));
        };
        threads::beside(if survey.current { 1 } else { self.threads }, copy, || {
            survey.update(problem)
        });
        self.constant = sign * problem.r;
        self.mark_rows(problem);
        refill(&mut self.row_noise, m, 0.0);
        refill(&mut self.row_alive, m, true);
        refill(&mut self.row_shortened, m, false);
        refill(&mut self.column_alive, n, true);
        refill(&mut self.column_pending, n, true);
        self.absolute_values = Default::default();
        self.stack.clear();
        self.stack.reserve(n + m);
    }

    fn reduce(&mut self, problem: &Sifted<'_>, resources: &Resources) -> Result<(), Conflict> {
        for _ in 0..MAX_PASSES {
            let mut examined = false;
            for i in 0..problem.nrows() {
                if std::mem::take(&mut self.row_pending[i]) && self.row_alive[i] {
                    examined = true;
                    self.transpose_a(problem);
                    match self.row_count[i] {
                        1 => self.turn_into_bound(problem, i)?,
                        _ => self.examine_activity(problem, i)?,
                    }
                }
            }
            for j in 0..problem.ncols() {
                if std::mem::take(&mut self.column_pending[j]) && self.column_alive[j] {
                    examined = true;
                    self.examine_column(problem, j);
                }
            }
            if !examined || resources.must_stop() {
                break;
            }
        }
        Ok(())
    }

    /// The nonzeros of row `i` in the remaining columns.
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        self.by_row.column(i).filter(|&(j, value)| self.column_alive[j] && value != 0.0)
    }

    fn remove_row(&mut self, i: usize) {
        self.row_alive[i] = false;
        for (j, _) in self.by_row.column(i) {
            self.column_pending[j] = true;
        }
    }

    /// Writes the Farkas certificate of a conflict, for the user's problem.
    pub(crate) fn certify(
        &self,
        problem: &Sifted<'_>,
        conflict: Conflict,
        y: &mut [f64],
        z: &mut [f64],
    ) {
        y.fill(0.0);
        z.fill(0.0);
        for (i, weight) in conflict.0 {
            y[i] += weight;
            self.row(i).for_each(|(j, value)| z[j] -= weight * value);
        }
        self.undo(problem, Kind::Farkas, &mut [], y, z);
    }

    /// Carries a point of the user's to the columns, bounds and rows that stand for theirs. The problem
    /// must not have been rewritten.
    pub(crate) fn redo(&self, x: &mut [f64], y: &mut [f64], z: &mut [f64]) {
        for reduction in &self.stack {
            match reduction {
                Reduction::Singleton(singleton) => singleton.redo(y, z),
                Reduction::Duplicate(duplicate) => duplicate.redo(y),
                Reduction::Fixed { .. } | Reduction::Forcing(_) => {}
            }
        }
        self.absolute_values.redo(x, y, z);
    }

    /// Carries a ray back, which is zero on the removed columns.
    pub(crate) fn undo_ray(&self, x: &mut [f64]) {
        self.absolute_values.undo_primal(x);
        self.rewriting.iter().for_each(|rewriting| rewriting.undo_primal(x, true));
    }

    /// Gives each removed column its value.
    pub(crate) fn place_fixed(&self, x: &mut [f64]) {
        for reduction in &self.stack {
            if let &Reduction::Fixed { column, value } = reduction {
                x[column as usize] = value;
            }
        }
    }

    /// Completes vectors that are set on the remaining rows and columns and zero elsewhere.
    /// A Farkas certificate has no `x`.
    pub(crate) fn undo(
        &self,
        problem: &Sifted<'_>,
        kind: Kind,
        x: &mut [f64],
        y: &mut [f64],
        z: &mut [f64],
    ) {
        self.absolute_values.undo(kind, x, y, z);
        self.undo_stack(&self.view(problem), kind, x, y, z);
        if let Some(rewriting) = &self.rewriting {
            rewriting.undo(kind, x, y, z);
            rewriting.presolve.undo_stack(problem, kind, x, y, z);
        }
    }

    fn undo_stack(
        &self,
        problem: &Sifted<'_>,
        kind: Kind,
        x: &mut [f64],
        y: &mut [f64],
        z: &mut [f64],
    ) {
        if !self.stack.is_empty() {
            wide(
                #[inline(always)]
                || self.undo_each(problem, kind, x, y, z),
            );
        }
    }

    #[inline(always)]
    fn undo_each(
        &self,
        problem: &Sifted<'_>,
        kind: Kind,
        x: &mut [f64],
        y: &mut [f64],
        z: &mut [f64],
    ) {
        if kind == Kind::Point {
            self.place_fixed(x);
        }
        for (position, reduction) in self.stack.iter().enumerate().rev() {
            match reduction {
                &Reduction::Fixed { column, .. } => {
                    z[column as usize] =
                        columns::fixed_multiplier(self, problem, kind, column as usize, x, y);
                }
                Reduction::Singleton(singleton) => singleton.undo(y, z),
                Reduction::Forcing(forcing) => {
                    forcing.undo(problem, &self.stack[position + 1..], y, z)
                }
                Reduction::Duplicate(duplicate) => duplicate.undo(y),
            }
        }
    }
}

/// The bounds on x that l ≤ a·x ≤ u states.
fn divide_bounds(l: f64, u: f64, a: f64) -> (f64, f64) {
    if a > 0.0 { (l / a, u / a) } else { (u / a, l / a) }
}

/// Which ends of an interval a row tightened.
#[derive(Debug, Clone, Copy)]
struct Tightened {
    lower: bool,
    upper: bool,
}

impl Tightened {
    /// Intersects [lower, upper] with `new`, whose ends are known to within `noise`. If they do
    /// not meet, the error is the sign of the multiplier that `new` takes in the conflict.
    fn intersect(
        lower: &mut f64,
        upper: &mut f64,
        new: (f64, f64),
        noise: f64,
    ) -> Result<Self, f64> {
        if new.0 - *upper > noise + ROUNDING * upper.abs() {
            return Err(-1.0);
        }
        if *lower - new.1 > noise + ROUNDING * lower.abs() {
            return Err(1.0);
        }
        let tightened = Self { lower: new.0 > *lower, upper: new.1 < *upper };
        (*lower, *upper) = (new.0.clamp(*lower, *upper), new.1.clamp(*lower, *upper));
        Ok(tightened)
    }

    /// Whether a multiplier on the interval belongs to the row that tightened it.
    fn owns(self, multiplier: f64) -> bool {
        if multiplier > 0.0 { self.upper } else { self.lower }
    }
}

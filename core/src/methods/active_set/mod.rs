//! A dual active-set method, for a dense problem with a definite P.
//!
//! As in Goldfarb and Idnani's, it starts from the minimum without inequalities, and makes violated
//! constraints hold one by one while every multiplier keeps its sign. It works on the multipliers y
//! alone, since x = −P⁻¹(q + Aᵀy), and the activities then move by the Gram matrix A·P⁻¹·Aᵀ. Only the part of
//! that matrix for a *pool* of constraints is formed. Each round measures all constraints at x, admits the most
//! violated ones to the pool, and enforces those.
//!
//! Each module uses only those before it: `cost`, `hessian`, `semidefinite`, `pool`, `working_set`,
//! this one with `search`, `pricing` and `refinement`, and `solver`.

pub(crate) mod cost;
mod hessian;
mod pool;
mod pricing;
mod refinement;
mod search;
mod semidefinite;
pub(crate) mod solver;
mod working_set;

use logqp_kernels::simd::dot;
use logqp_kernels::sys::memory::make_room;
use logqp_kernels::vectorized;

use crate::Problem;
use crate::linalg::products::Products;
use crate::linalg::sums::Compensated;
use crate::linalg::vector::{assign, refill};
pub use hessian::DenseLdlt;
use hessian::Hessian;
use pool::{Pool, Standing};
use working_set::WorkingSet;

/// The working set is corrected while it is off by more than this share of its size, but at most this often.
const EXACT: f64 = 2e-12;
const CORRECTIONS: usize = 2;
/// This share of the violated bounds, and of the violated rows, is expected to end in the working set. Fixing
/// one variable drives others to their bounds, and rows often hold together.
const EXPECTED_BOUNDS: f64 = 1.3;
const EXPECTED_ROWS: f64 = 0.3;

/// The method, with all that it keeps from one solve to the next.
#[derive(Default)]
pub(crate) struct ActiveSet {
    hessian: Hessian,
    pool: Pool,
    working: WorkingSet,
    /// The members of the pool that this round may add to the working set.
    waiting: Vec<usize>,
    /// The violation over the norm, and the entity, of each constraint that `measure` found violated.
    violated: Vec<(f64, usize)>,
    /// (x, Ax), and the 1-norm of each of their normals.
    activity: Vec<f64>,
    norms: Vec<f64>,
    /// The whitened change of q + Aᵀy that x has yet to follow.
    gradient_change: Vec<f64>,
    /// ‖x‖∞, and the working set's largest residual over its size.
    size: f64,
    inexactness: f64,
    /// For refinement: x before a step, Px, and (z, y).
    unrefined: Vec<f64>,
    sums: Vec<Compensated>,
    multipliers: Vec<f64>,
    /// A violation that is noise in the data.
    negligible: f64,
    /// The cost of this solve so far.
    spent: f64,
}

impl ActiveSet {
    /// The most memory that it takes on `problem`.
    pub(crate) fn bytes(problem: &Problem) -> f64 {
        let (n, m) = (problem.ncols(), problem.nrows());
        let (order, pool) = (n as f64, Pool::capacity_for(n, m) as f64);
        8.0 * (2.0 * order * order + pool * (order + pool) + 5.0 * (n + m) as f64)
    }

    /// Factors P, and returns whether the method can use it. If the `rows_stay` as they are, a
    /// semidefinite P need only be definite where the equalities hold.
    pub(crate) fn factor(
        &mut self,
        problem: &Problem,
        (ldlt, threads): (Option<DenseLdlt>, usize),
        rows_stay: bool,
    ) -> bool {
        self.hessian.ldlt = ldlt;
        self.hessian.factor(problem, threads)
            || (rows_stay && self.hessian.factor_with_equalities(problem, threads))
    }

    /// Estimates P's least eigenvalue at a unit diagonal.
    pub(crate) fn least_curvature(&mut self, problem: &Problem) -> f64 {
        if self.hessian.penalties.is_empty() {
            self.hessian.least_curvature(problem, &mut self.gradient_change)
        } else {
            0.0
        }
    }

    /// Forgets what was derived from an earlier A or P.
    pub(crate) fn load(&mut self, problem: &Problem) {
        let (n, m) = (problem.ncols(), problem.nrows());
        self.pool.reset(n, m);
        self.working.reset(n);
        make_room(&mut self.waiting, Pool::capacity_for(n, m));
        make_room(&mut self.violated, n + m);
        refill(&mut self.activity, n + m, 0.0);
        refill(&mut self.gradient_change, n, 0.0);
        refill(&mut self.norms, n + m, 1.0);
        if m > 0 {
            let (ones, of_rows) = self.norms.split_at_mut(n);
            Products::default().forward::<true>(problem.a(), (ones, of_rows));
        }
    }

    /// Begins a solve, in which a violation of this size is `negligible`.
    pub(crate) fn restart(&mut self, negligible: f64) {
        (self.negligible, self.spent) = (negligible, 0.0);
        self.pool.moved.fill(0.0);
        self.waiting.clear();
    }

    /// Replaces the working set: by the equalities, and the sides whose multiplier outweighs their slack in a
    /// guess (x, y, z). Returns false if that alone would exceed the `budget`.
    pub(crate) fn choose(
        &mut self,
        problem: &Problem,
        guess: Option<[&[f64]; 3]>,
        budget: f64,
    ) -> bool {
        let (n, entities) = (problem.ncols(), (0..self.activity.len()).rev());
        self.pool.members.iter_mut().for_each(|member| member.standing = Standing::Loose);
        self.working.reset(n);
        let is_equality =
            |e: &usize| matches!(problem.bounds_of(*e), [lower, upper] if lower == upper);
        let multiplier =
            |e: usize| guess.map_or(0.0, |[_, y, z]| if e < n { z[e] } else { y[e - n] });
        self.violated.clear();
        self.violated.extend(entities.clone().filter(is_equality).map(|e| (0.0, e)));
        if let Some([x, ..]) = guess {
            self.activity[..n].copy_from_slice(x);
            Products::default().forward::<false>(problem.a(), (x, &mut self.activity[n..]));
            let slack = |e: usize| {
                (self.activity[e] - problem.bounds_of(e)[usize::from(multiplier(e) > 0.0)]).abs()
            };
            let active = entities.filter(|e| multiplier(*e).abs() > slack(*e) && !is_equality(e));
            self.violated.extend(active.map(|e| (0.0, e)));
        }
        let (count, rows) =
            (self.violated.len(), self.violated.iter().filter(|entry| entry.1 >= n).count());
        if count > 0
            && cost::of_growth(n, [0.0, count.min(n) as f64], rows as f64 / count as f64) > budget
        {
            return false;
        }
        let mut done = 0;
        while done < count && self.working.len() < n {
            let room = self.pool.room() + self.pool.members.len() - self.working.len();
            let part = done..count.min(done + room.min(n));
            done = part.end;
            vectorized!(simd => {
                self.admit(simd, problem, part);
                self.hold_waiting(simd, |e| if multiplier(e) > 0.0 { 1.0 } else { -1.0 });
            });
        }
        true
    }

    /// Moves to the minimum on the working set, and returns its objective and its largest violation.
    pub(crate) fn start(&mut self, problem: &Problem) -> [f64; 2] {
        let (n, sign) = (problem.ncols(), problem.sign());
        for place in (0..self.working.len()).rev() {
            let held = &mut self.working.held[place];
            let [lower, upper] =
                problem.bounds_of(self.pool.members[self.working.slots[place]].entity);
            (held.multiplier, held.is_equality) = (0.0, lower == upper);
            if (if held.side > 0.0 { upper } else { lower }).is_infinite() {
                self.release(place);
            }
        }
        let excused =
            self.pool.members.iter_mut().filter(|member| member.standing == Standing::Excused);
        excused.for_each(|member| member.standing = Standing::Loose);
        self.activity[..n].fill(0.0);
        assign(&mut self.gradient_change, problem.q().iter().rev().map(|q| sign * q));
        let objective = vectorized!(simd => {
            self.hessian.whiten(simd, 0, [&mut self.gradient_change]);
            for &slot in &self.working.slots {
                let first = self.pool.members[slot].first;
                self.pool.members[slot].measured = -dot(simd, self.pool.normal(slot), &self.gradient_change[first..]);
            }
            self.settle(simd, problem);
            self.collect_change(simd);
            let bending = dot(simd, &self.gradient_change, &self.gradient_change);
            self.measure(simd, problem);
            0.5 * bending + sign * dot(simd, problem.q(), &self.activity)
        });
        let added = self
            .hessian
            .penalties
            .iter()
            .map(|term| 0.5 * term.sigma * problem.l()[term.row].powi(2));
        let violations = self.violated.iter().map(|&(_, e)| {
            let [lower, upper] = problem.bounds_of(e);
            (lower - self.activity[e]).max(self.activity[e] - upper)
        });
        [
            sign * (objective - added.sum::<f64>()) + problem.constant(),
            violations.fold(0.0, f64::max),
        ]
    }

    /// What the rest of the search is expected to cost.
    fn outlook(&self, n: usize) -> f64 {
        let rows = self.violated.iter().filter(|violated| violated.1 >= n).count();
        let [bounds, rows] =
            [EXPECTED_BOUNDS * (self.violated.len() - rows) as f64, EXPECTED_ROWS * rows as f64];
        let now = self.working.len() as f64;
        cost::of_growth(n, [now, (now + bounds + rows).min(n as f64)], rows / (bounds + rows + 1.0))
    }

    /// Goes on to the optimum, and returns whether it got there. It gives up once the rest is expected to
    /// cost more than the `budget`, once that much has been spent twice, or if it `must_stop`.
    pub(crate) fn search(
        &mut self,
        problem: &Problem,
        budget: f64,
        must_stop: impl Fn() -> bool,
    ) -> bool {
        let mut corrections = 0;
        loop {
            if self.violated.is_empty() {
                if self.inexactness <= EXACT || corrections == CORRECTIONS {
                    return true;
                }
                corrections += 1;
            } else if self.spent > 2.0 * budget
                || self.outlook(problem.ncols()) > budget
                || must_stop()
            {
                return false;
            }
            let met = vectorized!(simd => {
                self.admit_violated(simd, problem);
                if self.inexactness > EXACT {
                    self.settle(simd, problem);
                }
                let met = self.enforce_waiting(simd, problem, 2.0 * budget);
                self.collect_change(simd);
                self.measure(simd, problem);
                met
            });
            if !met {
                return false;
            }
        }
    }

    /// Makes the next `search` correct the working set, however exact that seems.
    pub(crate) fn doubt(&mut self) {
        self.inexactness = f64::INFINITY;
    }

    /// Writes the present point.
    pub(crate) fn deliver(&self, problem: &Problem, [x, y, z]: [&mut [f64]; 3]) {
        x.copy_from_slice(&self.activity[..x.len()]);
        y.fill(0.0);
        z.fill(0.0);
        for (&slot, held) in self.working.slots.iter().zip(&self.working.held) {
            let entity = self.pool.members[slot].entity;
            match entity.checked_sub(x.len()) {
                None => {
                    (x[entity], z[entity]) =
                        (problem.bounds_of(entity)[usize::from(held.side > 0.0)], held.multiplier)
                }
                Some(i) => y[i] = held.multiplier,
            }
        }
        self.hessian
            .penalties
            .iter()
            .for_each(|term| y[term.row] += term.sigma * problem.l()[term.row]);
    }
}

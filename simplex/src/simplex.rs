//! The state of the simplex method, and the loop that alternates its dual and its primal form.

use logqp_kernels::compensated::Compensated;
use logqp_kernels::simd::wide;

use crate::basis::{Basis, Place};
use crate::form::{Columns, Form, Vectors};
use crate::lu::LEAST_PIVOT;
use crate::ratio_test::Blocker;

/// A tolerance lies between these after scaling, whatever the user's units.
const LOOSEST: f64 = 1e-9;
const TIGHTEST: f64 = 1e-12;
/// Rounding leaves this share of its terms in a sum.
const ROUNDING: f64 = 1e-14;
/// After this many steps of no length in a row, the costs or the bounds are perturbed by about this share.
pub(crate) const STALLING: usize = 20;
const PERTURBATION: f64 = 1e-6;
/// A run is cycling after this many steps for each variable.
const MOST_STEPS: usize = 20;
/// The row and the column agree on a pivot to this share, unless the factors are worn.
const AGREEMENT: f64 = 1e-6;

/// How a run ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum End {
    /// The basis is primal and dual feasible.
    Optimal,
    /// Nothing can bring this basic variable back to its bound.
    Infeasible(usize),
    /// Nothing stops this variable, along which the objective falls.
    Unbounded(usize),
    /// The dual objective has passed the cutoff.
    Cutoff,
    /// A limit was reached.
    Stopped,
}

/// When to stop early.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    /// The most that [`Simplex::work`] may reach.
    pub work: usize,
    /// The cutoff on the objective of the minimization.
    pub cutoff: f64,
    /// Asked now and then.
    pub must_stop: &'a dyn Fn() -> bool,
}

/// Variables or positions that may be infeasible, so that pricing need not visit all.
#[derive(Debug, Clone, Default)]
pub(crate) struct Candidates {
    list: Vec<usize>,
    is_listed: Vec<bool>,
}

impl Candidates {
    pub(crate) fn reset(&mut self, len: usize) {
        self.list.clear();
        self.list.extend(0..len);
        self.is_listed.clear();
        self.is_listed.resize(len, true);
    }

    pub(crate) fn len(&self) -> usize {
        self.list.len()
    }

    pub(crate) fn offer(&mut self, index: usize) {
        if !std::mem::replace(&mut self.is_listed[index], true) {
            self.list.push(index);
        }
    }

    /// The one with the best score. Those without a score are dropped.
    pub(crate) fn best(&mut self, score: impl Fn(usize) -> f64) -> Option<usize> {
        let mut best = (0.0, None);
        self.list.retain(|&index| {
            let score = score(index);
            best = if score > best.0 { (score, Some(index)) } else { best };
            self.is_listed[index] = score > 0.0;
            score > 0.0
        });
        best.1
    }
}

/// A linear program with a factored basis.
#[derive(Debug, Clone)]
pub struct Simplex {
    pub(crate) form: Form,
    pub(crate) basis: Basis,
    /// The variables' values and reduced costs.
    pub(crate) x: Vec<f64>,
    pub(crate) d: Vec<f64>,
    /// The form's costs and bounds, with the shifts of a phase.
    pub(crate) cost: Vec<f64>,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    pub(crate) costs_are_shifted: bool,
    pub(crate) bounds_are_shifted: bool,
    pub(crate) primal_tolerance: Vec<f64>,
    pub(crate) dual_tolerance: Vec<f64>,
    /// Pricing weights: of positions in the dual method, and of variables in the primal one.
    pub(crate) weights: Vec<f64>,
    pub(crate) candidates: Candidates,
    pub(crate) blockers: Vec<Blocker>,
    sums: Vec<Compensated>,
    /// The steps since the vectors were set.
    pub(crate) steps: usize,
}

impl Simplex {
    /// For the matrix `a`. It then needs its vectors, and a basis or a crossover.
    pub fn new(a: Columns<'_>) -> Self {
        let mut simplex = Self {
            form: Form::default(),
            basis: Basis::new(),
            x: Vec::new(),
            d: Vec::new(),
            cost: Vec::new(),
            lower: Vec::new(),
            upper: Vec::new(),
            costs_are_shifted: false,
            bounds_are_shifted: false,
            primal_tolerance: Vec::new(),
            dual_tolerance: Vec::new(),
            weights: Vec::new(),
            candidates: Candidates::default(),
            blockers: Vec::new(),
            sums: Vec::new(),
            steps: 0,
        };
        simplex.load(a);
        simplex.basis.fit(&simplex.form);
        simplex
    }

    fn load(&mut self, a: Columns<'_>) {
        self.form.load(a);
        let Self { x, d, cost, lower, upper, primal_tolerance, dual_tolerance, weights, .. } = self;
        for vector in [x, d, cost, lower, upper, primal_tolerance, dual_tolerance, weights] {
            vector.clear();
            vector.resize(self.form.len(), 0.0);
        }
        self.sums.resize(self.form.m, Compensated::default());
    }

    /// Replaces the costs and the bounds, and keeps the basis. Values and reduced costs may be infeasible by
    /// `tolerance`, in the user's units.
    pub fn set_vectors(&mut self, vectors: Vectors<'_>, tolerance: f64) {
        self.form.set(vectors);
        (self.costs_are_shifted, self.bounds_are_shifted) = (true, true);
        self.remove_shifts();
        (self.steps, self.basis.work) = (0, 0);
        self.set_tolerance(tolerance);
    }

    /// Changes that tolerance alone.
    pub fn set_tolerance(&mut self, tolerance: f64) {
        for j in 0..self.form.len() {
            self.primal_tolerance[j] = (tolerance / self.form.unit[j]).clamp(TIGHTEST, LOOSEST);
            self.dual_tolerance[j] = (tolerance * self.form.dual_scale(j)).clamp(TIGHTEST, LOOSEST);
        }
    }

    /// Starts from these places. If they are no basis, rows' own variables fill the gaps.
    pub fn set_basis(&mut self, places: impl Iterator<Item = Place>) {
        self.basis.heading.clear();
        for (j, place) in places.enumerate() {
            self.basis.place[j] = if place == Place::Basic { Place::Zero } else { place };
            if place == Place::Basic && self.basis.heading.len() < self.form.m {
                self.basis.heading.push(j);
            }
        }
        self.basis.factor(&self.form, LEAST_PIVOT, &|| false);
    }

    /// Goes over to a matrix that differs in its rows alone, and keeps the basis. `rows` has the new number of each old
    /// row that stays. Those keep their order, and the new rows follow. It then needs its vectors.
    pub fn change_rows(&mut self, a: Columns<'_>, rows: &[Option<usize>]) {
        let (n, units) = (self.form.n, std::mem::take(&mut self.form.unit));
        let renumber: Vec<_> =
            (0..n).map(Some).chain(rows.iter().map(|i| i.map(|i| n + i))).collect();
        self.basis.place = self.places().collect();
        self.load(a);
        if !self.basis.change_rows(&self.form, &units, &renumber) {
            self.set_basis(self.basis.place.clone().into_iter());
        }
    }

    /// The pushes and simplex steps since the vectors were set.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// About the entries that those have visited.
    pub fn work(&self) -> usize {
        self.basis.work
    }

    /// Takes dual steps while a value is infeasible, and then primal ones while a reduced cost is.
    pub fn optimize(&mut self, limits: Limits<'_>) -> End {
        let (mut was_primal, mut is_first) = (false, true);
        for _ in 0..=MOST_STEPS * self.form.len() + 10 {
            let is_rough = self.compute_values(is_first);
            if was_primal {
                self.shift_violated_bounds();
            }
            let is_feasible = self.basis.heading.iter().all(|&j| self.violation(j) == 0.0);
            if is_feasible {
                self.remove_cost_shifts();
            }
            self.compute_reduced_costs(is_rough);
            let (steps, is_done) = (self.steps, is_feasible && self.is_dual_feasible());
            if is_done && !self.bounds_are_shifted {
                return End::Optimal;
            } else if is_done {
                self.remove_shifts();
                was_primal = false;
                continue;
            } else if (limits.must_stop)() {
                break;
            }
            if std::mem::take(&mut is_first) || was_primal != is_feasible {
                self.weights.fill(1.0);
            }
            was_primal = is_feasible;
            log::trace!("{} steps, and the values are feasible: {is_feasible}", self.steps);
            match if is_feasible { self.primal(limits) } else { self.dual(limits) } {
                // Updated values are too rough for a proof.
                Some(End::Infeasible(_) | End::Unbounded(_)) if self.steps > steps || is_rough => {}
                Some(end) => return end,
                None => {}
            }
        }
        End::Stopped
    }

    /// Counts a step, and says whether it is one too many.
    pub(crate) fn is_over(&mut self, limits: Limits<'_>) -> bool {
        self.steps += 1;
        self.basis.work > limits.work
            || self.steps > MOST_STEPS * self.form.len() + 100
            || (self.steps.is_multiple_of(16) && (limits.must_stop)())
    }

    /// Whether the last row and column give the same pivot. If not, the basis is factored anew.
    pub(crate) fn pivot_holds(&mut self, position: usize, entering: usize) -> bool {
        let pivot = self.basis.column.get(position as u32);
        let holds = (pivot - self.basis.row.get(entering as u32)).abs() <= AGREEMENT * pivot.abs();
        holds || !self.basis.refresh(&self.form)
    }

    /// Finds the reduced costs of an unfinished basis, without the shifts.
    pub fn price(&mut self) {
        self.remove_cost_shifts();
        self.compute_reduced_costs(false);
    }

    /// Accepts the infeasibility that ended a run. Where an optimum is known to exist, it is within the tolerance.
    pub fn excuse(&mut self, end: End) {
        match end {
            End::Infeasible(j) => self.primal_tolerance[j] = 2.0 * self.violation(j).abs(),
            End::Unbounded(j) => self.dual_tolerance[j] = 2.0 * self.d[j].abs(),
            _ => {}
        }
    }

    /// By how much a value lies above its upper bound, or below its lower one if negative.
    pub(crate) fn violation(&self, j: usize) -> f64 {
        let excess = self.x[j] - self.x[j].max(self.lower[j]).min(self.upper[j]);
        if excess.abs() <= self.primal_tolerance[j] + ROUNDING * self.x[j].abs() {
            0.0
        } else {
            excess
        }
    }

    /// By how much a reduced cost has the wrong sign.
    pub(crate) fn dual_violation(&self, j: usize) -> f64 {
        let wrong = match self.basis.place[j] {
            Place::Basic => 0.0,
            Place::Lower => -self.d[j],
            Place::Upper => self.d[j],
            Place::Zero => self.d[j].abs(),
        };
        if wrong > self.dual_tolerance[j] && self.lower[j] < self.upper[j] { wrong } else { 0.0 }
    }

    fn is_dual_feasible(&self) -> bool {
        (0..self.form.len()).all(|j| self.dual_violation(j) == 0.0)
    }

    /// A small positive number that differs from one variable to the next.
    pub(crate) fn perturbation(&self, j: usize, size: f64) -> f64 {
        let golden = ((j + self.steps) as f64 * 0.618_033_988_749_895).fract();
        PERTURBATION * (1.0 + golden) * (1.0 + size.abs())
    }

    fn remove_cost_shifts(&mut self) {
        if std::mem::take(&mut self.costs_are_shifted) {
            self.cost.copy_from_slice(&self.form.cost);
        }
    }

    fn remove_shifts(&mut self) {
        self.remove_cost_shifts();
        if std::mem::take(&mut self.bounds_are_shifted) {
            self.lower.copy_from_slice(&self.form.lower);
            self.upper.copy_from_slice(&self.form.upper);
        }
    }

    /// Puts a nonbasic variable on the bound of its place, or else on the nearest one that it has.
    pub(crate) fn put_in_place(&mut self, j: usize) {
        let (lower, upper, x) = (self.lower[j], self.upper[j], self.x[j]);
        (self.basis.place[j], self.x[j]) = match self.basis.place[j] {
            Place::Basic => return,
            Place::Lower if lower.is_finite() => (Place::Lower, lower),
            Place::Upper if upper.is_finite() => (Place::Upper, upper),
            _ if upper - x < x - lower => (Place::Upper, upper),
            _ if lower.is_finite() => (Place::Lower, lower),
            _ => (Place::Zero, 0.0),
        };
    }

    /// Solves for the basic values. The residuals are compensated, so the second solve gives the last digits.
    /// If they `may_be_rough`, that is left out where steps must follow anyway. Returns whether it was.
    fn compute_values(&mut self, may_be_rough: bool) -> bool {
        (0..self.form.len()).for_each(|j| self.put_in_place(j));
        self.basis.heading.iter().for_each(|&j| self.x[j] = 0.0);
        self.sums.fill(Compensated::default());
        self.basis.work += self.form.columns.nnz();
        for is_refinement in [false, true] {
            let is_far_out =
                |&j: &usize| self.violation(j).abs() > PERTURBATION * (1.0 + self.x[j].abs());
            if is_refinement && may_be_rough && self.basis.heading.iter().any(is_far_out) {
                return true;
            }
            let Self { form, basis, sums, x, .. } = self;
            wide(
                #[inline(always)]
                || {
                    for (j, &x) in x.iter().enumerate() {
                        if x != 0.0 && is_refinement == (basis.place[j] == Place::Basic) {
                            form.columns.entries(j).for_each(|(i, value)| sums[i].add(value, x));
                        }
                    }
                },
            );
            basis.column.clear();
            let residuals = (0..).zip(sums.iter().map(|sum| sum.value()));
            residuals
                .filter(|entry| entry.1 != 0.0)
                .for_each(|(i, value)| basis.column.set(i, value));
            basis.solve();
            self.move_basics(1.0);
        }
        false
    }

    /// Solves for the rows' prices in the same way. Those are the reduced costs of their variables.
    fn compute_reduced_costs(&mut self, is_rough: bool) {
        let Self { form, basis, cost, d, .. } = self;
        let (of_columns, prices) = d.split_at_mut(form.n);
        prices.fill(0.0);
        for is_refinement in [false, true].into_iter().take(2 - usize::from(is_rough)) {
            basis.inverse_row.clear();
            wide(
                #[inline(always)]
                || {
                    for (position, &j) in (0..).zip(&basis.heading) {
                        let mut residual = Compensated::default().plus(cost[j]);
                        for (i, value) in form.columns.entries(j).take_while(|_| is_refinement) {
                            residual.add(-value, prices[i]);
                        }
                        if residual.value() != 0.0 {
                            basis.inverse_row.set(position, residual.value());
                        }
                    }
                },
            );
            basis.solve_transposed();
            basis.inverse_row.iter().for_each(|(i, change)| prices[i as usize] += change);
        }
        for (j, d) in of_columns.iter_mut().enumerate().filter(|d| basis.place[d.0] != Place::Basic)
        {
            let (mut sum, mut terms) = (cost[j], cost[j].abs());
            for term in form.columns.entries(j).map(|(i, value)| value * prices[i]) {
                (sum, terms) = (sum - term, terms + term.abs());
            }
            *d = if sum.abs() > ROUNDING * terms { sum } else { 0.0 };
        }
        prices.iter_mut().zip(&cost[form.n..]).for_each(|(price, shift)| *price += shift);
        basis.heading.iter().for_each(|&j| d[j] = 0.0);
        basis.work += form.columns.nnz();
    }

    /// Each variable's place. One whose bounds are equal leans on the side that its reduced cost names.
    pub fn places(&self) -> impl Iterator<Item = Place> + '_ {
        self.basis.place.iter().enumerate().map(|(j, &place)| match place {
            Place::Lower | Place::Upper if self.lower[j] == self.upper[j] => {
                if self.d[j] < 0.0 {
                    Place::Upper
                } else {
                    Place::Lower
                }
            }
            _ => place,
        })
    }

    /// Writes the basic solution in the user's terms. A multiplier is the negative of a reduced cost, and zero
    /// if that has the wrong sign.
    pub fn write_point(&self, x: &mut [f64], y: &mut [f64], z: &mut [f64]) {
        x.iter_mut()
            .zip(&self.x)
            .zip(&self.form.unit)
            .for_each(|((x, own), unit)| *x = own * unit + 0.0);
        for (j, (multiplier, place)) in z.iter_mut().chain(y).zip(self.places()).enumerate() {
            let d = match place {
                Place::Lower => self.d[j].max(0.0),
                Place::Upper => self.d[j].min(0.0),
                Place::Basic | Place::Zero => 0.0,
            };
            *multiplier = 0.0 - d / self.form.dual_scale(j);
        }
    }

    /// After `End::Infeasible(j)`: writes the Farkas certificate, which is that variable's row of the tableau.
    pub fn write_certificate(&mut self, j: usize, y: &mut [f64], z: &mut [f64]) {
        // That row is the reduced costs of a unit cost, which come with all their digits.
        let way = self.violation(j).signum();
        self.cost.fill(0.0);
        (self.cost[j], self.costs_are_shifted) = (way, true);
        self.compute_reduced_costs(false);
        self.d[j] = -way;
        let noise = ROUNDING * self.d[self.form.n..].iter().fold(0.0, |most, d| d.abs().max(most));
        for (k, multiplier) in z.iter_mut().chain(y).enumerate() {
            let bound = if self.d[k] < 0.0 { self.upper[k] } else { self.lower[k] };
            let counts = bound.is_finite() && self.d[k].abs() > noise;
            *multiplier = if counts { -self.d[k] / self.form.unit[k] } else { 0.0 };
        }
    }

    /// After `End::Unbounded(j)`: writes the ray, which is that variable's column of the tableau.
    pub fn write_ray(&self, j: usize, x: &mut [f64]) {
        x.fill(0.0);
        let basics =
            self.basis.column.iter().map(|(p, entry)| (self.basis.heading[p as usize], -entry));
        for (k, rate) in basics.chain([(j, 1.0)]).filter(|entry| entry.0 < self.form.n) {
            x[k] = -self.d[j].signum() * rate * self.form.unit[k];
        }
    }
}

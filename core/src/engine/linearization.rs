//! The Newton matrix of the whole problem at a solution, for derivatives and vertices.
//!
//! Each entity's multiplier answers a move of its activity with a stiffness θ: infinite where it is
//! held, zero where it is loose, and Σλ/s at a central point. All vectors are in the user's units,
//! and run over the columns and then the rows.

use logqp_kernels::sys::clock::Instant;

use super::Engine;
use super::set_up::Stage;
use crate::error::check_finite;
use crate::linalg::products::Products;
use crate::newton::linear::Accuracy;
use crate::{Error, Matrix, Problem};

/// The stiffness of an entity that is held.
pub(super) const HELD: f64 = f64::INFINITY;
/// Stands for an infinite stiffness in the scaled problem, and its inverse for none.
const RIGID: f64 = 1e20;
/// Keeps the equations solvable where active rows depend on each other, or the optimum is not unique.
const REGULARIZATION: f64 = 1e-13;
/// The factors carry this shift, which makes one factorization enough. Refinement undoes it.
const SHIFT: f64 = 5e-8;
const REFINEMENTS: usize = 4;

/// A point, and the stiffnesses at which the factors stand.
#[derive(Debug, Default, Clone)]
pub(super) struct Linearization {
    pub mu: f64,
    pub x: Vec<f64>,
    /// z, then y.
    pub multiplier: Vec<f64>,
    pub stiffness: Vec<f64>,
    /// The share of θ that belongs to the upper bound.
    pub upper_share: Vec<f64>,
    /// Each entity's unit in the scaled problem, or zero outside it, and the objective's factor.
    pub unit: Vec<f64>,
    pub cost: f64,
    /// The inequalities without a slack.
    pub tight: Vec<usize>,
    /// A slack or a multiplier below this, as scaled, is zero.
    pub tie: f64,
}

impl Linearization {
    pub(super) fn y(&self) -> &[f64] {
        &self.multiplier[self.x.len()..]
    }

    /// 1 if the entity leans on its upper bound, and −1 if on its lower one.
    pub(super) fn side(&self, e: usize) -> f64 {
        if self.upper_share[e] > 0.5 { 1.0 } else { -1.0 }
    }

    /// That bound.
    pub(super) fn bound(&self, problem: &Problem, e: usize) -> f64 {
        bounds(problem, e)[usize::from(self.side(e) > 0.0)]
    }

    /// A `multiplier` of the entity as scaled, and positive if it presses on that bound.
    pub(super) fn pressure(&self, e: usize, multiplier: f64) -> f64 {
        self.side(e) * multiplier * self.unit[e] * self.cost
    }

    /// Whether the entity has no multiplier to speak of.
    pub(super) fn is_idle(&self, e: usize) -> bool {
        self.pressure(e, self.multiplier[e]) <= self.tie
    }

    /// The slack that weighs as much as a unit multiplier.
    pub(super) fn balance(&self, e: usize) -> f64 {
        self.unit[e].powi(2) * self.cost
    }

    pub(super) fn is_inequality(&self, problem: &Problem, e: usize) -> bool {
        let [lower, upper] = bounds(problem, e);
        self.unit[e] > 0.0 && lower != upper && (lower.is_finite() || upper.is_finite())
    }
}

/// x, then Ax.
pub(super) fn activities(problem: &Problem, x: &[f64]) -> Vec<f64> {
    let mut all = [x, &vec![0.0; problem.nrows()]].concat();
    Products::default().forward::<false>(&problem.a, (x, &mut all[x.len()..]));
    all
}

/// The bounds of a column, or of a row if `e` is beyond the columns.
pub(super) fn bounds(problem: &Problem, e: usize) -> [f64; 2] {
    e.checked_sub(problem.ncols())
        .map_or_else(|| [problem.lb[e], problem.ub[e]], |i| [problem.l[i], problem.u[i]])
}

/// out += factor·Px, for P's upper triangle.
pub(super) fn add_p(out: &mut [f64], factor: f64, upper: &Matrix, x: &[f64]) {
    for (j, &along) in x.iter().enumerate() {
        let mut sum = 0.0;
        for (i, value) in upper.column(j) {
            out[i] += factor * value * along;
            sum += if i == j { 0.0 } else { value * x[i] };
        }
        out[j] += factor * sum;
    }
}

/// out += factor·Aᵀy.
pub(super) fn add_transposed(out: &mut [f64], factor: f64, a: &Matrix, y: &[f64]) {
    for (j, out) in out.iter_mut().enumerate() {
        *out += factor * a.column(j).map(|(i, value)| value * y[i]).sum::<f64>();
    }
}

impl Engine {
    /// Loads the whole problem, and holds each side whose multiplier at `point` exceeds its slack.
    pub(super) fn linearize_at(
        &mut self,
        problem: &Problem,
        [x, y, z]: [&[f64]; 3],
    ) -> Result<Linearization, Error> {
        // What presolve removed moves with the data too, so the whole problem is loaded.
        self.prepared.stage = Stage::Stale;
        self.settings.check_ordering(problem.ncols() + problem.nrows())?;
        self.prepared.sift(problem, &self.settings);
        self.prepared.presolve.run_minimal(&self.prepared.noise.view(problem));
        let mut resources = self.resources(Instant::now());
        resources.deadline = None;
        self.prepared.scaled.threads = self.prepared.scaled.threads.max(1);
        self.load(problem, &resources, true).inspect_err(|_| self.prepared.forget_layout())?;
        let linear = &mut self.workspace.newton.linear;
        linear.factorization_limit = usize::MAX;
        linear.backend.restart(&resources);
        linear.return_to_doubles();
        let (n, scaled) = (problem.ncols(), &self.prepared.scaled);
        let (activity, multiplier) = (activities(problem, x), [z, y].concat());
        let mut at = Linearization {
            x: x.to_vec(),
            // A column outside the scaled problem is fixed, and such a row constrains nothing.
            stiffness: (0..activity.len()).map(|e| if e < n { HELD } else { 0.0 }).collect(),
            upper_share: multiplier
                .iter()
                .map(|&value| f64::from(u8::from(value >= 0.0)))
                .collect(),
            unit: vec![0.0; activity.len()],
            cost: scaled.cost,
            multiplier,
            ..Linearization::default()
        };
        for (place, e) in scaled.users_entities(n) {
            at.unit[e] = scaled.unit[place];
            let ([lower, upper], pull) =
                (bounds(problem, e), at.multiplier[e].abs() * at.balance(e));
            let slack = at.side(e) * (at.bound(problem, e) - activity[e]);
            at.stiffness[e] = if lower == upper || pull > slack.max(0.0) { HELD } else { 0.0 };
        }
        Ok(at)
    }

    pub(super) fn factor_newton(&mut self, stiffness: &[f64]) -> Result<(), Error> {
        let (scaled, linear) = (&self.prepared.scaled, &mut self.workspace.newton.linear);
        linear.diagonal.fill(1.0);
        for (place, e) in scaled.users_entities(self.solution.x.len()) {
            let theta =
                (stiffness[e] * scaled.unit[place].powi(2) * scaled.cost).clamp(1.0 / RIGID, RIGID);
            linear.diagonal[place] =
                REGULARIZATION + scaled.p_diagonal.get(place).map_or(1.0 / theta, |p| p + theta);
        }
        linear.begin_with_shift(SHIFT);
        Ok(linear.factor(scaled)?)
    }

    /// Solves for a change of x and a y, given forces on the columns and then moves of the rows.
    pub(super) fn solve_newton(
        &mut self,
        stiffness: &[f64],
        given: &[f64],
    ) -> Result<Vec<f64>, Error> {
        self.solve_refined(stiffness, given, REFINEMENTS)
    }

    /// The same with the shift left in, which keeps the result small where it is not unique.
    pub(super) fn solve_proximal(
        &mut self,
        stiffness: &[f64],
        given: &[f64],
    ) -> Result<Vec<f64>, Error> {
        self.solve_refined(stiffness, given, 0)
    }

    fn solve_refined(
        &mut self,
        stiffness: &[f64],
        given: &[f64],
        refinements: usize,
    ) -> Result<Vec<f64>, Error> {
        let (scaled, linear, n) =
            (&self.prepared.scaled, &mut self.workspace.newton.linear, self.solution.x.len());
        let factor = |place: usize| {
            if place < scaled.n {
                scaled.unit[place] * scaled.cost
            } else {
                1.0 / scaled.unit[place]
            }
        };
        let unknowns = || {
            scaled
                .users_entities(n)
                .filter(|&(_, e)| stiffness[e] != if e < n { HELD } else { 0.0 })
        };
        let mut rhs = vec![0.0; scaled.n + scaled.m];
        unknowns().for_each(|(place, e)| rhs[place] = given[e] * factor(place));
        let mut solution = rhs.clone();
        linear.solve(scaled, &mut solution)?;
        for _ in 0..if rhs.is_empty() { 0 } else { refinements } {
            let (before, after) = linear.refine(scaled, &rhs, &mut solution, Accuracy::FULL)?;
            if after <= 1.0 || after > 0.1 * before {
                break;
            }
        }
        let mut found = vec![0.0; given.len()];
        unknowns().for_each(|(place, e)| found[e] = solution[place] * factor(place) / scaled.cost);
        check_finite("the derivative", &found)
            .map_err(|_| Error::NoDerivative("it overflows".into()))?;
        Ok(found)
    }
}

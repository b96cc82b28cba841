//! The Newton matrix of the whole problem at a solution.
//!
//! Each entity's multiplier answers a move of its activity with a stiffness θ: infinite where it is
//! held, zero where it is loose, and Σλ/s at a central point. All vectors are in the user's units,
//! and run over the columns and then the rows.

use super::Sensitivity;
use crate::budget::{Outcome, Stop};
use crate::error::check_finite;
use crate::ladder::{Task, climb};
use crate::linalg::products::Products;
use crate::linalg::vector::norm;
use crate::methods::polish::{Held, REGULARIZATION, RIGID, SHIFT};
use crate::model::guess::Start;
use crate::newton::linear::Accuracy;
use crate::prepare::prepared::Preparation;
use crate::{BackendError, Error, Matrix, Polish, Problem, Settings, Solution};

/// The stiffness of an entity that is held.
pub(super) const HELD: f64 = f64::INFINITY;
const REFINEMENTS: usize = 4;
/// The most guesses of the active set.
const GUESSES: usize = 30;
/// A slack or a multiplier below this share of a typical one is zero, as is a slack below the second share of
/// its activity.
const TIE: f64 = 1e-9;
const ROUNDING: f64 = 1e-11;

/// A point, and the stiffnesses at which the factors stand.
#[derive(Debug, Default, Clone)]
pub(crate) struct Linearization {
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
        problem.bounds_of(e)[usize::from(self.side(e) > 0.0)]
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
        let [lower, upper] = problem.bounds_of(e);
        self.unit[e] > 0.0 && lower != upper && (lower.is_finite() || upper.is_finite())
    }
}

/// x, then Ax.
pub(super) fn activities(problem: &Problem, x: &[f64]) -> Vec<f64> {
    let mut all = [x, &vec![0.0; problem.nrows()]].concat();
    Products::default().forward::<false>(&problem.a, (x, &mut all[x.len()..]));
    all
}

/// The largest of some activities and some multipliers, as scaled.
pub(super) fn scaled_size(at: &Linearization, activity: &[f64], multiplier: &[f64]) -> f64 {
    let primal =
        activity.iter().zip(&at.unit).filter(|pair| *pair.1 > 0.0).map(|(a, unit)| a / unit);
    let dual = multiplier.iter().enumerate().map(|(e, &value)| at.pressure(e, value));
    primal.chain(dual).fold(0.0, |most, value| value.abs().max(most))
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

impl Sensitivity<'_> {
    /// Loads the whole problem, and holds each side whose multiplier at `point` exceeds its slack.
    pub(super) fn linearize_at(&mut self, point: &Solution) -> Result<Linearization, Error> {
        let (problem, Solution { x, y, z, .. }) = (self.problem, point);
        // What presolve removed moves with the data too, so the whole problem is loaded.
        let preparation = Preparation { drops_noise: true, scales: true, ..Preparation::NONE };
        let (pipeline, verifier) = self.tools.pipeline(&self.settings)?;
        let scratch = (&mut Solution::default(), verifier);
        match pipeline.set_up((problem, &self.settings), preparation, &self.budget, scratch)? {
            Outcome::GaveUp => {}
            Outcome::Indefinite => {
                return Err(Error::NoDerivative(
                    "P must be semidefinite, also where the equalities do not hold".into(),
                ));
            }
            _ => return Err(BackendError::Stopped.into()),
        }
        let (n, scaled) = (problem.ncols(), &pipeline.prepared.scaled);
        let (activity, multiplier) = (activities(problem, x), [&z[..], y].concat());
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
            let ([lower, upper], pressure) =
                (problem.bounds_of(e), at.multiplier[e].abs() * at.balance(e));
            let slack = at.side(e) * (at.bound(problem, e) - activity[e]);
            at.stiffness[e] = if lower == upper || pressure > slack.max(0.0) { HELD } else { 0.0 };
        }
        Ok(at)
    }

    /// The linearization at the exact optimum, with the factors there, and whether that was found. The
    /// tolerance leaves open which sides are active, where the slack and the multiplier are both small.
    pub(super) fn settled(&mut self) -> Result<(Linearization, bool), Error> {
        if let Some(at) = self.polished(self.solution)? {
            return Ok((at, true));
        }
        log::debug!("the active set needs more iterations");
        let (settings, mut sharper) =
            (Settings { polish: Polish::On, ..self.settings.clone() }, Solution::default());
        self.tools.forget_layout();
        let outcome = climb(
            Task::new(self.problem, &settings, Start::Cold),
            self.tools,
            &self.budget,
            &mut sharper,
        )?;
        self.tools.forget_layout();
        let point = if outcome == Outcome::Optimal { &sharper } else { self.solution };
        if let Some(at) = self.polished(point)? {
            return Ok((at, true));
        }
        let guess = self.linearize_at(point)?;
        self.factor_newton(&guess.stiffness)?;
        Ok((guess, false))
    }

    fn polished(&mut self, near: &Solution) -> Result<Option<Linearization>, Error> {
        let (problem, mut at) = (self.problem, self.linearize_at(near)?);
        let (n, (pipeline, _)) = (problem.ncols(), self.tools.pipeline(&self.settings)?);
        let (scaled, linear, point) = (
            &pipeline.prepared.scaled,
            &mut pipeline.workspace.newton.linear,
            &mut pipeline.workspace.point,
        );
        point.reset(scaled);
        scaled.scale_point(&near.x, &near.y, &near.z, &mut point.activity, &mut point.multiplier);
        point.evaluate(scaled, &mut linear.products, false);
        let result = self.budget.with_share(GUESSES, || {
            pipeline.polish.run(scaled, (linear, false), (point, false), &self.budget)
        });
        match result {
            Ok(Outcome::Optimal) => {}
            Ok(_) | Err(Stop::With(Outcome::Stalled) | Stop::Backend(BackendError::BadPivot)) => {
                return Ok(None);
            }
            Err(stop) => return Err(stop.into()),
        }
        at.tie = TIE * norm(&point.activity).max(norm(&scaled.q)).min(scaled.typical_x);
        for (place, e) in scaled.users_entities(n) {
            let (unit, held, [lower, upper]) = (
                at.unit[e],
                pipeline.polish.held[place],
                [scaled.lower[place], scaled.upper[place]],
            );
            let activity = point.activity[place];
            at.multiplier[e] = point.multiplier[place] / (unit * at.cost);
            at.x.get_mut(e).into_iter().for_each(|x| *x = activity * unit);
            at.stiffness[e] = if held == Held::No { 0.0 } else { HELD };
            let is_upper = if lower == upper {
                at.multiplier[e] >= 0.0
            } else {
                upper - activity < activity - lower
            };
            at.upper_share[e] = f64::from(u8::from(is_upper));
            let slack = (activity - lower).min(upper - activity);
            if lower < upper && (held != Held::No || slack <= at.tie + ROUNDING * activity.abs()) {
                at.tight.push(e);
            }
        }
        Ok(Some(at))
    }

    pub(super) fn factor_newton(&mut self, stiffness: &[f64]) -> Result<(), Error> {
        let (pipeline, _) = self.tools.pipeline(&self.settings)?;
        let (scaled, linear) = (&pipeline.prepared.scaled, &mut pipeline.workspace.newton.linear);
        linear.diagonal.fill(1.0);
        for (place, e) in scaled.users_entities(self.solution.x.len()) {
            let theta =
                (stiffness[e] * scaled.unit[place].powi(2) * scaled.cost).clamp(1.0 / RIGID, RIGID);
            linear.diagonal[place] =
                REGULARIZATION + scaled.p_diagonal.get(place).map_or(1.0 / theta, |p| p + theta);
        }
        linear.begin_with_shift(SHIFT);
        Ok(linear.factor(scaled, &self.budget)?)
    }

    /// Solves for a change of x and a y, given forces on the columns and then moves of the rows.
    pub(super) fn solve_newton(
        &mut self,
        stiffness: &[f64],
        given: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let (n, (pipeline, _)) = (self.problem.ncols(), self.tools.pipeline(&self.settings)?);
        let (scaled, linear) = (&pipeline.prepared.scaled, &mut pipeline.workspace.newton.linear);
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
        for _ in 0..if rhs.is_empty() { 0 } else { REFINEMENTS } {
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

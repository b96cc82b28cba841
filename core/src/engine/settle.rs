//! Settles which sides are active at an optimum.
//!
//! The tolerance leaves that open for a side whose slack and multiplier are both small. So the guess
//! is held exactly, and corrected until the point that it leads to is feasible and has multipliers of
//! the right signs.

use logqp_kernels::sys::clock::Instant;

use super::Engine;
use super::linearization::{HELD, Linearization, activities, add_p, add_transposed, bounds};
use super::set_up::Preparation;
use crate::linalg::vector::add_scaled;
use crate::{Error, Method, Polish, Problem, Settings, Solution, Status};

/// The most guesses. Each costs a factorization.
const GUESSES: usize = 30;
/// In this many of the first, all wrong sides change together. That can cycle.
const BOLD_GUESSES: usize = 6;
/// Solves for one guess: with the shift left in, and in all.
const SOLVES: [usize; 2] = [3, 5];
/// Residuals below these shares of the point's size need no further solve, and are good enough.
const EXACT: [f64; 2] = [1e-14, 1e-11];
/// A slack or a multiplier below this share of a typical one is zero: for derivatives, and for a vertex,
/// which must still pass the tolerance.
const TIE: [f64; 2] = [1e-9, 1e-12];
/// A step beyond this share of the point's size runs along a flat or a dependent direction, where only
/// the first side that it meets means anything.
const WILD: f64 = 1e-2;
/// The tolerance of the solve that follows if the guesses run out, and its most factorizations.
const SHARP: f64 = 1e-12;
const SHARP_ITERATIONS: usize = 50;

/// The optimum for one guess.
struct Trial {
    x: Vec<f64>,
    multiplier: Vec<f64>,
    /// Its largest residual, as scaled.
    error: f64,
}

/// A side that a trial shows to be wrong, and the share of the way there at which that begins.
struct Breakpoint {
    length: f64,
    entity: usize,
    upper: bool,
}

impl Engine {
    /// The linearization at the solution, with the factors there, and whether it is settled.
    pub(super) fn settled(&mut self, problem: &Problem) -> Result<(Linearization, bool), Error> {
        let mut point = self.solution.clone();
        for sharpened in [false, true] {
            let guess = self.linearize_at(problem, [&point.x, &point.y, &point.z])?;
            if let Some(at) = self.settle(problem, guess)? {
                return Ok((at, true));
            }
            if !sharpened {
                point = self.sharper_solution(problem)?.unwrap_or(point);
            }
        }
        let guess = self.linearize_at(problem, [&point.x, &point.y, &point.z])?;
        self.factor_newton(&guess.stiffness)?;
        Ok((guess, false))
    }

    /// Solves again, to more digits, and leaves the engine's own solution as it is.
    fn sharper_solution(&mut self, problem: &Problem) -> Result<Option<Solution>, Error> {
        log::debug!("the active set needs more iterations");
        let sharp = Settings {
            eps_abs: SHARP,
            eps_rel: SHARP,
            max_iter: Some(self.workspace.newton.linear.effort.factorizations + SHARP_ITERATIONS),
            method: Method::Accelerated,
            polish: Polish::Off,
            ..self.settings.clone()
        };
        let (settings, first) =
            (std::mem::replace(&mut self.settings, sharp), self.solution.clone());
        self.prepared.switch_to(Preparation::Full);
        let result = self.attempt(problem, None, Instant::now(), false);
        self.prepared.switch_to(Preparation::Full);
        self.settings = settings;
        let found = std::mem::replace(&mut self.solution, first);
        let Solution { x, y, z, status, .. } = &found;
        let holds = matches!(status, Status::Optimal | Status::Stalled | Status::IterationLimit)
            && self.verifier.measure(problem, &self.settings, [x, y, z]).excess <= 1.0;
        result.map(|()| holds.then_some(found))
    }

    /// Corrects a guess. `None` if that takes too long.
    pub(super) fn settle(
        &mut self,
        problem: &Problem,
        mut at: Linearization,
    ) -> Result<Option<Linearization>, Error> {
        let costs = problem.q.iter().zip(&at.unit).map(|(q, unit)| (q * unit * at.cost).abs());
        let plain = costs.fold(scaled_size(&at, &activities(problem, &at.x), &[]), f64::max);
        let size = plain.max(scaled_size(&at, &[], &at.multiplier));
        at.tie = TIE[usize::from(self.settings.vertex)] * plain.min(self.prepared.scaled.typical_x);
        let mut stuck = false;
        for guess in 0..GUESSES {
            self.factor_newton(&at.stiffness)?;
            let trial = self.try_guess(problem, &at, size)?;
            let activity = activities(problem, &trial.x);
            let mut wrong = breakpoints(problem, &at, &activity, &trial.multiplier);
            if wrong.is_empty() {
                (at.x, at.multiplier) = (trial.x, trial.multiplier);
                if trial.error <= EXACT[1] * size {
                    find_tight(problem, &mut at, &activity);
                    return Ok(Some(at));
                }
                if std::mem::replace(&mut stuck, true) {
                    break;
                }
                continue;
            }
            let [mut dx, mut change] = [trial.x, trial.multiplier];
            add_scaled(&mut dx, -1.0, &at.x);
            add_scaled(&mut change, -1.0, &at.multiplier);
            if guess >= BOLD_GUESSES || scaled_size(&at, &dx, &change) > WILD * size {
                let length = wrong.iter().fold(1.0, |least, side| side.length.min(least));
                wrong.retain(|side| side.length <= length);
                add_scaled(&mut at.x, length, &dx);
                add_scaled(&mut at.multiplier, length, &change);
            }
            for Breakpoint { entity: e, upper, .. } in wrong {
                at.stiffness[e] = if at.stiffness[e] == HELD { 0.0 } else { HELD };
                (at.upper_share[e], at.multiplier[e]) = (f64::from(u8::from(upper)), 0.0);
            }
        }
        Ok(None)
    }

    /// The optimum nearest to `at` with its held sides as equalities, and without the others.
    fn try_guess(
        &mut self,
        problem: &Problem,
        at: &Linearization,
        size: f64,
    ) -> Result<Trial, Error> {
        let (n, sign, held) = (problem.ncols(), problem.sign(), |e: usize| at.stiffness[e] == HELD);
        let entities = || 0..at.stiffness.len();
        let mut x: Vec<f64> =
            (0..n).map(|j| if held(j) { at.bound(problem, j) } else { at.x[j] }).collect();
        let mut y: Vec<f64> =
            entities().skip(n).map(|e| if held(e) { at.multiplier[e] } else { 0.0 }).collect();
        let mut solves = 0;
        loop {
            let mut residual = activities(problem, &x);
            for (e, value) in residual.iter_mut().enumerate() {
                *value = match e < n {
                    true => -sign * problem.q[e],
                    false if held(e) => at.bound(problem, e) - *value,
                    false => 0.0,
                };
            }
            add_p(&mut residual[..n], -sign, &problem.p, &x);
            add_transposed(&mut residual[..n], -1.0, &problem.a, &y);
            let error = entities().fold(0.0, |most: f64, e| match (e < n, held(e)) {
                (true, false) => most.max(at.pressure(e, residual[e]).abs()),
                (false, true) => most.max(residual[e].abs() / at.unit[e]),
                _ => most,
            });
            // A vertex of whole numbers should be whole to the last digit.
            let first = if self.settings.vertex { 0.0 } else { EXACT[0] };
            let enough = size * if solves < SOLVES[0] { first } else { 10.0 * EXACT[0] };
            if error <= enough || solves == SOLVES[1] {
                let z = (0..n).map(|j| if held(j) { residual[j] } else { 0.0 });
                return Ok(Trial { x, multiplier: z.chain(y).collect(), error });
            }
            let solve = if solves < SOLVES[0] { Self::solve_proximal } else { Self::solve_newton };
            let step = solve(self, &at.stiffness, &residual)?;
            add_scaled(&mut x, 1.0, &step[..n]);
            add_scaled(&mut y, 1.0, &step[n..]);
            solves += 1;
        }
    }
}

/// The largest of some activities and some multipliers, as scaled.
pub(super) fn scaled_size(at: &Linearization, activity: &[f64], multiplier: &[f64]) -> f64 {
    let primal =
        activity.iter().zip(&at.unit).filter(|pair| *pair.1 > 0.0).map(|(a, unit)| a / unit);
    let dual = multiplier.iter().enumerate().map(|(e, &value)| at.pressure(e, value));
    primal.chain(dual).fold(0.0, |most, value| value.abs().max(most))
}

/// The slack below which a bound of the entity counts as met.
fn no_slack(at: &Linearization, e: usize, activity: f64) -> f64 {
    at.tie * at.unit[e] + EXACT[1] * activity.abs()
}

/// The loose sides that a trial violates, and the held ones that it pulls away from.
fn breakpoints(
    problem: &Problem,
    at: &Linearization,
    activity: &[f64],
    multiplier: &[f64],
) -> Vec<Breakpoint> {
    let (before, mut found) = (activities(problem, &at.x), Vec::new());
    for entity in (0..activity.len()).filter(|&e| at.is_inequality(problem, e)) {
        let [lower, upper] = bounds(problem, entity);
        let above = activity[entity] > upper;
        let ([start, end], least) = if at.stiffness[entity] == HELD {
            (
                [at.multiplier[entity], multiplier[entity]].map(|value| at.pressure(entity, value)),
                at.tie,
            )
        } else {
            let slack = |value: f64| if above { upper - value } else { value - lower };
            ([before[entity], activity[entity]].map(slack), no_slack(at, entity, activity[entity]))
        };
        if end < -least {
            let length = start.max(0.0) / (start.max(0.0) - end);
            found.push(Breakpoint { length, entity, upper: above });
        }
    }
    found
}

fn find_tight(problem: &Problem, at: &mut Linearization, activity: &[f64]) {
    for (e, &value) in activity.iter().enumerate() {
        let ([lower, upper], held) = (bounds(problem, e), at.stiffness[e] == HELD);
        let slack = (value - lower).min(upper - value);
        if at.is_inequality(problem, e) && (held || slack <= no_slack(at, e, value)) {
            at.tight.push(e);
            if !held {
                at.upper_share[e] = f64::from(u8::from(upper - value < value - lower));
            }
        }
    }
}

//! Polish: guesses the active set, solves on it, and corrects the guess.
//!
//! A guess holds some sides as equalities and drops the others. Its optimum is found by proximal steps from
//! the given point, so it stays near that point wherever x or y is not unique. The guess is right if no
//! dropped side is then violated, and no held one has a multiplier of the wrong sign.

use logqp_kernels::sys::memory::make_room;

use crate::budget::{Budget, Outcome, Stop};
use crate::linalg::vector::{add_scaled, assign, larger, max_of, norm, refill};
use crate::newton::linear::{Accuracy, LinearSystem};
use crate::newton::point::Point;
use crate::prepare::scaled::Scaled;

/// The weight of a held column, and the inverse of a dropped row's.
pub(crate) const RIGID: f64 = 1e20;
/// Keeps the equations solvable where held rows depend on each other, or the optimum is not unique.
pub(crate) const REGULARIZATION: f64 = 1e-13;
/// The factors carry this shift, with which they need no pivoting. It is the weight of the proximal steps.
pub(crate) const SHIFT: f64 = 2e-8;
/// Residuals below this share of their terms are rounding.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Where the steps gain no more, residuals below this share still count as exact.
const NEARLY_EXACT: f64 = 1e-12;
/// Terms of Px that cancel count as at most this many times the multipliers.
const CANCELLATION: f64 = 1e6;
/// A proximal step that leaves more than this share of the residual is slow, and the next one is refined
/// to remove the shift. After this many slow ones, the guess has no exact solution.
const SLOW: f64 = 0.01;
const MOST_SLOW_STEPS: usize = 3;
/// Its last step is then followed to this many times the size of the point, for a side that stops it.
const FAR_ALONG: f64 = 10.0;
/// A slack or a multiplier is zero below this share of a typical one, or this many times the residual.
const TIE: f64 = 1e-14;
const NOISE: f64 = 100.0;
/// In this many of the first corrections, many sides change together. That can cycle.
const BOLD_GUESSES: usize = 6;
/// A step beyond this share of the point's size runs along flat or dependent directions, where only the first
/// side that it meets means anything.
const WILD: f64 = 1e-2;
/// Multipliers that grow by this factor in one guess show that its rows contradict each other.
const RUNAWAY: f64 = 1e3;

/// How a guess treats an entity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Held {
    No,
    Lower,
    Upper,
    Equality,
}

/// A size for each half of the optimality conditions.
#[derive(Debug, Clone, Copy)]
struct Sizes {
    primal: f64,
    dual: f64,
}

impl Sizes {
    fn at(problem: &Scaled, point: &Point) -> Self {
        let (primal, dual) = (norm(&point.activity), norm(&point.multiplier).max(norm(&problem.q)));
        // The scaling makes x and the multipliers alike, so either stands in where the other vanishes.
        let curvature =
            max_of(&problem.p_diagonal, &point.activity[..problem.n], |p, x| (p * x).abs());
        let least = ROUNDING * problem.typical_x;
        Self {
            primal: primal.max(dual.min(problem.typical_x)).max(least),
            dual: dual.max(curvature.min(CANCELLATION * dual)).max(least),
        }
    }

    fn over(self, sizes: Self) -> f64 {
        (self.primal / sizes.primal).max(self.dual / sizes.dual)
    }
}

/// The guess, and the workspace for correcting it.
#[derive(Debug, Default)]
pub(crate) struct Polish {
    pub held: Vec<Held>,
    /// The last point at which all signs were right.
    activity: Vec<f64>,
    multiplier: Vec<f64>,
    residual: Vec<f64>,
    step: Vec<f64>,
    /// The sides that the guess has wrong, each with the share of the step at which that begins.
    wrong: Vec<(usize, f64)>,
}

impl Polish {
    /// Makes room, which takes no memory until there is a polish.
    pub(crate) fn reserve(&mut self, entities: usize) {
        for vector in [&mut self.activity, &mut self.multiplier, &mut self.residual, &mut self.step]
        {
            make_room(vector, entities);
        }
        make_room(&mut self.held, entities);
        make_room(&mut self.wrong, entities);
    }

    /// Moves an evaluated `point` near the optimum onto it. Each guess costs a factorization, and the
    /// last one's factors stay. The outcome is `Slight` if the held rows contradict each other. It stops
    /// as `Stalled` when the guesses run out, or go back and forth.
    ///
    /// If x `has_drifted` far out along the optimal face, each guess starts from zero, and so finds a small optimum.
    pub(crate) fn run(
        &mut self,
        problem: &Scaled,
        (linear, is_factored): (&mut LinearSystem, bool),
        (point, has_drifted): (&mut Point, bool),
        budget: &Budget<'_>,
    ) -> Result<Outcome, Stop> {
        let sizes = Sizes::at(problem, point);
        self.guess(problem, point);
        let mut last_changed = None;
        for guess in 0.. {
            if has_drifted {
                point.activity[..problem.n].fill(0.0);
            }
            if !is_factored {
                self.factor(problem, linear, budget)?;
            }
            let outcome = self.solve(problem, linear, point, sizes)?;
            log::trace!("guess {guess}: {} sides are wrong, {outcome:?}", self.wrong.len());
            if self.wrong.is_empty() {
                return Ok(outcome);
            }
            let moved = |from: &[f64], to: &[f64]| max_of(from, to, |a, b| (a - b).abs());
            let is_wild = moved(&self.activity, &point.activity) > WILD * sizes.primal
                || moved(&self.multiplier, &point.multiplier) > WILD * sizes.dual;
            let changed = self.correct(problem, point, guess < BOLD_GUESSES && !is_wild);
            if last_changed.replace(changed) == Some(changed) && guess > BOLD_GUESSES {
                break;
            }
        }
        Err(Stop::With(Outcome::Stalled))
    }

    /// The same from the optimum of a nearby problem, where the steps are long and every wrong side changes at once.
    /// That is the primal-dual active-set method of Hintermüller, Ito and Kunisch. It ends quickly or not at all, so
    /// it stops as `Stalled` once the wrong sides get no fewer.
    pub(crate) fn run_warm(
        &mut self,
        problem: &Scaled,
        linear: &mut LinearSystem,
        point: &mut Point,
        budget: &Budget<'_>,
    ) -> Result<Outcome, Stop> {
        let (sizes, mut wrong_before) = (Sizes::at(problem, point), [usize::MAX; 2]);
        self.guess(problem, point);
        loop {
            self.factor(problem, linear, budget)?;
            let outcome = self.solve(problem, linear, point, sizes)?;
            log::trace!("{} sides are wrong, {outcome:?}", self.wrong.len());
            let is_consistent = norm(&point.multiplier) < RUNAWAY * sizes.dual.max(sizes.primal);
            if self.wrong.is_empty() || self.wrong.len() >= wrong_before[0] || !is_consistent {
                return Ok(outcome);
            }
            wrong_before = [wrong_before[1], self.wrong.len()];
            self.correct(problem, point, true);
        }
    }

    /// A side is active if its multiplier exceeds its slack.
    fn guess(&mut self, problem: &Scaled, point: &Point) {
        assign(&mut self.activity, point.activity.iter().copied());
        assign(&mut self.multiplier, point.multiplier.iter().copied());
        let side = |e: usize| match point.multiplier[e] {
            _ if problem.lower[e] == problem.upper[e] => Held::Equality,
            y if y > larger(0.0, problem.upper[e] - point.activity[e]) => Held::Upper,
            y if -y > larger(0.0, point.activity[e] - problem.lower[e]) => Held::Lower,
            _ => Held::No,
        };
        assign(&mut self.held, (0..problem.n + problem.m).map(side));
    }

    fn factor(
        &self,
        problem: &Scaled,
        linear: &mut LinearSystem,
        budget: &Budget<'_>,
    ) -> Result<(), Stop> {
        for (e, (diagonal, &held)) in linear.diagonal.iter_mut().zip(&self.held).enumerate() {
            *diagonal = match (e < problem.n, held == Held::No) {
                (true, true) => problem.p_diagonal[e] + REGULARIZATION,
                (false, false) => REGULARIZATION,
                _ => RIGID,
            };
        }
        linear.begin_with_shift(if linear.is_precise() { 0.0 } else { SHIFT });
        linear.factor(problem, budget)
    }

    /// Steps towards the optimum of the guess, until it is there or a side turns out wrong.
    fn solve(
        &mut self,
        problem: &Scaled,
        linear: &mut LinearSystem,
        point: &mut Point,
        sizes: Sizes,
    ) -> Result<Outcome, Stop> {
        let (mut residuals, mut slow_steps) = (self.evaluate(problem, linear, point), 0);
        loop {
            let last_error = residuals.over(sizes);
            assign(&mut self.step, self.residual.iter().copied());
            linear.solve(problem, &mut self.step)?;
            if (1..MOST_SLOW_STEPS).contains(&slow_steps) {
                linear.refine(problem, &self.residual, &mut self.step, Accuracy::FULL)?;
            }
            residuals = self.advance(problem, linear, point, 1.0);
            let error = residuals.over(sizes);
            let is_slow = error.is_nan() || error > SLOW * last_error;
            slow_steps += usize::from(is_slow);
            // Compensated residuals are right to the last digit, so the steps go on to that.
            let least = if point.compensated { f64::EPSILON * ROUNDING } else { ROUNDING };
            let is_exact = error <= least || (is_slow && error <= NEARLY_EXACT);
            let tie = |size: f64| TIE * size.min(problem.typical_x) + NOISE * error * size;
            let ties = Sizes { primal: tie(sizes.primal), dual: tie(sizes.dual) };
            self.find_wrong(problem, point, ties);
            if !self.wrong.is_empty() {
                return Ok(Outcome::Stalled);
            } else if is_exact {
                self.break_ties(problem, linear, point, ties);
                return Ok(Outcome::Optimal);
            } else if slow_steps > MOST_SLOW_STEPS {
                // The steps run along a direction without curvature, or along rows that depend on each other.
                let (x, y) = self.step.split_at(problem.n);
                let (primal, dual) = (norm(x) / sizes.primal, norm(y) / sizes.dual);
                let (length, is_conflict) =
                    (FAR_ALONG / primal.max(dual), residuals.primal > NEARLY_EXACT * sizes.primal);
                self.advance(problem, linear, point, length);
                let ties = match is_conflict {
                    true => Sizes { primal: f64::INFINITY, dual: WILD * sizes.dual },
                    false => Sizes { primal: WILD * sizes.primal, dual: f64::INFINITY },
                };
                self.find_wrong(problem, point, ties);
                if self.wrong.is_empty() {
                    self.advance(problem, linear, point, -length);
                }
                return Ok(if is_conflict { Outcome::Slight } else { Outcome::Stalled });
            }
        }
    }

    fn advance(
        &mut self,
        problem: &Scaled,
        linear: &mut LinearSystem,
        point: &mut Point,
        length: f64,
    ) -> Sizes {
        add_scaled(&mut point.activity[..problem.n], length, &self.step[..problem.n]);
        add_scaled(&mut point.multiplier[problem.n..], length, &self.step[problem.n..]);
        self.evaluate(problem, linear, point)
    }

    fn bound(&self, problem: &Scaled, e: usize) -> f64 {
        if self.held[e] == Held::Upper { problem.upper[e] } else { problem.lower[e] }
    }

    /// Puts the held columns on their bounds with the multipliers that balance them, and clears the
    /// multipliers of what is dropped. Leaves the residuals of the other equations, and returns their norms.
    fn evaluate(
        &mut self,
        problem: &Scaled,
        linear: &mut LinearSystem,
        point: &mut Point,
    ) -> Sizes {
        let (n, order) = (problem.n, problem.n + problem.m);
        for e in 0..order {
            match self.held[e] {
                Held::No => point.multiplier[e] = 0.0,
                _ if e < n => point.activity[e] = self.bound(problem, e),
                _ => {}
            }
        }
        point.evaluate(problem, &mut linear.products, false);
        refill(&mut self.residual, order, 0.0);
        for e in 0..order {
            match (e < n, self.held[e] == Held::No) {
                (true, true) => self.residual[e] = -point.gradient[e],
                (true, false) => point.multiplier[e] = -point.gradient[e],
                (false, false) => self.residual[e] = point.shortfall(e, self.bound(problem, e)),
                (false, true) => {}
            }
        }
        Sizes { primal: norm(&self.residual[n..]), dual: norm(&self.residual[..n]) }
    }

    /// Lists the dropped sides that `point` violates, and the held ones that it pulls away from.
    fn find_wrong(&mut self, problem: &Scaled, point: &Point, ties: Sizes) {
        self.wrong.clear();
        for (e, &held) in self.held.iter().enumerate() {
            let (activity, multiplier) = (point.activity[e], point.multiplier[e]);
            let slack_tie = ties.primal + ROUNDING * activity.abs();
            let (before, after, tie) = match held {
                Held::Equality => continue,
                Held::Upper => (self.multiplier[e], multiplier, ties.dual),
                Held::Lower => (-self.multiplier[e], -multiplier, ties.dual),
                Held::No if activity > problem.upper[e] => {
                    (problem.upper[e] - self.activity[e], problem.upper[e] - activity, slack_tie)
                }
                Held::No => {
                    (self.activity[e] - problem.lower[e], activity - problem.lower[e], slack_tie)
                }
            };
            if after < -tie {
                self.wrong.push((e, before.max(0.0) / (before.max(0.0) - after)));
            }
        }
    }

    /// Changes the sides that are wrong, or the first of them, and takes `point` back to where all
    /// signs were right. Returns the first.
    fn correct(&mut self, problem: &Scaled, point: &mut Point, is_bold: bool) -> usize {
        let earliest = self.wrong.iter().min_by(|a, b| a.1.total_cmp(&b.1));
        let (first_side, first) = earliest.copied().unwrap_or_default();
        for &(e, _) in self.wrong.iter().filter(|side| side.0 == first_side || is_bold) {
            self.held[e] = match self.held[e] {
                Held::No if point.activity[e] > problem.upper[e] => Held::Upper,
                Held::No => Held::Lower,
                _ => Held::No,
            };
        }
        for (from, to) in [
            (&mut self.activity, &mut point.activity),
            (&mut self.multiplier, &mut point.multiplier),
        ] {
            for (from, to) in from.iter_mut().zip(to) {
                *from += first * (*to - *from);
                *to = *from;
            }
        }
        first_side
    }

    /// Puts a column that is within rounding of a bound on it, and clears a multiplier whose wrong sign
    /// is rounding.
    fn break_ties(
        &self,
        problem: &Scaled,
        linear: &mut LinearSystem,
        point: &mut Point,
        ties: Sizes,
    ) {
        let mut changed = false;
        for (e, &held) in self.held.iter().enumerate() {
            let (x, y) = (&mut point.activity[e], &mut point.multiplier[e]);
            let before = (*x, *y);
            match held {
                Held::Upper => *y = y.max(0.0),
                Held::Lower => *y = y.min(0.0),
                Held::No if e < problem.n && *x - problem.lower[e] <= ties.primal => {
                    *x = problem.lower[e]
                }
                Held::No if e < problem.n && problem.upper[e] - *x <= ties.primal => {
                    *x = problem.upper[e]
                }
                _ => {}
            }
            changed |= before != (*x, *y);
        }
        if changed {
            point.evaluate(problem, &mut linear.products, false);
        }
    }
}

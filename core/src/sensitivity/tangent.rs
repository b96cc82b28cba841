//! The change of the solution along a change of the data.
//!
//! At a kink it depends on the direction. Then the tight sides are held or let go until the step keeps
//! them feasible and their multipliers' signs right, which gives the derivative on that side.

use super::Sensitivity;
use super::linearization::{HELD, Linearization, activities, add_p, add_transposed, scaled_size};
use super::rates::Rates;
use crate::linalg::vector::add_scaled;
use crate::{Error, Tangent};

/// The most guesses of the held sides, and the first few, in which all wrong ones change together.
const GUESSES: usize = 200;
const BOLD_GUESSES: usize = 8;
/// A rate below this share of the largest is zero.
const NOISE: f64 = 1e-8;
/// Held rows contradict each other if the step misses one by this share of the rates.
const CONTRADICTION: f64 = 1e-6;
/// The multipliers' rates along such a contradiction are known to this share.
const BLUR: f64 = 1e-4;
/// Among dependent rows, settling leaves this many times the usual noise in the multipliers.
const DEPENDENT_TIE: f64 = 100.0;

/// The rates of the solution for one guess.
#[derive(Clone)]
struct Step {
    x: Vec<f64>,
    multiplier: Vec<f64>,
    /// The rate of each activity, less that of the bound that it leans on.
    drift: Vec<f64>,
    /// The largest rate that drives it, as scaled.
    size: f64,
}

impl Sensitivity<'_> {
    /// The derivative ahead, or else behind. It leaves the factors at `at`.
    pub(crate) fn jvp(&mut self, at: &Linearization, rates: &Rates) -> Result<Tangent, Error> {
        let mut step = self.step(at, rates)?;
        for way in [1.0, -1.0] {
            if let Some(found) = self.follow(at, (rates, way), &step)? {
                step = found;
                break;
            }
        }
        let y = step.multiplier.split_off(self.problem.ncols());
        Ok(Tangent { x: step.x, y, z: step.multiplier })
    }

    /// The derivative on one side: ahead if `way` is 1, and behind if it is −1. `None` if any step that
    /// way makes the problem infeasible.
    fn follow(
        &mut self,
        start: &Linearization,
        (rates, way): (&Rates, f64),
        first: &Step,
    ) -> Result<Option<Step>, Error> {
        let (mut at, mut latest) = (std::borrow::Cow::Borrowed(start), None);
        for guess in 0..GUESSES {
            let step = latest.as_ref().unwrap_or(first);
            let mut wrong = wrong_sides(&at, step, way);
            let outcome = if contradicts(&at, step) {
                at.to_mut().tie = DEPENDENT_TIE * start.tie;
                wrong = at.to_mut().give_way(step, way).into_iter().collect();
                wrong.is_empty().then_some(None)
            } else {
                wrong.truncate(if guess < BOLD_GUESSES { usize::MAX } else { 1 });
                wrong.is_empty().then(|| Some(step.clone()))
            };
            if let Some(outcome) = outcome {
                if guess > 0 {
                    self.factor_newton(&start.stiffness)?;
                }
                return Ok(outcome);
            }
            for e in wrong {
                at.to_mut().stiffness[e] = if at.stiffness[e] == HELD { 0.0 } else { HELD };
            }
            self.factor_newton(&at.stiffness)?;
            latest = Some(self.step(&at, rates)?);
        }
        Err(Error::NoDerivative("too many kinks meet at this optimum; use smoothing".into()))
    }

    fn step(&mut self, at: &Linearization, rates: &Rates) -> Result<Step, Error> {
        let problem = self.problem;
        let (n, sign, Rates { lower, upper, .. }) = (problem.ncols(), problem.sign(), rates);
        let stiff = |e: usize, value: f64| if at.stiffness[e] > 0.0 { value } else { 0.0 };
        // How far each entity's bounds carry it. The rest of x's change comes from the solve.
        let mut carried: Vec<f64> = (0..lower.len())
            .map(|e| lower[e] + at.upper_share[e] * (upper[e] - lower[e]))
            .collect();
        let (mut force, mut x) =
            (rates.q.clone(), (0..n).map(|j| stiff(j, carried[j])).collect::<Vec<_>>());
        rates.p.iter().for_each(|dp| add_p(&mut force, 1.0, dp, &at.x));
        add_p(&mut force, 1.0, &problem.p, &x);
        force.iter_mut().for_each(|force| *force *= -sign);
        if let Some(da) = &rates.a {
            add_transposed(&mut force, -1.0, da, at.y());
            da.entries().for_each(|(i, j, value)| carried[n + i] -= value * at.x[j]);
        }
        let mut rhs: Vec<f64> =
            carried.iter().enumerate().map(|(e, &value)| stiff(e, value)).collect();
        let size = scaled_size(at, &rhs, &force);
        add_scaled(&mut rhs[n..], -1.0, &activities(problem, &x)[n..]);
        rhs[..n].copy_from_slice(&force);
        let mut solved = self.solve_newton(&at.stiffness, &rhs)?;
        add_scaled(&mut x, 1.0, &solved[..n]);
        add_p(&mut force, -sign, &problem.p, &solved[..n]);
        add_transposed(&mut force, -1.0, &problem.a, &solved[n..]);
        (0..n).for_each(|j| solved[j] = stiff(j, force[j]));
        let mut drift = activities(problem, &x);
        let size = size.max(NOISE * scaled_size(at, &drift, &[]));
        add_scaled(&mut drift, -1.0, &carried);
        Ok(Step { x, multiplier: solved, drift, size })
    }
}

fn contradicts(at: &Linearization, step: &Step) -> bool {
    let missed = |e: usize| step.drift[e].abs() > CONTRADICTION * step.size * at.unit[e];
    !at.tight.is_empty()
        && (at.x.len()..at.unit.len()).any(|e| at.stiffness[e] == HELD && missed(e))
}

/// The loose sides that the step violates, and the held ones whose multiplier it takes below zero.
fn wrong_sides(at: &Linearization, step: &Step, way: f64) -> Vec<usize> {
    let is_wrong = |&e: &usize| match at.stiffness[e] {
        HELD => at.is_idle(e) && way * at.pressure(e, step.multiplier[e]) < -NOISE * step.size,
        _ => way * at.side(e) * step.drift[e] > NOISE * step.size * at.unit[e],
    };
    at.tight.iter().copied().filter(is_wrong).collect()
}

impl Linearization {
    /// Where held sides contradict each other, the multipliers' rates are huge along their dependence.
    /// Moves the multipliers that way until one is zero, and returns its entity.
    fn give_way(&mut self, step: &Step, way: f64) -> Option<usize> {
        let least = CONTRADICTION * scaled_size(self, &[], &step.multiplier);
        let falling = self.tight.iter().filter_map(|&e| {
            let rate = -way * self.pressure(e, step.multiplier[e]);
            let room = if self.is_idle(e) { 0.0 } else { self.pressure(e, self.multiplier[e]) };
            (self.stiffness[e] == HELD && rate > least).then_some((room / rate, e))
        });
        let (length, e) = falling.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let moving: Vec<usize> = (0..self.unit.len())
            .filter(|&e| self.unit[e] == 0.0 || self.pressure(e, step.multiplier[e]).abs() > least)
            .collect();
        for e in moving {
            let (multiplier, rate) = (&mut self.multiplier[e], step.multiplier[e]);
            // Others may reach zero together with it, and the regular part of the rates blurs that.
            let change = way * length * rate;
            let cancels = (*multiplier + change).abs() <= BLUR * change.abs();
            *multiplier = if cancels { 0.0 } else { *multiplier + change };
        }
        self.multiplier[e] = 0.0;
        Some(e)
    }
}

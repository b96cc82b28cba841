//! The central point at a given μ, by the paper's damped Newton steps on v.

use super::Sensitivity;
use super::linearization::{HELD, Linearization, activities, add_p};
use crate::linalg::vector::add_scaled;
use crate::{Error, Problem};

/// The steps after which a lack of interior is suspected, and the most once that is ruled out.
const FIRST_STEPS: usize = 20;
const MOST_STEPS: usize = 500;
/// The steps end at the first ‖d‖∞, or at the second once rounding keeps it from halving.
const CENTERED: f64 = 1e-10;
const NEARLY_CENTERED: f64 = 1e-4;

/// A finite bound of an inequality.
struct Side {
    entity: usize,
    /// 1 for an upper bound, −1 for a lower one.
    sign: f64,
    bound: f64,
    /// eᵛ = √(λ/s).
    weight: f64,
}

impl Sensitivity<'_> {
    /// The central point, with the factors there. A side that no feasible point leaves has no
    /// barrier, and is held.
    pub(super) fn center(&mut self, mu: f64) -> Result<Linearization, Error> {
        let problem = self.problem;
        let mut at = Linearization { mu, ..self.linearize_at(self.solution)? };
        release_inequalities(problem, &mut at);
        if self.step_to_center(&mut at, FIRST_STEPS)? {
            return Ok(at);
        }
        let mut at = Linearization { mu, ..self.settled()?.0 };
        release_inequalities(problem, &mut at);
        let tight = std::mem::take(&mut at.tight);
        self.hold_implicit_equalities(&mut at, &tight)?;
        if self.step_to_center(&mut at, MOST_STEPS)? {
            return Ok(at);
        }
        Err(Error::NoDerivative(
            "no central point was found; smoothing needs bounded level sets".into(),
        ))
    }

    /// Moves `at` from the optimum, and returns whether it reached the central point.
    fn step_to_center(&mut self, at: &mut Linearization, steps: usize) -> Result<bool, Error> {
        let problem = self.problem;
        let (n, k) = (problem.ncols(), at.mu.sqrt());
        let mut activity = activities(problem, &at.x);
        let mut sides = first_sides(problem, at, &activity);
        let mut last_norm = f64::INFINITY;
        for _ in 0..steps {
            sides.iter().for_each(|side| at.stiffness[side.entity] = 0.0);
            // What each multiplier would be if its activity stayed.
            let mut pressure = vec![0.0; activity.len()];
            for &Side { entity: e, sign, bound, weight } in &sides {
                at.stiffness[e] += weight * weight;
                pressure[e] += weight * (2.0 * sign * k - weight * (bound - activity[e]));
            }
            let mut rhs: Vec<f64> = (0..activity.len())
                .map(|e| match at.stiffness[e] {
                    _ if e < n => -problem.sign() * problem.q[e] - pressure[e],
                    0.0 => 0.0,
                    HELD => at.bound(problem, e) - activity[e],
                    theta => -pressure[e] / theta,
                })
                .collect();
            add_p(&mut rhs[..n], -problem.sign(), &problem.p, &at.x);
            self.factor_newton(&at.stiffness)?;
            let step = self.solve_newton(&at.stiffness, &rhs)?;
            add_scaled(&mut at.x, 1.0, &step[..n]);
            at.multiplier[n..].copy_from_slice(&step[n..]);
            activity = activities(problem, &at.x);
            let d = |side: &Side| {
                1.0 - side.weight * side.sign * (side.bound - activity[side.entity]) / k
            };
            let norm = sides.iter().map(|side| d(side).abs()).fold(0.0, f64::max);
            if norm <= CENTERED || (norm <= NEARLY_CENTERED && norm > 0.5 * last_norm) {
                for side in &sides {
                    let share = side.weight * side.weight / at.stiffness[side.entity];
                    at.upper_share[side.entity] = if side.sign > 0.0 { share } else { 1.0 - share };
                }
                return Ok(true);
            }
            sides
                .iter_mut()
                .for_each(|side| side.weight *= (d(side) / (norm * norm).max(1.0)).exp());
            if sides.iter().any(|side| !(side.weight * side.weight).is_normal()) {
                break;
            }
            last_norm = norm;
        }
        Ok(false)
    }
}

fn release_inequalities(problem: &Problem, at: &mut Linearization) {
    for e in 0..at.stiffness.len() {
        if at.is_inequality(problem, e) {
            at.stiffness[e] = 0.0;
        }
    }
}

/// Each side starts with the optimum's λ − s, in balanced units, and with λs = μ.
fn first_sides(problem: &Problem, at: &Linearization, activity: &[f64]) -> Vec<Side> {
    let mut sides = Vec::new();
    for (entity, multiplier) in at.multiplier.iter().enumerate() {
        let ([lower, upper], unit) = (problem.bounds_of(entity), at.balance(entity).sqrt());
        for (sign, bound) in [(-1.0, lower), (1.0, upper)] {
            if bound.is_finite() && at.stiffness[entity] != HELD && unit > 0.0 {
                let excess =
                    (sign * multiplier).max(0.0) * unit - sign * (bound - activity[entity]) / unit;
                let weight = (0.5 * excess / at.mu.sqrt()).asinh().exp() / unit;
                sides.push(Side { entity, sign, bound, weight });
            }
        }
    }
    sides
}

//! The change of the solution along a change of the data.
//!
//! It is the step with the factors at the solution, if that meets the optimality conditions to first order. At a
//! kink it may not. The derivative on that side then solves a QP on the critical cone.

use super::Sensitivity;
use super::linearization::{HELD, Linearization, activities, add_p, add_transposed, scaled_size};
use super::rates::Rates;
use crate::linalg::vector::add_scaled;
use crate::{Error, Tangent};

/// A rate below this share of the largest is zero.
const NOISE: f64 = 1e-8;
/// An equation holds if it is missed by less than this share of the rates.
const HOLDS: f64 = 1e-6;
/// A step this many times its cause runs along a direction that nothing but the regularization resists.
const UNRESISTED: f64 = 1e9;

/// What the rates of the data do at a point, before x responds.
pub(super) struct Forcing {
    /// The change of −(Px + q + Aᵀy).
    pub force: Vec<f64>,
    /// How far each entity's bound moves away from its activity.
    pub carried: Vec<f64>,
}

impl Sensitivity<'_> {
    /// The derivative ahead, or else behind. It leaves the factors at `at`.
    pub(crate) fn jvp(&mut self, at: &Linearization, rates: &Rates) -> Result<Tangent, Error> {
        let (mut tangent, is_confirmed) = self.step(at, rates)?;
        if !is_confirmed && at.mu == 0.0 {
            let ahead = self.on_critical_cone(at, rates, 1.0)?;
            let found =
                if ahead.is_some() { ahead } else { self.on_critical_cone(at, rates, -1.0)? };
            tangent = found.ok_or_else(|| {
                Error::NoDerivative("this change leaves no feasible point, either way".into())
            })?;
        }
        Ok(tangent)
    }

    pub(super) fn forcing(&self, at: &Linearization, rates: &Rates, y: &[f64]) -> Forcing {
        let (n, Rates { lower, upper, .. }) = (self.problem.ncols(), rates);
        let mut carried: Vec<f64> = (0..lower.len())
            .map(|e| lower[e] + at.upper_share[e] * (upper[e] - lower[e]))
            .collect();
        let mut force = rates.q.clone();
        rates.p.iter().for_each(|dp| add_p(&mut force, 1.0, dp, &at.x));
        force.iter_mut().for_each(|force| *force *= -self.problem.sign());
        if let Some(da) = &rates.a {
            add_transposed(&mut force, -1.0, da, y);
            da.entries().for_each(|(i, j, value)| carried[n + i] -= value * at.x[j]);
        }
        Forcing { force, carried }
    }

    /// The step with the present factors, and whether it meets the conditions ahead.
    fn step(&mut self, at: &Linearization, rates: &Rates) -> Result<(Tangent, bool), Error> {
        let (problem, Forcing { mut force, carried }) =
            (self.problem, self.forcing(at, rates, at.y()));
        let (n, sign) = (problem.ncols(), problem.sign());
        let stiff = |e: usize, value: f64| if at.stiffness[e] > 0.0 { value } else { 0.0 };
        // The bounds carry the stiff columns. The rest of x's change comes from the solve.
        let mut rhs: Vec<f64> =
            carried.iter().enumerate().map(|(e, &value)| stiff(e, value)).collect();
        let mut x = rhs[..n].to_vec();
        add_p(&mut force, -sign, &problem.p, &x);
        let size = scaled_size(at, &rhs, &force);
        add_scaled(&mut rhs[n..], -1.0, &activities(problem, &x)[n..]);
        rhs[..n].copy_from_slice(&force);
        let mut multiplier = self.solve_newton(&at.stiffness, &rhs)?;
        add_scaled(&mut x, 1.0, &multiplier[..n]);
        add_p(&mut force, -sign, &problem.p, &multiplier[..n]);
        add_transposed(&mut force, -1.0, &problem.a, &multiplier[n..]);
        (0..n).for_each(|j| multiplier[j] = stiff(j, force[j]));

        let mut drift = activities(problem, &x);
        let is_resisted = scaled_size(at, &drift, &multiplier) <= UNRESISTED * size;
        add_scaled(&mut drift, -1.0, &carried);
        let holds = |e: usize| match at.stiffness[e] {
            HELD => e < n || drift[e].abs() <= HOLDS * size * at.unit[e],
            _ => e >= n || at.pressure(e, force[e]).abs() <= HOLDS * size,
        };
        // A loose side must not be violated, and a held one must not get a multiplier of the wrong sign.
        let keeps_its_sign = |&e: &usize| match at.stiffness[e] {
            HELD => !at.is_idle(e) || at.pressure(e, multiplier[e]) >= -NOISE * size,
            _ => at.side(e) * drift[e] <= NOISE * size * at.unit[e],
        };
        let is_confirmed =
            is_resisted && (0..drift.len()).all(holds) && at.tight.iter().all(keeps_its_sign);
        let y = multiplier.split_off(n);
        Ok((Tangent { x, y, z: multiplier }, is_confirmed))
    }
}

//! Derivatives of the solution, by solves with the Newton matrix of the whole problem at that point.

mod central;
mod cone;
mod implicit;
mod linearization;
pub(crate) mod rates;
mod tangent;

use crate::budget::Budget;
use crate::error::{check_finite, check_size};
use crate::ladder::tools::Tools;
use crate::linalg::vector::add_scaled;
use crate::{Error, Gradients, Method, Problem, Settings, Solution};
pub(crate) use linearization::Linearization;
use linearization::{activities, add_p, add_transposed};

/// An optimum, and the tools that found it.
pub(crate) struct Sensitivity<'a> {
    problem: &'a Problem,
    settings: Settings,
    solution: &'a Solution,
    tools: &'a mut Tools,
    budget: Budget<'static>,
}

/// `given`, checked, or zeros if it is empty.
fn or_zeros(
    name: &'static str,
    what: &'static str,
    given: &[f64],
    len: usize,
) -> Result<Vec<f64>, Error> {
    if given.is_empty() {
        return Ok(vec![0.0; len]);
    }
    check_size(what, len, given.len())?;
    check_finite(name, given)?;
    Ok(given.to_vec())
}

impl<'a> Sensitivity<'a> {
    pub(crate) fn new(
        problem: &'a Problem,
        settings: &Settings,
        solution: &'a Solution,
        tools: &'a mut Tools,
    ) -> Self {
        let budget = Budget::unlimited(settings);
        let settings = Settings { method: Method::Accelerated, ..settings.for_related_problem() };
        Self { problem, settings, solution, tools, budget }
    }

    /// The gradients with respect to the data, from those with respect to (x, y, z).
    pub(crate) fn vjp(
        &mut self,
        at: &Linearization,
        [mut gx, mut gy, mut gz]: [Vec<f64>; 3],
    ) -> Result<Gradients, Error> {
        let (problem, n, sign) = (self.problem, self.problem.ncols(), self.problem.sign());
        if gz.iter().any(|&g| g != 0.0) {
            gz.iter_mut()
                .zip(&at.stiffness)
                .filter(|pair| *pair.1 == 0.0)
                .for_each(|pair| *pair.0 = 0.0);
            add_p(&mut gx, -sign, &problem.p, &gz);
            add_scaled(&mut gy, -1.0, &activities(problem, &gz)[n..]);
        }
        let mut moved = self.solve_newton(&at.stiffness, &[&gx[..], &gy].concat())?;
        let (a, b) = moved.split_at_mut(n);
        let q = a.iter().zip(&gz).map(|(a, gz)| -sign * (a + gz)).collect();
        add_p(&mut gx, -sign, &problem.p, a);
        add_transposed(&mut gx, -1.0, &problem.a, b);
        a.copy_from_slice(&gx);
        let part = |upper: bool, entities: std::ops::Range<usize>| -> Vec<f64> {
            let share = |e: usize| if upper { at.upper_share[e] } else { 1.0 - at.upper_share[e] };
            entities
                .map(|e| if at.stiffness[e] > 0.0 { share(e) * moved[e] } else { 0.0 })
                .collect()
        };
        let (all, point) = (moved.len(), [at.x.clone(), at.y().iter().map(|y| sign * y).collect()]);
        Ok(Gradients {
            q,
            l: part(false, n..all),
            u: part(true, n..all),
            lb: part(false, 0..n),
            ub: part(true, 0..n),
            point,
        })
    }

    /// Factors at the solution, or at the central point of `mu`.
    pub(crate) fn linearize(&mut self, mu: f64) -> Result<Linearization, Error> {
        if mu > 0.0 {
            return self.center(mu);
        }
        let (mut at, settled) = self.settled()?;
        if !settled {
            log::warn!("the active set did not settle, so derivatives near a kink may be wrong");
        }
        // The multipliers at hand may be zero on a side that other optimal ones press on.
        let idle: Vec<usize> = at.tight.iter().copied().filter(|&e| at.is_idle(e)).collect();
        if !idle.is_empty() {
            self.hold_implicit_equalities(&mut at, &idle)?;
            self.factor_newton(&at.stiffness)?;
        }
        Ok(at)
    }
}

pub(crate) fn checked_point(
    problem: &Problem,
    [x, y, z]: [&[f64]; 3],
) -> Result<[Vec<f64>; 3], Error> {
    let (n, m) = (problem.ncols(), problem.nrows());
    Ok([
        or_zeros("x", "the length of x", x, n)?,
        or_zeros("y", "the length of y", y, m)?,
        or_zeros("z", "the length of z", z, n)?,
    ])
}

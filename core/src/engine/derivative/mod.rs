//! Derivatives of the solution, by solves with the Newton matrix of the whole problem at that point.

mod central;
mod implicit;
mod tangent;

use logqp_kernels::sys::threads;

use super::Engine;
use super::linearization::{Linearization, activities, add_p, add_transposed};
use crate::error::{check_finite, check_size};
use crate::linalg::vector::add_scaled;
use crate::{Error, Gradients, Problem, Status, Tangent, Update};
use tangent::Rates;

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

impl Engine {
    /// Takes `point` for the optimum, so that it can be differentiated without a solve.
    pub fn adopt(&mut self, problem: &Problem, point: [&[f64]; 3]) -> Result<(), Error> {
        self.keep_guess();
        [self.solution.x, self.solution.y, self.solution.z] = checked_point(problem, point)?;
        (self.solution.status, self.solved, self.linearization) = (Status::Optimal, true, None);
        Ok(())
    }

    /// The gradients with respect to the data, from those with respect to (x, y, z).
    pub fn vjp(
        &mut self,
        problem: &Problem,
        seeds: [&[f64]; 3],
        smoothing: f64,
    ) -> Result<Gradients, Error> {
        let ([mut gx, mut gy, mut gz], n, sign) =
            (checked_point(problem, seeds)?, problem.ncols(), problem.sign());
        self.linearized(problem, smoothing, |engine, at| {
            if gz.iter().any(|&g| g != 0.0) {
                gz.iter_mut()
                    .zip(&at.stiffness)
                    .filter(|pair| *pair.1 == 0.0)
                    .for_each(|pair| *pair.0 = 0.0);
                add_p(&mut gx, -sign, &problem.p, &gz);
                add_scaled(&mut gy, -1.0, &activities(problem, &gz)[n..]);
            }
            let mut moved = engine.solve_newton(&at.stiffness, &[&gx[..], &gy].concat())?;
            let (a, b) = moved.split_at_mut(n);
            let q = a.iter().zip(&gz).map(|(a, gz)| -sign * (a + gz)).collect();
            add_p(&mut gx, -sign, &problem.p, a);
            add_transposed(&mut gx, -1.0, &problem.a, b);
            a.copy_from_slice(&gx);
            let part = |upper: bool, entities: std::ops::Range<usize>| -> Vec<f64> {
                let share =
                    |e: usize| if upper { at.upper_share[e] } else { 1.0 - at.upper_share[e] };
                entities
                    .map(|e| if at.stiffness[e] > 0.0 { share(e) * moved[e] } else { 0.0 })
                    .collect()
            };
            let (all, point) =
                (moved.len(), [at.x.clone(), at.y().iter().map(|y| sign * y).collect()]);
            Ok(Gradients {
                q,
                l: part(false, n..all),
                u: part(true, n..all),
                lb: part(false, 0..n),
                ub: part(true, 0..n),
                point,
            })
        })
    }

    /// The change of (x, y, z) along `change` of the data.
    pub fn jvp(
        &mut self,
        problem: &Problem,
        change: &Update<'_>,
        smoothing: f64,
    ) -> Result<Tangent, Error> {
        let rates = Rates::new(problem, change)?;
        self.linearized(problem, smoothing, |engine, at| engine.tangent(problem, at, &rates))
    }

    /// Calls `work` with the factors at the solution, or at the central point of `mu`.
    fn linearized<T>(
        &mut self,
        problem: &Problem,
        mu: f64,
        work: impl FnOnce(&mut Self, &Linearization) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !(mu.is_finite() && mu >= 0.0) {
            return Err(Error::Setting {
                name: "smoothing".into(),
                reason: format!("{mu} is not a number of at least 0"),
            });
        }
        match (self.solution.status, self.solved) {
            (Status::Optimal, true) => {}
            (Status::Optimal, false) => {
                return Err(Error::NoDerivative(
                    "the problem has changed since it was solved".into(),
                ));
            }
            (status, _) => {
                return Err(Error::NoDerivative(format!("the status is {status}, not optimal")));
            }
        }
        let _pool = threads::keep();
        let at = match self.linearization.take().filter(|at| at.mu == mu) {
            Some(at) => at,
            None => self.linearize(problem, mu)?,
        };
        let result = work(self, &at);
        self.linearization = result.is_ok().then_some(at);
        result
    }

    fn linearize(&mut self, problem: &Problem, mu: f64) -> Result<Linearization, Error> {
        if mu > 0.0 {
            return self.center(problem, mu);
        }
        let (mut at, settled) = self.settled(problem)?;
        if !settled {
            log::warn!("the active set did not settle, so derivatives near a kink may be wrong");
        }
        // The multipliers at hand may be zero on a side that other optimal ones press on.
        let idle: Vec<usize> = at.tight.iter().copied().filter(|&e| at.is_idle(e)).collect();
        if !idle.is_empty() {
            self.hold_implicit_equalities(problem, &mut at, &idle)?;
            self.factor_newton(&at.stiffness)?;
        }
        Ok(at)
    }
}

fn checked_point(problem: &Problem, [x, y, z]: [&[f64]; 3]) -> Result<[Vec<f64>; 3], Error> {
    let (n, m) = (problem.ncols(), problem.nrows());
    Ok([
        or_zeros("x", "the length of x", x, n)?,
        or_zeros("y", "the length of y", y, m)?,
        or_zeros("z", "the length of z", z, n)?,
    ])
}

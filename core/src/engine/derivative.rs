//! Derivatives of the solution: solves with the Newton matrix of the whole problem at that point.
//!
//! Each entity's multiplier answers a move of its activity with a stiffness θ: infinite where it is
//! held, zero where it is loose, and Σλ/s at a central point. All vectors are in the user's units.

use std::time::Instant;

use super::Engine;
use super::set_up::Stage;
use crate::error::{check_finite, check_size};
use crate::model::problem::{Triangle, check_constraints};
use crate::newton::linear::Accuracy;
use crate::numeric::products::Products;
use crate::numeric::team;
use crate::numeric::vector::add_scaled;
use crate::{Error, Gradients, Matrix, Problem, Status, Tangent, Update};

/// Stands for an infinite stiffness in the scaled problem, and its inverse for none.
const RIGID: f64 = 1e20;
/// Keeps the equations solvable where active rows depend on each other, or the optimum is not unique.
const REGULARIZATION: f64 = 1e-13;
/// The factors carry this shift, which makes one factorization enough. Refinement undoes it.
const SHIFT: f64 = 5e-8;
const REFINEMENTS: usize = 4;

/// The point at which the factors stand.
#[derive(Debug, Default)]
pub(super) struct Linearization {
    pub mu: f64,
    /// x, y and z.
    pub point: [Vec<f64>; 3],
    /// θ for the columns, then the rows.
    pub stiffness: Vec<f64>,
    /// The share of θ that belongs to the upper bound.
    pub upper_share: Vec<f64>,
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
            let (all, point) = (
                moved.len(),
                [at.point[0].clone(), at.point[1].iter().map(|y| sign * y).collect()],
            );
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
        let (n, m, sign) = (problem.ncols(), problem.nrows(), problem.sign());
        let vector = |name, what, given: Option<&[f64]>, len| {
            given.map(|given| check_size(what, len, given.len())).transpose()?;
            or_zeros(name, what, given.unwrap_or_default(), len)
        };
        let mut force = vector("q", "the length of q", change.q, n)?;
        let lower = [
            vector("lb", "the length of lb", change.lb, n)?,
            vector("l", "the length of l", change.l, m)?,
        ]
        .concat();
        let upper = [
            vector("ub", "the length of ub", change.ub, n)?,
            vector("u", "the length of u", change.u, m)?,
        ]
        .concat();
        let dp = change
            .p
            .map(|p| Matrix::from_triplets(n, n, Triangle::of(p, n)?.upper_entries(p)))
            .transpose()?;
        change.a.map(|a| check_constraints(a, m, n)).transpose()?;
        self.linearized(problem, smoothing, |engine, at| {
            let [x, y, _] = &at.point;
            // How far each entity's bounds carry it. The rest of x's change comes from the solve.
            let carried = |e: usize| lower[e] + at.upper_share[e] * (upper[e] - lower[e]);
            let mut rhs: Vec<f64> =
                (0..n + m).map(|e| if at.stiffness[e] > 0.0 { carried(e) } else { 0.0 }).collect();
            let mut dx = rhs[..n].to_vec();
            dp.iter().for_each(|dp| add_p(&mut force, 1.0, dp, x));
            add_p(&mut force, 1.0, &problem.p, &dx);
            force.iter_mut().for_each(|force| *force *= -sign);
            if let Some(da) = change.a {
                add_transposed(&mut force, -1.0, da, y);
                da.entries().for_each(|(i, j, value)| rhs[n + i] -= value * x[j]);
            }
            add_scaled(&mut rhs[n..], -1.0, &activities(problem, &dx)[n..]);
            rhs[..n].copy_from_slice(&force);
            let mut step = engine.solve_newton(&at.stiffness, &rhs)?;
            let dy = step.split_off(n);
            add_scaled(&mut dx, 1.0, &step);
            add_p(&mut force, -sign, &problem.p, &step);
            add_transposed(&mut force, -1.0, &problem.a, &dy);
            let dz = force
                .iter()
                .zip(&at.stiffness)
                .map(|(&dz, &theta)| if theta > 0.0 { dz } else { 0.0 });
            Ok(Tangent { x: dx, y: dy, z: dz.collect() })
        })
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
        let _team = team::keep();
        let at = match self.linearization.take().filter(|at| at.mu == mu) {
            Some(at) => at,
            None => self.linearize(problem, mu)?,
        };
        let result = work(self, &at);
        self.linearization = Some(at);
        result
    }

    fn linearize(&mut self, problem: &Problem, mu: f64) -> Result<Linearization, Error> {
        // What presolve removed moves with the data too, so the whole problem is loaded.
        self.prepared.stage = Stage::Stale;
        self.prepared.sift(problem, &self.settings);
        self.prepared.presolve.run_minimal(&self.prepared.noise.view(problem));
        let mut resources = self.resources(Instant::now());
        resources.deadline = None;
        self.prepared.scaled.threads = self.prepared.scaled.threads.max(1);
        self.load(problem, &resources, true).inspect_err(|_| self.prepared.forget_layout())?;
        self.workspace.newton.linear.restart(usize::MAX);
        let (n, scaled) = (problem.ncols(), &self.prepared.scaled);
        let point = [&self.solution.x, &self.solution.y, &self.solution.z].map(Vec::clone);
        let (activity, multiplier) =
            (activities(problem, &point[0]), [&point[2][..], &point[1]].concat());
        // A column outside the scaled problem is fixed, and such a row constrains nothing.
        let mut stiffness: Vec<f64> =
            (0..activity.len()).map(|e| if e < n { f64::INFINITY } else { 0.0 }).collect();
        let upper_share =
            multiplier.iter().map(|&multiplier| f64::from(u8::from(multiplier >= 0.0))).collect();
        let mut balance = vec![0.0; activity.len()];
        for (place, e) in scaled.users_entities(n) {
            let [lower, upper] = bounds(problem, e);
            let slack = if multiplier[e] > 0.0 { upper - activity[e] } else { activity[e] - lower };
            balance[e] = scaled.unit[place].powi(2) * scaled.cost;
            let held = lower == upper || multiplier[e].abs() * balance[e] > slack.max(0.0);
            stiffness[e] = if held { f64::INFINITY } else { 0.0 };
        }
        let mut at = Linearization { mu, point, stiffness, upper_share };
        if mu > 0.0 {
            self.center(problem, &mut at, &balance)?;
        } else {
            self.factor_newton(&at.stiffness)?;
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
                .filter(|&(_, e)| stiffness[e] != if e < n { f64::INFINITY } else { 0.0 })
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

fn checked_point(problem: &Problem, [x, y, z]: [&[f64]; 3]) -> Result<[Vec<f64>; 3], Error> {
    let (n, m) = (problem.ncols(), problem.nrows());
    Ok([
        or_zeros("x", "the length of x", x, n)?,
        or_zeros("y", "the length of y", y, m)?,
        or_zeros("z", "the length of z", z, n)?,
    ])
}

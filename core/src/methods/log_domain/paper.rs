//! The paper's algorithms as printed: `longstep`, `shortstep` and the two barrier variants.

use crate::budget::{Budget, Outcome, Stop};
use crate::linalg::passes::NOTHING;
use crate::linalg::vector::{all_finite, dot, norm, sum_of};
use crate::methods::workspace::Workspace;
use crate::model::settings::q_inverse;
use crate::newton::linear::Accuracy;
use crate::newton::sides::bound;
use crate::newton::system::{Newton, Proximal};
use crate::prepare::scaled::Scaled;
use crate::verdict::monitor::{Keep, Monitor};
use crate::{Method, PaperSettings, PathPoint, Status};

/// The paper has no regularization. This much lets the matrix be factored in any order, and
/// `SETTLING_SOLVES` take its effect out again.
const PROXIMAL: Proximal = Proximal { rho: 1e-12, delta: 1e-10, on_all_rows: false };
/// Solves from the new point after the first, each of which shrinks the proximal terms' bias.
const SETTLING_SOLVES: usize = 1;
/// The barrier updates take the logarithm of 1 ± d, so ‖d‖∞ must stay below 1.
const BARRIER_BOUND: f64 = 0.99;
/// ‖d‖∞ may exceed its bound by this share, since the infimum over μ attains it up to rounding.
const ROUNDING: f64 = 1e-9;
/// On a central path that doubles can follow, v stays well inside ±this.
const LARGEST_V: f64 = 120.0;
/// With no constraint to hold μ up, the infimum is zero; μ then falls by this factor a step.
const FREE_FALL: f64 = 1e-12;
/// Steps without a better point after which the tolerances count as out of reach.
const PATIENCE: usize = 30;

/// Nearly full Newton steps that still do not converge: there is no centered point.
const CENTERING_PATIENCE: usize = 200;
/// A centered slack below this share of its bound is rounding.
const LEAST_SLACK: f64 = 1e-13;

/// One run: the point (v, k = √μ) is in the Newton system's `w` and in `k`.
struct Run<'a, 'b> {
    work: &'a mut Workspace,
    monitor: &'a mut Monitor<'b>,
    k: f64,
    updates: usize,
    centering_updates: usize,
    /// Steps since the best point, among those that gave a feasible one.
    idle: usize,
    least_merit: f64,
}

/// Runs the method that the settings name, and returns where it ended too.
pub(crate) fn run(
    work: &mut Workspace,
    monitor: &mut Monitor<'_>,
) -> (Result<Outcome, Stop>, PathPoint) {
    let settings = monitor.settings;
    work.point.reset(monitor.scaled);
    match &settings.paper.v0 {
        Some(v0) => set_v(&mut work.newton, v0),
        None => work.newton.w.iter_mut().for_each(|w| *w = w.signum()),
    }
    let k = settings.paper.mu0.unwrap_or(1.0).sqrt();
    let mut run = Run {
        work,
        monitor,
        k,
        updates: 0,
        centering_updates: 0,
        idle: 0,
        least_merit: f64::INFINITY,
    };
    let result = run.start(&settings.paper).and_then(|()| match settings.method {
        Method::ShortStep => run.shortstep(&settings.paper),
        method => run.longstep(method, &settings.paper),
    });
    let Run { work: Workspace { newton, .. }, k, updates, centering_updates, .. } = run;
    let v =
        newton.sides.in_public_order().into_iter().map(|side| newton.w[side].abs().ln()).collect();
    (result, PathPoint { v, mu: k * k, updates, centering_updates })
}

/// Returns d(v, μ), and leaves x(v, μ) in the workspace's point.
pub(crate) fn direction(
    work: &mut Workspace,
    problem: &Scaled,
    v: &[f64],
    mu: f64,
    budget: &Budget<'_>,
) -> Result<Vec<f64>, Stop> {
    work.point.reset(problem);

    set_v(&mut work.newton, v);
    linearize(work, problem, mu.sqrt(), budget)?;
    work.newton.advance(problem, &mut work.point, [1.0; 2]);
    Ok(work
        .newton
        .sides
        .in_public_order()
        .into_iter()
        .map(|side| work.newton.u[side] / mu.sqrt())
        .collect())
}

fn set_v(newton: &mut Newton, v: &[f64]) {
    for (side, v) in newton.sides.in_public_order().into_iter().zip(v) {
        newton.w[side] = v.exp().copysign(newton.w[side]);
    }
}

/// Factors at v, and finds d(k) and its decomposition d₀ + d₁/k.
fn linearize(
    work: &mut Workspace,
    problem: &Scaled,
    k: f64,
    budget: &Budget<'_>,
) -> Result<(), Stop> {
    let Workspace { newton, point, .. } = work;
    newton.factor(problem, PROXIMAL, budget)?;
    newton.t.fill(2.0 * k);
    for _ in 0..SETTLING_SOLVES {
        newton.solve(problem, point)?;
        newton.advance(problem, point, [1.0; 2]);
    }
    newton.solve_affine(problem, point, k, |_| NOTHING)?;
    newton.refine(problem, point, Accuracy::FULL)?;
    Ok(newton.refine_derivative(problem, Accuracy::FULL)?)
}

/// The step rule α = max(1, ‖d‖∞²/2β).
pub(super) fn alpha(d_norm: f64, beta: f64) -> f64 {
    (d_norm * d_norm / (2.0 * beta)).max(1.0)
}

/// The short step's N and its factor on μ, from θ^(2^N) ≤ ε² and ½ log k = q⁻¹(ζ²/m).
fn shortstep_parameters(theta: f64, epsilon: f64, m: usize) -> (usize, f64) {
    let zeta = q_inverse(theta) - epsilon;
    let n = (2.0 * epsilon.ln() / theta.ln()).log2().ceil().max(1.0);
    (n as usize, (2.0 * q_inverse(zeta * zeta / m.max(1) as f64)).exp())
}

impl Run<'_, '_> {
    fn linearize(&mut self) -> Result<(), Stop> {
        let newton = &self.work.newton;

        let bounded =
            newton.w.iter().all(|w| ((-LARGEST_V).exp()..LARGEST_V.exp()).contains(&w.abs()));
        if bounded {
            linearize(self.work, self.monitor.scaled, self.k, self.monitor.budget)?;
        }
        if bounded && all_finite(&self.work.newton.u) {
            Ok(())
        } else {
            Err(Status::OutsideAssumptions.into())
        }
    }

    /// Linearizes at v₀ and, unless μ₀ is given, moves to the μ that minimizes ‖d(μ)‖².
    fn start(&mut self, paper: &PaperSettings) -> Result<(), Stop> {
        self.linearize()?;
        let (Newton { du: d0, u, .. }, k) = (&self.work.newton, self.k);
        let d1_squared = sum_of(d0, u, |d0, u| (u - k * d0).powi(2));
        let least_squares = -d1_squared / sum_of(d0, u, |d0, u| d0 * (u - k * d0));
        if paper.mu0.is_none() && d1_squared > 0.0 {
            // Where d₀ᵀd₁ ≥ 0 no μ minimizes; then the two terms of d are made equally large.
            let balanced = (d1_squared / dot(d0, d0).max(1.0)).sqrt();
            self.move_to(if least_squares > 0.0 && least_squares.is_finite() {
                least_squares
            } else {
                balanced
            });
        }
        Ok(())
    }

    fn move_to(&mut self, k: f64) {
        self.work.newton.move_k(k - self.k, |_| NOTHING);
        self.k = k;
    }

    fn d_norm(&self) -> f64 {
        norm(&self.work.newton.u) / self.k
    }

    /// Forms x(v, μ) and λ, and ends the run if they are what was asked for. `arrived` says that
    /// the algorithm's own condition to return holds.
    fn offer(&mut self, paper: &PaperSettings, arrived: bool) -> Result<(), Stop> {
        let (d_norm, Workspace { newton, point, .. }) = (self.d_norm(), &mut *self.work);
        newton.advance(self.monitor.scaled, point, [1.0; 2]);
        let feasible = d_norm <= 1.0 + ROUNDING;
        let optimal = self.monitor.assess(point, if arrived { Keep::Only } else { Keep::Best });
        self.monitor.report(newton.linear.effort, self.k, d_norm)?;
        let improved = self.monitor.standing().merit < self.least_merit;
        self.least_merit = self.least_merit.min(self.monitor.standing().merit);
        self.idle = if improved {
            0
        } else {
            self.idle + usize::from(feasible || self.monitor.has_an_answer())
        };
        if arrived {
            Err(Status::MuReached.into())
        } else if paper.mu_final.is_some() {
            Ok(())
        } else if optimal && (feasible || self.monitor.standing().merit < 1e-3) {
            Err(Stop::With(Outcome::Optimal))
        } else if self.idle > PATIENCE && self.monitor.settings.method != Method::ShortStep
            || self.k < 1e-20
        {
            Err(Stop::With(Outcome::Stalled))
        } else if improved {
            Ok(())
        } else {
            self.monitor.seek_certificate(point, newton)
        }
    }

    /// Updates v along d/α, by the log-domain rule or a barrier method's approximation of it.
    fn update(&mut self, method: Method, alpha: f64) {
        let Newton { w, u, .. } = &mut self.work.newton;
        for (w, u) in w.iter_mut().zip(&*u) {
            let step = u / (self.k * alpha);
            *w *= match method {
                Method::PrimalBarrier => 1.0 / (1.0 - step),
                Method::DualBarrier => 1.0 + step,
                _ => step.exp(),
            };
        }
        self.updates += 1;
    }

    fn longstep(&mut self, method: Method, paper: &PaperSettings) -> Result<Outcome, Stop> {
        let bound = if method == Method::LongStep { 1.0 } else { BARRIER_BOUND };
        loop {
            let reached = paper.mu_final.is_some_and(|mu_final| self.k * self.k <= mu_final);
            let arrived = reached && self.d_norm() <= 1.0;
            if !arrived {
                let k = self.k;
                let infimum = self.work.newton.line_search(k, bound);
                self.move_to(self.k.min(infimum.max(FREE_FALL.sqrt() * self.k)));
            }
            self.offer(paper, arrived)?;
            let mut alpha = alpha(self.d_norm(), paper.beta);
            if method != Method::LongStep {
                alpha = alpha.max(self.d_norm() / BARRIER_BOUND);
            }
            self.update(method, alpha);
            self.linearize()?;
        }
    }

    /// Damped Newton steps at fixed μ, until v is the centered point as far as doubles tell.
    fn center(&mut self, paper: &PaperSettings) -> Result<(), Stop> {
        let (mut last, mut short_directions) = (f64::INFINITY, 0);
        loop {
            let u = &self.work.newton.u;
            let size = dot(u, u).sqrt() / self.k;
            if size <= 1e-8 || (size <= 1e-3 && size >= last) {
                return Ok(());
            }
            if self.updates >= crate::model::settings::DAMPED_STEP_LIMIT {
                return Err(Status::IterationLimit.into());
            }
            short_directions += usize::from(self.d_norm() <= 2.0);
            if short_directions > CENTERING_PATIENCE {
                return Err(Status::OutsideAssumptions.into());
            }
            last = size;
            self.offer(paper, false)?;
            self.update(Method::LongStep, alpha(self.d_norm(), paper.beta));
            self.centering_updates = self.updates;
            self.linearize()?;
        }
    }

    fn shortstep(&mut self, paper: &PaperSettings) -> Result<Outcome, Stop> {
        let (steps, factor) =
            shortstep_parameters(paper.theta, paper.epsilon, self.work.newton.len());
        self.center(paper)?;
        // Without an interior, centering can end in one that only rounding has made.
        let Newton { w, sides, .. } = &self.work.newton;
        let Scaled { lower, upper, .. } = self.monitor.scaled;
        let is_lost = |(side, e): (usize, usize)| {
            self.k < LEAST_SLACK * (w[side] * bound(w[side], lower[e], upper[e])).abs()
        };
        let failure = if sides.iter().any(is_lost) {
            Outcome::Final(Status::OutsideAssumptions)
        } else {
            Outcome::Stalled
        };
        while paper.mu_final.is_none_or(|mu_final| self.k * self.k > mu_final) {
            self.move_to(self.k / factor.sqrt());
            for _ in 0..steps {
                // The theorem keeps the divergence below ½, and with it ‖d‖ below 1.
                if self.d_norm() > 2.0 {
                    return Ok(failure);
                }
                self.offer(paper, false)?;
                self.update(Method::ShortStep, 1.0);
                self.linearize()?;
            }
        }
        self.offer(paper, true).map(|()| Outcome::Final(Status::MuReached))
    }
}

//! The log-domain Newton system, which every method shares.
//!
//! Each finite bound of an inequality is a *side*, with the slack s = ±(activity − bound), a
//! multiplier λ and the weight w = eᵛ. With k = √μ, the paper linearizes s = k/w and λ = kw to
//!
//! ```text
//!     s⁺ = (t/2 − u)/w,      λ⁺ = w(t/2 + u),      where t = 2k and u = k·d,
//! ```
//!
//! and asks that (s⁺, λ⁺) be feasible. The solution is affine in t, which may also differ from
//! side to side. It is solved for as an increment from the current point, so its error shrinks
//! with the residuals. The proximal terms ρ and δ are centred on that point too.

use multiversion::multiversion;

use crate::BackendError;
use crate::newton::linear::{Accuracy, LinearSystem};
use crate::newton::point::Point;
use crate::numeric::vector::{add_scaled, assign, larger, max_of, norm, reduce, refill, smaller};
use crate::prepare::scaled::Scaled;

/// The finite bounds of the inequalities: the rows' first, and a lower bound before an upper one.
#[derive(Debug, Default)]
pub(crate) struct Sides {
    pub entity: Vec<u32>,
    pub bound: Vec<f64>,
    /// +1 for a lower bound, −1 for an upper one.
    pub sign: Vec<f64>,
    /// How many belong to rows.
    pub of_rows: usize,
    /// 1 for each row that is an inequality, 0 for an equality.
    inequality: Vec<f64>,
}

impl Sides {
    /// The slack and the multiplier of a side at `point`.
    #[inline]
    pub(crate) fn at(&self, side: usize, point: &Point) -> (f64, f64) {
        let (e, sign) = (self.entity[side] as usize, self.sign[side]);
        (sign * (point.activity[e] - self.bound[side]), larger(0.0, -sign * point.multiplier[e]))
    }
}

/// The proximal weights on the variables and on the equalities' multipliers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Proximal {
    pub rho: f64,
    pub delta: f64,
}

/// How far the bounds s ≥ 0 and λ ≥ 0 are moved outwards. With both positive, every feasible
/// problem with an optimum has the strict interior and the bounded level sets that the paper assumes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Relaxation {
    pub slack: f64,
    pub multiplier: f64,
}

impl Relaxation {
    /// The relaxation, for each unit of μ, under which no λ or s on the central path has to
    /// grow much beyond `reach` times the largest one at (w, k).
    pub(crate) fn rate(w: &[f64], k: f64, reach: f64) -> Self {
        Self {
            slack: 1.0 / (reach * k * norm(w)),
            multiplier: 1.0 / (reach * k * max_of(w, w, |w, _| 1.0 / w)),
        }
    }

    pub(crate) fn at(self, k: f64) -> Self {
        Self { slack: self.slack * k * k, multiplier: self.multiplier * k * k }
    }
}

pub(crate) struct Newton {
    pub linear: LinearSystem,
    pub sides: Sides,
    pub relaxation: Relaxation,
    pub w: Vec<f64>,
    pub t: Vec<f64>,
    pub u: Vec<f64>,
    /// A change in t, and the change in u that it causes. After `solve_affine` they are the
    /// derivatives in k, so `du` is the paper's d₀.
    pub dt: Vec<f64>,
    pub du: Vec<f64>,
    /// Two right-hand sides and their solutions: the step (Δx, Δy), then its derivative in k or
    /// a correction to it.
    rhs: Vec<f64>,
    pub step: Vec<f64>,
    /// ±w, and the factor by which a side's t enters its entity's equation.
    signed_w: Vec<f64>,
    coupling: Vec<f64>,
    /// w·s at the point from which the step starts.
    ws: Vec<f64>,
    solved_y: Vec<f64>,
}

impl Newton {
    pub(crate) fn new(linear: LinearSystem) -> Self {
        let [w, t, u, dt, du, rhs, step, signed_w, coupling, ws, solved_y] =
            [const { Vec::new() }; 11];
        Self {
            linear,
            sides: Sides::default(),
            relaxation: Relaxation::default(),
            w,
            t,
            u,
            dt,
            du,
            rhs,
            step,
            signed_w,
            coupling,
            ws,
            solved_y,
        }
    }

    /// Lists the sides of `problem`, with w = 1. Leaves room for every bound to become finite.
    pub(crate) fn load(&mut self, problem: &Scaled) {
        let (n, order, sides) = (problem.n, problem.n + problem.m, &mut self.sides);
        sides.entity.clear();
        sides.entity.reserve(2 * order);
        for vector in [&mut sides.bound, &mut sides.sign] {
            vector.clear();
            vector.reserve(2 * order);
        }
        for e in (n..order).chain(0..n).filter(|&e| problem.lower[e] != problem.upper[e]) {
            for (bound, sign) in [(problem.lower[e], 1.0), (problem.upper[e], -1.0)] {
                if bound.is_finite() {
                    sides.entity.push(e as u32);
                    sides.bound.push(bound);
                    sides.sign.push(sign);
                }
            }
        }
        sides.of_rows = sides.entity.partition_point(|&e| e as usize >= n);
        assign(
            &mut sides.inequality,
            (n..order).map(|e| f64::from(problem.lower[e] != problem.upper[e])),
        );
        let Self { w, t, u, dt, du, signed_w, coupling, ws, .. } = self;
        for vector in [w, t, u, dt, du, signed_w, coupling, ws] {
            vector.clear();
            vector.reserve(2 * order);
            vector.resize(sides.entity.len(), 1.0);
        }
        refill(&mut self.solved_y, problem.m, 0.0);
        refill(&mut self.rhs, 2 * order, 0.0);
        refill(&mut self.step, 2 * order, 0.0);
        self.linear.note_new_values();
    }

    /// The paper's m.
    pub(crate) fn len(&self) -> usize {
        self.w.len()
    }

    /// Factors the Newton matrix at `w`.
    pub(crate) fn factor(
        &mut self,
        problem: &Scaled,
        proximal: Proximal,
    ) -> Result<(), BackendError> {
        assemble(self, problem, proximal);
        self.linear.factor(problem)
    }

    /// Solves for the step from `point` with the present `t`, and sets `u`.
    pub(crate) fn solve(&mut self, problem: &Scaled, point: &Point) -> Result<(), BackendError> {
        let order = self.order();
        load_residuals(self, problem, point);
        self.step[..order].copy_from_slice(&self.rhs[..order]);
        self.linear.solve(problem, &mut self.step[..order])?;
        recover_u(self);
        Ok(())
    }

    /// Solves for the step at t = 2k and for its derivative in k together, and sets `u` and `du`.
    /// The direction at any other K is then d(K) = d₀ + d₁/K with d₁ = u − k·d₀.
    pub(crate) fn solve_affine(
        &mut self,
        problem: &Scaled,
        point: &Point,
        k: f64,
    ) -> Result<(), BackendError> {
        self.t.fill(2.0 * k);
        load_residuals(self, problem, point);
        self.dt.fill(2.0);
        load_change(self);
        self.step.copy_from_slice(&self.rhs);
        self.linear.solve(problem, &mut self.step)?;
        recover_u(self);
        recover_change(self);
        Ok(())
    }

    /// Solves for the effect of the change `dt`, and sets `du`.
    pub(crate) fn solve_change(
        &mut self,
        problem: &Scaled,
        accuracy: Option<Accuracy>,
    ) -> Result<(), BackendError> {
        let order = self.order();
        load_change(self);
        self.step[order..].copy_from_slice(&self.rhs[order..]);
        self.linear.solve(problem, &mut self.step[order..])?;
        if let Some(accuracy) = accuracy {
            self.linear.refine(problem, &self.rhs[order..], &mut self.step[order..], accuracy)?;
        }
        recover_change(self);
        Ok(())
    }

    /// Adds `length` times the change last solved for to `t`, `u` and the step.
    pub(crate) fn apply_change(&mut self, length: f64) {
        add_change(self, length);
    }

    /// Moves the step of `solve_affine` by `change` in k. It may be refined afterwards.
    pub(crate) fn move_k(&mut self, change: f64) {
        if change != 0.0 {
            let order = self.order();
            let (first, second) = self.rhs.split_at_mut(order);
            add_scaled(first, change, second);
            add_change(self, change);
        }
    }

    /// Shortens the step, so that it removes only the share `length` of the residuals.
    pub(crate) fn shorten(&mut self, length: f64) {
        if length < 1.0 {
            let order = self.order();
            self.u.iter_mut().chain(&mut self.step[..order]).for_each(|value| *value *= length);
        }
    }

    /// Refines the step, and returns how many times too large its residual was before and after.
    pub(crate) fn refine(
        &mut self,
        problem: &Scaled,
        accuracy: Accuracy,
    ) -> Result<(f64, f64), BackendError> {
        let order = self.order();
        let excess =
            self.linear.refine(problem, &self.rhs[..order], &mut self.step[..order], accuracy)?;
        if excess.0 > 1.0 {
            recover_u(self);
        }
        Ok(excess)
    }

    /// Refines the derivative that `solve_affine` found.
    pub(crate) fn refine_derivative(
        &mut self,
        problem: &Scaled,
        accuracy: Accuracy,
    ) -> Result<(), BackendError> {
        let order = self.order();
        self.linear.refine(problem, &self.rhs[order..], &mut self.step[order..], accuracy)?;
        recover_change(self);
        Ok(())
    }

    /// The least K with ‖d(K)‖∞ ≤ `bound` after `solve_affine` at `k`, or infinity if there is none.
    pub(crate) fn smallest_k(&self, k: f64, bound: f64) -> f64 {
        smallest_k(&self.du, &self.u, k, bound)
    }

    /// Takes the step. The multipliers of the inequalities become λ⁺, without its negative entries.
    pub(crate) fn advance(&mut self, problem: &Scaled, point: &mut Point) {
        advance(self, problem.n, point);
        point.evaluate(problem);
        point.settle_active_bounds(problem);
    }

    fn order(&self) -> usize {
        self.linear.diagonal.len()
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn assemble(newton: &mut Newton, problem: &Scaled, proximal: Proximal) {
    let Newton { linear, sides, w, signed_w, coupling, .. } = newton;
    let diagonal = &mut linear.diagonal[..];
    for (h, p) in diagonal.iter_mut().zip(&problem.p_diagonal) {
        *h = p + proximal.rho;
    }
    diagonal[problem.n..].fill(0.0);
    for (&e, w) in sides.entity.iter().zip(&*w) {
        diagonal[e as usize] += w * w;
    }
    for (g, &inequality) in diagonal[problem.n..].iter_mut().zip(&sides.inequality) {
        *g = if inequality > 0.0 { 1.0 / *g } else { proximal.delta };
    }
    for ((signed_w, w), sign) in signed_w.iter_mut().zip(&*w).zip(&sides.sign) {
        *signed_w = sign * w;
    }
    coupling.copy_from_slice(signed_w);
    for (coupling, &e) in coupling[..sides.of_rows].iter_mut().zip(&sides.entity) {
        *coupling *= diagonal[e as usize];
    }
}

/// The first right-hand side: the residuals of `point` for the target `t`.
#[multiversion(targets("x86_64+avx2+fma"))]
fn load_residuals(newton: &mut Newton, problem: &Scaled, point: &Point) {
    let Newton { linear, sides, relaxation, t, rhs, signed_w, coupling, ws, .. } = newton;
    let Relaxation { slack, multiplier } = *relaxation;
    let (n, m, count) = (problem.n, problem.m, t.len());
    for (rhs, gradient) in rhs.iter_mut().zip(&point.gradient) {
        *rhs = -gradient;
    }
    let [g, y, f, ax] = [&linear.diagonal, &point.multiplier, &problem.lower, &point.activity]
        .map(|v| &v[n..][..m]);
    for (i, (rhs, &inequality)) in rhs[n..][..m].iter_mut().zip(&sides.inequality[..m]).enumerate()
    {
        *rhs = if inequality > 0.0 { g[i] * y[i] } else { f[i] - ax[i] };
    }
    let [bound, signed_w, coupling, t] = [&sides.bound, signed_w, coupling, t].map(|v| &v[..count]);
    let (entity, ws, rhs, activity) =
        (&sides.entity[..count], &mut ws[..count], &mut rhs[..n + m], &point.activity[..n + m]);
    for s in 0..count {
        let e = entity[s] as usize;
        ws[s] = signed_w[s] * (activity[e] - bound[s]);
        rhs[e] += coupling[s] * (t[s] - ws[s]);
    }
    if slack > 0.0 || multiplier > 0.0 {
        for s in 0..count {
            let w = signed_w[s].abs();
            ws[s] += w * slack;
            rhs[entity[s] as usize] -= coupling[s] * (w * slack + multiplier / w);
        }
    }
}

/// The second right-hand side: the effect of the change `dt`.
fn load_change(newton: &mut Newton) {
    let order = newton.order();
    let rhs = &mut newton.rhs[order..];
    rhs.fill(0.0);
    for ((&e, coupling), change) in newton.sides.entity.iter().zip(&newton.coupling).zip(&newton.dt)
    {
        rhs[e as usize] += coupling * change;
    }
}

/// Subtracts from `out` each side's w·Δs under a solution of the system. A row's own equation
/// gives its change of activity, which saves a product with A and keeps an active slack accurate.
#[inline(always)]
fn subtract_slack_change(
    sides: &Sides,
    signed_w: &[f64],
    diagonal: &[f64],
    rhs: &[f64],
    step: &[f64],
    out: &mut [f64],
) {
    let (rhs, step) = (&rhs[..diagonal.len()], &step[..diagonal.len()]);
    let (rows, columns) = out.split_at_mut(sides.of_rows);
    for ((out, &e), signed_w) in rows.iter_mut().zip(&sides.entity).zip(signed_w) {
        *out -= signed_w * (rhs[e as usize] + diagonal[e as usize] * step[e as usize]);
    }
    for ((out, &e), signed_w) in
        columns.iter_mut().zip(&sides.entity[sides.of_rows..]).zip(&signed_w[sides.of_rows..])
    {
        *out -= signed_w * step[e as usize];
    }
}

/// u = t/2 − w·s⁺.
#[multiversion(targets("x86_64+avx2+fma"))]
fn recover_u(newton: &mut Newton) {
    let Newton { linear, sides, t, u, rhs, step, signed_w, ws, .. } = newton;
    for ((u, t), ws) in u.iter_mut().zip(&*t).zip(&*ws) {
        *u = 0.5 * t - ws;
    }
    subtract_slack_change(sides, signed_w, &linear.diagonal, rhs, step, u);
}

/// du = dt/2 − w·Δs.
#[multiversion(targets("x86_64+avx2+fma"))]
fn recover_change(newton: &mut Newton) {
    let order = newton.order();
    let Newton { linear, sides, dt, du, rhs, step, signed_w, .. } = newton;
    du.iter_mut().zip(&*dt).for_each(|(du, dt)| *du = 0.5 * dt);
    subtract_slack_change(sides, signed_w, &linear.diagonal, &rhs[order..], &step[order..], du);
}

/// Adds `length` times the second system to the first.
#[multiversion(targets("x86_64+avx2+fma"))]
fn add_change(newton: &mut Newton, length: f64) {
    let order = newton.order();
    let (first, second) = newton.step.split_at_mut(order);
    add_scaled(first, length, second);
    add_scaled(&mut newton.t, length, &newton.dt);
    add_scaled(&mut newton.u, length, &newton.du);
}

/// The paper's O(m) line search: each side confines 1/K to an interval.
#[multiversion(targets("x86_64+avx2+fma"))]
fn smallest_k(d0: &[f64], u: &[f64], k: f64, bound: f64) -> f64 {
    let end = |d0: f64, u: f64, which: f64| {
        let d1 = u - k * d0;
        (which * bound.copysign(d1) - d0) / d1
    };
    let most = reduce(
        d0,
        u,
        f64::INFINITY,
        #[inline(always)]
        |d0, u| end(d0, u, 1.0),
        smaller,
    );
    let least = reduce(
        d0,
        u,
        0.0,
        #[inline(always)]
        |d0, u| end(d0, u, -1.0),
        larger,
    );
    if most >= least && most > 0.0 { 1.0 / most } else { f64::INFINITY }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn advance(newton: &mut Newton, n: usize, point: &mut Point) {
    let Newton { sides, relaxation, t, u, step, signed_w, solved_y, .. } = newton;
    add_scaled(&mut point.activity[..n], 1.0, step);
    let multiplier = &mut point.multiplier[..];
    for ((solved, y), change) in solved_y.iter_mut().zip(&multiplier[n..]).zip(&step[n..]) {
        *solved = y + change;
    }
    multiplier.fill(0.0);
    for (((&e, signed_w), t), u) in sides.entity.iter().zip(&*signed_w).zip(&*t).zip(&*u) {
        multiplier[e as usize] -=
            larger(signed_w.abs() * (0.5 * t + u) - relaxation.multiplier, 0.0).copysign(*signed_w);
    }
    // A huge w magnifies the rounding in u. Where the signs agree, the system's own y is the
    // same number without that error.
    for ((y, &solved), &inequality) in
        multiplier[n..].iter_mut().zip(&*solved_y).zip(&sides.inequality)
    {
        *y = if inequality == 0.0 || *y * solved > 0.0 { solved } else { *y };
    }
}

//! Finds candidates for a certificate among the iterates, and purifies them.
//!
//! They are screened on the scaled problem, where small means small beside the data.

use logqp_kernels::sys::memory::make_room;
use logqp_kernels::vectorized;

use super::certificate::{Claim, stopped};
use crate::BackendError;
use crate::budget::Stop;
use crate::linalg::lanes::{Lanes, totals};
use crate::linalg::passes::{copy, pass};
use crate::linalg::products::Products;
use crate::linalg::vector::{add_scaled, dot, larger, max_of, norm, parts, sum_of};
use crate::newton::linear::LinearSystem;
use crate::newton::point::Point;
use crate::newton::system::Newton;
use crate::prepare::scaled::Scaled;

/// An iterative solve that purifies a candidate may leave this share of its residual.
const PURE: f64 = 1e-4;
/// The residual allowed on the scaled problem, as a share of the certificate: it is then exact
/// for data changed by about this much.
const BACKWARD_ERROR: f64 = 1e-12;
/// A candidate with less error than this is purified. Its entries within `NOISE` times that
/// error are taken for zeros.
const PROMISING_ERROR: f64 = 1e-6;
const NOISE: f64 = 100.0;
/// The proof must rule out all points up to this many times the size of the iterate. A feasible
/// problem whose solution is merely large never passes.
const REACH: f64 = 100.0;

/// A bound this many times beyond those that matter stands for "none". The last digits of a
/// multiplier on it would outweigh the margin.
const FAR: f64 = 1e8;

/// The most solves spent on one candidate for a certificate.
const PURIFICATIONS: usize = 5;

/// How a candidate fares on the scaled problem.
#[derive(Debug, Clone, Copy)]
struct Grade {
    /// Its residual as a share of its size; infinite if it shows no margin at all.
    error: f64,
    /// Whether its margin covers its residual at the iterate, `REACH` times over.
    reaches: bool,
}

impl Grade {
    /// Whether the candidate is fit to be checked on the user's problem.
    fn passes(self) -> bool {
        self.error <= BACKWARD_ERROR && self.reaches
    }

    /// Whether it is near enough to a proof to spend solves on.
    fn is_promising(self) -> bool {
        self.error <= PROMISING_ERROR
    }
}

const HOPELESS: Grade = Grade { error: f64::INFINITY, reaches: false };

/// Workspace for screening.
#[derive(Debug, Default)]
pub(crate) struct Screen {
    /// A Farkas vector (z, y), or a ray x with the part of Ax that no bound stops.
    candidate: Vec<f64>,
    /// What the candidate leaves of its equations, laid out as a right-hand side.
    residual: Vec<f64>,
    /// A Farkas vector does not press on bounds further out than this.
    far: f64,
}

impl Screen {
    /// Makes room, which takes no memory until there is a candidate.
    pub(crate) fn reserve(&mut self, entities: usize) {
        for vector in [&mut self.candidate, &mut self.residual] {
            make_room(vector, entities);
        }
    }

    /// Stops the solve if the point, or the step that led to it, proves that there is no optimum.
    pub(crate) fn seek(
        &mut self,
        problem: &Scaled,
        point: &Point,
        newton: &mut Newton,
        mut prove: impl FnMut(Claim, &[f64]) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let (n, order) = (problem.n, problem.n + problem.m);
        for (claim, part, whole) in [
            (Claim::Infeasible, n..order, &point.multiplier),
            (Claim::Unbounded, 0..n, &point.activity),
        ] {
            for source in [whole, &newton.step] {
                let forced = max_of(&problem.lower, &problem.upper, |l, u| larger(l, -u));
                self.far = FAR * forced.max(problem.typical_x);
                self.candidate.resize(order, 0.0);
                self.residual.resize(order, 0.0);
                copy(problem.threads, &mut self.candidate[part.clone()], &source[part.clone()]);
                self.pursue(claim, problem, point, &mut newton.linear, &mut prove)?;
            }
        }
        Ok(())
    }

    /// Purifies the candidate while it is promising, and tries each form that passes as a proof.
    fn pursue(
        &mut self,
        claim: Claim,
        problem: &Scaled,
        point: &Point,
        linear: &mut LinearSystem,
        prove: &mut impl FnMut(Claim, &[f64]) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        for round in 0..=PURIFICATIONS {
            let grade = self.grade(claim, problem, point, &mut linear.products);
            if !grade.is_promising() {
                break;
            }
            log::trace!("{claim:?}, purified {round} times: {grade:?}");
            if grade.passes() {
                prove(claim, &self.candidate)?;
            }
            if round < PURIFICATIONS {
                self.purify(claim, grade, problem, point, linear)?;
            }
        }
        Ok(())
    }

    fn grade(
        &mut self,
        claim: Claim,
        problem: &Scaled,
        point: &Point,
        products: &mut Products,
    ) -> Grade {
        let (x, y) = (&point.activity[..problem.n], &point.multiplier[problem.n..]);
        match claim {
            Claim::Infeasible => self.grade_farkas(problem, x, products),
            Claim::Unbounded => self.grade_ray(problem, x, y, products),
        }
    }

    /// Removes most of the error of the candidate last graded, with one solve.
    ///
    /// An entry near the size of that error is a zero that the iteration has not reached yet, so
    /// it is made one. The present weights then hold it there, while the others absorb the change.
    fn purify(
        &mut self,
        claim: Claim,
        grade: Grade,
        problem: &Scaled,
        point: &Point,
        linear: &mut LinearSystem,
    ) -> Result<(), BackendError> {
        let (columns, rows) = (0..problem.n, problem.n..problem.n + problem.m);
        let (own, derived, sign) =
            if claim == Claim::Unbounded { (columns, rows, 1.0) } else { (rows, columns, -1.0) };
        let noise = NOISE * grade.error * norm(&self.candidate[own.clone()]);
        let is_noise =
            |e: usize, value: f64| value.abs() <= noise && problem.lower[e] < problem.upper[e];
        for e in own.clone().filter(|&e| is_bounded(problem, e)) {
            if is_noise(e, self.candidate[e]) {
                self.candidate[e] = 0.0;
            }
        }
        self.grade(claim, problem, point, &mut linear.products);
        for e in derived.filter(|&e| is_noise(e, self.candidate[e])) {
            self.residual[e] += sign * self.candidate[e];
        }
        linear.allow_error(PURE);
        linear.solve(problem, &mut self.residual)?;
        add_scaled(&mut self.candidate[own.clone()], -1.0, &self.residual[own]);
        Ok(())
    }

    /// Takes y from the candidate's rows, and fills in z.
    fn grade_farkas(&mut self, problem: &Scaled, x: &[f64], products: &mut Products) -> Grade {
        let (n, threads, far) = (problem.n, problem.threads, self.far);
        let (z, y) = self.candidate.split_at_mut(n);
        let size = norm(y);
        let ([of_rows], []) = pass(
            threads,
            problem.m,
            [y, &mut self.residual[n..]],
            #[inline(always)]
            |range, [y, residual]| {
                residual.fill(0.0);
                y.iter_mut()
                    .for_each(|y| *y = if y.abs() > f64::EPSILON * size { *y } else { 0.0 });
                (
                    [keep_allowed(
                        y,
                        far,
                        parts([&problem.lower[n..], &problem.upper[n..]], &range),
                    )],
                    [],
                )
            },
        );
        products.backward::<false>(&problem.a, (y, &mut self.residual[..n]));
        let ([of_columns, reach], [error]) = pass(
            threads,
            n,
            [z, &mut self.residual],
            #[inline(always)]
            |range, [z, residual]| {
                z.iter_mut().zip(&*residual).for_each(|(z, r)| *z = -r);
                let support = keep_allowed(z, far, parts([&problem.lower, &problem.upper], &range));
                add_scaled(residual, 1.0, z);
                ([support, sum_of(&x[range], residual, |x, r| (x * r).abs())], [norm(residual)])
            },
        );
        let support = of_rows + of_columns;
        if support < 0.0 {
            Grade { error: error / size, reaches: REACH * reach <= -support }
        } else {
            HOPELESS
        }
    }

    fn grade_ray(
        &mut self,
        problem: &Scaled,
        x: &[f64],
        y: &[f64],
        products: &mut Products,
    ) -> Grade {
        let n = problem.n;
        let (ray, free_motion) = self.candidate.split_at_mut(n);
        let ([slope], [size]) = pass(
            problem.threads,
            n,
            [ray],
            #[inline(always)]
            |range, [ray]| {
                let [lower, upper, q] = parts([&problem.lower, &problem.upper, &problem.q], &range);
                ray.iter_mut()
                    .zip(lower)
                    .zip(upper)
                    .for_each(|((value, &lower), &upper)| *value -= stopped(*value, lower, upper));
                ([dot(q, ray)], [norm(ray)])
            },
        );
        if slope >= 0.0 {
            return HOPELESS;
        }
        let (px, ax) = self.residual.split_at_mut(n);
        products.forward::<false>(&problem.a, (ray, ax));
        products.symmetric::<false>(&problem.p_upper, (ray, px));
        let curved = max_of(ray, &problem.p_diagonal, |ray, p| ray.abs() * p.abs().sqrt()) / size;
        let ([of_columns], [bending]) = pass(
            problem.threads,
            n,
            [px],
            #[inline(always)]
            |range, [px]| {
                let [diagonal, ray, x] = parts([&problem.p_diagonal, ray, x], &range);
                px.iter_mut().zip(diagonal).zip(ray).for_each(|((px, p), ray)| *px += p * ray);
                // Each entry of Px is judged against what its own diagonal allows of its terms, or
                // slight curvature would pass for none.
                let share = |px: f64, p: f64| px.abs() / larger(p.abs(), p.abs().sqrt() * curved);
                ([dot(px, x)], [max_of(px, diagonal, share)])
            },
        );
        let ([of_rows], [blocked]) = pass(
            problem.threads,
            problem.m,
            [ax, free_motion],
            #[inline(always)]
            |range, [ax, free_motion]| {
                let [lower, upper, y] =
                    parts([&problem.lower[n..], &problem.upper[n..], y], &range);
                for (i, value) in ax.iter_mut().enumerate() {
                    let blocked = stopped(*value, lower[i], upper[i]);
                    (*value, free_motion[i]) = (blocked, *value - blocked);
                }
                ([sum_of(ax, y, |a, y| (a * y).abs())], [norm(ax)])
            },
        );
        let (reach, error) = (of_rows + of_columns.abs(), blocked.max(bending) / size);
        // Once the iterate is far along a ray, the ray's last digits alone would fail it.
        Grade { error, reaches: REACH * reach <= -slope || error <= 4.0 * f64::EPSILON }
    }
}

fn is_bounded(problem: &Scaled, e: usize) -> bool {
    problem.lower[e].is_finite() || problem.upper[e].is_finite()
}

/// Zeroes the multipliers whose bound is absent or `far`. Returns the others' sum with their bounds.
#[inline(always)]
fn keep_allowed(multipliers: &mut [f64], far: f64, [lower, upper]: [&[f64]; 2]) -> f64 {
    for ((value, &lower), &upper) in multipliers.iter_mut().zip(lower).zip(upper) {
        *value = if (if *value > 0.0 { upper } else { -lower }) < far { *value } else { 0.0 };
    }
    vectorized!(simd => totals(simd, [multipliers, lower, upper], #[inline(always)] |[value, lower, upper]| {
        let zero = Lanes::all(simd, 0.0);
        ([value * zero.if_below(value, upper, value.if_below(zero, lower, zero))], [])
    }).0[0])
}

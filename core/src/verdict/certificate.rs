//! Proofs of infeasibility and of unboundedness.
//!
//! A candidate is screened on the scaled problem, where small means small beside the data, and
//! then checked on the user's.

use logqp_kernels::sys::memory::make_room;
use logqp_kernels::vectorized;

use super::limits::Stop;
use crate::BackendError;
use crate::linalg::lanes::{Lanes, totals};
use crate::linalg::passes::{copy, pass};
use crate::linalg::products::Products;
use crate::linalg::sums::{Compensated, add_symmetric};
use crate::linalg::vector::{
    add_scaled, all_finite, dot, larger, max_of, norm, parts, refill, scrambled, sum_of,
};
use crate::newton::linear::LinearSystem;
use crate::newton::point::Point;
use crate::newton::system::Newton;
use crate::prepare::scaled::Scaled;
use crate::verdict::verify::{Support, Verifier};
use crate::{Problem, Settings};

/// An iterative solve that purifies a candidate may leave this share of its residual.
const PURE: f64 = 1e-4;
/// The residual allowed on the user's problem, as a share of the margin that the proof shows. A huge
/// bound or cost makes any margin, so it is also held to this share of the matrix's entries.
const TOLERANCE: f64 = 1e-7;
/// The residual allowed on the scaled problem, as a share of the certificate: it is then exact
/// for data changed by about this much.
const BACKWARD_ERROR: f64 = 1e-12;
/// A candidate with less error than this is purified. Its entries within `NOISE` times that
/// error are taken for zeros.
const PROMISING_ERROR: f64 = 1e-6;
const NOISE: f64 = 100.0;
/// A margin below this share of its terms could come from rounding in the data.
const LEAST_MARGIN: f64 = 1e-14;
/// The proof must rule out all points up to this many times the size of the iterate. A feasible
/// problem whose solution is merely large never passes.
const REACH: f64 = 100.0;

/// A bound this many times beyond those that matter stands for "none". The last digits of a
/// multiplier on it would outweigh the margin.
const FAR: f64 = 1e8;

/// The columns on which a candidate is tried first.
const SAMPLES: usize = 64;
/// The most solves spent on one candidate for a certificate.
const PURIFICATIONS: usize = 5;

/// How a candidate fares on the scaled problem.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Grade {
    /// Its residual as a share of its size; infinite if it shows no margin at all.
    error: f64,
    /// Whether its margin covers its residual at the iterate, `REACH` times over.
    reaches: bool,
}

impl Grade {
    /// Whether the candidate is fit to be checked on the user's problem.
    pub(crate) fn passes(self) -> bool {
        self.error <= BACKWARD_ERROR && self.reaches
    }

    /// Whether it is near enough to a proof to spend solves on.
    pub(crate) fn is_promising(self) -> bool {
        self.error <= PROMISING_ERROR
    }
}

const HOPELESS: Grade = Grade { error: f64::INFINITY, reaches: false };

/// What a candidate is meant to prove.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Claim {
    Infeasible,
    Unbounded,
}

/// Workspace for screening.
#[derive(Debug, Default)]
pub(crate) struct Screen {
    /// A Farkas vector (z, y), or a ray x with the part of Ax that no bound stops.
    pub candidate: Vec<f64>,
    /// What the candidate leaves of its equations, laid out as a right-hand side.
    residual: Vec<f64>,
    /// A Farkas vector does not press on bounds further out than this.
    far: f64,
}

impl Screen {
    /// Makes room, which takes no memory until there is a candidate.
    pub(crate) fn reserve(&mut self, entities: usize) {
        make_room(&mut self.candidate, entities);
        make_room(&mut self.residual, entities);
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
                if is_far_from_a_proof(claim, problem, &source[part.clone()]) {
                    continue;
                }
                let forced = max_of(&problem.lower, &problem.upper, |l, u| larger(l, -u));
                self.far = FAR * forced.max(problem.typical_x);
                self.candidate.resize(order, 0.0);
                self.residual.resize(order, 0.0);
                copy(problem.threads, &mut self.candidate[part.clone()], &source[part.clone()]);
                for round in 0..=PURIFICATIONS {
                    let grade = self.grade(claim, problem, point, &mut newton.linear.products);
                    if grade.passes() {
                        prove(claim, &self.candidate)?;
                    }
                    if !grade.is_promising() || round == PURIFICATIONS {
                        break;
                    }
                    self.purify(claim, grade, problem, point, &mut newton.linear)?;
                }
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
        let is_bounded = |e: usize| problem.lower[e].is_finite() || problem.upper[e].is_finite();
        for e in own.clone().filter(|&e| is_bounded(e)) {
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
        let ([of_columns], [bending]) = pass(
            problem.threads,
            n,
            [px],
            #[inline(always)]
            |range, [px]| {
                let [diagonal, ray, x] = parts([&problem.p_diagonal, ray, x], &range);
                px.iter_mut().zip(diagonal).zip(ray).for_each(|((px, p), ray)| *px += p * ray);
                // Each entry of Px is judged against its own diagonal, or slight curvature would pass for none.
                ([dot(px, x)], [max_of(px, diagonal, |px, diagonal| px.abs() / diagonal.abs())])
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

/// Whether a few columns already show that `candidate` is not promising. Most are not, and this
/// spares them a product with A.
fn is_far_from_a_proof(claim: Claim, problem: &Scaled, candidate: &[f64]) -> bool {
    let allowed = |e: usize, value: f64| stopped(value, problem.lower[e], problem.upper[e]);
    let error = |j: usize| match claim {
        Claim::Infeasible => {
            let y = |i: usize| allowed(problem.n + i, candidate[i]);
            let z = -problem.a.column(j).map(|(i, value)| value * y(i)).sum::<f64>();
            z - allowed(j, z)
        }
        // Under a diagonal P, no ray moves a variable with curvature.
        Claim::Unbounded if problem.p_upper.nnz() == 0 && problem.p_diagonal[j] > 0.0 => {
            candidate[j] - allowed(j, candidate[j])
        }
        Claim::Unbounded => 0.0,
    };
    let columns =
        (0..SAMPLES.min(problem.n / 8)).map(|k| (scrambled(k) * problem.n as f64) as usize);
    let least = columns.map(|j| error(j).abs()).fold(0.0, larger);
    let size = || {
        pass(
            problem.threads,
            candidate.len(),
            [],
            #[inline(always)]
            |range, []| ([], [norm(&candidate[range])]),
        )
        .1[0]
    };
    least > 0.0 && least > 2.0 * PROMISING_ERROR * size()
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

/// The part of a motion that a bound stops.
#[inline(always)]
fn stopped(value: f64, lower: f64, upper: f64) -> f64 {
    if (if value > 0.0 { upper } else { lower }).is_finite() { value } else { 0.0 }
}

/// Scales a certificate by a power of two, so that its largest entry lies in [1, 2).
fn normalize(a: &mut [f64], b: &mut [f64]) -> bool {
    let size = norm(a).max(norm(b));
    let factor = 1.0 / f64::from_bits(size.to_bits() & (0x7ff << 52));
    a.iter_mut().chain(b.iter_mut()).for_each(|value| *value *= factor);
    size.is_normal() && all_finite(a) && all_finite(b)
}

/// Whether Aᵀy + z = 0 while the bounds' term is negative, which no feasible point allows.
///
/// Each z that is not zero first loses the errors of scaling. A slight conflict has no room for them.
pub(crate) fn proves_infeasible(
    problem: &Problem,
    settings: &Settings,
    y: &mut [f64],
    z: &mut [f64],
) -> bool {
    if !normalize(y, z) {
        return false;
    }
    let mut residual = 0.0;
    for (j, z) in z.iter_mut().enumerate() {
        let mut sum = Compensated::default();
        problem.a.column(j).for_each(|(i, value)| sum.add(value, y[i]));
        if *z * sum.value() < 0.0 {
            *z = -sum.value();
        }
        residual = larger(residual, sum.plus(*z).value().abs());
    }
    let support = Support::of(problem, y, z);
    let residual = larger(support.stray, residual);
    let margin = -support.sum.value();
    margin > LEAST_MARGIN * support.size + settings.negligible_violation() * norm(y).min(1.0)
        && residual <= TOLERANCE * margin.min(norm(z).max(norm(problem.a.values()) * norm(y)))
}

/// Whether Px = 0, the objective improves along x, and no bound stops it.
pub(crate) fn proves_unbounded(problem: &Problem, x: &mut [f64], work: &mut Verifier) -> bool {
    if !normalize(x, &mut []) {
        return false;
    }
    refill(&mut work.exact, x.len() + problem.nrows(), Compensated::default());
    let (px, ax) = work.exact.split_at_mut(x.len());
    add_symmetric(&problem.p, x, px);
    problem.a.entries().for_each(|(i, j, value)| ax[i].add(value, x[j]));
    let rows =
        (0..problem.nrows()).map(|i| stopped(ax[i].value(), problem.l[i], problem.u[i]).abs());
    let columns = (0..x.len())
        .map(|j| stopped(x[j], problem.lb[j], problem.ub[j]).abs().max(px[j].value().abs()));
    let residual = rows.chain(columns).fold(0.0, f64::max);
    let margin = -problem.sign() * dot(&problem.q, x);
    let (noise, terms) =
        (problem.cost_noise(), norm(problem.a.values()).max(norm(problem.p.values())));
    margin > sum_of(&problem.q, x, |q, x| (LEAST_MARGIN * q.abs() + noise) * x.abs())
        && residual <= TOLERANCE * margin.min(terms.max(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Matrix;

    /// x ≥ 0 and x ≤ `upper`, with a z that is wrong in its last digits.
    fn proves(upper: f64) -> (bool, f64) {
        let problem = Problem::builder([0.0])
            .rows(Matrix::from_rows(&[[1.0]]).unwrap(), [f64::NEG_INFINITY], [upper])
            .bounds([0.0], [f64::INFINITY])
            .build()
            .unwrap();
        let mut z = [-1.0 - 4.0 * f64::EPSILON];
        (proves_infeasible(&problem, &Settings::default(), &mut [1.0], &mut z), z[0])
    }

    #[test]
    fn rounding_in_z_does_not_hide_a_slight_conflict() {
        assert_eq!(proves(-1e-9), (true, -1.0));
        assert_eq!(proves(0.0), (false, -1.0));
    }
}

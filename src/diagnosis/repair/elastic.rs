//! The problem with a variable for each move of a bound, and the bounds that a point of it calls for.

use super::Penalty;
use crate::diagnosis::generic;
use crate::{Error, Matrix, Problem, Sense, Solution};

/// The lower and the upper bounds of the columns and then the rows.
pub(super) type Bounds = [Vec<f64>; 2];

/// A variable that is added to an entity's activity with this sign.
pub(super) type Slack = (usize, f64);

/// Vectors run over the columns and then the rows.
pub(super) struct Elastic<'a> {
    pub problem: &'a Problem,
    pub weights: Vec<f64>,
    pub penalty: Penalty,
    /// The bounds that bind: those of weight 0 are left out.
    pub bounds: Bounds,
    pub slacks: Vec<Slack>,
}

impl<'a> Elastic<'a> {
    pub(super) fn new(problem: &'a Problem, weights: Vec<f64>, penalty: Penalty) -> Self {
        let mut bounds = bounds_of(problem);
        for e in (0..weights.len()).filter(|&e| weights[e] == 0.0) {
            (bounds[0][e], bounds[1][e]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        let mut slacks = Vec::new();
        for e in (0..weights.len()).filter(|&e| weights[e].is_finite()) {
            let sides =
                [(e, 1.0), (e, -1.0)].into_iter().zip(&bounds).filter(|side| side.1[e].is_finite());
            slacks.extend(sides.map(|side| side.0).take(if penalty == Penalty::Squares {
                1
            } else {
                2
            }));
        }
        Self { problem, weights, penalty, bounds, slacks }
    }

    pub(super) fn cost_of_change(&self, slacks: &[Slack], scale: f64) -> Result<Problem, Error> {
        let (n, all) = (self.problem.ncols(), self.problem.ncols() + slacks.len());
        let costs = || slacks.iter().map(|slack| scale * self.weights[slack.0]);
        let builder = if self.penalty == Penalty::Squares {
            Problem::builder(vec![0.0; all]).quadratic(Matrix::from_triplets(
                all,
                all,
                costs().zip(n..).map(|(cost, j)| (j, j, 2.0 * cost)),
            )?)
        } else {
            Problem::builder(std::iter::repeat_n(0.0, n).chain(costs()).collect::<Vec<_>>())
        };
        self.constrain(builder, slacks)
    }

    /// The user's objective, and a `price` on each weighted slack.
    pub(super) fn objective(
        &self,
        slacks: &[Slack],
        price: f64,
    ) -> Result<crate::ProblemBuilder, Error> {
        let (problem, all) = (self.problem, self.problem.ncols() + slacks.len());
        // With no objective to break ties, generic weights do, so that few bounds move.
        let indifferent = problem.q().iter().chain(problem.p().values()).all(|&value| value == 0.0);
        let sense = if indifferent { Sense::Minimize } else { problem.sense() };
        let price = if sense == Sense::Minimize { price } else { -price };
        let costs = slacks.iter().enumerate().map(|(k, slack)| {
            self.weights[slack.0] * (price + if indifferent { generic(k, 0) } else { 0.0 })
        });
        Ok(Problem::builder(problem.q().iter().copied().chain(costs).collect::<Vec<_>>())
            .quadratic(Matrix::from_triplets(all, all, problem.p().entries())?)
            .sense(sense))
    }

    /// The row that holds each relaxed column's bounds, after the problem's own rows.
    fn bound_rows(&self, slacks: &[Slack]) -> Vec<usize> {
        let mut columns: Vec<usize> =
            slacks.iter().map(|slack| slack.0).filter(|&e| e < self.problem.ncols()).collect();
        columns.dedup();
        columns
    }

    pub(super) fn constrain(
        &self,
        builder: crate::ProblemBuilder,
        slacks: &[Slack],
    ) -> Result<Problem, Error> {
        let (n, m, columns) = (self.problem.ncols(), self.problem.nrows(), self.bound_rows(slacks));
        let row =
            |e: usize| e.checked_sub(n).unwrap_or_else(|| m + columns.partition_point(|&j| j < e));
        let mut entries: Vec<_> = self
            .problem
            .a()
            .entries()
            .chain(columns.iter().zip(m..).map(|(&j, i)| (i, j, 1.0)))
            .collect();
        entries.extend(slacks.iter().zip(n..).map(|(&(e, sign), j)| (row(e), j, sign)));
        let [l, u] = self.bounds.each_ref().map(|bounds| {
            bounds[n..]
                .iter()
                .copied()
                .chain(columns.iter().map(|&j| bounds[j]))
                .collect::<Vec<_>>()
        });
        let [mut lb, mut ub] = self.bounds.each_ref().map(|bounds| bounds[..n].to_vec());
        columns.iter().for_each(|&j| (lb[j], ub[j]) = (f64::NEG_INFINITY, f64::INFINITY));
        lb.resize(
            n + slacks.len(),
            if self.penalty == Penalty::Squares { f64::NEG_INFINITY } else { 0.0 },
        );
        ub.resize(lb.len(), f64::INFINITY);
        builder
            .rows(Matrix::from_triplets(l.len(), lb.len(), entries.iter().copied())?, l, u)
            .bounds(lb, ub)
            .build()
    }

    /// A solution with `slacks`, in the terms of the user's problem.
    pub(super) fn shrunk(&self, mut solution: Solution, slacks: &[Slack]) -> Solution {
        let (n, m) = (self.problem.ncols(), self.problem.nrows());
        self.bound_rows(slacks)
            .into_iter()
            .zip(m..)
            .for_each(|(j, i)| solution.z[j] = solution.y[i]);
        solution.x.truncate(n);
        solution.y.truncate(m);
        solution.z.truncate(n);
        solution
    }

    /// `bounds`, with each soft one that x violates by more than `noise` moved to x, and by an `extra` share.
    pub(super) fn moved(&self, bounds: &Bounds, x: &[f64], noise: [f64; 2], extra: f64) -> Bounds {
        let (activity, [mut lower, mut upper]) = (activities(self.problem, x), bounds.clone());
        for (e, &value) in
            activity.iter().enumerate().filter(|entry| self.weights[entry.0].is_finite())
        {
            let noise = noise[0] + noise[1] * value.abs();
            if value < lower[e] - noise {
                lower[e] = value - extra * (lower[e] - value);
            } else if value > upper[e] + noise {
                upper[e] = value + extra * (value - upper[e]);
            }
        }
        [lower, upper]
    }

    /// The most by which x violates a soft one of `bounds`.
    pub(super) fn largest_move(&self, bounds: &Bounds, x: &[f64]) -> f64 {
        let moved = self.moved(bounds, x, [0.0; 2], 0.0);
        let pairs = moved.iter().flatten().zip(bounds.iter().flatten());
        pairs.map(|(new, old)| (new - old).abs()).fold(0.0, f64::max)
    }

    /// The penalty for moving the bounds from `old` to `new`.
    pub(super) fn change(&self, old: &Bounds, [lower, upper]: &Bounds) -> f64 {
        let moves = (0..lower.len())
            .flat_map(|e| [(e, old[0][e], lower[e]), (e, upper[e], old[1][e])])
            .filter(|(_, high, low)| high != low);
        let power = if self.penalty == Penalty::Squares { 2 } else { 1 };
        moves.fold(0.0, |sum, (e, high, low)| sum + self.weights[e] * (high - low).powi(power))
    }
}

/// The objective without its constant. `x` may have further entries.
pub(super) fn value_at(problem: &Problem, x: &[f64]) -> f64 {
    let terms = problem
        .p()
        .entries()
        .map(|(i, j, value)| if i == j { 0.5 } else { 1.0 } * value * x[i] * x[j]);
    terms.chain(problem.q().iter().zip(x).map(|(q, x)| q * x)).sum()
}

pub(super) fn with_bounds(problem: &Problem, [lower, upper]: &Bounds) -> Result<Problem, Error> {
    let n = problem.ncols();
    crate::Update::new()
        .lb(&lower[..n])
        .ub(&upper[..n])
        .l(&lower[n..])
        .u(&upper[n..])
        .applied_to(problem)
}

pub(super) fn bounds_of(problem: &Problem) -> Bounds {
    [[problem.lb(), problem.l()].concat(), [problem.ub(), problem.u()].concat()]
}

/// x, then Ax.
pub(super) fn activities(problem: &Problem, x: &[f64]) -> Vec<f64> {
    let mut all = [x, &vec![0.0; problem.nrows()]].concat();
    problem.a().entries().for_each(|(i, j, value)| all[x.len() + i] += value * x[j]);
    all
}

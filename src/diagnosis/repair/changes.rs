//! What it costs to move bounds: the soft problems that price the moves, and the bounds that a point calls for.

use logqp_core::internal::Elastic;

use super::Penalty;
use crate::diagnosis::generic;
use crate::{Error, Price, Problem, ProblemBuilder};

/// The lower and the upper bounds of the columns and then the rows.
pub(super) type Bounds = [Vec<f64>; 2];

/// Vectors run over the columns and then the rows.
pub(super) struct Changes<'a> {
    pub problem: &'a Problem,
    pub weights: Vec<f64>,
    pub penalty: Penalty,
    /// The bounds that bind: those of weight 0 are left out.
    pub bounds: Bounds,
}

impl<'a> Changes<'a> {
    pub(super) fn new(problem: &'a Problem, weights: Vec<f64>, penalty: Penalty) -> Self {
        let mut bounds = bounds_of(problem);
        for e in (0..weights.len()).filter(|&e| weights[e] == 0.0) {
            (bounds[0][e], bounds[1][e]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        Self { problem, weights, penalty, bounds }
    }

    /// The problem with this `objective`, in which each bound that can move has a price times its weight.
    fn priced(
        &self,
        objective: ProblemBuilder,
        price: impl Fn(usize) -> Price,
    ) -> Result<Elastic, Error> {
        let price_of = |(e, &weight): (usize, &f64)| match self
            .bounds
            .iter()
            .any(|side| side[e].is_finite())
        {
            true if weight.is_finite() => {
                Price::new(weight * price(e).linear, weight * price(e).quadratic)
            }
            _ => Price::HARD,
        };
        let prices: Vec<Price> = self.weights.iter().enumerate().map(price_of).collect();
        let (of_bounds, of_rows) = prices.split_at(self.problem.ncols());
        let ([lower, upper], n) = (&self.bounds, self.problem.ncols());
        let soft = objective
            .rows(self.problem.a().clone(), &lower[n..], &upper[n..])
            .bounds(&lower[..n], &upper[..n]);
        Ok(Elastic::of(&soft.bound_prices(of_bounds).row_prices(of_rows).build()?))
    }

    /// The problem whose objective is `scale` times the change.
    pub(super) fn cost_of_change(&self, scale: f64) -> Result<Elastic, Error> {
        let n = self.problem.ncols();
        let price = if self.penalty == Penalty::Squares {
            Price::new(0.0, 2.0 * scale)
        } else {
            Price::new(scale, 0.0)
        };
        self.priced(Problem::builder(vec![0.0; n]), |_| price)
    }

    /// The user's objective, and a `price` on each weighted move.
    pub(super) fn objective(&self, price: f64) -> Result<Elastic, Error> {
        // With no objective to break ties, generic weights do, so that few bounds move.
        let indifferent =
            self.problem.is_linear() && self.problem.q().iter().all(|&cost| cost == 0.0);
        let objective = Problem::builder(self.problem.q())
            .quadratic(self.problem.p().clone())
            .sense(self.problem.sense());
        self.priced(objective, |e| {
            Price::new(price + if indifferent { generic(e, 0) } else { 0.0 }, 0.0)
        })
    }

    /// `bounds`, with each soft one that x violates by more than `noise` moved to x.
    pub(super) fn moved(&self, bounds: &Bounds, x: &[f64], noise: [f64; 2]) -> Bounds {
        let (activity, [mut lower, mut upper]) = (activities(self.problem, x), bounds.clone());
        for (e, &value) in
            activity.iter().enumerate().filter(|entry| self.weights[entry.0].is_finite())
        {
            let noise = noise[0] + noise[1] * value.abs();
            if value < lower[e] - noise {
                lower[e] = value;
            } else if value > upper[e] + noise {
                upper[e] = value;
            }
        }
        [lower, upper]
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

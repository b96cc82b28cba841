//! The least change of the bounds that makes a problem feasible, and the best objective with it.

use std::ops::ControlFlow;

use super::{Budget, Search, generic};
use crate::{Error, Matrix, Polish, Problem, Sense, Settings, Solution, Status};

/// The second stage first holds the change to the least, and this share more.
const TIGHT: f64 = 1e-9;
/// That leaves next to no interior. If it fails, the change gets a price instead, and may exceed the
/// least by this share.
const ALLOWANCE: f64 = 3e-6;
/// The prices of the least change that are tried in turn, as multiples of the objective.
const PRICES: [f64; 5] = [1.0, 1e2, 1e4, 1e6, 1e8];
/// A bound whose reduced cost is above this share of its weight is kept where it is.
const DEAR: f64 = 1e-7;
/// The factorizations for a solve that can be done without: the tight one, and a check of moved
/// bounds. One that takes more has too little room.
const BRIEF: usize = 30;
/// Moved bounds leave no interior, so rounding can keep them infeasible. The first of these that
/// solves is taken: the least move that counts, in tolerances, and the share added to each move.
const MARGINS: [[f64; 2]; 4] = [[1.0, 0.0], [1.0, 1e-7], [1.0, 1e-6], [0.0, 1e-6]];

/// How the changes of the bounds add up.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Penalty {
    /// The weighted sum of their magnitudes, which moves few bounds.
    #[default]
    Absolute,
    /// The weighted sum of their squares, which spreads the change.
    Squares,
}

/// What is cheap to move. Start from `RepairOptions::default()` and assign fields.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// A weight of at least 0 for each row, by default 1. An infinite one makes the row hard.
    pub row_weights: Option<Vec<f64>>,
    /// The same for each variable's bounds.
    pub column_weights: Option<Vec<f64>>,
    /// How the changes add up.
    pub penalty: Penalty,
}

/// A problem with moved bounds, and its solution.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Repair {
    /// The problem with its bounds moved.
    pub problem: Problem,
    /// Its solution. `PrimalInfeasible` says that the hard part alone cannot hold, and proves it.
    pub solution: Solution,
    /// The weighted total of the changes.
    pub change: f64,
}

/// Moves the bounds of rows and columns by the least total that makes `problem` feasible. Among
/// all such moves it takes the one with the best objective.
pub fn repair(
    problem: &Problem,
    options: &RepairOptions,
    settings: &Settings,
) -> Result<Repair, Error> {
    repair_with(problem, options, settings, |_| ControlFlow::Continue(()))
}

/// Like [`repair`], with a callback that is called often and can stop it.
pub fn repair_with(
    problem: &Problem,
    options: &RepairOptions,
    settings: &Settings,
    mut callback: impl FnMut(&Search) -> ControlFlow<()>,
) -> Result<Repair, Error> {
    let weights = [
        weights(
            ["column_weights", "the length of column_weights"],
            options.column_weights.as_deref(),
            problem.ncols(),
        )?,
        weights(
            ["row_weights", "the length of row_weights"],
            options.row_weights.as_deref(),
            problem.nrows(),
        )?,
    ];
    let mut budget = Budget::new(settings, &mut callback)?;
    let plain = budget.solve(problem)?;
    let mut repair =
        if matches!(plain.status, Status::Optimal | Status::DualInfeasible | Status::NonConvex)
            || budget.is_spent()
        {
            Repair { problem: problem.clone(), solution: plain, change: 0.0 }
        } else {
            Elastic::new(problem, weights.concat(), options.penalty).repair(&mut budget)?
        };
    (repair.solution.iterations, repair.solution.time) =
        (budget.search.factorizations, budget.began.elapsed().as_secs_f64());
    Ok(repair)
}

fn weights(
    [vector, what]: [&'static str; 2],
    given: Option<&[f64]>,
    expected: usize,
) -> Result<Vec<f64>, Error> {
    let Some(given) = given else { return Ok(vec![1.0; expected]) };
    if given.len() != expected {
        return Err(Error::Size { what, expected, found: given.len() });
    }
    match given.iter().position(|weight| weight.is_nan() || *weight < 0.0) {
        Some(index) => Err(Error::Value { vector, index, value: given[index] }),
        None => Ok(given.to_vec()),
    }
}

/// Vectors run over the columns and then the rows.
struct Elastic<'a> {
    problem: &'a Problem,
    weights: Vec<f64>,
    penalty: Penalty,
    /// The bounds that bind: those of weight 0 are left out.
    bounds: [Vec<f64>; 2],
}

/// A variable that is added to an entity's activity with this sign.
type Stretch = (usize, f64);

impl<'a> Elastic<'a> {
    fn new(problem: &'a Problem, weights: Vec<f64>, penalty: Penalty) -> Self {
        let mut bounds = bounds_of(problem);
        for e in (0..weights.len()).filter(|&e| weights[e] == 0.0) {
            (bounds[0][e], bounds[1][e]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        Self { problem, weights, penalty, bounds }
    }

    fn repair(mut self, budget: &mut Budget<'_>) -> Result<Repair, Error> {
        let (n, squares) = (self.problem.ncols(), self.penalty == Penalty::Squares);
        let mut stretches: Vec<Stretch> = Vec::new();
        for e in (0..self.weights.len()).filter(|&e| self.weights[e].is_finite()) {
            let sides = [(e, 1.0), (e, -1.0)]
                .into_iter()
                .zip(&self.bounds)
                .filter(|side| side.1[e].is_finite());
            stretches.extend(sides.map(|side| side.0).take(if squares { 1 } else { 2 }));
        }
        let (least, scale) = self.least_change(&stretches, budget)?;
        if least.status != Status::Optimal {
            let solution = self.shrunk(least, &stretches);
            return Ok(Repair { problem: self.problem.clone(), solution, change: f64::NAN });
        }
        let first_x = least.x[..n].to_vec();
        let best = if squares {
            // The changes are unique, so only the objective is left.
            let (bounds, best) = self.settle(&self.bounds, &first_x, budget)?;
            self.bounds = bounds;
            best
        } else {
            self.best_objective(&stretches, (&least, scale), budget)?
        };
        self.finish(best, first_x, budget)
    }

    /// The second stage for absolute changes, after the first stage's solution and scale.
    fn best_objective(
        &self,
        all: &[Stretch],
        (least, scale): (&Solution, f64),
        budget: &mut Budget<'_>,
    ) -> Result<Solution, Error> {
        let n = self.problem.ncols();
        let share = |stretch: &Stretch| scale * self.weights[stretch.0];
        // A stretch with a reduced cost is zero in every least change.
        let possible = |&(stretch, j): &(&Stretch, usize)| {
            least.z[j].abs() / share(stretch)
                < (least.x[j] * share(stretch) / least.objective.max(1e-300)).max(DEAR)
        };
        let few: Vec<Stretch> =
            all.iter().zip(n..).filter(possible).map(|entry| *entry.0).collect();
        let mut settings = budget.settings();
        settings.max_iter = Some(BRIEF);
        let tight = self.constrain(
            self.objective(&few, 0.0)?,
            &few,
            Some((scale, least.objective * (1.0 + TIGHT))),
        )?;
        let slack = budget.settings.eps_abs * scale.min(1.0);
        let ceiling = least.objective * (1.0 + ALLOWANCE) + slack;
        // A solve may miss a row with large terms by more than the least change, within its tolerance.
        let noise = [budget.settings.eps_abs, budget.settings.eps_rel];
        let change_at = |x: &[f64]| {
            scale * self.change(&self.bounds, &self.moved(&self.bounds, &x[..n], noise, 0.0))
        };
        let ceiling = ceiling.max(change_at(&least.x) * (1.0 + ALLOWANCE));
        let mut best = self.shrunk(budget.solve_with(&tight, &settings)?, &few);
        if best.status == Status::Optimal && change_at(&best.x) > ceiling {
            best.status = Status::Stalled;
        }
        let unit = scale * (1.0 + value_at(self.problem, &least.x).abs())
            / least.objective.max(budget.settings.eps_abs);
        for price in PRICES {
            if matches!(best.status, Status::Optimal | Status::DualInfeasible) || budget.is_spent()
            {
                break;
            }
            let mut priced =
                budget.solve(&self.constrain(self.objective(all, price * unit)?, all, None)?)?;
            let total: f64 =
                all.iter().zip(&priced.x[n..]).map(|(stretch, x)| share(stretch) * x).sum();
            let exceeds = match priced.status {
                Status::Optimal => total.max(change_at(&priced.x)) > ceiling,
                // A ray that moves bounds shows only that the price is too low.
                status => status.is_verdict() && total > slack,
            };
            if exceeds {
                priced.status = Status::Stalled;
            }
            best = self.shrunk(priced, all);
        }
        Ok(best)
    }

    /// The first stage, and the factor on its objective, which keeps a small total accurate.
    fn least_change(
        &self,
        stretches: &[Stretch],
        budget: &mut Budget<'_>,
    ) -> Result<(Solution, f64), Error> {
        let solve = |scale: f64, budget: &mut Budget<'_>| {
            let mut settings = budget.settings();
            settings.polish = if settings.polish == Polish::Off { Polish::Off } else { Polish::On };
            budget.solve_with(&self.cost_of_change(stretches, scale)?, &settings)
        };
        let first = solve(1.0, budget)?;
        if first.status == Status::Optimal && first.objective > 0.0 && first.objective < 0.1 {
            let scale = first.objective.recip().min(1e6);
            let second = solve(scale, budget)?;
            if second.status == Status::Optimal {
                return Ok((second, scale));
            }
        }
        Ok((first, 1.0))
    }

    fn cost_of_change(&self, stretches: &[Stretch], scale: f64) -> Result<Problem, Error> {
        let (n, all) = (self.problem.ncols(), self.problem.ncols() + stretches.len());
        let costs = || stretches.iter().map(|stretch| scale * self.weights[stretch.0]);
        let builder = if self.penalty == Penalty::Squares {
            Problem::builder(vec![0.0; all]).quadratic(Matrix::from_triplets(
                all,
                all,
                costs().zip(n..).map(|(cost, j)| (j, j, 2.0 * cost)),
            )?)
        } else {
            Problem::builder(std::iter::repeat_n(0.0, n).chain(costs()).collect::<Vec<_>>())
        };
        self.constrain(builder, stretches, None)
    }

    /// The user's objective, and a `price` on each weighted stretch.
    fn objective(&self, stretches: &[Stretch], price: f64) -> Result<crate::ProblemBuilder, Error> {
        let (problem, all) = (self.problem, self.problem.ncols() + stretches.len());
        // With no objective to break ties, generic weights do, so that few bounds move.
        let indifferent = problem.q().iter().chain(problem.p().values()).all(|&value| value == 0.0);
        let sense = if indifferent { Sense::Minimize } else { problem.sense() };
        let price = if sense == Sense::Minimize { price } else { -price };
        let costs = stretches.iter().enumerate().map(|(k, stretch)| {
            self.weights[stretch.0] * (price + if indifferent { generic(k, 0) } else { 0.0 })
        });
        Ok(Problem::builder(problem.q().iter().copied().chain(costs).collect::<Vec<_>>())
            .quadratic(Matrix::from_triplets(all, all, problem.p().entries())?)
            .sense(sense))
    }

    /// The row that holds each stretched column's bounds, after the problem's own rows.
    fn bound_rows(&self, stretches: &[Stretch]) -> Vec<usize> {
        let mut columns: Vec<usize> = stretches
            .iter()
            .map(|stretch| stretch.0)
            .filter(|&e| e < self.problem.ncols())
            .collect();
        columns.dedup();
        columns
    }

    fn constrain(
        &self,
        builder: crate::ProblemBuilder,
        stretches: &[Stretch],
        limit: Option<(f64, f64)>,
    ) -> Result<Problem, Error> {
        let (n, m, columns) =
            (self.problem.ncols(), self.problem.nrows(), self.bound_rows(stretches));
        let row =
            |e: usize| e.checked_sub(n).unwrap_or_else(|| m + columns.partition_point(|&j| j < e));
        let mut entries: Vec<_> = self
            .problem
            .a()
            .entries()
            .chain(columns.iter().zip(m..).map(|(&j, i)| (i, j, 1.0)))
            .collect();
        entries.extend(stretches.iter().zip(n..).map(|(&(e, sign), j)| (row(e), j, sign)));
        let [mut l, mut u] = self.bounds.each_ref().map(|bounds| {
            bounds[n..]
                .iter()
                .copied()
                .chain(columns.iter().map(|&j| bounds[j]))
                .collect::<Vec<_>>()
        });
        if let Some((scale, most)) = limit {
            entries.extend(
                stretches.iter().zip(n..).map(|(&(e, _), j)| (l.len(), j, scale * self.weights[e])),
            );
            l.push(f64::NEG_INFINITY);
            u.push(most);
        }
        let [mut lb, mut ub] = self.bounds.each_ref().map(|bounds| bounds[..n].to_vec());
        columns.iter().for_each(|&j| (lb[j], ub[j]) = (f64::NEG_INFINITY, f64::INFINITY));
        lb.resize(
            n + stretches.len(),
            if self.penalty == Penalty::Squares { f64::NEG_INFINITY } else { 0.0 },
        );
        ub.resize(lb.len(), f64::INFINITY);
        builder
            .rows(Matrix::from_triplets(l.len(), lb.len(), entries.iter().copied())?, l, u)
            .bounds(lb, ub)
            .build()
    }

    /// A solution with `stretches`, in the terms of the user's problem.
    fn shrunk(&self, mut solution: Solution, stretches: &[Stretch]) -> Solution {
        let (n, m) = (self.problem.ncols(), self.problem.nrows());
        self.bound_rows(stretches)
            .into_iter()
            .zip(m..)
            .for_each(|(j, i)| solution.z[j] = solution.y[i]);
        solution.x.truncate(n);
        solution.y.truncate(m);
        solution.z.truncate(n);
        solution
    }

    /// `bounds` moved to admit x, and the problem's solution with them.
    fn settle(
        &self,
        bounds: &[Vec<f64>; 2],
        x: &[f64],
        budget: &mut Budget<'_>,
    ) -> Result<([Vec<f64>; 2], Solution), Error> {
        let mut found = Default::default();
        for [least, extra] in MARGINS {
            let moved = self.moved(
                bounds,
                x,
                [least * budget.settings.eps_abs, least * budget.settings.eps_rel],
                extra,
            );
            let (mut settings, only_a_check) =
                (budget.settings(), self.penalty == Penalty::Absolute);
            settings.max_iter = if only_a_check { Some(BRIEF) } else { settings.max_iter };
            let solution = budget.solve_with(&with_bounds(self.problem, &moved)?, &settings)?;
            // A check without a verdict is trusted only where the moves leave some room.
            let holds = matches!(solution.status, Status::Optimal | Status::DualInfeasible)
                || (only_a_check && extra > 0.0 && solution.status != Status::PrimalInfeasible);
            found = (moved, solution);
            if holds || budget.is_spent() {
                break;
            }
        }
        Ok(found)
    }

    /// `bounds`, with each soft one that x violates by more than `noise` moved to x, and by an `extra` share.
    fn moved(
        &self,
        bounds: &[Vec<f64>; 2],
        x: &[f64],
        noise: [f64; 2],
        extra: f64,
    ) -> [Vec<f64>; 2] {
        let (mut activity, [mut lower, mut upper]) =
            ([x, &vec![0.0; self.problem.nrows()]].concat(), bounds.clone());
        self.problem.a().entries().for_each(|(i, j, value)| activity[x.len() + i] += value * x[j]);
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

    /// The penalty for moving the bounds from `old` to `new`.
    fn change(&self, old: &[Vec<f64>; 2], [lower, upper]: &[Vec<f64>; 2]) -> f64 {
        let moves = (0..lower.len())
            .flat_map(|e| [(e, old[0][e], lower[e]), (e, upper[e], old[1][e])])
            .filter(|(_, high, low)| high != low);
        let power = if self.penalty == Penalty::Squares { 2 } else { 1 };
        moves.fold(0.0, |sum, (e, high, low)| sum + self.weights[e] * (high - low).powi(power))
    }

    fn finish(
        &self,
        mut solution: Solution,
        first_x: Vec<f64>,
        budget: &mut Budget<'_>,
    ) -> Result<Repair, Error> {
        let (problem, old) = (self.problem, bounds_of(self.problem));
        let reached = if solution.status == Status::Optimal { &solution.x } else { &first_x };
        let bounds = match self.penalty {
            Penalty::Absolute => self.settle(&old, reached, budget)?.0,
            // Only the bounds of weight 0 are still to be placed.
            Penalty::Squares => {
                let free = self.moved(&old, reached, [0.0; 2], 0.0);
                [0, 1].map(|side| {
                    (0..self.weights.len())
                        .map(|e| {
                            if self.weights[e] == 0.0 {
                                free[side][e]
                            } else {
                                self.bounds[side][e]
                            }
                        })
                        .collect()
                })
            }
        };
        let change = self.change(&old, &bounds);
        if solution.status != Status::DualInfeasible {
            if solution.status != Status::Optimal {
                // The first stage's point is feasible, so the second stage has proved nothing against it.
                solution.status =
                    if solution.status.is_verdict() { Status::Stalled } else { solution.status };
                solution.x = first_x;
            }
            solution.objective = value_at(problem, &solution.x) + problem.constant();
        }
        Ok(Repair { problem: with_bounds(problem, &bounds)?, solution, change })
    }
}

/// The objective without its constant. `x` may have further entries.
fn value_at(problem: &Problem, x: &[f64]) -> f64 {
    let terms = problem
        .p()
        .entries()
        .map(|(i, j, value)| if i == j { 0.5 } else { 1.0 } * value * x[i] * x[j]);
    terms.chain(problem.q().iter().zip(x).map(|(q, x)| q * x)).sum()
}

fn with_bounds(problem: &Problem, [lower, upper]: &[Vec<f64>; 2]) -> Result<Problem, Error> {
    let n = problem.ncols();
    crate::Update::new()
        .lb(&lower[..n])
        .ub(&upper[..n])
        .l(&lower[n..])
        .u(&upper[n..])
        .applied_to(problem)
}

fn bounds_of(problem: &Problem) -> [Vec<f64>; 2] {
    [[problem.lb(), problem.l()].concat(), [problem.ub(), problem.u()].concat()]
}

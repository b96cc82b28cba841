//! Why a problem has no solution, and what would give it one. Everything here calls the solver as a
//! user would.

mod conflict;
mod explanation;
mod filter;
mod nearby;
mod repair;
mod sides;
mod variables;
mod witness;

use std::borrow::Cow;
use std::ops::ControlFlow;

use logqp_kernels::sys::clock::Instant;

pub use explanation::{Explanation, Search, Side, explain, explain_with};
pub use repair::{Penalty, Repair, RepairOptions, repair, repair_with};

use crate::{Error, Interrupt, Method, Problem, Settings, Solution, Solver, Status};

/// Solves one auxiliary problem after another, under the user's settings and one time limit.
struct Budget<'a> {
    settings: Settings,
    /// Whether the user wants a vertex. That holds for their problem, and not for the auxiliary ones.
    vertex: bool,
    ranging: bool,
    began: Instant,
    search: Search,
    callback: &'a mut dyn FnMut(&Search) -> ControlFlow<()>,
    /// The limit that ended the work, if one did.
    spent: Option<Status>,
}

impl<'a> Budget<'a> {
    fn new(
        settings: &Settings,
        callback: &'a mut dyn FnMut(&Search) -> ControlFlow<()>,
    ) -> Result<Self, Error> {
        settings.validate()?;
        let mut settings = settings.clone();
        // The auxiliary problems have no strict interior, which the paper's methods need.
        (settings.method, settings.warm_start) = (Method::Accelerated, false);
        if settings.ordering.is_some() {
            let reason = "a diagnosis solves problems of other sizes, and takes none".into();
            return Err(Error::Setting { name: "ordering".into(), reason });
        }
        if settings.cutoff.is_some() {
            return Err(Error::Setting {
                name: "cutoff".into(),
                reason: "a diagnosis needs verdicts, and takes none".into(),
            });
        }
        Ok(Self {
            vertex: std::mem::take(&mut settings.vertex),
            ranging: std::mem::take(&mut settings.ranging),
            settings,
            began: Instant::now(),
            search: Search::default(),
            callback,
            spent: None,
        })
    }

    /// The settings for the next solve.
    fn settings(&self) -> Settings {
        let mut settings = self.settings.clone();
        let left = (settings.time_limit - self.began.elapsed().as_secs_f64()).max(0.0);
        settings.time_limit = if self.spent.is_some() { 0.0 } else { left };
        settings
    }

    fn poll(&mut self) -> ControlFlow<()> {
        if self.settings.interrupt.is_some_and(Interrupt::is_set)
            || (self.callback)(&self.search).is_break()
        {
            self.spent.get_or_insert(Status::Interrupted);
        } else if self.began.elapsed().as_secs_f64() >= self.settings.time_limit {
            self.spent.get_or_insert(Status::TimeLimit);
        }
        if self.spent.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn is_spent(&mut self) -> bool {
        self.poll().is_break()
    }

    fn solve(&mut self, problem: &Problem) -> Result<Solution, Error> {
        self.solve_with(problem, &self.settings())
    }

    fn solve_as_asked(&mut self, problem: &Problem) -> Result<Solution, Error> {
        let mut settings = self.settings();
        (settings.vertex, settings.ranging) = (self.vertex, self.ranging);
        self.solve_with(problem, &settings)
    }

    fn solve_with(&mut self, problem: &Problem, settings: &Settings) -> Result<Solution, Error> {
        let solution = crate::solve_with(problem, settings, |_| self.poll())?;
        Ok(self.noted(solution))
    }

    fn solve_again(&mut self, solver: &mut Solver) -> Result<Solution, Error> {
        let solution = solver.solve_with(|_| self.poll())?.clone();
        Ok(self.noted(solution))
    }

    fn noted(&mut self, mut solution: Solution) -> Solution {
        log::debug!(
            "{} columns and {} rows: {} after {:.3} s, objective {:e}",
            solution.x.len(),
            solution.y.len(),
            solution.status,
            solution.time,
            solution.objective
        );
        self.search.factorizations += solution.iterations;
        if solution.status == Status::Interrupted {
            solution.status = self.spent.unwrap_or(Status::Interrupted);
        }
        solution
    }
}

/// Bounds that cross by more than the tolerance are their own explanation, so they stay an error.
fn uncrossed<'a>(problem: &'a Problem, settings: &Settings) -> Result<Cow<'a, Problem>, Error> {
    if problem.is_soft() {
        return Err(Error::Soft("a diagnosis"));
    }
    let mut settings = settings.clone();
    settings.allow_crossed_bounds = false;
    Ok(problem.uncrossed(&settings)?.unwrap_or(Cow::Borrowed(problem)))
}

/// A number in [1, 2) that no other `index` or `round` is related to. As weights, such numbers make
/// a linear program's optimum a single vertex.
fn generic(index: usize, round: usize) -> f64 {
    let mut bits = (index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15) ^ (round as u64) << 32;
    bits = (bits ^ bits >> 31).wrapping_mul(0xD6E8_FEB8_6659_FD93);
    1.0 + (bits >> 11) as f64 / (1u64 << 53) as f64
}

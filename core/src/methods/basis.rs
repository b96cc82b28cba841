//! Runs the crossover and the simplex method on the user's problem, and checks what they find there.

use logqp_simplex::{Columns, End, Limits, Simplex, Vectors};

use crate::budget::{Backoff, Budget, Outcome, Stop};
use crate::model::resize::Numbering;
use crate::verdict::bound::{passes, weak_duality};
use crate::verdict::certificate::{farkas, ray, room_in_costs, room_in_rows};
use crate::verdict::delivery::{clear, verify};
use crate::verdict::verify::Verifier;
use crate::{Analysis, BasisStatus, Phase, Problem, Ranging, Settings, Solution, Status};

/// Values and reduced costs may be infeasible by this share of the absolute tolerance.
const SHARE: f64 = 0.1;
/// So many slight infeasibilities may be excused in a crossover.
const MOST_EXCUSES: usize = 100;
/// An iteration of the interior-point method takes as long as the simplex method's visits to each entry of the
/// problem and of the factor, this often. So do this many of the factorization's operations and one visit.
const VISITS: f64 = 10.0;
const FLOPS_PER_VISIT: f64 = 10.0;
/// Before a cold solve has been seen, it is expected to take this many iterations.
const USUAL_ITERATIONS: f64 = 30.0;

/// The basis that a solver keeps from one solve to the next.
#[derive(Default, Clone)]
pub(crate) struct KeptBasis {
    /// With the factors, while A is unchanged.
    simplex: Option<Box<Simplex>>,
    /// If rows have joined or left since, the present number of each of its rows.
    rows: Option<Vec<Option<usize>>>,
    /// The places of the columns and then the rows that the next run starts from, if `simplex` does not hold them.
    start: Option<Vec<BasisStatus>>,
    /// Whether the user gave those for the next solve.
    is_requested: bool,
    /// The work that a cold solve took, which a re-solve should stay below.
    cold_work: Option<f64>,
    pub backoff: Backoff,
}

/// One run, and where its answer goes.
pub(crate) struct Run<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub budget: &'a Budget<'a>,
    pub solution: &'a mut Solution,
    pub verifier: &'a mut Verifier,
}

impl KeptBasis {
    pub(crate) fn is_due(&self, settings: &Settings) -> bool {
        let is_kept = self.simplex.is_some() || self.start.is_some();
        settings.wants_basis() && (self.is_requested || (settings.warm_start && is_kept))
    }

    pub(crate) fn request(&mut self, places: Vec<BasisStatus>) {
        (self.start, self.is_requested, self.backoff) = (Some(places), true, Backoff::default());
    }

    /// Keeps only the places, since A has changed. New rows are basic.
    pub(crate) fn forget_factors(&mut self, problem: &Problem) {
        let (n, rows) = (problem.ncols(), self.rows.take());
        let Some(simplex) = self.simplex.take().filter(|_| self.start.is_none()) else { return };
        let stays = |j: usize| j < n || rows.as_ref().is_none_or(|rows| rows[j - n].is_some());
        let kept = simplex.places().enumerate().filter(|entry| stays(entry.0));
        let places =
            kept.map(|entry| BasisStatus::of(entry.1)).chain(std::iter::repeat(BasisStatus::Basic));
        self.start = Some(places.take(n + problem.nrows()).collect());
    }

    /// Follows a change of the size of the `old` problem. New rows are basic, and new columns are not.
    pub(crate) fn resize(&mut self, old: &Problem, [rows, columns]: [&Numbering; 2]) {
        if self.simplex.is_some() && self.start.is_none() && columns.is_identity() {
            let before = self.rows.get_or_insert_with(|| (0..old.nrows()).map(Some).collect());
            return before.iter_mut().for_each(|i| *i = i.and_then(|i| rows.places[i]));
        }
        self.forget_factors(old);
        if let Some(places) = &mut self.start {
            let (of_columns, of_rows) = places.split_at(old.ncols());
            *places = [
                columns.carry(of_columns, BasisStatus::Zero),
                rows.carry(of_rows, BasisStatus::Basic),
            ]
            .concat();
        }
    }

    fn load(&mut self, Run { problem, settings, .. }: &Run<'_>) -> &mut Simplex {
        let Problem { a, q, lb, ub, l, u, .. } = problem;
        let columns =
            Columns { nrows: a.nrows(), starts: &a.starts, rows: &a.rows, values: a.values() };
        if let (Some(simplex), Some(rows)) = (&mut self.simplex, self.rows.take()) {
            simplex.change_rows(columns, &rows);
        }
        let simplex = self.simplex.get_or_insert_with(|| Box::new(Simplex::new(columns)));
        simplex.set_vectors(
            Vectors { sign: problem.sign(), q, lb, ub, l, u },
            SHARE * settings.eps_abs,
        );
        simplex
    }

    /// Takes simplex steps from the basis. It gives up once they have cost as much as a cold solve.
    pub(crate) fn resolve(&mut self, mut run: Run<'_>) -> Outcome {
        let (problem, budget) = (run.problem, run.budget);
        clear(problem, run.solution, run.verifier);
        (run.solution.method, run.solution.backend) = (Phase::Simplex, "sparse");
        if let Err(Stop::With(outcome)) = budget.check() {
            verify(problem, run.settings, run.solution, run.verifier);
            return outcome;
        }
        let usual = || USUAL_ITERATIONS * work_of_iteration(problem, Analysis::default());
        let (work, start) = (self.cold_work.unwrap_or_else(usual) as usize, self.start.take());
        self.is_requested = false;
        let simplex = self.load(&run);
        start
            .into_iter()
            .for_each(|places| simplex.set_basis(places.into_iter().map(BasisStatus::place)));
        let cutoff = run
            .settings
            .cutoff
            .map_or(f64::INFINITY, |cutoff| problem.sign() * (cutoff - problem.r));
        let mut limits = Limits { work, cutoff, must_stop: &|| budget.expired().is_some() };
        let outcome = loop {
            match simplex.optimize(limits) {
                End::Cutoff if !run.is_cut_off(simplex) => limits.cutoff = f64::INFINITY,
                end => break run.judge(simplex, end),
            }
        };
        log::debug!(
            "{outcome:?} after {} simplex steps, and {} of {work} visits",
            simplex.steps(),
            simplex.work()
        );
        run.solution.pivots += simplex.steps();
        // An attempt that is given up counts as none.
        budget.count(usize::from(outcome != Outcome::GaveUp));
        outcome
    }

    /// Moves the solution's point to an optimal basis. If that fails, the point stays. Unless it `is_optimal`, there may
    /// be no optimum, and the search gets as much work as the iteration had. `analysis` is that one's.
    pub(crate) fn cross_over(&mut self, mut run: Run<'_>, analysis: Analysis, is_optimal: bool) {
        let (budget, inside) = (run.budget, run.solution.clone());
        let iterating = (budget.spent() + 2) as f64 * work_of_iteration(run.problem, analysis);
        if budget.draw().is_err() {
            return;
        }
        (self.start, self.is_requested) = (None, false);
        self.simplex.take_if(|_| self.rows.is_some());
        let simplex = self.load(&run);
        let work = if is_optimal { usize::MAX } else { iterating as usize };
        let limits =
            Limits { work, cutoff: f64::INFINITY, must_stop: &|| budget.expired().is_some() };
        let mut end = simplex.cross_over(&inside.x, &inside.y, &inside.z, limits);
        for _ in 0..MOST_EXCUSES {
            if is_optimal && matches!(end, End::Infeasible(_) | End::Unbounded(_)) {
                simplex.excuse(end);
                end = simplex.optimize(limits);
            }
        }
        log::debug!("the crossover ends as {end:?} after {} steps", simplex.steps());
        if !(end == End::Optimal && run.takes_optimum(simplex)) {
            *run.solution = inside;
        }
        run.solution.pivots += simplex.steps();
        self.cold_work = Some(simplex.work() as f64 + iterating);
    }

    /// Gives the solution the ranges of its basis, unless a limit stops their search.
    pub(crate) fn find_ranges(&mut self, Run { problem, budget, solution, .. }: Run<'_>) {
        let ranges = self
            .simplex
            .as_mut()
            .and_then(|simplex| simplex.ranges(&|| budget.expired().is_some()));
        solution.ranging = ranges.map(|mut ranges| {
            let of_cost = |[least, most]: [f64; 2]| {
                if problem.sign() > 0.0 { [least, most] } else { [0.0 - most, 0.0 - least] }
            };
            let (l, u) =
                (ranges.lower.split_off(problem.ncols()), ranges.upper.split_off(problem.ncols()));
            Ranging {
                q: ranges.cost.into_iter().map(of_cost).collect(),
                l,
                u,
                lb: ranges.lower,
                ub: ranges.upper,
            }
        });
    }
}

fn work_of_iteration(problem: &Problem, analysis: Analysis) -> f64 {
    let size = (problem.a.nnz() + 4 * (problem.ncols() + problem.nrows())) as f64;
    VISITS * (size + analysis.entries) + analysis.flops / FLOPS_PER_VISIT
}

impl Run<'_> {
    /// Puts the basic solution into the solution, and returns whether its rows hold and whether all of it passes.
    fn measure(&mut self, simplex: &Simplex) -> (bool, bool) {
        let Solution { x, y, z, .. } = &mut *self.solution;
        simplex.write_point(x, y, z);
        let bounds = self.problem.lb.iter().zip(&self.problem.ub);
        x.iter_mut().zip(bounds).for_each(|(x, (&lb, &ub))| *x = x.max(lb).min(ub));
        let quality = self.verifier.measure(self.problem, self.settings, [x, y, z]);
        (self.solution.objective, self.solution.residuals) =
            (self.problem.sign() * quality.objective, quality.residuals);
        (quality.primal_excess <= 1.0, quality.excess <= 1.0)
    }

    /// Whether the basis passes the check, if need be after more steps to the tightest tolerance.
    fn takes_optimum(&mut self, simplex: &mut Simplex) -> bool {
        if !self.measure(simplex).1 {
            simplex.set_tolerance(0.0);
            let (work, must_stop) = (2 * simplex.work(), &|| self.budget.expired().is_some());
            let end = simplex.optimize(Limits { work, cutoff: f64::INFINITY, must_stop });
            log::debug!(
                "the basis failed the check with {:?}, and then ends as {end:?}",
                self.solution.residuals
            );
            if end != End::Optimal || !self.measure(simplex).1 {
                return false;
            }
        }
        let mut places = simplex.places().map(BasisStatus::of);
        self.solution.column_basis = Some(places.by_ref().take(self.problem.ncols()).collect());
        (self.solution.row_basis, self.solution.polished) = (Some(places.collect()), true);
        true
    }

    /// Delivers an unfinished basis with its bound, and returns whether that passes the cutoff.
    fn is_cut_off(&mut self, simplex: &mut Simplex) -> bool {
        simplex.price();
        self.measure(simplex);
        self.solution.bound =
            self.problem.sign() * weak_duality(self.problem, self.solution, self.verifier);
        passes(self.solution.bound, self.settings.cutoff, self.problem)
    }

    /// What a re-solve has proved. The iteration decides whatever is within the tolerance.
    fn judge(&mut self, simplex: &mut Simplex, end: End) -> Outcome {
        let (problem, settings) = (self.problem, self.settings);
        let status = match end {
            End::Optimal if self.takes_optimum(simplex) => return Outcome::Optimal,
            End::Optimal => None,
            End::Infeasible(j) => {
                let Solution { y, z, .. } = &mut *self.solution;
                simplex.write_certificate(j, y, z);
                let proof = farkas(problem, y, z, self.verifier);
                proof
                    .filter(|proof| proof.outweighs(room_in_rows(problem, settings, y, z)))
                    .map(|_| Status::PrimalInfeasible)
            }
            End::Unbounded(j) => {
                let (is_feasible, x) = (self.measure(simplex).0, &mut self.solution.x);
                simplex.write_ray(j, x);
                let proof = ray(problem, &problem.p, x, self.verifier).filter(|_| is_feasible);
                proof
                    .filter(|proof| proof.outweighs(room_in_costs(problem, settings, x)))
                    .map(|_| Status::DualInfeasible)
            }
            End::Cutoff => Some(Status::Cutoff),
            End::Stopped => self.budget.expired().inspect(|_| _ = self.is_cut_off(simplex)),
        };
        status.map_or(Outcome::GaveUp, Outcome::Final)
    }
}

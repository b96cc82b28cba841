//! The pipeline up to the iteration, and what of it an update leaves standing.

use std::time::Duration;

use logqp_kernels::sys::clock::Instant;
use logqp_kernels::sys::{limits, pages, threads};

use super::Engine;
use crate::active_set::solver::ActiveSetSolver;
use crate::error::check_size;
use crate::linalg::products::Products;
use crate::linalg::vector::norm;
use crate::model::update::Changed;
use crate::newton::linear::KRYLOV_DIMENSION;
use crate::prepare::convexity::Convexity;
use crate::prepare::noise::Noise;
use crate::prepare::presolve::Presolve;
use crate::prepare::scaled::Scaled;
use crate::prepare::scaling::Scaling;
use crate::verdict::certificate::proves_infeasible;
use crate::verdict::delivery::clear;
use crate::{
    BackendError, Error, Method, NonConvexity, Phase, Problem, Resources, Settings, Solution,
    Status,
};

/// A problem with fewer rows, columns and entries together shares no pass among threads.
const LEAST_SHARED_SIZE: usize = 40_000;

/// From this many rows and columns on, a helper maps the workspace's memory during the analysis.
const LARGE_ORDER: usize = 1 << 18;

/// A solve with little fill allocates about this many times what its set-up does.
const WHOLE_SOLVE: f64 = 4.0;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) enum Stage {
    /// The data changed since the last set-up.
    #[default]
    Stale,
    Ready,
    /// The set-up itself ended the solve.
    Decided(Status),
}

/// How much of what the settings allow is done to the problem.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) enum Preparation {
    #[default]
    Full,
    /// It keeps its noise, and is not presolved.
    Literal,
    /// Nor is it scaled.
    Unscaled,
}

impl std::fmt::Display for Preparation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Full => "as the settings say",
            Self::Literal => "without presolve",
            Self::Unscaled => "without presolve or scaling",
        })
    }
}

#[derive(Default)]
pub(super) struct Prepared {
    pub stage: Stage,
    preparation: Preparation,
    pub noise: Noise,
    convexity: Convexity,
    /// The result of the convexity check, while P is unchanged.
    pub checked: Option<Option<NonConvexity>>,
    pub presolve: Presolve,
    scaling: Scaling,
    pub scaled: Scaled,
    /// If the loaded matrices are those of the present P and A, whether they are scaled.
    matrices_loaded: Option<bool>,
    /// Whether the workspace has been sized for the present patterns.
    sized: bool,
    largest_in_p: Option<f64>,
    pub largest_cost: f64,
}

impl Prepared {
    pub(super) fn note(&mut self, changed: Changed) {
        if changed.quadratic {
            (self.checked, self.largest_in_p) = (None, None);
            self.scaled.well_conditioned = false;
        }
        if changed.pattern {
            self.convexity.analyzed = false;
            self.forget_layout();
        }
        self.matrices_loaded.take_if(|_| changed.quadratic || changed.constraints);
        self.noise.note(changed);
        self.presolve.note(changed);
        self.stage = Stage::Stale;
    }

    /// Makes the next set-up start afresh, with this much preparation.
    pub(super) fn switch_to(&mut self, preparation: Preparation) {
        (self.preparation, self.stage) = (preparation, Stage::Stale);
        self.forget_layout();
    }

    /// Brings the noise up to date, and forgets what was derived from another view of A.
    pub(super) fn sift(&mut self, problem: &Problem, settings: &Settings) {
        let wanted =
            settings.method == Method::Accelerated && self.preparation == Preparation::Full;
        let changed =
            self.noise.sift(problem, if wanted { settings.negligible_violation() } else { 0.0 });
        self.matrices_loaded.take_if(|_| changed.quadratic || changed.constraints);
        self.presolve.note(changed);
    }

    /// The factor of a `solver` that gave up has done the convexity check's work.
    pub(super) fn learn_from(&mut self, solver: &mut ActiveSetSolver, problem: &Problem) {
        if solver.is_convex() {
            self.checked = Some(None);
            self.scaled.well_conditioned = solver.is_well_conditioned(problem);
        }
    }

    pub(super) fn forget_checker(&mut self) {
        self.convexity.analyzed = false;
    }

    pub(super) fn forget_layout(&mut self) {
        self.scaled.forget_layout();
        self.sized = false;
    }
}

impl Engine {
    pub(super) fn resources(&self, began: Instant) -> Resources {
        let limit = Duration::try_from_secs_f64(self.settings.time_limit).ok();
        let deadline = limit.and_then(|limit| began.checked_add(limit));
        Resources {
            threads: self.settings.threads,
            memory_limit: self.settings.memory_limit,
            deadline,
            interrupt: self.settings.interrupt,
            is_linear: self.is_linear,
        }
    }

    pub(super) fn prepare(&mut self, problem: &Problem, began: Instant) -> Result<(), Error> {
        if self.prepared.stage == Stage::Stale {
            let stage = self.run_stages(problem, &self.resources(began));
            match stage.inspect_err(|_| self.prepared.forget_layout()) {
                // The stage stays stale, and the next solve tries again.
                Err(Error::Backend(BackendError::Stopped)) => {}
                stage => self.prepared.stage = stage?,
            }
        }
        Ok(())
    }

    fn run_stages(&mut self, problem: &Problem, resources: &Resources) -> Result<Stage, Error> {
        let (entities, entries) =
            (problem.ncols() + problem.nrows(), problem.a.nnz() + problem.p.nnz());
        self.settings.check_ordering(entities)?;
        if !self.prepared.sized {
            let work = (entities + entries) as f64 / LEAST_SHARED_SIZE as f64;
            // The solution, presolve with its transposes, and the scaled copy.
            let bytes = (240 * entities as u64 + 24 * entries as u64) as f64;
            let threads = threads::affordable(
                threads::count_for(resources.threads, work),
                WHOLE_SOLVE * bytes,
                24.0 * entities as f64,
            );
            self.prepared.scaled.threads = threads;
            self.prepared.presolve.threads = threads;
            self.verifier.products.threads = threads;
            self.workspace.newton.linear.products.threads = threads;
            limits::check(bytes)?;
        }
        clear(problem, &mut self.solution, &mut self.verifier);
        if self.expect_updates {
            self.reserve(problem);
        }
        if self.settings.check_convexity
            && let Some(found) = self.check_convexity(problem, resources)?
        {
            self.solution.non_convexity = Some(found);
            return Ok(Stage::Decided(Status::NonConvex));
        }
        let accelerated = self.settings.method == Method::Accelerated;
        self.prepared.sift(problem, &self.settings);
        let Prepared { presolve, noise, preparation, .. } = &mut self.prepared;
        let (sifted, preparation) = (&noise.view(problem), *preparation);
        let negligible = self.settings.negligible_violation();
        // Updates, warm starts and orderings need the user's rows and columns, as does noise that may count.
        let rewrites = problem.p.nnz() == 0
            && !(self.expect_updates || self.guess.exists || self.settings.ordering.is_some())
            && noise.with_all_of_a(problem).is_none();
        if !(accelerated && self.settings.presolve && preparation == Preparation::Full) {
            presolve.run_minimal(sifted);
            if accelerated && preparation == Preparation::Full {
                presolve.drop_noisy_costs(sifted);
            }
        } else if let Err(conflict) = presolve.run(sifted, negligible, resources).and_then(|()| {
            if rewrites { presolve.rewrite(sifted, negligible, resources) } else { Ok(()) }
        }) {
            let Solution { y, z, .. } = &mut self.solution;
            presolve.certify(sifted, conflict, y, z);
            if proves_infeasible(problem, &self.settings, y, z) {
                self.solution.method = Phase::Presolve;
                return Ok(Stage::Decided(Status::PrimalInfeasible));
            }
            // The conflict is too slight to prove, so the iteration decides.
            presolve.run_minimal(sifted);
        } else if !self.expect_updates {
            // Otherwise the removed row would keep its place, and nothing would be gained.
            presolve.fold_absolute_values(sifted);
        }
        if entities + entries >= LEAST_SHARED_SIZE && resources.must_stop() {
            return Err(BackendError::Stopped.into());
        }
        let scale = accelerated && self.settings.scaling && preparation != Preparation::Unscaled;
        self.load(problem, resources, scale)?;
        if !accelerated && let Some(v0) = &self.settings.paper.v0 {
            check_size("the length of v0", self.workspace.newton.len(), v0.len())?;
        }
        Ok(Stage::Ready)
    }

    /// Makes room for whatever a later solve may need, so that it allocates nothing.
    fn reserve(&mut self, problem: &Problem) {
        if !self.prepared.sized {
            self.guess.reserve(problem);
            self.ray.reserve(problem.ncols().saturating_sub(self.ray.len()));
            self.verifier.reserve(problem);
            self.prepared.presolve.reserve(problem);
        }
    }

    /// Scales what presolve left, and readies the backend and the workspace for it.
    pub(super) fn load(
        &mut self,
        problem: &Problem,
        resources: &Resources,
        scale: bool,
    ) -> Result<(), Error> {
        let Prepared { noise, presolve, scaling, scaled, matrices_loaded, .. } = &mut self.prepared;
        scaling.faint = self.settings.faint();
        if std::mem::take(&mut presolve.new_pattern) {
            scaled.forget_layout();
        }
        let sifted = &presolve.view(&noise.view(problem));
        let linear = &mut self.workspace.newton.linear;
        let new_pattern = scaled.lay_out(problem, presolve, self.expect_updates);
        let reused = *matrices_loaded == Some(scale)
            && !scaled.without_history
            && !new_pattern
            && scaled.has_the_same_entities(presolve)
            && {
                if scale {
                    scaling.recall(scaled);
                }
                scaled.load_vectors(sifted, presolve);
                !scale || scaling.reuse(scaled)
            };
        if !reused {
            scaled.load_matrices(sifted, presolve);
            scaled.load_vectors(sifted, presolve);
            linear.note_new_values();
            *matrices_loaded = None;
        }
        let anew = scale && !reused;
        // A sparse matrix takes long to analyze, so one helper chooses the scaling meanwhile.
        let aside = 4.0 * (scaled.a.nnz() as f64) < scaled.n as f64 * scaled.m as f64;
        if anew {
            scaling.reserve(scaled);
            if !aside {
                scaling.choose(scaled, presolve, &mut linear.products);
            }
        }
        presolve.shed(self.expect_updates);
        self.analyze(resources, new_pattern, anew && aside)?;
        let Prepared { noise, presolve, scaling, scaled, matrices_loaded, .. } = &mut self.prepared;
        if let Some(whole) = noise.with_all_of_a(problem).filter(|_| !reused) {
            scaled.load_matrices(&whole, presolve);
        }
        if anew {
            scaling.apply(scaled);
        }
        *matrices_loaded = Some(scale);
        match self.expect_updates {
            true => scaling.shed(),
            false => *scaling = Scaling::default(),
        }
        self.prepared.sized = true;
        let largest_in_p =
            *self.prepared.largest_in_p.get_or_insert_with(|| norm(problem.p.values()));
        self.prepared.largest_cost = largest_in_p.max(norm(&problem.q));
        Ok(())
    }

    /// Makes the workspace, and has the backend analyze a new pattern. Meanwhile the scaling is chosen,
    /// if that is still to do.
    fn analyze(
        &mut self,
        resources: &Resources,
        new_pattern: bool,
        choose: bool,
    ) -> Result<(), Error> {
        let Scaled { n, m, threads, .. } = self.prepared.scaled;
        let threads = if choose && new_pattern { threads } else { 1 };
        // A smaller workspace does better in the memory that the analysis frees.
        let early = threads > 1 && n + m >= LARGE_ORDER;
        if early {
            self.make_workspace(true)?;
        }
        let Prepared { presolve, scaling, scaled, .. } = &mut self.prepared;
        let ordering = self
            .settings
            .ordering
            .as_ref()
            .filter(|_| new_pattern)
            .map(|given| scaled.places_of(given));
        let (linear, vectors) = self.workspace.split();
        let vectors =
            vectors.chain([&self.best.x[..], &self.best.multiplier, &self.verifier.space]);
        threads::beside(
            threads,
            || {
                if choose {
                    scaling.choose(scaled, presolve, &mut Products::default());
                }
                if early {
                    vectors.for_each(pages::populate);
                }
            },
            || {
                if new_pattern {
                    linear.analyze(scaled, ordering.as_deref(), resources)
                } else {
                    Ok(())
                }
            },
        )?;
        if !early {
            self.make_workspace(new_pattern)?;
        }
        if new_pattern {
            log::debug!("after presolve: {n} columns, {m} rows");
            self.workspace.split().1.take_while(|_| !early).for_each(pages::populate);
        }
        Ok(())
    }

    /// Sizes what the iteration works in, and leaves new memory untouched.
    fn make_workspace(&mut self, new_pattern: bool) -> Result<(), Error> {
        let scaled = &self.prepared.scaled;
        let order = scaled.n + scaled.m;
        if new_pattern {
            let sides = if self.expect_updates { 2 * order } else { scaled.sides() };
            let vectors = 24 + 2 * KRYLOV_DIMENSION + 3 * (scaled.threads - 1);
            limits::check(8.0 * (vectors as f64 * order as f64 + 9.0 * sides as f64))?;
        }
        self.workspace.load(scaled, self.expect_updates);
        self.best.fit(scaled);
        self.screen.reserve(order);
        Ok(())
    }

    fn check_convexity(
        &mut self,
        problem: &Problem,
        resources: &Resources,
    ) -> Result<Option<NonConvexity>, Error> {
        let prepared = &mut self.prepared;
        if let Some(found) = &prepared.checked {
            return Ok(found.clone());
        }
        let shared = self.checker.is_none();
        let backend = self.checker.as_mut().unwrap_or(&mut self.workspace.newton.linear.backend);
        backend.restart(resources);
        let found = prepared.convexity.check(
            problem,
            &mut **backend,
            resources,
            self.expect_updates && !shared,
        );
        prepared.scaled.well_conditioned = prepared.convexity.well_conditioned;
        if shared && std::mem::take(&mut prepared.convexity.analyzed) {
            prepared.forget_layout();
        }
        if !self.expect_updates {
            (self.checker, prepared.convexity) = Default::default();
        }
        Ok(prepared.checked.insert(found?).clone())
    }
}

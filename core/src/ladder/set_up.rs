//! The stages between a problem and its iteration: the convexity check, presolve, and loading the scaled
//! problem. Each is skipped while an update has left its result standing.

use logqp_kernels::sys::{limits, pages, threads};

use super::scene::Unfinished;
use super::tools::Parts;
use crate::backend::LinearBackend;
use crate::budget::{Budget, Outcome};
use crate::error::check_size;
use crate::linalg::products::Products;
use crate::methods::polish::Polish;
use crate::methods::workspace::Workspace;
use crate::model::guess::Usage;
use crate::model::update::Changed;
use crate::newton::linear::KRYLOV_DIMENSION;
use crate::prepare::convexify::{self, Convexified};
use crate::prepare::convexity::{Convexity, has_negative_diagonal};
use crate::prepare::prepared::{Preparation, Prepared};
use crate::prepare::scaled::Scaled;
use crate::verdict::certificate::{farkas, room_in_rows};
use crate::verdict::delivery::clear;
use crate::verdict::monitor::Records;
use crate::verdict::verify::Verifier;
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

/// The scaled problem, and all that the iterations work in.
pub(crate) struct Pipeline {
    usage: Usage,
    /// Whether presolve may cost an update its analysis. A backend that the user named keeps it.
    may_shrink: bool,
    checker: Option<Box<dyn LinearBackend>>,
    pub convexity: Convexity,
    pub prepared: Prepared,
    pub workspace: Workspace,
    pub polish: Polish,
    pub records: Records,
    /// The iteration that a limit stopped, while the problem and the workspace stand as it left them.
    pub(super) unfinished: Option<Unfinished>,
    /// How the loaded problem was prepared, unless the data have changed since.
    ready: Option<Preparation>,
    /// Whether the workspace has been sized for the present patterns.
    sized: bool,
}

impl Pipeline {
    pub(super) fn new(parts: Parts, usage: Usage, may_shrink: bool) -> Self {
        let mut workspace = Workspace::new(parts.backend);
        workspace.newton.linear.make_precise = parts.make_precise;
        Self {
            usage,
            may_shrink,
            unfinished: None,
            checker: parts.checker,
            convexity: Convexity::default(),
            prepared: Prepared::new(usage, may_shrink),
            workspace,
            polish: Polish::default(),
            records: Records::default(),
            ready: None,
            sized: false,
        }
    }

    pub(super) fn note(&mut self, changed: Changed) {
        self.convexity.note(changed);
        self.prepared.note(changed);
        (self.ready, self.unfinished) = (None, None);
        if changed.pattern {
            self.forget_layout();
        }
    }

    pub(super) fn forget_layout(&mut self) {
        self.prepared = Prepared::new(self.usage, self.may_shrink);
        (self.ready, self.unfinished, self.sized) = (None, None, false);
    }

    /// The name of the backend behind a result.
    pub(crate) fn backend_name(&self, status: Status) -> &'static str {
        let checker = self.checker.as_ref().filter(|_| status == Status::NonConvex);
        checker.unwrap_or(&self.workspace.newton.linear.backend).name()
    }

    /// Makes ready to iterate on `problem`. That is `GaveUp`, and any other outcome ends the solve.
    pub(crate) fn set_up(
        &mut self,
        (problem, settings): (&Problem, &Settings),
        preparation: Preparation,
        budget: &Budget<'_>,
        (solution, verifier): (&mut Solution, &mut Verifier),
    ) -> Result<Outcome, Error> {
        let resources = Resources { is_linear: problem.p.nnz() == 0, ..budget.resources };
        self.workspace.newton.linear.restart(&resources);
        let result =
            self.run_stages((problem, settings), preparation, &resources, (solution, verifier));
        match result.inspect_err(|_| self.forget_layout()) {
            Err(Error::Backend(BackendError::Stopped)) => {
                Ok(Outcome::Final(budget.expired().unwrap_or(Status::NumericalError)))
            }
            result => result,
        }
    }

    fn run_stages(
        &mut self,
        (problem, settings): (&Problem, &Settings),
        preparation: Preparation,
        resources: &Resources,
        (solution, verifier): (&mut Solution, &mut Verifier),
    ) -> Result<Outcome, Error> {
        settings.check_ordering(problem.ncols() + problem.nrows())?;
        self.unfinished = None;
        if self.sized && self.ready != Some(preparation) && !self.prepared.keeps_places() {
            self.forget_layout();
        }
        if !self.sized {
            self.size_for(problem, resources, verifier)?;
        }
        clear(problem, solution, verifier);
        if self.ready == Some(preparation) {
            return Ok(Outcome::GaveUp);
        }
        self.ready = None;
        let is_convex = match settings.check_convexity {
            true => self.check_convexity(problem, resources)?,
            false => !(preparation.convexifies && has_negative_diagonal(problem)),
        };
        if !is_convex {
            return Ok(Outcome::Indefinite);
        }
        if let Err(conflict) = self.prepared.reduce(problem, settings, preparation, resources) {
            let (Solution { y, z, .. }, Prepared { noise, presolve, .. }) =
                (&mut *solution, &mut self.prepared);
            presolve.certify(&noise.view(problem), conflict, y, z);
            let proof = farkas(problem, y, z, verifier);
            if proof.is_some_and(|proof| proof.outweighs(room_in_rows(problem, settings, y, z))) {
                solution.method = Phase::Presolve;
                return Ok(Outcome::Final(Status::PrimalInfeasible));
            }
            // The conflict may be within the tolerance, so the iteration decides.
            presolve.run_minimal(&noise.view(problem));
        }
        if size_of_data(problem) >= LEAST_SHARED_SIZE && resources.must_stop() {
            return Err(BackendError::Stopped.into());
        }
        self.load(problem, settings, preparation.scales, resources)?;
        if settings.method != Method::Accelerated
            && let Some(v0) = &settings.paper.v0
        {
            check_size("the length of v0", self.workspace.newton.len(), v0.len())?;
        }
        self.ready = Some(preparation);
        Ok(Outcome::GaveUp)
    }

    /// Chooses the threads and checks the memory. For re-solves it also makes room for whatever a later one
    /// may need, so that it allocates nothing.
    fn size_for(
        &mut self,
        problem: &Problem,
        resources: &Resources,
        verifier: &mut Verifier,
    ) -> Result<(), Error> {
        let (entities, size) =
            ((problem.ncols() + problem.nrows()) as f64, size_of_data(problem) as f64);
        // The solution, presolve with its transposes, and the scaled copy.
        let bytes = 216.0 * entities + 24.0 * size;
        let wanted = threads::count_for(resources.threads, size / LEAST_SHARED_SIZE as f64);
        let threads = threads::affordable(wanted, WHOLE_SOLVE * bytes, 24.0 * entities);
        (self.prepared.scaled.threads, self.prepared.presolve.threads) = (threads, threads);
        (verifier.products.threads, self.workspace.newton.linear.products.threads) =
            (threads, threads);
        limits::check(bytes)?;
        if self.usage.expects_updates() {
            verifier.reserve(problem);
            self.prepared.presolve.reserve(problem);
        }
        Ok(())
    }

    fn check_convexity(&mut self, problem: &Problem, resources: &Resources) -> Result<bool, Error> {
        let keeps_analysis = self.usage.expects_updates() && self.checker.is_some();
        if self.checker.is_none() && !self.convexity.is_known() {
            self.prepared.scaled.forget_layout();
        }
        let backend = self.checker.as_mut().unwrap_or(&mut self.workspace.newton.linear.backend);
        let found = self.convexity.check(problem, &mut **backend, resources, keeps_analysis)?;
        if found && !self.usage.expects_updates() {
            self.checker = None;
        }
        Ok(found)
    }

    /// For a P that failed the check: the convex problem with the same answers, or else by how much P fails.
    pub(super) fn convexify(
        &mut self,
        (problem, settings): (&Problem, &Settings),
        resources: &Resources,
    ) -> Result<Result<Convexified, NonConvexity>, Error> {
        self.forget_layout();
        self.convexity.forget_analysis();
        let backend =
            &mut **self.checker.as_mut().unwrap_or(&mut self.workspace.newton.linear.backend);
        match if settings.method == Method::Accelerated {
            convexify::find(problem, settings.check_convexity, backend, resources)?
        } else {
            None
        } {
            Some(found) => Ok(Ok(found)),
            None if resources.must_stop() && !problem.l.is_empty() => {
                Err(BackendError::Stopped.into())
            }
            None => self.convexity.measure(problem, backend, resources).map(Err),
        }
    }

    /// Scales what presolve left, and readies the backend and the workspace for it.
    fn load(
        &mut self,
        problem: &Problem,
        settings: &Settings,
        scales: bool,
        resources: &Resources,
    ) -> Result<(), Error> {
        let loaded = self.prepared.lay_out(problem, settings, scales);
        let keeps_places = self.prepared.keeps_places();
        let (Prepared { scaled, scaling, presolve, .. }, linear) =
            (&mut self.prepared, &mut self.workspace.newton.linear);
        if loaded.new_values {
            linear.note_new_values();
        }
        // A sparse matrix takes long to analyze, so one helper chooses the scaling meanwhile.
        let (chooses, is_sparse) = (
            scales && loaded.new_values,
            4.0 * (scaled.a.nnz() as f64) < scaled.n as f64 * scaled.m as f64,
        );
        if chooses {
            scaling.reserve(scaled);
            if !is_sparse {
                scaling.choose(scaled, presolve, &mut linear.products);
            }
        }
        presolve.shed(keeps_places);
        self.analyze(settings, resources, loaded.new_pattern, chooses && is_sparse)?;
        self.prepared.finish(problem, loaded, scales);
        (self.sized, self.prepared.scaled.well_conditioned) =
            (true, self.convexity.well_conditioned);
        Ok(())
    }

    /// Makes the workspace, and has the backend analyze a new pattern. Meanwhile the scaling is chosen,
    /// if that is still to do.
    fn analyze(
        &mut self,
        settings: &Settings,
        resources: &Resources,
        new_pattern: bool,
        chooses: bool,
    ) -> Result<(), Error> {
        let Scaled { n, m, threads, .. } = self.prepared.scaled;
        let threads = if chooses && new_pattern { threads } else { 1 };
        // A smaller workspace does better in the memory that the analysis frees.
        let early = threads > 1 && n + m >= LARGE_ORDER;
        if early {
            self.make_workspace(true)?;
        }
        let Prepared { presolve, scaling, scaled, .. } = &mut self.prepared;
        let ordering =
            settings.ordering.as_ref().filter(|_| new_pattern).map(|given| scaled.places_of(given));
        let (linear, vectors) = self.workspace.split();
        let vectors = vectors.chain(self.records.vectors());
        threads::beside(
            threads,
            || {
                if chooses {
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
        let (scaled, expects_updates) = (&self.prepared.scaled, self.prepared.keeps_places());
        let order = scaled.n + scaled.m;
        if new_pattern {
            let sides = if expects_updates { 2 * order } else { scaled.sides() };
            let vectors = 30 + 2 * KRYLOV_DIMENSION + 3 * (scaled.threads - 1);
            limits::check(8.0 * (vectors as f64 * order as f64 + 9.0 * sides as f64))?;
        }
        self.workspace.load(scaled, expects_updates);
        self.records.fit(scaled);
        if expects_updates {
            self.polish.reserve(order);
        }
        Ok(())
    }
}

fn size_of_data(problem: &Problem) -> usize {
    problem.ncols() + problem.nrows() + problem.a.nnz() + problem.p.nnz()
}

//! The memory and the linear algebra that the rungs work with, which a solver keeps between solves.

use super::set_up::Pipeline;
use crate::backend::LinearBackend;
use crate::budget::Backoff;
use crate::methods::active_set::DenseLdlt;
use crate::methods::active_set::solver::ActiveSetSolver;
use crate::methods::basis::KeptBasis;
use crate::model::guess::{Guess, Usage};
use crate::model::update::Changed;
use crate::newton::linear::MakePrecise;
use crate::verdict::verify::Verifier;
use crate::{Backend, BackendError, Rung, Settings};

/// The linear algebra of a solver.
pub struct Parts {
    /// Factors the Newton matrix.
    pub backend: Box<dyn LinearBackend>,
    /// Factors P for the convexity check; without one, `backend` does that too and analyzes again.
    pub checker: Option<Box<dyn LinearBackend>>,
    /// Takes over from `backend` where doubles are not enough.
    pub make_precise: Option<MakePrecise>,
}

/// The linear algebra that this build has.
#[derive(Clone, Copy)]
pub struct Kit {
    /// Makes what the settings name.
    pub parts: fn(&Settings) -> Result<Parts, BackendError>,
    /// A factorization for the active-set method that is quicker on large matrices than its own.
    pub dense_ldlt: Option<DenseLdlt>,
}

pub(crate) struct Tools {
    pub kit: Kit,
    pub usage: Usage,
    /// Whether the backend is the user's own, which is then the only one to solve with.
    pub has_own_backend: bool,
    pub active_set: ActiveSetSolver,
    pub verifier: Verifier,
    pub basis: KeptBasis,
    pub warm_polish: Backoff,
    /// Where the iteration stood when a limit stopped it; empty if none did.
    pub last_point: Guess,
    /// The origin of that iteration, if it had moved.
    pub last_origin: Option<Vec<f64>>,
    /// Made when it is first needed. The active-set method solves a tiny problem in the time that it takes.
    pub pipeline: Option<Box<Pipeline>>,
}

impl Tools {
    pub(crate) fn new(kit: Kit, usage: Usage) -> Self {
        let (active_set, verifier) =
            (ActiveSetSolver::new(kit.dense_ldlt, usage), Verifier::default());
        let (basis, warm_polish, last_point) = Default::default();
        Self {
            kit,
            usage,
            has_own_backend: false,
            active_set,
            verifier,
            basis,
            warm_polish,
            last_point,
            last_origin: None,
            pipeline: None,
        }
    }

    /// The record of a rung whose failure is time lost, in a solver whose solves may depend on earlier ones.
    pub(super) fn backoff(&mut self, rung: Rung) -> Option<&mut Backoff> {
        match (self.usage, rung) {
            (Usage::Repeated, Rung::Simplex) => Some(&mut self.basis.backoff),
            (Usage::Repeated, Rung::WarmPolish) => Some(&mut self.warm_polish),
            _ => None,
        }
    }

    /// Replaces the linear algebra.
    pub(crate) fn install(&mut self, parts: Parts, is_automatic: bool) {
        self.pipeline = Some(Box::new(Pipeline::new(parts, self.usage, is_automatic)));
    }

    /// The pipeline, with the verifier.
    pub(crate) fn pipeline(
        &mut self,
        settings: &Settings,
    ) -> Result<(&mut Pipeline, &mut Verifier), BackendError> {
        let pipeline = match self.pipeline.take() {
            Some(pipeline) => pipeline,
            None => Box::new(Pipeline::new(
                (self.kit.parts)(settings)?,
                self.usage,
                settings.backend == Backend::Auto,
            )),
        };
        Ok((self.pipeline.insert(pipeline), &mut self.verifier))
    }

    /// Forgets what was derived from data that have changed.
    pub(crate) fn note(&mut self, changed: Changed) {
        self.active_set.note(changed);
        self.pipeline.iter_mut().for_each(|pipeline| pipeline.note(changed));
    }

    /// Forgets all but the convexity check, so that a problem of another shape can take its turn.
    pub(crate) fn forget_layout(&mut self) {
        self.pipeline.iter_mut().for_each(|pipeline| pipeline.forget_layout());
    }

    /// Forgets the problem altogether.
    pub(crate) fn forget_problem(&mut self) {
        self.active_set = ActiveSetSolver::new(self.kit.dense_ldlt, self.usage);
        self.note(Changed::ALL);
    }
}

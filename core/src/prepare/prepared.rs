//! The way from a problem to its scaled form, and what of it an update leaves standing.

use super::noise::Noise;
use super::presolve::{Conflict, Presolve};
use super::scaled::Scaled;
use super::scaling::Scaling;
use crate::linalg::vector::norm;
use crate::model::guess::Usage;
use crate::model::update::Changed;
use crate::{Method, Problem, Resources, Settings};

/// What is done to a problem before the iteration.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Preparation {
    /// Whether a P that is plainly indefinite goes to be made convex, even if convexity is not checked.
    pub convexifies: bool,
    pub drops_noise: bool,
    pub presolves: bool,
    /// Whether presolve may change the entries of a linear program. A guess could not follow that.
    pub rewrites: bool,
    pub scales: bool,
}

impl Preparation {
    pub(crate) const NONE: Self = Self {
        convexifies: false,
        drops_noise: false,
        presolves: false,
        rewrites: false,
        scales: false,
    };

    /// All that the settings allow. The paper's methods get none.
    pub(crate) fn of(settings: &Settings, rewrites: bool) -> Self {
        let rewrites = rewrites && settings.ordering.is_none();
        match settings.method {
            Method::Accelerated => Self {
                convexifies: true,
                drops_noise: true,
                presolves: settings.presolve,
                rewrites,
                scales: settings.scaling,
            },
            _ => Self::NONE,
        }
    }
}

/// What `lay_out` had to make anew.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Loaded {
    pub new_pattern: bool,
    pub new_values: bool,
}

#[derive(Default)]
pub(crate) struct Prepared {
    /// Whether the Newton matrix keeps a place for what presolve removes, so that an update keeps its analysis.
    /// `None` leaves that to the next presolve.
    keeps_places: Option<bool>,
    pub noise: Noise,
    pub presolve: Presolve,
    pub scaling: Scaling,
    pub scaled: Scaled,
    /// If the loaded matrices are those of the present P and A, whether they are scaled.
    matrices_loaded: Option<bool>,
    largest_in_p: Option<f64>,
    /// The largest magnitude in q and P.
    pub largest_cost: f64,
}

impl Prepared {
    /// If it `may_shrink`, a solver that expects updates gives up its places where presolve gains much.
    pub(crate) fn new(usage: Usage, may_shrink: bool) -> Self {
        let keeps_places =
            (usage != Usage::Repeated || !may_shrink).then_some(usage.expects_updates());
        let mut prepared = Self { keeps_places, ..Self::default() };
        prepared.scaled.without_history = usage == Usage::Independent;
        prepared
    }

    pub(crate) fn keeps_places(&self) -> bool {
        self.keeps_places.unwrap_or(true)
    }

    pub(crate) fn note(&mut self, changed: Changed) {
        self.largest_in_p.take_if(|_| changed.quadratic);
        self.matrices_loaded.take_if(|_| changed.quadratic || changed.constraints);
        self.noise.note(changed);
        self.presolve.note(changed);
    }

    /// Finds the noise, and presolves.
    pub(crate) fn reduce(
        &mut self,
        problem: &Problem,
        settings: &Settings,
        preparation: Preparation,
        resources: &Resources,
    ) -> Result<(), Conflict> {
        let changed = self
            .noise
            .sift(problem, if preparation.drops_noise { settings.noise_share() } else { 0.0 });
        self.matrices_loaded.take_if(|_| changed.quadratic || changed.constraints);
        self.presolve.note(changed);
        let (presolve, sifted) = (&mut self.presolve, &self.noise.view(problem));
        if !preparation.presolves {
            presolve.run_minimal(sifted);
            if preparation.drops_noise {
                presolve.drop_noisy_costs(sifted);
            }
            return Ok(());
        }
        presolve.run(sifted, settings.negligible_violation(), resources)?;
        // Updates need the user's rows and columns, as does noise that may count.
        if self.keeps_places != Some(true) {
            if preparation.rewrites
                && problem.p.nnz() == 0
                && self.noise.with_all_of_a(problem).is_none()
            {
                presolve.rewrite(sifted, settings.negligible_violation(), resources)?;
            }
            presolve.fold_absolute_values(sifted);
            self.keeps_places.get_or_insert(!presolve.has_gained_much(sifted));
        }
        Ok(())
    }

    /// Copies what presolve left into `scaled`. If the matrices there still stand, it scales the new vectors
    /// to match. Otherwise the scaling is yet to be chosen.
    pub(crate) fn lay_out(
        &mut self,
        problem: &Problem,
        settings: &Settings,
        scales: bool,
    ) -> Loaded {
        let keeps_places = *self.keeps_places.get_or_insert(true);
        let Self { noise, presolve, scaling, scaled, matrices_loaded, .. } = self;
        scaling.near_zero = settings.near_zero();
        if std::mem::take(&mut presolve.new_pattern) {
            scaled.forget_layout();
        }
        let sifted = &presolve.view(&noise.view(problem));
        let new_pattern = scaled.lay_out(problem, presolve, keeps_places);
        let reused = *matrices_loaded == Some(scales)
            && !scaled.without_history
            && !new_pattern
            && scaled.has_the_same_entities(presolve)
            && {
                if scales {
                    scaling.recall(scaled);
                }
                scaled.load_vectors(sifted, presolve);
                !scales || scaling.reuse(scaled)
            };
        if !reused {
            scaled.load_matrices(sifted, presolve);
            scaled.load_vectors(sifted, presolve);
            *matrices_loaded = None;
        }
        Loaded { new_pattern, new_values: !reused }
    }

    /// Applies the scaling that was chosen since `lay_out`.
    pub(crate) fn finish(&mut self, problem: &Problem, loaded: Loaded, scales: bool) {
        let Self { noise, presolve, scaling, scaled, .. } = self;
        if let Some(whole) = noise.with_all_of_a(problem).filter(|_| loaded.new_values) {
            scaled.load_matrices(&whole, presolve);
        }
        if scales && loaded.new_values {
            scaling.apply(scaled);
        }
        match self.keeps_places == Some(true) {
            true => scaling.shed(),
            false => *scaling = Scaling::default(),
        }
        self.matrices_loaded = Some(scales);
        let largest_in_p = *self.largest_in_p.get_or_insert_with(|| norm(problem.p.values()));
        self.largest_cost = largest_in_p.max(norm(&problem.q));
    }
}

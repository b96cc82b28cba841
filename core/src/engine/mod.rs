//! What a solver does with the user's calls. It validates them, and puts slacks in place of soft constraints.
//! The driver below it keeps the state between solves.

mod driver;

use crate::budget::Callback;
use crate::error::{check_finite, check_size};
use crate::ladder::tools::{Kit, Parts};
use crate::methods::active_set::cost::{allows_active_set, suits_active_set};
use crate::model::elastic::Elastic;
use crate::model::guess::{Guess, Usage};
use crate::model::resize::{Numbering, Resize};
use crate::model::update::Changed;
use crate::sensitivity::{checked_point, rates::Rates};
use crate::{
    BasisStatus, Direction, Error, Gradients, Problem, Settings, Solution, Tangent, Update,
};
use driver::Driver;

/// Everything that solving a problem needs but the problem itself, which each call is lent.
/// It must be the same problem at each call, changed only by [`update`](Self::update) and
/// [`resize`](Self::resize).
pub struct Engine {
    driver: Driver,
    soft: Option<Box<Soft>>,
}

/// The problem that the driver solves in place of one with soft constraints, and the result in the user's terms.
#[derive(Clone)]
struct Soft {
    elastic: Elastic,
    solution: Solution,
}

impl Soft {
    fn of(problem: &Problem) -> Option<Box<Self>> {
        problem.is_soft().then(|| {
            Box::new(Self { elastic: Elastic::of(problem), solution: Solution::default() })
        })
    }
}

/// The problem that the driver solves.
fn driven<'a>(soft: &'a Option<Box<Soft>>, problem: &'a Problem) -> &'a Problem {
    soft.as_ref().map_or(problem, |soft| &soft.elastic.problem)
}

fn refusal(name: &str, reason: &str) -> Error {
    Error::Setting { name: name.into(), reason: reason.into() }
}

impl Clone for Engine {
    fn clone(&self) -> Self {
        Self { driver: self.driver.duplicate(), soft: self.soft.clone() }
    }
}

impl Engine {
    /// An engine for `problem`, with the backend that the settings name.
    pub fn new(
        problem: &Problem,
        settings: Settings,
        kit: Kit,
        usage: Usage,
    ) -> Result<Self, Error> {
        Ok(Self { driver: Driver::new(problem, settings, kit, usage)?, soft: Soft::of(problem) })
    }

    /// Replaces that backend by the user's own.
    pub fn use_own_backend(&mut self, parts: Parts) {
        self.driver.use_own_backend(parts);
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        self.driver.settings()
    }

    /// Replaces the settings, or refuses and changes nothing.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        self.driver.set_settings(settings)
    }

    /// The last solve's result.
    pub fn solution(&self) -> &Solution {
        self.soft.as_ref().map_or(self.driver.solution(), |soft| &soft.solution)
    }

    /// The last solve's result, without a copy.
    pub fn take_solution(&mut self) -> Solution {
        match &mut self.soft {
            Some(soft) => std::mem::take(&mut soft.solution),
            None => self.driver.take_solution(),
        }
    }

    /// Changes `problem`, or refuses and changes nothing.
    pub fn update(&mut self, problem: &mut Problem, update: &Update<'_>) -> Result<(), Error> {
        let mut changed = update.apply(problem, self.settings().crossing())?;
        match &mut self.soft {
            Some(soft) if !update.has_prices() || soft.elastic.fits(problem) => {
                let entries = soft.elastic.problem.p.nnz();
                if changed.quadratic || changed.constraints || update.has_prices() {
                    soft.elastic.copy_matrices(problem);
                }
                soft.elastic.copy_vectors(problem);
                changed = Changed {
                    quadratic: changed.quadratic || update.has_prices(),
                    pattern: changed.pattern || entries != soft.elastic.problem.p.nnz(),
                    column_bounds: true,
                    ..changed
                };
            }
            None if !(update.has_prices() && problem.is_soft()) => {}
            _ => self.go_over_to(problem, |_| ()),
        }
        if changed.constraints {
            self.driver.basis().forget_factors(problem);
        }
        self.driver.note(changed);
        Ok(())
    }

    /// Changes the size of `problem`, or refuses and changes nothing. Only the warm start is kept.
    pub fn resize(&mut self, problem: &mut Problem, resize: Resize<'_>) -> Result<(), Error> {
        let (resized, [rows, columns]) = resize.applied_to(problem, self.settings())?;
        self.settings().check_ordering(resized.ncols() + resized.nrows())?;
        self.driver.basis().resize(problem, [&rows, &columns]);
        self.go_over_to(&resized, |guess| {
            let carry = |numbering: &Numbering, vector: &[f64]| numbering.carry(vector, 0.0);
            *guess = Guess {
                x: carry(&columns, &guess.x),
                y: carry(&rows, &guess.y),
                z: carry(&columns, &guess.z),
            };
            guess.press_on_cuts(&resized, problem.nrows());
        });
        *problem = resized;
        Ok(())
    }

    /// Gives the driver a problem of another shape. `adapt` carries the warm start there, in the user's terms.
    fn go_over_to(&mut self, problem: &Problem, adapt: impl FnOnce(&mut Guess)) {
        let mut start = self.driver.start().cloned();
        if let Some(guess) = &mut start {
            if let Some(old) = &self.soft {
                old.elastic.fold(&mut guess.y, &mut guess.z);
                guess.x.truncate(guess.z.len());
            }
            adapt(guess);
        }
        self.soft = Soft::of(problem);
        let start = start.map(|Guess { x, y, z }| self.expanded([x, y, z]));
        self.driver.replace_problem(driven(&self.soft, problem), start);
        self.shrink_solution(problem);
    }

    fn expanded(&self, [x, y, z]: [Vec<f64>; 3]) -> [Vec<f64>; 3] {
        match &self.soft {
            Some(soft) => soft.elastic.expand([&x, &y, &z]),
            None => [x, y, z],
        }
    }

    fn shrink_solution(&mut self, problem: &Problem) {
        if let Some(Soft { elastic, solution }) = self.soft.as_deref_mut() {
            solution.copy_from(self.driver.solution());
            elastic.shrink(problem, solution);
        }
    }

    /// Starts the next solve from a point in the user's terms.
    pub fn warm_start(
        &mut self,
        problem: &Problem,
        x: &[f64],
        y: &[f64],
        z: &[f64],
    ) -> Result<(), Error> {
        check_size("the length of x", problem.ncols(), x.len())?;
        check_size("the length of y", problem.nrows(), y.len())?;
        check_size("the length of z", problem.ncols(), z.len())?;
        check_finite("x", x)?;
        check_finite("y", y)?;
        check_finite("z", z)?;
        match self.soft.as_ref().map(|soft| soft.elastic.expand([x, y, z])) {
            Some([x, y, z]) => self.driver.warm_start([&x, &y, &z]),
            None => self.driver.warm_start([x, y, z]),
        }
        Ok(())
    }

    /// Starts the next solve from a basis.
    pub fn set_basis(
        &mut self,
        problem: &Problem,
        columns: &[BasisStatus],
        rows: &[BasisStatus],
    ) -> Result<(), Error> {
        check_size("the length of column_basis", problem.ncols(), columns.len())?;
        check_size("the length of row_basis", problem.nrows(), rows.len())?;
        let places = [columns, rows].concat();
        let basics = places.iter().filter(|&&place| place == BasisStatus::Basic).count();
        check_size("the number of basic columns and rows", problem.nrows(), basics)?;
        if !self.settings().wants_basis() {
            return Err(refusal("vertex", "it must be on for a solve to start from a basis"));
        }
        self.driver.basis().request(places);
        Ok(())
    }

    /// Whether the active-set method goes first, which needs no set-up.
    pub fn may_skip_set_up(&self, problem: &Problem) -> bool {
        !problem.is_soft() && allows_active_set(self.driver.settings()) && suits_active_set(problem)
    }

    /// Does all that comes before the iteration, and makes room for updates.
    pub fn set_up(&mut self, problem: &mut Problem) -> Result<(), Error> {
        self.check_soft()?;
        problem.reserve_values();
        self.driver.set_up(driven(&self.soft, problem))?;
        self.shrink_solution(problem);
        Ok(())
    }

    fn check_soft(&self) -> Result<(), Error> {
        let Settings { vertex, ranging, ordering, .. } = self.settings();
        let asked = [("vertex", *vertex), ("ranging", *ranging), ("ordering", ordering.is_some())];
        match asked.into_iter().find(|setting| setting.1 && self.soft.is_some()) {
            Some((name, _)) => Err(refusal(name, "it cannot be combined with soft constraints")),
            None => Ok(()),
        }
    }

    /// Solves the problem as it stands.
    pub fn solve(
        &mut self,
        problem: &Problem,
        callback: Option<Callback<'_>>,
    ) -> Result<&Solution, Error> {
        self.check_soft()?;
        self.driver.solve(driven(&self.soft, problem), callback)?;
        self.shrink_solution(problem);
        Ok(self.solution())
    }

    /// Takes `point` for the optimum, so that it can be differentiated without a solve.
    pub fn adopt(&mut self, problem: &Problem, point: [&[f64]; 3]) -> Result<(), Error> {
        let point = self.expanded(checked_point(problem, point)?);
        self.driver.adopt(point);
        Ok(())
    }

    /// The gradients with respect to the data, from those with respect to (x, y, z).
    pub fn vjp(
        &mut self,
        problem: &Problem,
        seeds: [&[f64]; 3],
        smoothing: f64,
    ) -> Result<Gradients, Error> {
        let [x, y, z] = checked_point(problem, seeds)?;
        let Some(Soft { elastic, .. }) = self.soft.as_deref() else {
            return self.driver.differentiate(problem, smoothing, |at, linearization| {
                at.vjp(linearization, [x, y, z])
            });
        };
        let seeds = [elastic.padded(&x), elastic.on_rows(&y, &z), elastic.on_bounds(&z)];
        let mut found =
            self.driver.differentiate(&elastic.problem, smoothing, |at, linearization| {
                at.vjp(linearization, seeds)
            })?;
        elastic.shrink_gradients(&mut found);
        Ok(found)
    }

    /// The change of (x, y, z) along `change` of the data.
    pub fn jvp(
        &mut self,
        problem: &Problem,
        change: &Update<'_>,
        smoothing: f64,
    ) -> Result<Tangent, Error> {
        let mut rates = Rates::new(problem, change)?;
        self.soft.iter().for_each(|soft| rates.expand(&soft.elastic));
        let driven = driven(&self.soft, problem);
        let mut found = self
            .driver
            .differentiate(driven, smoothing, |at, linearization| at.jvp(linearization, &rates))?;
        self.soft.iter().for_each(|soft| soft.elastic.fold(&mut found.y, &mut found.z));
        found.x.truncate(problem.ncols());
        Ok(found)
    }

    /// The paper's d(v, μ) and x(v, μ). The method must be one of the paper's.
    pub fn newton_direction(
        &mut self,
        problem: &Problem,
        v: &[f64],
        mu: f64,
    ) -> Result<Direction, Error> {
        let mut found = self.driver.newton_direction(driven(&self.soft, problem), v, mu)?;
        found.x.truncate(problem.ncols());
        Ok(found)
    }
}

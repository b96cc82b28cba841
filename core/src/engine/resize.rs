//! Rows and columns that join or leave between solves.

use super::{Engine, Parts, Prepared};
use crate::drivers::Guess;
use crate::linalg::vector::norm;
use crate::model::resize::Resize;
use crate::verdict::delivery::clear;
use crate::{Error, Problem};

impl Engine {
    /// Changes the size of `problem`, or refuses and changes nothing. Only the warm start is kept.
    /// `parts` gives the linear algebra for the new problem, unless the present one is to stay.
    pub fn resize(
        &mut self,
        problem: &mut Problem,
        resize: Resize<'_>,
        parts: impl FnOnce(&Problem) -> Result<Option<Parts>, Error>,
    ) -> Result<(), Error> {
        let (resized, [rows, columns]) = resize.applied_to(problem)?;
        self.settings.check_ordering(resized.ncols() + resized.nrows())?;
        let parts = parts(&resized)?;
        self.keep_guess();
        if self.guess.exists {
            columns.carry(&mut self.guess.x);
            rows.carry(&mut self.guess.y);
            columns.carry(&mut self.guess.z);
            press_on_cuts(&resized, problem.nrows(), &mut self.guess);
        }
        self.active_set = self.active_set.take().map(|_| Box::default());
        parts.into_iter().for_each(|parts| self.install(parts));
        (*problem, self.prepared) = (resized, Prepared::default());
        (self.solved, self.linearization, self.solution) = Default::default();
        clear(problem, &mut self.solution, &mut self.verifier);
        Ok(())
    }
}

/// Gives each row from `first` on that cuts the guess off a multiplier as large as the costs call for.
/// With none, the start would take too small a μ for the way that it has to go.
fn press_on_cuts(problem: &Problem, first: usize, guess: &mut Guess) {
    let mut rows = vec![(0.0, 0.0); problem.nrows().saturating_sub(first)];
    for (i, j, value) in problem.a.entries().filter(|entry| entry.0 >= first) {
        let (activity, size) = &mut rows[i - first];
        (*activity, *size) = (*activity + value * guess.x[j], value.abs().max(*size));
    }
    let cost = norm(&problem.q).max(norm(&guess.z));
    for (i, (activity, size)) in (first..).zip(rows) {
        let (excess, pressure) =
            (activity - activity.clamp(problem.l[i], problem.u[i]), cost / size);
        if excess != 0.0 && pressure.is_finite() {
            guess.y[i] = pressure.copysign(excess);
        }
    }
}

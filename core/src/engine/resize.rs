//! Rows and columns that join or leave between solves.

use super::{CachedActiveSet, Engine, Parts, Prepared};
use crate::model::resize::Resize;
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
        }
        self.active_set = self.active_set.take().map(|_| CachedActiveSet::default());
        parts.into_iter().for_each(|parts| self.install(parts));
        (*problem, self.prepared) = (resized, Prepared::default());
        (self.solved, self.linearization, self.solution) = Default::default();
        self.clear_solution(problem);
        Ok(())
    }
}

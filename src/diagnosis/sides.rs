//! A problem's constraints as a list of sides, and the problems made of some of them.

use std::collections::HashMap;

use super::Side;
use crate::{Error, Matrix, Problem};

/// A finite bound of a column, or of a row if `entity` is beyond the columns.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bound {
    pub entity: usize,
    pub side: Side,
}

impl Bound {
    /// The factor that makes it an upper bound.
    pub(super) fn sign(self) -> f64 {
        if self.side == Side::Upper { 1.0 } else { -1.0 }
    }
}

pub(super) struct Constraints<'a> {
    pub problem: &'a Problem,
    by_rows: Matrix,
}

/// Some sides as a problem without a cost, on just the columns that they touch.
pub(super) struct Part {
    pub problem: Problem,
    /// The whole problem's entity for each column, then each row.
    pub entities: Vec<usize>,
}

impl<'a> Constraints<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        Self { problem, by_rows: problem.a().transpose() }
    }

    pub(super) fn value(&self, Bound { entity, side }: Bound) -> f64 {
        let p = self.problem;
        let (lower, upper, at) =
            entity.checked_sub(p.ncols()).map_or((p.lb(), p.ub(), entity), |i| (p.l(), p.u(), i));
        if side == Side::Upper { upper[at] } else { lower[at] }
    }

    pub(super) fn sides(&self, entity: usize) -> impl Iterator<Item = Bound> + '_ {
        [Side::Lower, Side::Upper]
            .map(|side| Bound { entity, side })
            .into_iter()
            .filter(|&bound| self.value(bound).is_finite())
    }

    pub(super) fn all(&self) -> Vec<Bound> {
        (0..self.problem.ncols() + self.problem.nrows())
            .flat_map(|entity| self.sides(entity))
            .collect()
    }

    /// The columns and coefficients of an entity.
    pub(super) fn terms(&self, entity: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let row = entity.checked_sub(self.problem.ncols());
        let terms =
            row.into_iter().flat_map(|i| self.by_rows.column(i)).filter(|term| term.1 != 0.0);
        terms.chain(row.is_none().then_some((entity, 1.0)))
    }

    /// The columns that `bounds` touch, in order, and the place of each among them.
    pub(super) fn columns(&self, bounds: &[Bound]) -> (Vec<usize>, HashMap<usize, usize>) {
        let mut columns: Vec<usize> =
            bounds.iter().flat_map(|bound| self.terms(bound.entity)).map(|term| term.0).collect();
        columns.sort_unstable();
        columns.dedup();
        let places = columns.iter().copied().zip(0..).collect();
        (columns, places)
    }

    pub(super) fn part(&self, bounds: &[Bound]) -> Result<Part, Error> {
        let (mut entities, mut places) = self.columns(bounds);
        let (n, mut entries) = (entities.len(), Vec::new());
        for bound in bounds {
            if !places.contains_key(&bound.entity) {
                entries.extend(
                    self.terms(bound.entity)
                        .map(|(j, value)| (entities.len() - n, places[&j], value)),
                );
                places.insert(bound.entity, entities.len());
                entities.push(bound.entity);
            }
        }
        let (mut lower, mut upper) =
            (vec![f64::NEG_INFINITY; entities.len()], vec![f64::INFINITY; entities.len()]);
        for &bound in bounds {
            (if bound.side == Side::Upper { &mut upper } else { &mut lower })
                [places[&bound.entity]] = self.value(bound);
        }
        let a = Matrix::from_triplets(entities.len() - n, n, entries.iter().copied())?;
        let problem = Problem::builder(vec![0.0; n])
            .rows(a, &lower[n..], &upper[n..])
            .bounds(&lower[..n], &upper[..n])
            .build()?;
        Ok(Part { problem, entities })
    }
}

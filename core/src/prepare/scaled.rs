//! The presolved and scaled problem on which the drivers iterate.
//!
//! Its vectors run over *entities*: the n columns, then the m rows. An entity has an activity
//! (xⱼ or (Ax)ᵢ), two bounds and a multiplier (zⱼ or yᵢ).

use std::ops::Range;

use logqp_kernels::sys::memory::make_room;

use crate::linalg::passes::{NOTHING, fit, pass};
use crate::linalg::vector::assign;
use crate::prepare::noise::Sifted;
use crate::prepare::presolve::Presolve;
use crate::{Matrix, Problem};

const ABSENT: u32 = u32::MAX;

/// Minimize ½xᵀPx + qᵀx + constant subject to lower ≤ (x, Ax) ≤ upper.
///
/// A solver that expects updates keeps a place for rows and columns that presolve removed, so
/// that the Newton matrix keeps its pattern when they return. Such a row reads 0 = 0, and such a
/// column is free with the cost ½x².
#[derive(Debug, Default)]
pub(crate) struct Scaled {
    pub n: usize,
    pub m: usize,
    /// P above its diagonal.
    pub p_upper: Matrix,
    pub p_diagonal: Vec<f64>,
    pub a: Matrix,
    pub q: Vec<f64>,
    pub constant: f64,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The user's activity is `unit` times the scaled one; the multiplier is the scaled one
    /// over `unit · cost`.
    pub unit: Vec<f64>,
    /// The scaled objective is `cost` times the user's.
    pub cost: f64,
    /// Whether P is known to have no direction much flatter than its diagonal.
    pub well_conditioned: bool,
    /// The threads that share passes over the problem.
    pub threads: usize,
    /// The size of a typical bound.
    pub typical_x: f64,
    /// The user's column or row of each entity.
    pub origin: Vec<u32>,
    /// Whether each entity is part of the presolved problem, and not just a kept place.
    pub alive: Vec<bool>,
    /// Whether each layout is the one that a new solver would make, and not a wider one from before.
    pub without_history: bool,
    /// The entity of each of the user's columns, then rows.
    place: Vec<u32>,
}

impl Scaled {
    /// Whether the objective has a quadratic part.
    pub(crate) fn is_curved(&self) -> bool {
        self.p_diagonal.iter().zip(&self.alive).any(|(&p, &alive)| alive && p != 0.0)
    }

    /// Forgets the places, so that the next layout starts afresh.
    pub(crate) fn forget_layout(&mut self) {
        self.place.clear();
    }

    /// Gives a place to all that presolve kept. Returns whether the pattern changed.
    pub(crate) fn lay_out(
        &mut self,
        problem: &Problem,
        presolve: &Presolve,
        expect_updates: bool,
    ) -> bool {
        let n = problem.ncols();
        let kept = || presolve.column_alive.iter().chain(&presolve.row_alive);
        let fresh = self.place.is_empty();
        if !fresh
            && !self.without_history
            && kept().zip(&self.place).all(|(&kept, &place)| !kept || place != ABSENT)
        {
            return false;
        }
        let mut stored = vec![0u32; if expect_updates { problem.nrows() } else { 0 }];
        if expect_updates {
            problem.a.rows.iter().for_each(|&i| stored[i as usize] += 1);
        }
        let may_return = |e: usize| {
            e.checked_sub(n).is_none_or(|i| {
                stored[i] > 1 && (problem.l[i].is_finite() || problem.u[i].is_finite())
            })
        };
        let wanted =
            || kept().enumerate().map(|(e, &kept)| kept || (expect_updates && may_return(e)));
        if !fresh && self.without_history {
            if wanted().eq(self.place.iter().map(|&place| place != ABSENT)) {
                return false;
            }
            self.place.clear();
        }
        self.place.resize(n + problem.nrows(), ABSENT);
        make_room(&mut self.origin, self.place.len());
        self.n = 0;
        for (e, wanted) in wanted().enumerate() {
            if wanted || self.place[e] != ABSENT {
                self.place[e] = self.origin.len() as u32;
                self.origin.push(e.checked_sub(n).unwrap_or(e) as u32);
                self.n += usize::from(e < n);
            }
        }
        self.m = self.origin.len() - self.n;
        true
    }

    /// The places of those of the user's columns and rows that have one.
    pub(crate) fn places_of(&self, entities: &[usize]) -> Vec<u32> {
        entities
            .iter()
            .filter_map(|&e| self.place.get(e).copied())
            .filter(|&place| place != ABSENT)
            .collect()
    }

    fn kept<'a>(&'a self, presolve: &'a Presolve) -> impl Iterator<Item = bool> + 'a {
        let (columns, rows) = self.origin.split_at(self.n);
        let columns = columns.iter().map(|&j| presolve.column_alive[j as usize]);
        columns.chain(rows.iter().map(|&i| presolve.row_alive[i as usize]))
    }

    /// Whether presolve kept what it had kept when the matrices were loaded.
    pub(crate) fn has_the_same_entities(&self, presolve: &Presolve) -> bool {
        self.kept(presolve).eq(self.alive.iter().copied())
    }

    /// Copies the presolved problem's matrices into their places, not yet scaled.
    pub(crate) fn load_matrices(&mut self, problem: &Sifted<'_>, presolve: &Presolve) {
        let (n, m, mut alive) = (self.n, self.m, std::mem::take(&mut self.alive));
        assign(&mut alive, self.kept(presolve));
        self.alive = alive;
        let (column_place, row_place) = self.place.split_at(problem.ncols());
        let columns =
            || self.origin[..n].iter().map(|&j| (j as usize, presolve.column_alive[j as usize]));
        let all_columns = presolve.column_alive.iter().all(|&alive| alive);
        if all_columns {
            self.p_upper.copy_above_diagonal(problem.p, problem.sign());
        } else {
            self.p_upper.restart(n, n, problem.p.nnz());
            for (j, alive) in columns() {
                for (i, value) in
                    problem.p.column(j).filter(|&(i, _)| i != j && column_place[i] != ABSENT)
                {
                    let kept = alive && presolve.column_alive[i];
                    self.p_upper
                        .push(column_place[i], if kept { problem.sign() * value } else { 0.0 });
                }
                self.p_upper.end_column();
            }
        }
        if all_columns && presolve.row_alive.iter().all(|&alive| alive) {
            return self.a.copy_from(problem.a, self.threads);
        }
        self.a.restart(m, n, problem.a.nnz());
        self.a.take_pages();
        for (j, alive) in columns() {
            for (i, value) in problem.a.column(j).filter(|entry| row_place[entry.0] != ABSENT) {
                self.a.push(
                    row_place[i] - n as u32,
                    if alive && presolve.row_alive[i] { value } else { 0.0 },
                );
            }
            self.a.end_column();
        }
    }

    /// The same for its vectors and P's diagonal.
    pub(crate) fn load_vectors(&mut self, problem: &Sifted<'_>, presolve: &Presolve) {
        let Self { n, m, threads, p_diagonal, q, lower, upper, unit, origin, alive, .. } = self;
        let (n, m, threads, origin, alive) = (*n, *m, *threads, &origin[..], &alive[..]);
        [&mut *p_diagonal, q].into_iter().for_each(|vector| fit(vector, n));
        [&mut *lower, upper, unit].into_iter().for_each(|vector| fit(vector, n + m));
        // Each entity's value in `given`, or `absent` for a kept place.
        let gather = |to: &mut [f64], entities: &Range<usize>, given: &[f64], absent: f64| {
            let entities = origin[entities.clone()].iter().zip(&alive[entities.clone()]);
            for (to, (&origin, &alive)) in to.iter_mut().zip(entities) {
                *to = if alive { given[origin as usize] } else { absent };
            }
        };
        pass(
            threads,
            n,
            [p_diagonal, q, lower, upper, unit],
            |range, [p, q, lower, upper, unit]| {
                for (p, e) in p.iter_mut().zip(range.clone()) {
                    let given = || problem.sign() * problem.p.last_on_diagonal(origin[e] as usize);
                    *p = if alive[e] { given() } else { 1.0 };
                }
                gather(q, &range, &presolve.q, 0.0);
                gather(lower, &range, &presolve.lb, f64::NEG_INFINITY);
                gather(upper, &range, &presolve.ub, f64::INFINITY);
                unit.fill(1.0);
                NOTHING
            },
        );
        let of_rows = [&mut lower[n..], &mut upper[n..], &mut unit[n..]];
        pass(threads, m, of_rows, |range, [lower, upper, unit]| {
            let range = n + range.start..n + range.end;
            gather(lower, &range, &presolve.l, 0.0);
            gather(upper, &range, &presolve.u, 0.0);
            unit.fill(1.0);
            NOTHING
        });
        (self.cost, self.typical_x, self.constant) = (1.0, 1.0, presolve.constant);
    }

    /// Each live entity, with its number among the user's `n` columns and then rows.
    pub(crate) fn users_entities(&self, n: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        let live = self.origin.iter().enumerate().filter(|entry| self.alive[entry.0]);
        live.map(move |(e, &origin)| (e, origin as usize + if e < self.n { 0 } else { n }))
    }

    /// How many finite bounds the inequalities have.
    pub(crate) fn sides(&self) -> usize {
        let intervals = self.lower.iter().zip(&self.upper).filter(|(lower, upper)| lower != upper);
        intervals
            .map(|(lower, upper)| usize::from(lower.is_finite()) + usize::from(upper.is_finite()))
            .sum()
    }

    /// Carries a point of the presolved problem here, but for multipliers on absent bounds.
    pub(crate) fn scale_point(
        &self,
        x: &[f64],
        y: &[f64],
        z: &[f64],
        activity: &mut [f64],
        multiplier: &mut [f64],
    ) {
        for e in (0..self.n + self.m).filter(|&e| self.alive[e]) {
            let origin = self.origin[e] as usize;
            let given = if e < self.n { z[origin] } else { y[origin] };
            if (if given > 0.0 { self.upper[e] } else { self.lower[e] }).is_finite() {
                multiplier[e] = given * self.unit[e] * self.cost;
            }
            if e < self.n {
                activity[e] = x[origin] / self.unit[e];
            }
        }
    }

    /// Writes scaled variables in the user's units and numbering, with zero for removed columns.
    pub(crate) fn unscale_primal(&self, scaled: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        for e in (0..self.n).filter(|&e| self.alive[e]) {
            x[self.origin[e] as usize] = scaled[e] * self.unit[e];
        }
    }

    /// The same for the entities' multipliers.
    pub(crate) fn unscale_dual(&self, multiplier: &[f64], y: &mut [f64], z: &mut [f64]) {
        y.fill(0.0);
        z.fill(0.0);
        for e in (0..self.n + self.m).filter(|&e| self.alive[e]) {
            let target = if e < self.n { &mut *z } else { &mut *y };
            target[self.origin[e] as usize] = multiplier[e] / (self.unit[e] * self.cost);
        }
    }
}

//! An equality expresses one of its columns by the others, which take its place everywhere.
//!
//! What is left of the row must then lie where the column's bounds put it. That is a gain in three cases.
//! The row is a doubleton, and becomes a bound. The column's bounds are implied, and the row goes. Or the
//! column is in no other row, and was a slack.

use std::ops::Range;

use super::super::{FAR_BOUND, Kind, Tightened};
use super::linked::{COLUMN, ROW};
use super::{Draft, FREE, add, cone, nearest, times};
use crate::INFINITE_BOUND;

/// A pivot is at least this share of its row's largest entry, since the errors of x grow by the inverse.
const LEAST_PIVOT: f64 = 1e-2;
/// A longer row is neither added to others nor searched for implied bounds, which would take quadratic time.
const LONG: usize = 40;
/// The searches may visit each entry this often.
const WORK: usize = 50;

#[derive(Debug, Clone)]
pub(super) struct Pivot {
    row: usize,
    column: usize,
    value: f64,
    cost: f64,
    sides: [f64; 2],
    bounds: [f64; 2],
    /// Where the rest of the row is stored. The rest of the column follows, up to `end`.
    rest: Range<usize>,
    end: usize,
    /// For a doubleton, the bounds of the other column that it moved.
    tightened: Option<Tightened>,
}

/// A column and its entry in a row, the sides that the row then has, and the bounds that are not implied.
#[derive(Clone, Copy)]
struct Choice {
    entry: (usize, f64),
    sides: [f64; 2],
    needed: [f64; 2],
}

impl Draft {
    pub(super) fn substitute(&mut self) {
        let budget = WORK * self.a.stored();
        // A row that a pivot changes is looked at again.
        let mut pending: Vec<usize> = (0..self.rows.len()).rev().collect();
        let mut is_pending = vec![true; pending.len()];
        while let Some(i) = pending.pop().filter(|_| self.a.work <= budget) {
            is_pending[i] = false;
            let Some(choice) = self.choose_pivot(i) else { continue };
            let changed = self.a.line(COLUMN, choice.entry.0).map(|entry| entry.0);
            pending.extend(changed.filter(|&r| {
                self.a.count(ROW, r) <= LONG && !std::mem::replace(&mut is_pending[r], true)
            }));
            self.pivot(i, choice);
        }
    }

    /// The entry of row `i` with the shortest column that can go.
    fn choose_pivot(&self, i: usize) -> Option<Choice> {
        let ([l, u], len) = (self.rows[i], self.a.count(ROW, i));
        if len < 2 {
            return None;
        }
        let largest = self.a.line(ROW, i).fold(0.0, |most, entry| entry.1.abs().max(most));
        let (mut best, mut shortest) = (None, usize::MAX);
        for (j, value) in self.a.line(ROW, i) {
            let height = self.a.count(COLUMN, j);
            let fits = l == u && len <= LONG && (len - 1) * (height - 1) < len + height;
            if !(height == 1 || fits) || height >= shortest || value.abs() < LEAST_PIVOT * largest {
                continue;
            }
            let (needed, cost) = (self.needed_bounds(j), self.q[j]);
            // A cost drives a slack on until the row stops it, unless a bound comes first.
            let side = if cost * value > 0.0 { l } else { u };
            let sides = match l == u || cost == 0.0 {
                true => [l, u],
                false if needed[usize::from(cost < 0.0)].is_infinite() && side.is_finite() => {
                    [side; 2]
                }
                false => continue,
            };
            let is_far = |end: &f64| end.is_finite() && end.abs() >= FAR_BOUND;
            if (height == 1 || len == 2 || needed == FREE)
                && !(times(needed, value).iter().chain(&sides).any(is_far)
                    || is_far(&(cost / value)))
            {
                (best, shortest) = (Some(Choice { entry: (j, value), sides, needed }), height);
            }
        }
        best
    }

    /// Column `j`'s bounds, without those that one of its rows implies.
    fn needed_bounds(&self, j: usize) -> [f64; 2] {
        let mut needed = self.columns[j];
        let short = self.a.line(COLUMN, j).take(LONG).filter(|e| self.a.count(ROW, e.0) <= LONG);
        for (i, value) in short {
            let [mut low, mut high] = self.rows[i];
            for (k, other) in self.a.line(ROW, i).filter(|entry| entry.0 != j) {
                let [least, most] = times(self.columns[k], other);
                (low, high) = (low - most, high - least);
            }
            let [low, high] = times([low, high], 1.0 / value);
            needed[0] = if low >= needed[0] { FREE[0] } else { needed[0] };
            needed[1] = if high <= needed[1] { FREE[1] } else { needed[1] };
        }
        needed
    }

    fn pivot(&mut self, i: usize, Choice { entry: (j, value), sides, needed }: Choice) {
        let (entries, [least, most]) = (&mut self.steps.entries, times(needed, value));
        let (start, cost, bounds) = (entries.len(), self.q[j], self.columns[j]);
        entries.extend(self.a.line(ROW, i).filter(|entry| entry.0 != j));
        let rest = start..entries.len();
        entries.extend(self.a.line(COLUMN, j).filter(|entry| entry.0 != i));
        let end = entries.len();
        self.remove_column(j);
        let (row, column) = self.steps.entries[start..].split_at(rest.len());
        for &(r, other) in column {
            self.a.add_to_row(r, -other / value, row);
            self.rows[r] = self.rows[r].map(|side| add(side, -other / value * sides[0]));
        }
        if cost != 0.0 {
            row.iter().for_each(|&(k, a)| self.q[k] = add(self.q[k], -cost / value * a));
            self.constant += cost / value * sides[0];
        }
        self.rows[i] = [add(sides[0], -most), add(sides[1], -least)];
        let mut tightened = None;
        if let &[(k, a)] = row {
            let ([lb, ub], [low, high]) = (&mut self.columns[k], times(self.rows[i], 1.0 / a));
            // If the bounds conflict, the row stays to prove it.
            if [low, high].iter().all(|end| end.is_infinite() || end.abs() < INFINITE_BOUND) {
                tightened = Tightened::intersect(lb, ub, (low, high), 0.0).ok();
            }
        }
        if tightened.is_some() || self.rows[i] == FREE {
            self.rows[i] = FREE;
            self.a.clear(ROW, i);
        }
        let pivot = Pivot { row: i, column: j, value, cost, sides, bounds, rest, end, tightened };
        self.steps.pivots.push(pivot);
    }
}

impl Pivot {
    pub(super) fn undo_primal(&self, entries: &[(usize, f64)], x: &mut [f64], ray: bool) {
        let rest: f64 = entries[self.rest.clone()].iter().map(|&(k, a)| a * x[k]).sum();
        let [l, u] = cone(self.sides, ray);
        let wanted = nearest(0.0, [l - rest, u - rest]) / self.value;
        x[self.column] = nearest(wanted, cone(self.bounds, ray));
    }

    /// The multiplier of what was left of the row belongs to the column's bounds. The row's own makes
    /// the column stationary.
    pub(super) fn undo_dual(
        &self,
        entries: &[(usize, f64)],
        kind: Kind,
        y: &mut [f64],
        z: &mut [f64],
    ) {
        let (other, a) = entries[self.rest.start];
        if self.tightened.is_some_and(|tightened| tightened.owns(z[other])) {
            y[self.row] = std::mem::take(&mut z[other]) / a;
        }
        let cost = if kind == Kind::Point { self.cost } else { 0.0 };
        let reduced_cost =
            entries[self.rest.end..self.end].iter().fold(cost, |sum, &(r, a)| sum + a * y[r]);
        z[self.column] = -self.value * y[self.row];
        y[self.row] -= reduced_cost / self.value;
    }
}

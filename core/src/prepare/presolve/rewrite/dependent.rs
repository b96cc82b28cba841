//! An equality that is a combination of others is dropped, and its multiplier is zero.
//!
//! Gaussian elimination on a copy finds them. Short rows go first, so that the long ones are dropped.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::linked::{COLUMN, Linked, ROW};
use super::{Draft, FREE, add};

/// A pivot is at least this share of its row's largest entry.
const LEAST_PIVOT: f64 = 0.1;
/// The elimination may visit each entry this often.
const VISITS: usize = 100;
/// Each row that it drops earns it this many more visits.
const VISITS_PER_ROW: usize = 10_000;

impl Draft {
    /// The iteration copes with a few, so they are only sought where equalities outnumber their columns.
    /// One whose sides disagree by more than is `negligible` stays, to prove that.
    pub(super) fn drop_dependent_equalities(&mut self, negligible: f64) {
        let (m, n) = (self.rows.len(), self.q.len());
        let rows = self.entangled_equalities();
        let mut used = vec![false; n];
        let entries = rows.iter().flat_map(|&i| self.a.line(ROW, i).map(move |(j, a)| (i, j, a)));
        let count = entries.clone().inspect(|entry| used[entry.1] = true).count();
        if rows.len() <= used.iter().filter(|&&used| used).count() {
            return;
        }
        let (mut a, mut budget) = (Linked::new([m, n], count, entries), VISITS * count);
        let mut b: Vec<f64> = self.rows.iter().map(|sides| sides[0]).collect();
        let mut queue: BinaryHeap<_> =
            rows.iter().map(|&i| Reverse((a.count(ROW, i), i))).collect();
        let (mut row, mut column) = (Vec::new(), Vec::new());
        while let Some(Reverse((len, i))) = queue.pop().filter(|_| a.work <= budget) {
            if a.count(ROW, i) > len {
                queue.push(Reverse((a.count(ROW, i), i)));
                continue;
            }
            row.clear();
            row.extend(a.line(ROW, i));
            a.clear(ROW, i);
            let largest = row.iter().fold(0.0, |most, entry| entry.1.abs().max(most));
            let large = (0..row.len()).filter(|&k| row[k].1.abs() >= LEAST_PIVOT * largest);
            if let Some(k) = large.min_by_key(|&k| a.count(COLUMN, row[k].0)) {
                let (j, pivot) = row.swap_remove(k);
                column.extend(a.line(COLUMN, j));
                a.clear(COLUMN, j);
                for (r, value) in column.drain(..) {
                    a.add_to_row(r, -value / pivot, &row);
                    b[r] = add(b[r], -value / pivot * b[i]);
                }
            } else if b[i].abs() <= negligible {
                (self.rows[i], budget) = (FREE, budget + VISITS_PER_ROW);
                self.a.clear(ROW, i);
            }
        }
    }

    /// The equalities that are left once each that has a column to itself is set aside, again and again.
    fn entangled_equalities(&self) -> Vec<usize> {
        let mut left: Vec<bool> = self.rows.iter().map(|[l, u]| l == u).collect();
        let mut count: Vec<usize> = (0..self.q.len())
            .map(|j| self.a.line(COLUMN, j).filter(|e| left[e.0]).count())
            .collect();
        let mut own: Vec<usize> = (0..count.len()).filter(|&j| count[j] == 1).collect();
        while let Some(j) = own.pop() {
            let Some((i, _)) = self.a.line(COLUMN, j).find(|entry| left[entry.0]) else { continue };
            left[i] = false;
            for (k, _) in self.a.line(ROW, i) {
                count[k] -= 1;
                own.extend((count[k] == 1).then_some(k));
            }
        }
        (0..left.len()).filter(|&i| left[i]).collect()
    }
}

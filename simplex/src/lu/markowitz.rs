//! Markowitz's choice of a pivot: a large enough entry, whose row and column are short.

use crate::lines::Lines;

/// A pivot is at least this share of the largest entry in its column.
const PIVOT_THRESHOLD: f64 = 0.1;
/// The search ends after so many rows and columns, as Zlatev's does.
const SEARCHED: usize = 4;
/// What is left is dense once the best pivot changes one entry in so many.
const DENSE: u64 = 4;

/// The entries left in each row or column. Once sorted, the lines with the same count form a ring.
#[derive(Debug, Clone, Default)]
pub(super) struct Counts {
    pub left: Vec<u32>,
    /// The neighbours in the ring: of each line, and then of each count's head.
    links: Vec<[u32; 2]>,
    /// The lines in all rings.
    linked: usize,
}

impl Counts {
    pub(super) fn count(&mut self, lines: &Lines) {
        self.left.clear();
        self.left.extend((0..lines.len()).map(|k| lines.get(k).0.len() as u32));
    }

    pub(super) fn singletons(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.left.len()).rev().filter(|&k| self.left[k] == 1)
    }

    /// Takes an entry from a line before the sort, and returns whether there was one.
    #[inline]
    pub(super) fn take(&mut self, k: usize, singletons: &mut Vec<usize>) -> bool {
        let before = self.left[k];
        self.left[k] = before.saturating_sub(1);
        if before == 2 {
            singletons.push(k);
        }
        before > 0
    }

    pub(super) fn sort(&mut self) {
        self.links.clear();
        self.links.extend((0..=2 * self.left.len() as u32).map(|k| [k, k]));
        self.linked = 0;
        (0..self.left.len()).for_each(|k| self.link(k, self.left[k]));
    }

    /// Gives a count to a line that is in no ring. With the count 0, it stays out.
    pub(super) fn link(&mut self, k: usize, count: u32) {
        self.left[k] = count;
        if count > 0 {
            let head = self.left.len() + count as usize;
            let next = std::mem::replace(&mut self.links[head][1], k as u32);
            (self.links[k], self.links[next as usize][0]) = ([head as u32, next], k as u32);
            self.linked += 1;
        }
    }

    pub(super) fn unlink(&mut self, k: usize) {
        let [previous, next] = self.links[k];
        (self.links[previous as usize][1], self.links[next as usize][0]) = (next, previous);
        self.linked -= 1;
    }

    /// Gives a new count to a line that is in a ring.
    pub(super) fn set(&mut self, k: usize, count: u32) {
        self.unlink(k);
        self.link(k, count);
    }

    fn with(&self, count: u32) -> impl Iterator<Item = &u32> {
        let next = |k: usize| Some(&self.links[k][1]).filter(|&&k| (k as usize) < self.left.len());
        std::iter::successors(next(self.left.len() + count as usize), move |&&k| next(k as usize))
    }
}

pub(super) enum Choice {
    Pivot {
        row: usize,
        position: usize,
        value: f64,
    },
    /// The column at this position has no entry above the least pivot.
    Dependent(usize),
    /// Even the best pivot changes much of what is left.
    Dense,
}

/// `None` if no column is left.
pub(super) fn choose_pivot(
    [columns, rows]: [&Lines; 2],
    [column_counts, row_counts]: [&Counts; 2],
    least_pivot: f64,
) -> Option<Choice> {
    // A pivot's cost is the most fill that it can cause. Of two with the same, the larger one is better.
    let cost = |row: u32, column: u32| u64::from(row - 1) * u64::from(column - 1);
    let (mut best, mut choice, mut searched) = ((u64::MAX, 0.0), None, 0);
    'search: for count in (1..=columns.len() as u32).take_while(|_| column_counts.linked > 0) {
        let short_columns = column_counts.with(count).map(|p| (1, std::slice::from_ref(p)));
        let short_rows = row_counts.with(count).map(|&i| (count, rows.get(i as usize).0));
        for (least_row, positions) in short_columns.chain(short_rows) {
            for position in positions.iter().map(|&p| p as usize) {
                let length = column_counts.left[position];
                if length == 0 || cost(least_row, length) >= best.0 {
                    continue;
                }
                let largest =
                    columns.entries(position).map(|entry| entry.1.abs()).fold(0.0, f64::max);
                if largest <= least_pivot {
                    return Some(Choice::Dependent(position));
                }
                let is_large = |entry: &(usize, f64)| entry.1.abs() >= PIVOT_THRESHOLD * largest;
                for (row, value) in columns.entries(position).filter(is_large) {
                    let rank = (cost(row_counts.left[row], length), -value.abs());
                    if rank < best {
                        (best, choice) = (rank, Some(Choice::Pivot { row, position, value }));
                    }
                }
            }
            searched += usize::from(choice.is_some());
            if searched == SEARCHED || best.0 <= cost(count, count) {
                break 'search;
            }
        }
        if best.0 <= cost(count + 1, count + 1) {
            break;
        }
    }
    let left = row_counts.linked as u64 * column_counts.linked as u64;
    choice.map(|choice| if best.0 > left / DENSE { Choice::Dense } else { choice })
}

//! A sparse matrix whose rows can be added to each other.

use super::add;

const END: u32 = u32::MAX;
pub(super) const ROW: usize = 0;
pub(super) const COLUMN: usize = 1;

/// A removed entry stays in its row and its column, as a zero.
#[derive(Debug, Clone, Copy)]
struct Entry {
    index: [u32; 2],
    next: [u32; 2],
    value: f64,
}

#[derive(Debug, Clone, Copy)]
struct Line {
    head: u32,
    stored: u32,
    nonzeros: u32,
}

pub(super) struct Linked {
    entries: Vec<Entry>,
    lines: [Vec<Line>; 2],
    /// The entries that searches have visited.
    pub work: usize,
}

impl Linked {
    pub(super) fn new(
        shape: [usize; 2],
        most: usize,
        entries: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let lines = shape.map(|len| vec![Line { head: END, stored: 0, nonzeros: 0 }; len]);
        let mut this = Self { entries: Vec::with_capacity(most), lines, work: 0 };
        entries.filter(|entry| entry.2 != 0.0).for_each(|(i, j, value)| this.push([i, j], value));
        this
    }

    pub(super) fn stored(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn count(&self, axis: usize, k: usize) -> usize {
        self.lines[axis][k].nonzeros as usize
    }

    fn places(&self, axis: usize, k: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        let valid = |place: u32| (place != END).then_some(place as usize);
        std::iter::successors(valid(self.lines[axis][k].head), move |&place| {
            valid(self.entries[place].next[axis])
        })
    }

    /// The nonzeros of a row or a column, in no order.
    pub(super) fn line(
        &self,
        axis: usize,
        k: usize,
    ) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        let entries = self.places(axis, k).map(|place| &self.entries[place]);
        entries
            .filter(|entry| entry.value != 0.0)
            .map(move |e| (e.index[1 - axis] as usize, e.value))
    }

    fn push(&mut self, index: [usize; 2], value: f64) {
        let next = [ROW, COLUMN].map(|axis| {
            let line = &mut self.lines[axis][index[axis]];
            (line.stored, line.nonzeros) = (line.stored + 1, line.nonzeros + 1);
            std::mem::replace(&mut line.head, self.entries.len() as u32)
        });
        self.entries.push(Entry { index: index.map(|k| k as u32), next, value });
    }

    fn set(&mut self, place: usize, value: f64) {
        let entry = &mut self.entries[place];
        if std::mem::replace(&mut entry.value, value) != 0.0 && value == 0.0 {
            (0..2).for_each(|axis| self.lines[axis][entry.index[axis] as usize].nonzeros -= 1);
        }
    }

    /// Adds `factor` times these entries to row `i`.
    pub(super) fn add_to_row(&mut self, i: usize, factor: f64, entries: &[(usize, f64)]) {
        for &(j, value) in entries {
            let stored = [self.lines[ROW][i].stored, self.lines[COLUMN][j].stored];
            let axis = if stored[ROW] < stored[COLUMN] { ROW } else { COLUMN };
            self.work += 1 + stored[axis] as usize;
            let is_it = |e: &Entry| e.index == [i as u32, j as u32] && e.value != 0.0;
            let found = self.places(axis, [i, j][axis]).find(|&place| is_it(&self.entries[place]));
            match found {
                Some(place) => self.set(place, add(self.entries[place].value, factor * value)),
                None if factor * value != 0.0 => self.push([i, j], factor * value),
                None => {}
            }
        }
    }

    /// Empties a row or a column.
    pub(super) fn clear(&mut self, axis: usize, k: usize) {
        let mut place = std::mem::replace(&mut self.lines[axis][k].head, END);
        while place != END {
            self.set(place as usize, 0.0);
            place = self.entries[place as usize].next[axis];
        }
    }
}

//! The sparse rows or columns of a matrix, each of which can grow and shrink.

use std::ops::Range;

/// The index in a slot that no line uses.
const FREE: u32 = u32::MAX;

/// Each line has its entries side by side.
#[derive(Debug, Clone, Default)]
pub struct Lines {
    spans: Vec<Range<usize>>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Lines {
    /// Leaves no line, and room for so many lines and entries.
    pub(crate) fn reset(&mut self, lines: usize, entries: usize) {
        self.spans.clear();
        self.indices.clear();
        self.values.clear();
        self.spans.reserve(lines);
        self.indices.reserve(entries);
        self.values.reserve(entries);
    }

    pub(crate) fn len(&self) -> usize {
        self.spans.len()
    }

    /// The entries, as long as no line has changed its length.
    pub(crate) fn nnz(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub(crate) fn get(&self, k: usize) -> (&[u32], &[f64]) {
        let span = &self.spans[k];
        (&self.indices[span.clone()], &self.values[span.clone()])
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, k: usize) -> (&mut [u32], &mut [f64]) {
        let span = &self.spans[k];
        (&mut self.indices[span.clone()], &mut self.values[span.clone()])
    }

    /// The indices and the values of line `k`, in pairs.
    #[inline]
    pub fn entries(&self, k: usize) -> impl DoubleEndedIterator<Item = (usize, f64)> + '_ {
        let (indices, values) = self.get(k);
        indices.iter().zip(values).map(|(&i, &value)| (i as usize, value))
    }

    /// Adds a line.
    #[inline]
    pub fn append(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        let start = self.indices.len();
        for (i, value) in entries {
            self.indices.push(i as u32);
            self.values.push(value);
        }
        self.spans.push(start..self.indices.len());
    }

    /// Adds the lines of a compressed matrix, without its stored zeros. Each round of cuts does this, so a line that
    /// has none is copied whole.
    pub(crate) fn append_compressed(&mut self, starts: &[u32], indices: &[u32], values: &[f64]) {
        for ends in starts.windows(2) {
            let span = ends[0] as usize..ends[1] as usize;
            let (indices, values) = (&indices[span.clone()], &values[span]);
            if values.contains(&0.0) {
                let entries = indices.iter().zip(values).filter(|entry| *entry.1 != 0.0);
                self.append(entries.map(|(&i, &value)| (i as usize, value)));
            } else {
                self.spans.push(self.nnz()..self.nnz() + values.len());
                self.indices.extend_from_slice(indices);
                self.values.extend_from_slice(values);
            }
        }
    }

    /// Adds an entry to line `k`. If that has no room, it moves to the end, with room to double.
    #[inline]
    pub(crate) fn push(&mut self, k: usize, i: usize, value: f64) {
        let span = &mut self.spans[k];
        if self.indices.get(span.end) != Some(&FREE) {
            let (start, len) = (self.indices.len(), span.len());
            self.indices.extend_from_within(span.clone());
            self.values.extend_from_within(span.clone());
            self.indices.resize(start + 2 * len + 2, FREE);
            self.values.resize(start + 2 * len + 2, 0.0);
            *span = start..start + len;
        }
        (self.indices[span.end], self.values[span.end]) = (i as u32, value);
        span.end += 1;
    }

    /// Takes the entry with the index `i` out of line `k`.
    #[inline]
    pub(crate) fn remove(&mut self, k: usize, i: usize) -> Option<f64> {
        let (indices, values) = self.get_mut(k);
        let (slot, last) = (indices.iter().position(|&own| own == i as u32)?, indices.len() - 1);
        let value = values[slot];
        (indices[slot], values[slot]) = (indices[last], values[last]);
        indices[last] = FREE;
        self.spans[k].end -= 1;
        Some(value)
    }

    /// Keeps the entries of line `k` for which `change` gives a new one.
    #[inline]
    pub(crate) fn rewrite(
        &mut self,
        k: usize,
        mut change: impl FnMut(usize, f64) -> Option<(usize, f64)>,
    ) {
        let ((indices, values), mut kept) = (self.get_mut(k), 0);
        for slot in 0..indices.len() {
            if let Some((i, value)) = change(indices[slot] as usize, values[slot]) {
                (indices[kept], values[kept], kept) = (i as u32, value, kept + 1);
            }
        }
        indices[kept..].fill(FREE);
        self.spans[k].end = self.spans[k].start + kept;
    }

    /// Becomes the transpose of `other`, with `count` lines.
    pub(crate) fn transpose(&mut self, other: &Self, count: usize) {
        self.reset(count, other.nnz());
        self.spans.resize(count, 0..0);
        other.indices.iter().filter(|&&i| i != FREE).for_each(|&i| self.spans[i as usize].end += 1);
        let mut start = 0;
        for span in &mut self.spans {
            (*span, start) = (start..start, start + span.end);
        }
        self.indices.resize(start, 0);
        self.values.resize(start, 0.0);
        for k in 0..other.len() {
            for (i, value) in other.entries(k) {
                let end = &mut self.spans[i].end;
                (self.indices[*end], self.values[*end]) = (k as u32, value);
                *end += 1;
            }
        }
    }
}

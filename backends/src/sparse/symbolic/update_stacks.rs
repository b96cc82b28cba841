//! Where the fronts' updates wait for their parents.
//!
//! Each thread, and the top, has two stacks for fronts at even and at odd depths, so an update never
//! lies on its children's. Many siblings' updates could take far more room than the factor. A thread
//! adds those to an *accumulator* of their parent's shape instead, each while it is still in cache.

use std::ops::Range;

use super::structure::{Accumulator, Structure};
use crate::sparse::graph::NONE;
use crate::sparse::kernels::packed::MOST_LANES;

/// Updates are accumulated if they take this many times the room of the accumulator.
const ACCUMULATOR_GAIN: u64 = 2;
/// And they must take this many numbers, which leave the cache.
const LEAST_ACCUMULATED: u64 = 1 << 16;
/// If their parent is in the top, this many are worth adding before the threads meet.
const LEAST_FOR_THE_TOP: u64 = 1 << 12;

impl Structure {
    /// Gives each update and each accumulator a place, and returns the room for all.
    pub fn stack_updates(&mut self) -> u64 {
        let mut odd = vec![false; self.fronts.len()];
        for f in (0..odd.len()).rev() {
            odd[f] = odd.get(self.fronts[f].parent as usize).is_some_and(|above| !above);
        }
        let (mut total, mut freed) = (0u64, vec![0u64; odd.len()]);
        let mut waiting = vec![(0u64, NONE); odd.len()];
        for (thread, Range { start, end }) in self.sections().into_iter().enumerate() {
            let (mut tops, mut peaks, earlier) = ([0u64; 2], [0u64; 2], self.accumulators.len());
            if thread + 1 < self.simplicial_starts.len() {
                self.choose_accumulators(start..end, &mut waiting);
            }
            for f in start..end {
                let (front, own) = (self.fronts[f], usize::from(odd[f]));
                let (size, before) = (self.update_room(f), tops[own]);
                if self
                    .accumulators
                    .get(front.accumulator as usize)
                    .is_some_and(|accumulator| accumulator.first as usize == f)
                {
                    self.accumulators[front.accumulator as usize].at = tops[own] as usize;
                    tops[own] += self.accumulator_room(front.parent as usize);
                }
                self.fronts[f].update_at = tops[own] as usize;
                peaks[own] = peaks[own].max(tops[own] + size);
                tops[own] += if front.accumulator == NONE { size } else { 0 };
                tops[1 - own] -= freed[f];
                if (front.parent as usize) < end {
                    freed[front.parent as usize] += tops[own] - before;
                }
            }
            let offset = |f: usize| (total + if odd[f] { peaks[0] } else { 0 }) as usize;
            for (f, front) in (start..end).zip(&mut self.fronts[start..end]) {
                front.update_at = front.update_at.wrapping_add(offset(f));
            }
            for accumulator in &mut self.accumulators[earlier..] {
                accumulator.at = accumulator.at.wrapping_add(offset(accumulator.first as usize));
            }
            total += peaks[0] + peaks[1];
        }
        total
    }

    /// Sets the accumulators of one thread's `fronts`. `waiting` is room for each parent's updates
    /// and accumulator.
    fn choose_accumulators(&mut self, fronts: Range<usize>, waiting: &mut [(u64, u32)]) {
        let parent_of = |this: &Self, f: usize| {
            Some(this.fronts[f].parent as usize).filter(|&parent| parent != NONE as usize)
        };
        fronts
            .clone()
            .filter_map(|f| parent_of(self, f))
            .for_each(|parent| waiting[parent] = (0, NONE));
        for f in fronts.clone() {
            parent_of(self, f)
                .into_iter()
                .for_each(|parent| waiting[parent].0 += self.update_room(f));
        }
        for f in fronts.clone() {
            let Some(parent) = parent_of(self, f) else { continue };
            let ((room, accumulator), least) = (
                &mut waiting[parent],
                if parent >= fronts.end { LEAST_FOR_THE_TOP } else { LEAST_ACCUMULATED },
            );
            if *accumulator == NONE
                && *room >= least.max(ACCUMULATOR_GAIN * self.accumulator_room(parent))
            {
                *accumulator = self.accumulators.len() as u32;
                self.accumulators.push(Accumulator { at: 0, first: f as u32 });
            }
            self.fronts[f].accumulator = *accumulator;
        }
    }

    fn update_room(&self, f: usize) -> u64 {
        let front = &self.fronts[f];
        (u64::from(front.below) * front.update_layout(self.small).1 as u64)
            .next_multiple_of(MOST_LANES as u64)
    }

    fn accumulator_room(&self, parent: usize) -> u64 {
        (self.fronts[parent].shape().0 as u64).pow(2).next_multiple_of(MOST_LANES as u64)
    }
}

//! The *sides* of a problem: the finite bounds of its inequalities, laid out for passes.
//!
//! The entities are cut into blocks, and each block's sides follow one another: first a side of
//! each entity that has any, then the upper side of each that has two. Neighbouring entities
//! mostly have neighbouring sides, so moving between the two is a loop over a few runs.

use std::ops::Range;

use logqp_kernels::sys::memory::make_room;

use crate::linalg::passes::{BLOCK, Totals, uneven_pass};
use crate::linalg::vector::parts;
use crate::prepare::scaled::Scaled;

const LOWER: u8 = 1;
const UPPER: u8 = 2;
const BOTH: u8 = LOWER + UPPER;

/// Sides that belong to consecutive entities, both counted from the start of their block.
#[derive(Debug, Clone, Copy)]
struct Run {
    entity: u16,
    side: u16,
    len: u16,
}

#[derive(Debug, Default)]
pub(crate) struct Sides {
    runs: Vec<Run>,
    /// The first entity, side and run of each block, and then the ends.
    starts: Vec<[usize; 3]>,
    /// Which sides each entity of one block has.
    kinds: Vec<u8>,
    columns: usize,
    threads: usize,
}

/// Some columns or some rows, with their sides.
pub(crate) struct Block<'a> {
    pub entities: Range<usize>,
    pub sides: Range<usize>,
    pub of_rows: bool,
    runs: &'a [Run],
}

impl Block<'_> {
    /// Matching ranges of the block's entities and sides, counted from its start.
    #[inline(always)]
    pub(crate) fn runs(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> + '_ {
        self.runs.iter().map(|run| {
            let (entity, side, len) = (run.entity as usize, run.side as usize, run.len as usize);
            (entity..entity + len, side..side + len)
        })
    }
}

/// The bound of a side with the weight `w`.
#[inline(always)]
pub(crate) fn bound(w: f64, lower: f64, upper: f64) -> f64 {
    if w > 0.0 { lower } else { upper }
}

impl Sides {
    /// Lists the sides, and sets `signs` to +1 for a lower bound and −1 for an upper one.
    /// `room` is the number of sides that later loads can have without allocating.
    pub(crate) fn load(&mut self, problem: &Scaled, room: usize, signs: &mut Vec<f64>) {
        let (n, order) = (problem.n, problem.n + problem.m);
        (self.columns, self.threads) = (n, problem.threads);
        make_room(signs, room);
        make_room(&mut self.runs, room);
        self.starts.clear();
        for (first, end) in [(0, n), (n, order)] {
            for first in (first..end).step_by(BLOCK) {
                let (first_side, first_run) = (signs.len(), self.runs.len());
                self.starts.push([first, first_side, first_run]);
                let [lower, upper] =
                    parts([&problem.lower, &problem.upper], &(first..end.min(first + BLOCK)));
                self.kinds.clear();
                self.kinds.extend(lower.iter().zip(upper).map(|(lower, upper)| {
                    (u8::from(lower.is_finite()) * LOWER + u8::from(upper.is_finite()) * UPPER)
                        * u8::from(lower != upper)
                }));
                for second in [false, true] {
                    let mut next = 0;
                    for same in self.kinds.chunk_by(u8::eq) {
                        let (entity, len) = (next, same.len());
                        next += len;
                        let sign = match (same[0], second) {
                            (LOWER | BOTH, false) => 1.0,
                            (UPPER, false) | (BOTH, true) => -1.0,
                            _ => continue,
                        };
                        let side = (signs.len() - first_side) as u16;
                        match self.runs[first_run..].last_mut() {
                            Some(run) if run.entity + run.len == entity as u16 => {
                                run.len += len as u16
                            }
                            _ => {
                                self.runs.push(Run { entity: entity as u16, side, len: len as u16 })
                            }
                        }

                        signs.extend(std::iter::repeat_n(sign, len));
                    }
                }
            }
        }
        self.starts.push([order, signs.len(), self.runs.len()]);
    }

    #[inline(always)]
    fn block(&self, index: usize) -> Block<'_> {
        let (from, to) = (self.starts[index], self.starts[index + 1]);
        Block {
            entities: from[0]..to[0],
            sides: from[1]..to[1],
            of_rows: from[0] >= self.columns,
            runs: &self.runs[from[2]..to[2]],
        }
    }

    /// Calls `work` on each block, with its part of `outputs`. The first `over_entities` of them
    /// have an entry for each entity, and the others one for each side.
    #[inline]
    pub(crate) fn pass<const N: usize, const S: usize, const M: usize>(
        &self,
        over_entities: usize,
        outputs: [&mut [f64]; N],
        work: impl Fn(&Block<'_>, [&mut [f64]; N]) -> Totals<S, M> + Sync,
    ) -> Totals<S, M> {
        uneven_pass(
            self.threads,
            self.starts.len() - 1,
            |output, block| self.starts[block][usize::from(output >= over_entities)],
            outputs,
            #[inline(always)]
            |block, parts| work(&self.block(block), parts),
        )
    }

    /// Each side with its entity, in order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.starts.windows(2).flat_map(|ends| {
            let [entity, side, _] = ends[0];
            self.runs[ends[0][2]..ends[1][2]].iter().flat_map(move |run| {
                (0..run.len as usize)
                    .map(move |i| (side + run.side as usize + i, entity + run.entity as usize + i))
            })
        })
    }

    /// The sides as the paper's methods number them: the rows' first, and a lower bound before an
    /// upper one.
    pub(crate) fn in_public_order(&self) -> Vec<usize> {
        let mut sides: Vec<_> = self.iter().map(|(side, e)| (e < self.columns, e, side)).collect();
        sides.sort_unstable();
        sides.into_iter().map(|entry| entry.2).collect()
    }
}

//! The multifrontal part of the factorization: assembling a front, and eliminating its columns.

use std::hint::select_unpredictable;
use std::ops::Range;

use logqp_core::NewtonMatrix;
use logqp_kernels::dense::{Block, Weights};
use logqp_kernels::simd::short;
use logqp_kernels::simd::{Simd, in_vectors, prefetch};
use logqp_kernels::sys::threads;
use logqp_kernels::vectorized;

use crate::accepts;
use crate::blocked::{Workspace, eliminate, rank_update};
use crate::sparse::graph::{self, diagonal};
use crate::sparse::kernels::aligned::Aligned;
use crate::sparse::kernels::{packed, small_front};
use crate::sparse::symbolic::structure::{Structure, Tail};

/// Simplicial columns in one dense product.
pub const BATCH: usize = 48;
/// K's values are fetched this many small fronts before their turn, since fronts take them out of order.
const FRONTS_AHEAD: usize = 4;
/// The same for the storage of small panels, in numbers.
const PANEL_AHEAD: usize = 2048;
/// A shorter front is assembled by one thread.
const LEAST_SHARED_HEIGHT: usize = 160;

/// One thread's buffers.
#[derive(Default)]
pub struct Scratch {
    pub workspace: Workspace,
    /// Where each row lies in the present front.
    pub place: Vec<u32>,
    /// The same for the rows of one tail, or the runs of a child's rows.
    pub relative: Vec<u32>,
    pub batch: Vec<f64>,
    /// Where a small front is assembled.
    pub square: Aligned,
}

impl AsMut<Workspace> for Scratch {
    fn as_mut(&mut self) -> &mut Workspace {
        &mut self.workspace
    }
}

/// What the fronts are made from and stored in.
#[derive(Clone, Copy)]
pub struct Fronts<'a> {
    pub structure: &'a Structure,
    pub matrix: &'a NewtonMatrix<'a>,
    /// The simplicial columns' values and inverse pivots, the panels, and the updates.
    pub values: Block,
    pub inverse_d: Block,
    pub panels: Block,
    pub updates: Block,
}

/// A front's lower triangle: its own columns, and then those of its update.
#[derive(Clone, Copy)]
struct Target {
    panel: Block,
    update: Block,
}

impl Target {
    /// The front with `width` columns of its own that fills `square`.
    #[inline(always)]
    fn within(square: Block, height: usize, width: usize) -> Self {
        Self {
            panel: square.part((0, 0), height, width),
            update: square.part((width, width), height - width, height - width),
        }
    }

    /// Adds `columns` of another front of its shape.
    #[inline(always)]
    unsafe fn add(self, other: Self, columns: Range<usize>) {
        for c in columns {
            let (to, from, len) = (
                self.column(c).wrapping_add(c),
                other.column(c).wrapping_add(c),
                self.panel.rows - c,
            );
            // SAFETY: both columns have these entries, and the fronts lie apart.
            let (to, from) = unsafe {
                (std::slice::from_raw_parts_mut(to, len), std::slice::from_raw_parts(from, len))
            };
            to.iter_mut().zip(from).for_each(|(to, from)| *to += from);
        }
    }

    /// Column `c`, to be indexed by rows of the front from `c` on.
    #[inline(always)]
    fn column(self, c: usize) -> *mut f64 {
        let later = self.update.shifted_back(self.panel.columns).at(0, c);
        select_unpredictable(c < self.panel.columns, self.panel.at(0, c), later)
    }

    /// Zeroes `columns`, and the few entries above their diagonal that the kernels compute on.
    #[inline(always)]
    unsafe fn clear(self, columns: Range<usize>) {
        let (height, width) = (self.panel.rows, self.panel.columns);
        // SAFETY: the ranges lie within the two blocks, which the caller may write.
        unsafe {
            for c in columns {
                let top = c.saturating_sub(24).max(if c < width { 0 } else { width });
                self.column(c).wrapping_add(top).write_bytes(0, height - top);
            }
        }
    }
}

impl Fronts<'_> {
    /// Factors front `f` on a thread for each of `scratch`, and returns whether its pivots are good.
    ///
    /// # Safety
    /// The blocks are the factor's. All of the front's descendants are finished, and no other
    /// thread works on it or on another front of its stacks.
    pub unsafe fn factor(&self, f: usize, scratch: &mut [Scratch]) -> bool {
        let (structure, threads) = (self.structure, scratch.len());
        let (front, (height, width)) = (&structure.fronts[f], structure.fronts[f].shape());
        let update = front.update(self.updates, structure.small);
        let square = (height <= structure.small).then(|| {
            // The kernels work on whole vectors, so they are lent the columns beyond `height` too.
            let stride = small_front::stride(height);
            Block::new(&mut scratch[0].square, stride, stride).part((0, 0), stride, height)
        });
        let target = match square {
            Some(square) => Target::within(square, height, width),
            None => Target { panel: self.panels.carve(front.panel_at, height, width), update },
        };
        let [single, batched] = [2 * f, 2 * f + 1].map(|list| structure.tails.get(list));
        let parts = if height < LEAST_SHARED_HEIGHT { 1 } else { threads };
        // Columns cut so that the parts of the triangle are equally large.
        let start = |part: usize| {
            height - (height as f64 * (1.0 - part as f64 / parts as f64).sqrt()) as usize
        };
        // SAFETY: the caller's promise. Threads write different columns.
        unsafe {
            threads::for_each(parts, scratch[..parts].iter_mut().enumerate(), |(part, scratch)| {
                let columns = if parts == 1 { 0..height } else { start(part)..start(part + 1) };
                self.assemble(f, (target, square), columns, single, scratch);
            });
            if !batched.is_empty() {
                self.subtract_batches(f, target, batched, scratch);
            }
            let panel = target.panel;
            if let Some(square) = square {
                let (shape, packed) = (front.packed_shape(), self.panels.at(front.panel_at, 0));
                vectorized!(simd => small_front::factor(simd, square, shape, packed, update));
            } else {
                eliminate(panel, scratch);
                if height > width {
                    rank_update(update, panel.below(width), panel.diagonal(), scratch);
                }
            }
            let columns = self.matrix.h.len() as u32;
            let rows = structure.order[front.columns()].iter().enumerate();
            let good =
                rows.fold(true, |good, (c, &e)| good & accepts(*panel.at(c, c), e < columns));
            if square.is_none() {
                packed::pack(panel);
            }
            if let Some((accumulator, first)) = self.accumulator_of(f) {
                let all = 0..accumulator.panel.rows;
                if first {
                    accumulator.clear(all.clone());
                }
                vectorized!(simd => self.add_update(simd, f, accumulator, &all, &mut scratch[0].relative));
            }
            good
        }
    }

    /// The accumulator to which front f's update is added, if any, and whether it is the first there.
    #[inline(always)]
    fn accumulator_of(&self, f: usize) -> Option<(Target, bool)> {
        let Structure { fronts, accumulators, .. } = self.structure;
        let accumulator = accumulators.get(fronts[f].accumulator as usize)?;
        let (height, width) = fronts[fronts[f].parent as usize].shape();
        Some((
            Target::within(self.updates.carve(accumulator.at, height, height), height, width),
            accumulator.first as usize == f,
        ))
    }

    /// Sets `columns` of the front to K's entries, its children's updates, and those of `tails`.
    unsafe fn assemble(
        &self,
        f: usize,
        (target, square): (Target, Option<Block>),
        columns: Range<usize>,
        tails: &[Tail],
        scratch: &mut Scratch,
    ) {
        let (structure, (height, width)) = (self.structure, self.structure.fronts[f].shape());
        // SAFETY: the promise of `factor`. The analysis placed each entry within the panel.
        vectorized!(simd => unsafe {
            if structure.far && height * width <= PANEL_AHEAD { self.fetch_ahead(f); }
            match square {
                Some(square) => small_front::clear(simd, square),
                None => target.clear(columns.clone()),
            }
            let own = columns.start.min(width)..columns.end.min(width);
            let (matrix, order) = (*self.matrix, &structure.order[structure.fronts[f].columns()][..own.end]);
            for c in short(own.clone()) {
                *target.panel.at(c, c) = diagonal(&matrix, order[c]).0;
            }
            let mut entries = structure.entries.get(f);
            if own.len() < width {
                let before = |c: usize| entries.partition_point(|entry| (entry[0] as usize) < c * height);
                entries = &entries[before(own.start)..before(own.end)];
            }
            let panel = target.panel.at(0, 0);
            entries.iter().for_each(|&[at, edge]| *panel.add(at as usize) = *graph::value(&matrix, edge));
            for &child in structure.children.get(f) {
                match self.accumulator_of(child as usize) {
                    None => self.add_update(simd, child as usize, target, &columns, &mut scratch.relative),
                    Some((accumulator, true)) => target.add(accumulator, columns.clone()),
                    Some((_, false)) => {}
                }
            }
            if !tails.is_empty() {
                structure.place_rows(f, &mut scratch.place);
                self.subtract_tails(target, columns, tails, scratch);
            }
        });
    }

    /// Asks for what the small fronts after `f` will need.
    #[inline(always)]
    fn fetch_ahead(&self, f: usize) {
        if let Some([own, next, ..]) = self.structure.fronts.get(f..=f + FRONTS_AHEAD) {
            let panel = own.panel_at..next.panel_at.min(own.panel_at + PANEL_AHEAD);
            panel.step_by(8).for_each(|p| prefetch(self.panels.at(PANEL_AHEAD + p, 0)));
            let entries = self.structure.entries.get(f + FRONTS_AHEAD);
            for &[_, edge] in entries.iter().take(PANEL_AHEAD).step_by(5) {
                prefetch(graph::value(self.matrix, edge));
            }
        }
    }

    /// Adds a child's update, by vectors if its rows come in runs.
    #[inline(always)]
    unsafe fn add_update<S: Simd>(
        &self,
        simd: S,
        child: usize,
        target: Target,
        columns: &Range<usize>,
        ends: &mut [u32],
    ) {
        let rows = &self.structure.relative[self.structure.below.span(child)];
        let update = self.structure.fronts[child].update(self.updates, self.structure.small);
        let mut runs = 0;
        for p in 1..=rows.len() {
            ends[runs] = p as u32;
            runs += usize::from(p == rows.len() || rows[p] != rows[p - 1] + 1);
        }
        let (by_runs, mut run) = (4 * runs <= rows.len(), 0);
        for (c, &column) in rows.iter().enumerate() {
            run += usize::from(ends[run] as usize == c);
            if !columns.contains(&(column as usize)) {
                continue;
            }
            let (to, from) = (target.column(column as usize), update.at(0, c));
            // SAFETY: a child's rows rise and lie among its parent's, so each is at or below `column`.
            unsafe {
                if !by_runs {
                    for p in short(c..rows.len()) {
                        *to.wrapping_add(*rows.get_unchecked(p) as usize) += *from.add(p);
                    }
                    continue;
                }
                let mut start = c;
                for &end in &ends[run..runs] {
                    let (to, from) = (to.wrapping_add(rows[start] as usize), from.add(start));
                    in_vectors::<S>(
                        end as usize - start,
                        #[inline(always)]
                        |i, count| {
                            simd.store(
                                to.add(i),
                                count,
                                simd.add(
                                    simd.load(to.add(i), count),
                                    simd.load(from.add(i), count),
                                ),
                            )
                        },
                    );
                    start = end as usize;
                }
            }
        }
    }

    /// A tail's rows, its values and its inverse pivot.
    #[inline(always)]
    unsafe fn read(&self, tail: &Tail) -> (&[u32], &[f64], f64) {
        let span =
            tail.at as usize..self.structure.columns.starts[tail.column as usize + 1] as usize;
        // SAFETY: the column is finished, so nothing writes it, and the span lies within the values.
        unsafe {
            let values = std::slice::from_raw_parts(self.values.at(span.start, 0), span.len());
            (
                &self.structure.columns.items[span],
                values,
                *self.inverse_d.at(tail.column as usize, 0),
            )
        }
    }

    /// Subtracts each tail's outer product from `columns`. `scratch.place` is the front's.
    #[inline(always)]
    unsafe fn subtract_tails(
        &self,
        target: Target,
        columns: Range<usize>,
        tails: &[Tail],
        scratch: &mut Scratch,
    ) {
        let (simplicial, whole) = (self.structure.simplicial(), columns.len() == target.panel.rows);
        let (place, relative) =
            (scratch.place.as_ptr().wrapping_sub(simplicial), &mut scratch.relative[..]);
        for tail in tails {
            // SAFETY: a tail's rows rise and lie among the front's.
            unsafe {
                let (rows, values, inverse) = self.read(tail);
                let (relative, values) = (&mut relative[..rows.len()], &values[..rows.len()]);
                for p in short(0..rows.len()) {
                    relative[p] = *place.wrapping_add(rows[p] as usize);
                }
                // Two columns at a time share the loads of the rows and the values.
                let before = |c: usize| relative.partition_point(|&place| (place as usize) < c);
                let (mut c, end) = if whole {
                    (0, rows.len())
                } else {
                    (before(columns.start), before(columns.end))
                };
                while c < end {
                    let (first, a) = (target.column(relative[c] as usize), values[c] * inverse);
                    if c + 1 == end {
                        for p in short(c..rows.len()) {
                            *first.wrapping_add(relative[p] as usize) -= a * values[p];
                        }
                        break;
                    }
                    let (second, b) =
                        (target.column(relative[c + 1] as usize), values[c + 1] * inverse);
                    *first.wrapping_add(relative[c] as usize) -= a * values[c];
                    for p in short(c + 1..rows.len()) {
                        let (i, value) =
                            (*relative.get_unchecked(p) as usize, *values.get_unchecked(p));
                        *first.wrapping_add(i) -= a * value;
                        *second.wrapping_add(i) -= b * value;
                    }
                    c += 2;
                }
            }
        }
    }

    /// The same by dense products, on a thread for each of `scratch`.
    unsafe fn subtract_batches(
        &self,
        f: usize,
        target: Target,
        tails: &[Tail],
        scratch: &mut [Scratch],
    ) {
        let (simplicial, (height, width)) =
            (self.structure.simplicial(), self.structure.fronts[f].shape());
        self.structure.place_rows(f, &mut scratch[0].place);
        for tails in tails.chunks(BATCH) {
            let (Scratch { place, batch, .. }, mut weights, mut top) =
                (&mut scratch[0], [0.0; BATCH], height);
            batch[..height * tails.len()].fill(0.0);
            for ((tail, column), weight) in
                tails.iter().zip(batch.chunks_exact_mut(height)).zip(&mut weights)
            {
                // SAFETY: the promise of `factor`.
                let (rows, values, inverse) = unsafe { self.read(tail) };
                rows.iter().zip(values).for_each(|(&i, &value)| {
                    column[place[i as usize - simplicial] as usize] = value
                });
                (*weight, top) = (inverse, top.min(place[rows[0] as usize - simplicial] as usize));
            }
            let (batch, weights) = (
                Block::new(batch, height, tails.len()),
                Weights(Block::new(&mut weights, 1, BATCH)),
            );
            for (block, first) in [(target.panel, 0), (target.update, width)] {
                let skipped = top.saturating_sub(first);
                if skipped < block.columns {
                    let c = block.part(
                        (skipped, skipped),
                        block.rows - skipped,
                        block.columns - skipped,
                    );
                    // SAFETY: the batch and the weights are apart from the front, and from the workspace.
                    unsafe { rank_update(c, batch.below(first + skipped), weights, scratch) };
                }
            }
        }
    }
}

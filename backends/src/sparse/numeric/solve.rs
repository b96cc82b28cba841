//! Solves with the sparse factor, for R right-hand sides in one sweep over it each way.
//!
//! Each thread has its own copy of the vectors, of which it touches its own rows and the top's.

use std::ops::Range;

use logqp_kernels::dense::{self, Block};
use logqp_kernels::simd::stay_scalar;
use logqp_kernels::simd::{Simd, prefetch};
use logqp_kernels::sys::threads;
use logqp_kernels::vectorized;

use super::Factors;
use crate::sparse::kernels::aligned::Aligned;
use crate::sparse::kernels::packed::{self, MOST_LANES};
use crate::sparse::symbolic::structure::Structure;

/// Going backwards, the vectors are fetched this many numbers ahead.
const X_AHEAD: usize = 256;

/// One thread's vectors.
pub struct Vectors {
    /// Two entries for each row.
    pub x: Vec<f64>,
    /// Two for each row of the tallest front, and room to pad them.
    pub front: Aligned,
}

impl Factors<'_> {
    pub fn solve<const R: usize>(&self, vectors: &mut [Vectors], columns: &mut [f64]) {
        let (structure, threads) = (self.structure, vectors.len());
        let Structure { order, front_starts, fronts, .. } = structure;
        let n = order.len();
        let fronts_of = |thread: usize| front_starts[thread]..front_starts[thread + 1];
        let (top, given) = (front_starts[threads]..fronts.len(), &columns[..R * n]);
        let top_rows = structure.columns_of(top.clone());
        threads::for_each(
            threads,
            vectors.iter_mut().enumerate(),
            |(thread, Vectors { x, front })| {
                let (x, [simplicial, own]) = (x.as_chunks_mut::<R>().0, structure.rows_of(thread));
                x[top_rows.clone()].fill([0.0; R]);
                for rows in [simplicial, own, if thread == 0 { top_rows.clone() } else { 0..0 }] {
                    for (x, &e) in x[rows.clone()].iter_mut().zip(&order[rows]) {
                        // SAFETY: the order is a permutation of the n rows.
                        *x = std::array::from_fn(|r| unsafe {
                            *given.get_unchecked(r * n + e as usize)
                        });
                    }
                }
                vectorized!(simd => self.simplicial_forward(simd, thread, x));
                self.forward(fronts_of(thread), x, front);
            },
        );
        let out = Block::new(columns, n, R);
        let order = &order[..];
        let emit = move |position: usize, x: [f64; R]| {
            for r in 0..R {
                // SAFETY: the order is a permutation, and one thread alone emits each position.
                unsafe { *out.at(*order.get_unchecked(position) as usize, r) = x[r] }
            }
        };
        if let ([first, others @ ..], false) = (&mut *vectors, top.is_empty()) {
            let entries = R * top_rows.start..R * n;
            for other in &*others {
                first.x[entries.clone()]
                    .iter_mut()
                    .zip(&other.x[entries.clone()])
                    .for_each(|(sum, x)| *sum += x);
            }
            let x = first.x.as_chunks_mut::<R>().0;
            self.forward(top.clone(), x, &mut first.front);
            self.backward(top, x, &mut first.front);
            top_rows.for_each(|position| emit(position, x[position]));
            others.iter_mut().for_each(|other| {
                other.x[entries.clone()].copy_from_slice(&first.x[entries.clone()])
            });
        }
        threads::for_each(
            threads,
            vectors.iter_mut().enumerate(),
            |(thread, Vectors { x, front })| {
                let (x, own) = (x.as_chunks_mut::<R>().0, fronts_of(thread));
                self.backward(own.clone(), x, front);
                structure.columns_of(own).for_each(|position| emit(position, x[position]));
                vectorized!(simd => self.simplicial_backward(simd, thread, x, emit));
            },
        );
    }

    /// x ← D⁻¹L⁻¹x, as far as `fronts` go.
    fn forward<const R: usize>(&self, fronts: Range<usize>, x: &mut [[f64; R]], room: &mut [f64]) {
        vectorized!(simd => for f in fronts {
            self.through::<_, R, true>(simd, f, x, room);
        });
    }

    /// x ← L⁻ᵀx, as far as `fronts` go.
    fn backward<const R: usize>(&self, fronts: Range<usize>, x: &mut [[f64; R]], room: &mut [f64]) {
        vectorized!(simd => for f in fronts.rev() {
            self.through::<_, R, false>(simd, f, x, room);
        });
    }

    #[inline(always)]
    fn through<S: Simd, const R: usize, const FORWARDS: bool>(
        &self,
        simd: S,
        f: usize,
        x: &mut [[f64; R]],
        room: &mut [f64],
    ) {
        let (front, below) = (&self.structure.fronts[f], self.structure.below.get(f));
        let ((height, width), panel) = (front.shape(), &self.panels[front.panel_at..]);
        let (x, padded) =
            (&mut x[..self.structure.order.len()], height.next_multiple_of(MOST_LANES));
        if !FORWARDS && self.structure.far {
            let ahead =
                x.as_ptr().wrapping_add(front.first as usize).cast::<f64>().wrapping_sub(X_AHEAD);
            (0..R * width).step_by(8).for_each(|p| prefetch(ahead.wrapping_add(p)));
        }
        let room = room[..R * padded].as_mut_ptr();
        let vectors: [*mut f64; R] = std::array::from_fn(|r| room.wrapping_add(r * padded));
        // SAFETY: a front's rows lie within the order, and each vector has `padded` entries of its own.
        unsafe {
            let blank =
                if FORWARDS { width / MOST_LANES * MOST_LANES } else { padded - MOST_LANES };
            for p in (blank..padded).step_by(S::LANES) {
                (0..R).for_each(|r| simd.store(vectors[r].add(p), S::LANES, simd.splat(0.0)));
                stay_scalar();
            }
            for (p, i) in front.columns().enumerate() {
                (0..R).for_each(|r| *vectors[r].add(p) = x.get_unchecked(i)[r]);
                stay_scalar();
            }
            for (p, &i) in (width..).zip(if FORWARDS { &[] } else { below }) {
                (0..R).for_each(|r| *vectors[r].add(p) = x.get_unchecked(i as usize)[r]);
                stay_scalar();
            }
            let slices =
                |len: usize| vectors.map(|vector| std::slice::from_raw_parts_mut(vector, len));
            match (packed::applies(height), FORWARDS) {
                (true, _) => packed::sweep::<S, R, FORWARDS>(
                    simd,
                    panel,
                    front.packed_shape(),
                    slices(padded),
                    self.structure.far,
                ),
                (false, true) => dense::forward(simd, panel, width, slices(height)),
                (false, false) => dense::backward(simd, panel, width, slices(height)),
            }
            for (p, &i) in (width..).zip(if FORWARDS { below } else { &[] }) {
                (0..R).for_each(|r| x.get_unchecked_mut(i as usize)[r] += *vectors[r].add(p));
                stay_scalar();
            }
            for (p, i) in front.columns().enumerate() {
                *x.get_unchecked_mut(i) = std::array::from_fn(|r| *vectors[r].add(p));
                stay_scalar();
            }
        }
    }
}

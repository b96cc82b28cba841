//! Solves with the sparse factor, for R right-hand sides in one sweep over it each way.
//!
//! Each thread has its own copy of the vectors, of which it touches its own rows and the top's.

use std::ops::Range;

use logqp_core::internal::simd::{Simd, wide};
use logqp_core::internal::{stay_scalar, team};
use logqp_core::vectorized;

use super::structure::Structure;
use super::thin;
use crate::blocks::{self, Block};

/// One thread's vectors.
pub(super) struct Vectors {
    /// Two entries for each row.
    pub x: Vec<f64>,
    /// Two for each row of the tallest front.
    pub front: Vec<f64>,
}

pub(super) struct Factors<'a> {
    pub structure: &'a Structure,
    pub values: &'a [f64],
    pub inverse_d: &'a [f64],
    pub panels: &'a [f64],
}

impl Factors<'_> {
    pub(super) fn solve<const R: usize>(&self, vectors: &mut [Vectors], columns: &mut [f64]) {
        let (structure, threads) = (self.structure, vectors.len());
        let Structure { order, thin_starts, front_starts, fronts, .. } = structure;
        let n = order.len();
        let rows_of = |range: &Range<usize>| {
            let start = |f: usize| fronts.get(f).map_or(n, |front| front.first as usize);
            start(range.start)..start(range.end)
        };
        let share = |thread: usize| {
            (
                thin_starts[thread]..thin_starts[thread + 1],
                front_starts[thread]..front_starts[thread + 1],
            )
        };
        let (top, given) = (front_starts[threads]..fronts.len(), &columns[..R * n]);
        let top_rows = rows_of(&top);
        team::for_each(
            threads,
            vectors.iter_mut().enumerate(),
            |(thread, Vectors { x, front })| {
                let (x, (thin, own)) = (x.as_chunks_mut::<R>().0, share(thread));
                x[top_rows.clone()].fill([0.0; R]);
                for rows in
                    [thin.clone(), rows_of(&own), if thread == 0 { top_rows.clone() } else { 0..0 }]
                {
                    for (x, &e) in x[rows.clone()].iter_mut().zip(&order[rows]) {
                        // SAFETY: the order is a permutation of the n rows.
                        *x = std::array::from_fn(|r| unsafe {
                            *given.get_unchecked(r * n + e as usize)
                        });
                    }
                }
                wide(
                    #[inline(always)]
                    || thin::forward(structure, thin, self.values, self.inverse_d, x),
                );
                self.forward(own, x, front);
            },
        );
        let out = Block::new(columns, n, R);
        let emit = |position: usize, x: [f64; R]| {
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
        team::for_each(
            threads,
            vectors.iter_mut().enumerate(),
            |(thread, Vectors { x, front })| {
                let (x, (thin, own)) = (x.as_chunks_mut::<R>().0, share(thread));
                self.backward(own.clone(), x, front);
                rows_of(&own).for_each(|position| emit(position, x[position]));
                wide(
                    #[inline(always)]
                    || thin::backward(structure, thin, self.values, self.inverse_d, x, emit),
                );
            },
        );
    }

    /// A front's panel, its rows below, and its part of `room` for each right-hand side.
    #[inline(always)]
    fn open<'a, const R: usize>(
        &self,
        f: usize,
        mut room: &'a mut [f64],
    ) -> (&[f64], &[u32], [&'a mut [f64]; R]) {
        let (front, (height, width)) =
            (&self.structure.fronts[f], self.structure.fronts[f].shape());
        let vectors = std::array::from_fn(|_| room.split_off_mut(..height).unwrap_or_default());
        (&self.panels[front.panel_at..][..height * width], self.structure.below.get(f), vectors)
    }

    /// x ← D⁻¹L⁻¹x, as far as `fronts` go.
    fn forward<const R: usize>(&self, fronts: Range<usize>, x: &mut [[f64; R]], room: &mut [f64]) {
        vectorized!(simd => for f in fronts {
            self.through(simd, f, x, room, true);
        });
    }

    /// x ← L⁻ᵀx, as far as `fronts` go.
    fn backward<const R: usize>(&self, fronts: Range<usize>, x: &mut [[f64; R]], room: &mut [f64]) {
        vectorized!(simd => for f in fronts.rev() {
            self.through(simd, f, x, room, false);
        });
    }

    #[inline(always)]
    fn through<S: Simd, const R: usize>(
        &self,
        simd: S,
        f: usize,
        x: &mut [[f64; R]],
        room: &mut [f64],
        forwards: bool,
    ) {
        let ((panel, below, mut vectors), own) =
            (self.open::<R>(f, room), self.structure.fronts[f].columns());
        let (width, x) = (own.len(), &mut x[..self.structure.order.len()]);
        assert!(vectors.iter().all(|vector| vector.len() == width + below.len()));
        // SAFETY: a front's rows lie within the order, and the assertion covers the vectors.
        unsafe {
            for (p, i) in own.clone().enumerate() {
                (0..R).for_each(|r| *vectors[r].get_unchecked_mut(p) = x.get_unchecked(i)[r]);
                stay_scalar();
            }
            if forwards {
                vectors.iter_mut().for_each(|vector| vector[width..].fill(0.0));
                blocks::forward(simd, panel, width, vectors.each_mut().map(|vector| &mut **vector));
                for (p, &i) in (width..).zip(below) {
                    (0..R).for_each(|r| {
                        x.get_unchecked_mut(i as usize)[r] += *vectors[r].get_unchecked(p)
                    });
                    stay_scalar();
                }
            } else {
                for (p, &i) in (width..).zip(below) {
                    (0..R).for_each(|r| {
                        *vectors[r].get_unchecked_mut(p) = x.get_unchecked(i as usize)[r]
                    });
                    stay_scalar();
                }
                blocks::backward(
                    simd,
                    panel,
                    width,
                    vectors.each_mut().map(|vector| &mut **vector),
                );
            }
            for (p, i) in own.enumerate() {
                *x.get_unchecked_mut(i) = std::array::from_fn(|r| *vectors[r].get_unchecked(p));
                stay_scalar();
            }
        }
    }
}

//! The method's state, and the updates of J and R when a constraint joins or leaves the active set.

use logqp_kernels::dense::{add_columns, dot_columns};
use logqp_kernels::simd::{Simd, axpy, dot};

use crate::{Problem, Sense};

/// A normal with less than this share of its square outside the active ones depends on them.
const DEPENDENT: f64 = 1e-20;

/// A variable or a row, counted together, and +1 for its lower bound or −1 for its upper one.
pub(super) type Side = (usize, f64);

pub(super) struct State<'a, S> {
    pub simd: S,
    pub problem: &'a Problem,
    pub n: usize,
    pub a: &'a [f64],
    pub active: &'a mut Vec<Side>,
    pub j: &'a mut [f64],
    pub r: &'a mut [f64],
    pub x: &'a mut [f64],
    pub lambda: &'a mut [f64],
    /// Jᵀ times the normal that is being added, and the steps in x and in λ that it leads to.
    pub d: &'a mut [f64],
    pub z: &'a mut [f64],
    pub shift: &'a mut [f64],
    /// For each variable and row: its violation over its norm, and that norm's inverse, which is
    /// negative while it is active.
    pub score: &'a mut [f64],
    pub weight: &'a mut [f64],
}

pub(super) fn sign(problem: &Problem) -> f64 {
    if problem.sense() == Sense::Maximize { -1.0 } else { 1.0 }
}

impl<S: Simd> State<'_, S> {
    #[inline(always)]
    pub(super) fn interval(&self, e: usize) -> (f64, f64) {
        let problem = self.problem;
        e.checked_sub(self.n).map_or_else(
            || (problem.lb()[e], problem.ub()[e]),
            |i| (problem.l()[i], problem.u()[i]),
        )
    }

    #[inline(always)]
    pub(super) fn bound(&self, (e, sign): Side) -> f64 {
        if sign > 0.0 { self.interval(e).0 } else { self.interval(e).1 }
    }

    #[inline(always)]
    pub(super) fn is_equality(&self, e: usize) -> bool {
        self.interval(e).0 == self.interval(e).1
    }

    /// Sets `d` for a side's normal, and `z` to the step on the face. Returns its activity.
    #[inline(always)]
    pub(super) fn project(&mut self, (e, sign): Side) -> f64 {
        let (simd, n, k) = (self.simd, self.n, self.active.len());
        let activity = if let Some(i) = e.checked_sub(n) {
            let m = self.problem.nrows();
            self.z.iter_mut().enumerate().for_each(|(j, normal)| *normal = self.a[j * m + i]);
            dot_columns(
                simd,
                (self.j, n),
                n,
                [&*self.z],
                #[inline(always)]
                |_, c, sum| self.d[c] = sign * sum,
            );
            dot(simd, self.z, self.x)
        } else {
            self.d.iter_mut().enumerate().for_each(|(c, d)| *d = sign * self.j[c * n + e]);
            self.x[e]
        };
        self.z.fill(0.0);
        add_columns(
            simd,
            (&self.j[k * n..], n),
            n - k,
            #[inline(always)]
            |_, c| self.d[k + c],
            [&mut *self.z],
        );
        activity
    }

    /// The square of the part of `d` outside the active normals, or zero if that is rounding.
    #[inline(always)]
    pub(super) fn free_part(&self) -> f64 {
        let free = &self.d[self.active.len()..];
        let square = dot(self.simd, free, free);
        if square > DEPENDENT * dot(self.simd, self.d, self.d) { square } else { 0.0 }
    }

    /// shift ← R⁻¹·shift. R's diagonal is stored inverted.
    #[inline(always)]
    pub(super) fn solve_triangle(&mut self) {
        let (n, mut end) = (self.n, self.active.len());
        while end > 0 {
            let first = (end - 1) / 4 * 4;
            let (above, own) = self.shift[..end].split_at_mut(first);
            for c in (0..own.len()).rev() {
                let column = &self.r[(first + c) * n + first..][..=c];
                own[c] *= column[c];
                for p in 0..c {
                    own[p] -= column[p] * own[c];
                }
            }
            add_columns(
                self.simd,
                (&self.r[first * n..], n),
                own.len(),
                #[inline(always)]
                |_, c| -own[c],
                [above],
            );
            end = first;
        }
    }

    /// Reflects the face's columns of J, so that only the first of them sees the new normal.
    #[inline(always)]
    pub(super) fn add(&mut self, side: Side, multiplier: f64) {
        let (simd, n, k) = (self.simd, self.n, self.active.len());
        let norm = dot(simd, &self.d[k..], &self.d[k..]).sqrt().copysign(self.d[k]);
        self.r[k * n..][..k].copy_from_slice(&self.d[..k]);
        self.r[k * n + k] = -1.0 / norm;
        self.d[k] += norm;
        axpy(simd, self.z, norm, &self.j[k * n..]);
        let factor = -1.0 / (norm * self.d[k]);
        for (column, &d) in self.j[k * n..].chunks_exact_mut(n).zip(&self.d[k..]) {
            if d != 0.0 {
                axpy(simd, column, factor * d, self.z);
            }
        }
        self.lambda[k] = multiplier;
        self.weight[side.0] = -self.weight[side.0];
        self.active.push(side);
    }

    /// Removes a column of R, and makes it a triangle again by rotations, which J and `d` follow.
    #[inline(always)]
    pub(super) fn drop(&mut self, gone: usize) {
        let (simd, n, (e, _)) = (self.simd, self.n, self.active.remove(gone));
        let k = self.active.len();
        self.weight[e] = -self.weight[e];
        self.lambda.copy_within(gone + 1..=k, gone);
        for c in gone..k {
            self.r.copy_within((c + 1) * n..(c + 1) * n + c + 2, c * n);
        }
        for c in gone..k {
            let (a, b) = (self.r[c * n + c], 1.0 / self.r[c * n + c + 1]);
            let inverse = 1.0 / (a * a + b * b).sqrt();
            let (cos, sin) = (a * inverse, b * inverse);
            let rotate = |pair: &mut [f64]| {
                (pair[0], pair[1]) = (cos * pair[0] + sin * pair[1], cos * pair[1] - sin * pair[0])
            };
            self.r[c * n + c] = inverse;
            (c + 1..k).for_each(|later| rotate(&mut self.r[later * n + c..][..2]));
            rotate(&mut self.d[c..][..2]);
            let (first, second) = self.j[c * n..][..2 * n].split_at_mut(n);
            for (a, b) in first.iter_mut().zip(second) {
                (*a, *b) =
                    (simd.sub_mul_one(*b * sin, -cos, *a), simd.sub_mul_one(*a * -sin, -cos, *b));
            }
        }
    }
}

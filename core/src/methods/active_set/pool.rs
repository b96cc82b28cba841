//! The constraints that have been violated or active: their whitened normals, and the products of those.
//!
//! Both depend on P and A alone, so later solves find them here. A constraint's *entity* is the number of
//! its variable, or n plus that of its row.

use logqp_kernels::dense::dot_columns;
use logqp_kernels::simd::Simd;
use logqp_kernels::sys::memory::make_room;

use super::cost::SHARED;
use super::hessian::Hessian;
use crate::Matrix;
use crate::linalg::vector::refill;

const ABSENT: u32 = u32::MAX;
/// Beside 2n members, there is room for this many.
const SPARE: usize = 48;
/// The normals that share a pass over a matrix: as many as the registers hold.
const GROUP: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) enum Standing {
    #[default]
    Loose,
    Working,
    /// It depends on the working set, and only rounding violates it.
    Excused,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Member {
    pub entity: usize,
    /// Its normal is zero before this entry.
    pub first: usize,
    /// Its activity when x was last measured.
    pub measured: f64,
    pub standing: Standing,
}

#[derive(Default)]
pub(super) struct Pool {
    n: usize,
    capacity: usize,
    pub members: Vec<Member>,
    /// Each member's change of multiplier since x was last measured.
    pub moved: Vec<f64>,
    /// Each entity's place among the members.
    slots: Vec<u32>,
    normals: Vec<f64>,
    /// The Gram matrix A·P⁻¹·Aᵀ of the members. Its rows are `capacity` apart.
    gram: Vec<f64>,
}

impl Pool {
    pub(super) fn capacity_for(n: usize, m: usize) -> usize {
        (n + m).min(2 * n + SPARE)
    }

    /// Empties it, for a problem of this size.
    pub(super) fn reset(&mut self, n: usize, m: usize) {
        (self.n, self.capacity) = (n, Self::capacity_for(n, m));
        make_room(&mut self.members, self.capacity);
        make_room(&mut self.moved, self.capacity);
        make_room(&mut self.normals, self.capacity * n);
        make_room(&mut self.gram, self.capacity * self.capacity);
        refill(&mut self.slots, n + m, ABSENT);
    }

    #[inline(always)]
    pub(super) fn room(&self) -> usize {
        self.capacity - self.members.len()
    }

    #[inline(always)]
    pub(super) fn slot(&self, entity: usize) -> Option<usize> {
        Some(self.slots[entity]).filter(|&slot| slot != ABSENT).map(|slot| slot as usize)
    }

    /// A member's normal, from its `first` entry on.
    #[inline(always)]
    pub(super) fn normal(&self, slot: usize) -> &[f64] {
        &self.normals[slot * self.n..][self.members[slot].first..self.n]
    }

    /// A member's row of the Gram matrix.
    #[inline(always)]
    pub(super) fn products(&self, slot: usize) -> &[f64] {
        &self.gram[slot * self.capacity..][..self.members.len()]
    }

    /// Adds an entity, for which there must be room. It is usable after `complete`.
    #[inline(always)]
    pub(super) fn enlist(&mut self, entity: usize, measured: f64) {
        self.slots[entity] = self.members.len() as u32;
        self.members.push(Member { entity, measured, ..Member::default() });
    }

    /// Finds the normals and the products of the members that were enlisted, and returns the cost.
    #[inline(always)]
    pub(super) fn complete<S: Simd>(&mut self, simd: S, a: &Matrix, hessian: &Hessian) -> f64 {
        let (old, len) = (self.moved.len(), self.members.len());
        self.moved.resize(len, 0.0);
        self.normals.resize(len * self.n, 0.0);
        self.gram.resize(self.gram.len().max(len * self.capacity), 0.0);
        self.gather(a, old);
        let (mut cost, mut next) = (0.0, old);
        while next + GROUP <= len {
            (cost, next) =
                (cost + SHARED * self.whiten::<S, GROUP>(simd, hessian, next), next + GROUP);
        }
        for slot in next..len {
            cost += self.whiten::<S, 1>(simd, hessian, slot);
        }
        cost
    }

    /// Copies the normals of the members from `old` on, in the reverse order of the variables.
    #[inline(always)]
    fn gather(&mut self, a: &Matrix, old: usize) {
        let (n, new) = (self.n, &mut self.members[old..]);
        let normals = &mut self.normals[old * n..];
        let mut rows = 0;
        for (member, normal) in new.iter().zip(normals.chunks_exact_mut(n)) {
            match n.checked_sub(member.entity + 1) {
                Some(place) => normal[place] = 1.0,
                None => rows += 1,
            }
        }
        for j in 0..if rows > 0 { n } else { 0 } {
            let ((indices, values), column) = (a.slices(j), &mut normals[n - 1 - j..]);
            if let Some(run) = a.consecutive_rows(j).filter(|run| run.len() > new.len()) {
                for (member, to) in new.iter().zip(column.iter_mut().step_by(n)) {
                    if let Some(&value) = values.get(member.entity.wrapping_sub(n + run.start)) {
                        *to = value;
                    }
                }
                continue;
            }
            for (&i, &value) in indices.iter().zip(values) {
                let place = (self.slots[n + i as usize] as usize).wrapping_sub(old);
                if place < new.len() {
                    column[place * n] = value;
                }
            }
        }
        for (member, normal) in new.iter_mut().zip(normals.chunks_exact(n)) {
            member.first = normal.iter().position(|&value| value != 0.0).unwrap_or(n - 1);
        }
    }

    /// Whitens R normals from `slot` on, and multiplies them with all up to theirs. Returns the entries
    /// that this takes.
    #[inline(always)]
    fn whiten<S: Simd, const R: usize>(&mut self, simd: S, hessian: &Hessian, slot: usize) -> f64 {
        let Self { n, capacity, members, normals, gram, .. } = self;
        let (n, capacity) = (*n, *capacity);
        let from = members[slot..][..R].iter().fold(n, |least, member| least.min(member.first));
        let mut group = normals[slot * n..].chunks_exact_mut(n);
        hessian.whiten::<S, R>(
            simd,
            from,
            std::array::from_fn(|_| group.next().unwrap_or_default()),
        );
        dot_columns::<S, R>(
            simd,
            (&normals[from..], n),
            slot + R,
            std::array::from_fn(|r| &normals[(slot + r) * n..][from..n]),
            #[inline(always)]
            |r, other, product| {
                gram[(slot + r) * capacity + other] = product;
                gram[other * capacity + slot + r] = product;
            },
        );
        (R * (n - from) * ((n - from) / 2 + slot + R)) as f64
    }

    /// Keeps only the members in `kept`, and gives those their new places. Nothing may have `moved`.
    pub(super) fn retain(&mut self, kept: &mut [usize], sorted: &mut Vec<usize>) {
        let (n, capacity) = (self.n, self.capacity);
        sorted.clear();
        sorted.extend_from_slice(kept);
        sorted.sort_unstable();
        kept.iter_mut().for_each(|slot| *slot = self.members[*slot].entity);
        self.members.iter().for_each(|member| self.slots[member.entity] = ABSENT);
        for (new, &old) in sorted.iter().enumerate() {
            self.members[new] = self.members[old];
            self.slots[self.members[new].entity] = new as u32;
            self.normals.copy_within(old * n..(old + 1) * n, new * n);
            for (column, &other) in sorted.iter().enumerate() {
                self.gram[new * capacity + column] = self.gram[old * capacity + other];
            }
        }
        kept.iter_mut().for_each(|entity| *entity = self.slots[*entity] as usize);
        self.members.truncate(kept.len());
        self.moved.truncate(kept.len());
        self.normals.truncate(kept.len() * n);
        sorted.clear();
    }
}

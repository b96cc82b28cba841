//! The steps of the method, which change the multipliers and the working set but not x.

use logqp_kernels::simd::{Simd, dot};

use super::pool::Standing;
use super::{ActiveSet, cost};
use crate::Problem;

impl ActiveSet {
    /// Adds the `waiting` members to the working set, where they are independent. Their multipliers are
    /// left to `settle`. `side` tells the bound of an entity.
    #[inline(always)]
    pub(super) fn hold_waiting<S: Simd>(&mut self, simd: S, side: impl Fn(usize) -> f64) {
        for &slot in &self.waiting {
            let pivot = self.working.project(simd, self.pool.products(slot), slot);
            if pivot > 0.0 {
                let member = &mut self.pool.members[slot];
                member.standing = Standing::Working;
                self.working.push(slot, pivot, (side(member.entity), false), 0.0);
            }
            self.spent += (self.working.len().pow(2) / 2) as f64;
        }
        self.waiting.clear();
    }

    /// Moves the multipliers until the working set holds, and lets go of each side that then pulls the
    /// wrong way. It starts from the measured activities.
    #[inline(always)]
    pub(super) fn settle<S: Simd>(&mut self, simd: S, problem: &Problem) {
        let Self { pool, working, .. } = self;
        working.shift.clear();
        working.shift.extend(working.slots.iter().zip(&working.held).map(|(&slot, held)| {
            let member = &pool.members[slot];
            member.measured - problem.bounds_of(member.entity)[usize::from(held.side > 0.0)]
        }));
        loop {
            self.working.solve(simd);
            self.move_multipliers(1.0);
            self.spent += self.working.len().pow(2) as f64;
            let (mut wrong, mut most) = (None, 0.0);
            for (place, held) in self.working.held.iter().enumerate() {
                if held.side * held.multiplier < most && !held.is_equality {
                    (wrong, most) = (Some(place), held.side * held.multiplier);
                }
            }
            let Some(wrong) = wrong else { return };
            let (slot, multiplier) = self.release(wrong);
            let (products, working) = (self.pool.products(slot), &mut self.working);
            working.shift.clear();
            working.shift.extend(working.slots.iter().map(|&other| multiplier * products[other]));
        }
    }

    #[inline(always)]
    fn move_multipliers(&mut self, length: f64) {
        let working = &mut self.working;
        for ((held, &slot), shift) in
            working.held.iter_mut().zip(&working.slots).zip(&working.shift)
        {
            held.multiplier += length * shift;
            self.pool.moved[slot] += length * shift;
        }
    }

    /// Takes a member out of the working set, and returns its slot and the multiplier that it loses.
    #[inline(always)]
    pub(super) fn release(&mut self, place: usize) -> (usize, f64) {
        let (slot, held) = self.working.remove(place);
        self.pool.moved[slot] -= held.multiplier;
        self.pool.members[slot].standing = Standing::Loose;
        self.waiting.push(slot);
        self.spent += cost::CHANGE + (self.working.len() * (self.working.len() - place)) as f64;
        (slot, held.multiplier)
    }

    /// Enforces the most violated of the waiting members, until none is violated or the `budget` is spent.
    /// Returns false if one cannot be met.
    #[inline(always)]
    pub(super) fn enforce_waiting<S: Simd>(
        &mut self,
        simd: S,
        problem: &Problem,
        budget: f64,
    ) -> bool {
        while self.spent <= budget {
            let (mut worst, mut most) = (None, 0.0);
            for (place, &slot) in self.waiting.iter().enumerate() {
                let (member, products) = (&self.pool.members[slot], self.pool.products(slot));
                let activity = member.measured - dot(simd, products, &self.pool.moved);
                let [lower, upper] = problem.bounds_of(member.entity);
                let (side, violation) = if activity > upper {
                    (1.0, activity - upper)
                } else {
                    (-1.0, lower - activity)
                };
                if violation > self.rounding(member.entity)
                    && violation * violation > most * products[slot]
                {
                    (worst, most) = (
                        Some((place, (side, lower == upper), violation)),
                        violation * violation / products[slot],
                    );
                }
            }
            self.spent += (self.waiting.len() * self.pool.members.len()) as f64;
            let Some((place, side, violation)) = worst else { break };
            let slot = self.waiting.swap_remove(place);
            if !self.enforce(simd, slot, side, violation) {
                return false;
            }
        }
        true
    }

    /// Raises a violated member's multiplier until it holds. Working sides whose multipliers reach zero on
    /// the way are let go. Fails if nothing can give way.
    #[inline(always)]
    fn enforce<S: Simd>(
        &mut self,
        simd: S,
        slot: usize,
        side: (f64, bool),
        mut violation: f64,
    ) -> bool {
        let (sign, mut multiplier) = (side.0, 0.0);
        loop {
            let pivot = self.working.project(simd, self.pool.products(slot), slot);
            let rounding = self.rounding(self.pool.members[slot].entity);
            if pivot == 0.0 && multiplier == 0.0 && violation <= rounding + self.negligible {
                self.pool.members[slot].standing = Standing::Excused;
                return true;
            }
            self.working.express(simd);
            self.spent += cost::CHANGE + self.working.len().pow(2) as f64;
            let (mut length, mut blocking) =
                (if pivot > 0.0 { violation / pivot } else { f64::MAX }, None);
            for (place, (held, shift)) in
                self.working.held.iter().zip(&self.working.shift).enumerate()
            {
                let (pressure, rate) = (held.side * held.multiplier, held.side * sign * shift);
                if pressure < length * rate && rate > 0.0 && !held.is_equality {
                    (length, blocking) = (pressure.max(0.0) / rate, Some(place));
                }
            }
            if length.is_nan() || length >= f64::MAX {
                return false;
            }
            self.move_multipliers(-sign * length);
            self.pool.moved[slot] += sign * length;
            (violation, multiplier) = (violation - length * pivot, multiplier + sign * length);
            let Some(blocking) = blocking else {
                self.working.push(slot, pivot, side, multiplier);
                self.pool.members[slot].standing = Standing::Working;
                return true;
            };
            self.release(blocking);
        }
    }
}

//! Brings x up to date with the multipliers, measures every constraint, and chooses which to work on.

use logqp_kernels::simd::{Simd, axpy};

use super::ActiveSet;
use super::pool::Standing;
use crate::Problem;
use crate::linalg::products::Products;
use crate::linalg::vector::{larger, norm, smaller};

/// A violation within this share of ‖a‖₁‖x‖∞ is rounding. Far from the origin that could be much, so beyond
/// what is negligible only the last digits are.
const ROUNDING: f64 = 2e-13;
const LAST_DIGITS: f64 = 4.0 * f64::EPSILON;
/// A round takes on at least this many constraints, if they are violated.
const LEAST_BATCH: usize = 12;

impl ActiveSet {
    /// The violation of an entity that is mere rounding.
    #[inline(always)]
    pub(super) fn rounding(&self, entity: usize) -> f64 {
        let size = self.size * self.norms[entity];
        smaller(ROUNDING * size, self.negligible + LAST_DIGITS * size)
    }

    /// Adds to `gradient_change` what the multipliers have moved by.
    #[inline(always)]
    pub(super) fn collect_change<S: Simd>(&mut self, simd: S) {
        for slot in 0..self.pool.members.len() {
            let moved = std::mem::take(&mut self.pool.moved[slot]);
            if moved != 0.0 {
                let first = self.pool.members[slot].first;
                axpy(simd, &mut self.gradient_change[first..], moved, self.pool.normal(slot));
            }
        }
    }

    /// Moves x by the `gradient_change`, and lists the violated constraints outside the working set.
    ///
    /// Activities are measured on the problem's own matrix. So each round also corrects the rounding of
    /// those before it.
    #[inline(always)]
    pub(super) fn measure<S: Simd>(&mut self, simd: S, problem: &Problem) {
        let n = problem.ncols();
        let (x, ax) = self.activity.split_at_mut(n);
        self.hessian.unwhiten(simd, &mut self.gradient_change);
        x.iter_mut()
            .zip(self.gradient_change.iter_mut().rev())
            .for_each(|(x, gradient_change)| *x -= std::mem::take(gradient_change));
        if !ax.is_empty() {
            Products::default().forward::<false>(problem.a(), (x, ax));
        }
        self.size = norm(x);
        self.spent += (n * (n / 2 + self.working.len()) + problem.a().nnz()) as f64;
        self.pool
            .members
            .iter_mut()
            .for_each(|member| member.measured = self.activity[member.entity]);
        self.inexactness = 0.0;
        for (&slot, held) in self.working.slots.iter().zip(&self.working.held) {
            let entity = self.pool.members[slot].entity;
            let residual =
                self.activity[entity] - problem.bounds_of(entity)[usize::from(held.side > 0.0)];
            self.inexactness = larger(
                self.inexactness,
                residual.abs() / (self.size * self.norms[entity] + f64::MIN_POSITIVE),
            );
        }
        self.waiting.clear();
        self.violated.clear();
        for (first, lower, upper) in
            [(0, problem.lb(), problem.ub()), (n, problem.l(), problem.u())]
        {
            let entities = self.activity[first..]
                .iter()
                .zip(&self.norms[first..])
                .zip(lower.iter().zip(upper));
            for (entity, ((activity, norm), (lower, upper))) in (first..).zip(entities) {
                let violation = larger(lower - activity, activity - upper);
                if violation > 0.0
                    && violation > self.rounding(entity)
                    && self
                        .pool
                        .slot(entity)
                        .is_none_or(|slot| self.pool.members[slot].standing == Standing::Loose)
                {
                    self.violated.push((violation / norm, entity));
                }
            }
        }
    }

    /// Makes the most violated constraints the waiting ones. Their number grows with the working set, and
    /// with the cost of measuring, so that few rounds are needed and few normals are found in vain.
    #[inline(always)]
    pub(super) fn admit_violated<S: Simd>(&mut self, simd: S, problem: &Problem) {
        let n = problem.ncols();
        let wanted = LEAST_BATCH + self.working.len() / 3 + 2 * problem.a().nnz() / (n * n);
        let batch = wanted.min(self.pool.room() + self.pool.members.len() - self.working.len());
        if (1..self.violated.len()).contains(&batch) {
            self.violated.select_nth_unstable_by(batch - 1, |a, b| b.0.total_cmp(&a.0));
        }
        self.violated.truncate(batch);
        self.violated.sort_unstable_by_key(|violated| std::cmp::Reverse(violated.1));
        self.admit(simd, problem, 0..self.violated.len());
    }

    /// Makes this part of `violated` the waiting members. The pool must have room for them beside the working
    /// set. In falling order, each bound's normal has more leading zeros than those before it.
    #[inline(always)]
    pub(super) fn admit<S: Simd>(
        &mut self,
        simd: S,
        problem: &Problem,
        part: std::ops::Range<usize>,
    ) {
        let entities = self.violated[part].iter().map(|violated| violated.1);
        if entities.clone().filter(|&entity| self.pool.slot(entity).is_none()).count()
            > self.pool.room()
        {
            self.pool.retain(&mut self.working.slots, &mut self.waiting);
        }
        for entity in entities {
            self.waiting.push(self.pool.slot(entity).unwrap_or(self.pool.members.len()));
            if self.pool.slot(entity).is_none() {
                self.pool.enlist(entity, self.activity[entity]);
            }
        }
        self.spent += self.pool.complete(simd, problem.a(), &self.hessian);
    }
}

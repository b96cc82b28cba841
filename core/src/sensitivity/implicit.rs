//! Finds the tight sides that the other constraints keep tight, such as both rows of an equality.
//!
//! With the held entities fixed, it seeks a direction d that leaves all the given sides at once, by
//! Newton steps on ½dᵀ(P + I)d − Σ log s. A side that no direction leaves keeps s = 0, so its weight
//! grows without end.

use super::Sensitivity;
use super::linearization::{HELD, Linearization, activities};
use crate::Error;

const MOST_STEPS: usize = 30;
/// A weight grows by at most this factor in a step, and up to `FIRM`.
const GROWTH: f64 = 10.0;
const FIRM: f64 = 1e3;
/// A side has been left if its weight times its slack is above this. At the centre that is 1.
const LEFT: f64 = 0.05;

impl Sensitivity<'_> {
    /// Holds those of the tight `sides` that cannot be left, and makes the others loose. It spoils the
    /// factors.
    pub(super) fn hold_implicit_equalities(
        &mut self,
        at: &mut Linearization,
        sides: &[usize],
    ) -> Result<(), Error> {
        let problem = self.problem;
        sides.iter().for_each(|&e| at.stiffness[e] = 0.0);
        let (n, mut weights, mut left) = (problem.ncols(), vec![1.0; sides.len()], Vec::new());
        for _ in 0..MOST_STEPS {
            let (mut stiffness, mut rhs) = (at.stiffness.clone(), vec![0.0; at.stiffness.len()]);
            (0..n).for_each(|j| stiffness[j] += 1.0 / at.balance(j));
            for (&e, &w) in sides.iter().zip(&weights) {
                let force = -2.0 * at.side(e) * w / (at.unit[e] * at.cost);
                stiffness[e] += w * w / at.balance(e);
                rhs[e] = if e < n { force } else { force / stiffness[e] };
            }
            self.factor_newton(&stiffness)?;
            let motion = activities(problem, &self.solve_newton(&stiffness, &rhs)?[..n]);
            let mut decided = true;
            left.clear();
            for (&e, w) in sides.iter().zip(&mut weights) {
                let product = -at.side(e) * motion[e] / at.unit[e] * *w;
                left.push(product > LEFT);
                decided &= product > LEFT || *w == FIRM;
                *w = (*w / product.max(1.0 / GROWTH)).min(FIRM);
            }
            if decided {
                break;
            }
        }
        sides.iter().zip(left).filter(|side| !side.1).for_each(|(&e, _)| at.stiffness[e] = HELD);
        Ok(())
    }
}

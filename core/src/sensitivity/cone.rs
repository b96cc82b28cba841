//! A one-sided derivative, as the optimum of a QP on the critical cone. See Bonnans and Shapiro, *Perturbation
//! Analysis of Optimization Problems*.
//!
//! That QP has the problem's P and A. A side with a multiplier must follow its bound, a tight one without may
//! leave it, and the others play no part.

use super::Sensitivity;
use super::linearization::{HELD, Linearization, add_transposed};
use super::rates::Rates;
use super::tangent::Forcing;
use crate::ladder::tools::Tools;
use crate::ladder::{Task, climb};
use crate::linalg::vector::norm;
use crate::model::guess::{Start, Usage};
use crate::{Error, Matrix, Polish, Problem, Settings, Solution, Status, Tangent};

/// The multipliers of the first-order problem are zero below this many ties.
const TIES: f64 = 100.0;

impl Sensitivity<'_> {
    /// The derivative ahead if `way` is 1, and behind if it is −1. `None` if any step that way is infeasible.
    pub(super) fn on_critical_cone(
        &self,
        at: &Linearization,
        rates: &Rates,
        way: f64,
    ) -> Result<Option<Tangent>, Error> {
        let (problem, n) = (self.problem, self.problem.ncols());
        let with = |multiplier: &[f64], tie: f64| {
            let presses = |e: usize| at.pressure(e, multiplier[e]) > tie;
            self.solve_on_cone(
                at,
                problem.p.clone(),
                self.forcing(at, rates, &multiplier[n..]),
                way,
                presses,
            )
        };
        let mut found = with(&at.multiplier, at.tie)?;
        if found.status == Status::PrimalInfeasible {
            // The sides with multipliers cannot all follow, so the multipliers jump. The new ones are those of the
            // steps that are best to first order.
            let mut first_order =
                Forcing { force: at.multiplier[..n].to_vec(), ..self.forcing(at, rates, at.y()) };
            add_transposed(&mut first_order.force, 1.0, &problem.a, at.y());
            let (reach, pressure) =
                (norm(&first_order.carried), norm(&first_order.force).max(f64::MIN_POSITIVE));
            first_order.force.iter_mut().for_each(|force| *force *= way * reach / pressure);
            found = self.solve_on_cone(at, Matrix::zeros(n, n), first_order, way, |_| false)?;
            if found.status == Status::Optimal {
                let jumped: Vec<f64> = found
                    .z
                    .iter()
                    .chain(&found.y)
                    .map(|value| value * way * pressure / reach)
                    .collect();
                found = with(&jumped, TIES * at.tie)?;
            }
        }
        match found.status {
            Status::Optimal => Ok(Some(Tangent { x: found.x, y: found.y, z: found.z })),
            Status::PrimalInfeasible => Ok(None),
            Status::DualInfeasible => Err(Error::NoDerivative(
                "the optimum is not unique, and this change makes it jump; use smoothing".into(),
            )),
            status => Err(Error::NoDerivative(format!(
                "its search at a kink ended as {status}; use smoothing"
            ))),
        }
    }

    /// The step for `way` times the forcing, which is then multiplied by `way` again.
    fn solve_on_cone(
        &self,
        at: &Linearization,
        p: Matrix,
        Forcing { force, carried }: Forcing,
        way: f64,
        presses: impl Fn(usize) -> bool,
    ) -> Result<Solution, Error> {
        let (problem, n, inf) = (self.problem, self.problem.ncols(), f64::INFINITY);
        let (mut lower, mut upper) = (vec![-inf; carried.len()], vec![inf; carried.len()]);
        for e in (0..carried.len()).filter(|&e| at.stiffness[e] == HELD) {
            (lower[e], upper[e]) = (carried[e], carried[e]);
        }
        at.tight.iter().for_each(|&e| (lower[e], upper[e]) = (carried[e], carried[e]));
        // The step is found in a unit that suits the absolute tolerance.
        let size = lower
            .iter()
            .filter(|bound| bound.is_finite())
            .fold(norm(&force), |most, bound| bound.abs().max(most));
        let unit = way * if size > 0.0 { size } else { 1.0 };
        lower
            .iter_mut()
            .chain(&mut upper)
            .filter(|bound| bound.is_finite())
            .for_each(|bound| *bound /= unit);
        for &e in at.tight.iter().filter(|&&e| !presses(e)) {
            *if at.side(e) > 0.0 { &mut lower[e] } else { &mut upper[e] } = -at.side(e) * inf;
        }
        let cone = Problem::builder(
            force.iter().map(|force| -problem.sign() * force / unit).collect::<Vec<_>>(),
        )
        .quadratic(p)
        .rows(problem.a.clone(), &lower[n..], &upper[n..])
        .bounds(&lower[..n], &upper[..n])
        .sense(problem.sense)
        .build()?;
        let Settings { backend, threads, memory_limit, interrupt, .. } = self.settings;
        let settings = Settings {
            backend,
            threads,
            memory_limit,
            interrupt,
            check_convexity: false,
            polish: Polish::On,
            ..Settings::default()
        };
        let (mut tools, mut found) = (Tools::new(self.tools.kit, Usage::Once), Solution::default());
        self.budget.with_share(settings.iteration_limit(), || {
            climb(Task::new(&cone, &settings, Start::Cold), &mut tools, &self.budget, &mut found)
        })?;
        found
            .x
            .iter_mut()
            .chain(&mut found.y)
            .chain(&mut found.z)
            .for_each(|rate| *rate = *rate * unit + 0.0);
        Ok(found)
    }
}

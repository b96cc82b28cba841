//! The parts of the last result.

use std::ffi::c_int;

use logqp::Status;

use crate::Handle;

/// Defines a function that reads one thing from the last result.
macro_rules! getter {
    ($(#[$doc:meta])* $name:ident -> $type:ty, $absent:expr, $read:expr) => {
        $(#[$doc])*
        #[unsafe(no_mangle)]
        pub extern "C" fn $name(solver: Option<&Handle>) -> $type {
            solver.map(|handle| handle.solver.solution()).map_or($absent, $read)
        }
    };
}

const NO_VERDICT: c_int = 4;

pub(crate) fn code_of(status: Status) -> c_int {
    match status {
        Status::Optimal => 0,
        Status::PrimalInfeasible => 1,
        Status::DualInfeasible => 2,
        Status::NonConvex => 3,
        Status::Cutoff => 5,
        _ => NO_VERDICT,
    }
}

fn or_null(vector: &[f64]) -> *const f64 {
    if vector.is_empty() { std::ptr::null() } else { vector.as_ptr() }
}

getter!(
    /// The status's code.
    logqp_status -> c_int, NO_VERDICT, |solution| code_of(solution.status)
);
getter!(
    /// The bound on the optimum.
    logqp_bound -> f64, f64::NAN, |solution| solution.bound
);
getter!(
    /// The shift that would make P convex.
    logqp_shift -> f64, f64::NAN, |solution| solution.non_convexity.as_ref().map_or(0.0, |found| found.shift)
);
getter!(
    /// Ax.
    logqp_row_activity -> *const f64, std::ptr::null(), |solution| or_null(&solution.row_activity)
);
getter!(
    /// The soft rows' violations.
    logqp_row_violation -> *const f64, std::ptr::null(), |solution| or_null(&solution.row_violation)
);
getter!(
    /// The soft bounds' violations.
    logqp_bound_violation -> *const f64, std::ptr::null(), |solution| or_null(&solution.bound_violation)
);
getter!(
    /// Whether there is a basis.
    logqp_has_basis -> c_int, 0, |solution| solution.column_basis.is_some().into()
);
getter!(
    /// The objective.
    logqp_objective -> f64, f64::NAN, |solution| solution.objective
);
getter!(
    /// The factorizations.
    logqp_iterations -> usize, 0, |solution| solution.iterations
);
getter!(
    /// Whether the point is exact on its active set.
    logqp_polished -> c_int, 0, |solution| solution.polished.into()
);
getter!(
    /// The seconds.
    logqp_time -> f64, f64::NAN, |solution| solution.time
);
getter!(
    /// The variables.
    logqp_x -> *const f64, std::ptr::null(), |solution| solution.x.as_ptr()
);
getter!(
    /// The rows' multipliers.
    logqp_y -> *const f64, std::ptr::null(), |solution| solution.y.as_ptr()
);
getter!(
    /// The bounds' multipliers.
    logqp_z -> *const f64, std::ptr::null(), |solution| solution.z.as_ptr()
);

getter!(
    /// The primal residual.
    logqp_primal_residual -> f64, f64::NAN, |solution| solution.residuals.primal
);
getter!(
    /// The dual residual.
    logqp_dual_residual -> f64, f64::NAN, |solution| solution.residuals.dual
);
getter!(
    /// The gap.
    logqp_gap -> f64, f64::NAN, |solution| solution.residuals.gap
);

//! Refuses a factor that cannot fit, before anything is allocated for it.

use logqp_core::{BackendError, Resources};
use logqp_kernels::sys::limits;

/// Fails if the `factor` exceeds the user's limit, or if the process cannot have that many bytes
/// and those of the `workspace`.
pub(crate) fn check(
    backend: &'static str,
    factor: f64,
    workspace: f64,
    resources: &Resources,
) -> Result<(), BackendError> {
    match resources.memory_limit {
        Some(limit) if factor > limit as f64 => {
            Err(BackendError::TooLarge { backend, needed: factor as u64, limit })
        }
        _ => limits::check(factor + workspace).map_err(|shortage| BackendError::TooLarge {
            backend,
            needed: shortage.needed,
            limit: shortage.available,
        }),
    }
}

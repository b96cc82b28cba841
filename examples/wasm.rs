//! A solve in WebAssembly without any imports, for a browser or Node.js.
//!
//!     cargo build --example wasm --target wasm32-unknown-unknown \
//!         --no-default-features --features dense,iterative
//!     node examples/wasm.mjs target/wasm32-unknown-unknown/debug/examples/wasm.wasm

use logqp::{Backend, Error, Matrix, Problem, Settings, Status};

/// Minimizes ½‖x‖² over `n` variables, any two neighbours of which add up to at least 2.
fn minimum(n: usize, backend: Backend) -> Result<f64, Error> {
    let identity = Matrix::from_triplets(n, n, (0..n).map(|j| (j, j, 1.0)))?;
    let pairs = (0..n).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % n, 1.0)]);
    let problem = Problem::builder(vec![0.0; n])
        .quadratic(identity)
        .rows(Matrix::from_triplets(n, n, pairs)?, vec![2.0; n], vec![f64::INFINITY; n])
        .build()?;
    let mut settings = Settings::default();
    settings.backend = backend;
    let solution = logqp::solve(&problem, &settings)?;
    Ok(if solution.status == Status::Optimal { solution.objective } else { f64::NAN })
}

/// The least value, which is n/2, or NaN.
#[unsafe(no_mangle)]
pub extern "C" fn solve_ring(n: usize, dense: bool) -> f64 {
    minimum(n, if dense { Backend::Dense } else { Backend::Auto }).unwrap_or(f64::NAN)
}

//! The sparse backend's own ordering, factorization and solves against faer's AMD and sparse LDLᵀ, on one thread.
//!
//!     cargo bench --bench kernels

#[path = "common/families.rs"]
mod families;

use std::error::Error;
use std::time::Instant;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LdltRef, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, MatMut, Par, Side};
use logqp::{Backend, Matrix, NewtonMatrix, Resources};

type Outcome<T> = Result<T, Box<dyn Error>>;

fn best_time(mut work: impl FnMut() -> Outcome<()>) -> Outcome<f64> {
    (0..7).try_fold(f64::INFINITY, |best, _| {
        let began = Instant::now();
        work().map(|()| best.min(began.elapsed().as_secs_f64()))
    })
}

/// Seconds for the ordering with its analysis, for a factorization, and for a solve with two right-hand sides.
fn ours(matrix: &NewtonMatrix<'_>) -> Outcome<[f64; 3]> {
    let (mut backend, mut resources) =
        (logqp::backends::create(Backend::Sparse)?, Resources::default());
    resources.threads = 1;

    let mut columns = vec![1.0; 2 * matrix.order()];
    Ok([
        best_time(|| Ok(backend.analyze(matrix, &resources).map(drop)?))?,
        best_time(|| Ok(backend.factor(matrix)?))?,
        best_time(|| Ok(backend.solve(matrix, &mut columns)?))?,
    ])
}

fn faers(matrix: &NewtonMatrix<'_>) -> Outcome<[f64; 3]> {
    let (n, order) = (matrix.h.len(), matrix.order());
    let diagonal = matrix
        .h
        .iter()
        .copied()
        .chain(matrix.g.iter().map(|g| -g))
        .enumerate()
        .map(|(i, value)| (i, i, value));
    let entries = diagonal.chain(matrix.a.entries().map(|(i, j, value)| (j, n + i, value)));
    let k = SparseColMat::try_new_from_triplets(
        order,
        order,
        &entries.map(|(i, j, value)| Triplet::new(i as u32, j as u32, value)).collect::<Vec<_>>(),
    )?;
    let analyze = || {
        factorize_symbolic_cholesky(
            k.symbolic(),
            Side::Upper,
            SymmetricOrdering::Amd,
            Default::default(),
        )
    };
    let (analysis, symbolic) = (best_time(|| Ok(analyze().map(drop)?))?, analyze()?);
    let needs = symbolic
        .factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default())
        .or(symbolic.solve_in_place_scratch::<f64>(2, Par::Seq));
    let (mut values, mut buffer, mut columns) =
        (vec![0.0; symbolic.len_val()], MemBuffer::new(needs), vec![1.0; 2 * order]);
    let factor = best_time(|| {
        let stack = MemStack::new(&mut buffer);
        symbolic.factorize_numeric_ldlt(
            &mut values,
            k.as_ref(),
            Side::Upper,
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )?;
        Ok(())
    })?;
    let solve = best_time(|| {
        let rhs = MatMut::from_column_major_slice_mut(&mut columns, order, 2);
        LdltRef::new(&symbolic, &values).solve_in_place_with_conj(
            Conj::No,
            rhs,
            Par::Seq,
            MemStack::new(&mut buffer),
        );
        Ok(())
    })?;
    Ok([analysis, factor, solve])
}

fn main() -> Outcome<()> {
    println!(
        "| family | variables | faer's time over ours: analysis | factor | solve |\n|---|---|---|---|---|"
    );
    for (name, family, sizes) in &families::FAMILIES[..4] {
        for &size in &sizes[..2] {
            let problem = family(size)?;
            let (h, g) = (vec![1.0; problem.ncols()], vec![1.0; problem.nrows()]);
            let upper = Matrix::from_triplets(h.len(), h.len(), [])?;
            let matrix = NewtonMatrix::new(&upper, problem.a(), &h, &g);
            let (ours, faers) = (ours(&matrix)?, faers(&matrix)?);
            let [analysis, factor, solve] = [0, 1, 2].map(|k| faers[k] / ours[k]);
            println!("| {name} | {size} | {analysis:.1} | {factor:.1} | {solve:.1} |");
        }
    }
    Ok(())
}

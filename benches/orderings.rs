//! The sparse backend's own orderings against faer's minimum degree and xingo-sparse's nested dissection.
//!
//!     RAYON_NUM_THREADS=1 cargo bench --bench orderings

#[path = "common/families.rs"]
mod families;

use std::error::Error;
use std::time::Instant;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use logqp::{Matrix, NewtonMatrix};
use logqp_backends::{Budget, Sparse};
use xingo_sparse::{NestedDissection, Ordering, OrderingTarget, Pattern};

type Outcome<T> = Result<T, Box<dyn Error>>;
type Library = fn(&Matrix) -> Outcome<Vec<u32>>;

/// The least time of a few, and the operations of a factorization in the order found.
fn measure(mut flops: impl FnMut() -> Outcome<f64>) -> Outcome<(f64, f64)> {
    (0..5).try_fold((f64::INFINITY, 0.0), |(best, _), _| {
        let began = Instant::now();
        flops().map(|flops| (best.min(began.elapsed().as_secs_f64()), flops))
    })
}

fn arrays(k: &Matrix) -> (Vec<u32>, Vec<u32>) {
    let (mut starts, mut rows) = (vec![0], Vec::with_capacity(k.nnz()));
    for j in 0..k.ncols() {
        rows.extend(k.column(j).map(|(i, _)| i as u32));
        starts.push(rows.len() as u32);
    }
    (starts, rows)
}

fn by_faer(k: &Matrix) -> Outcome<Vec<u32>> {
    let (n, (starts, rows)) = (k.ncols(), arrays(k));
    let (mut order, mut inverse) = (vec![0; n], vec![0; n]);
    let mut buffer = MemBuffer::new(amd::order_scratch::<u32>(n, k.nnz()));
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &rows);
    amd::order(&mut order, &mut inverse, pattern, Default::default(), MemStack::new(&mut buffer))?;
    Ok(order)
}

fn by_xingo(k: &Matrix) -> Outcome<Vec<u32>> {
    let (starts, row_idx) = arrays(k);
    let col_ptr = starts.into_iter().map(|start| start as usize).collect();
    let pattern = Pattern { n_rows: k.nrows(), col_ptr, row_idx };
    Ok(NestedDissection::new().order(&pattern, OrderingTarget::Symmetric)?.fwd)
}

/// Both times include the count of the factor's entries.
fn compare(name: &str, [upper, a]: [&Matrix; 2], budget: Budget, library: Library) -> Outcome<()> {
    let (h, g) = (vec![1.0; a.ncols()], vec![1.0; a.nrows()]);
    let matrix = NewtonMatrix::new(upper, a, &h, &g);
    let entries = upper.entries().chain(a.entries().map(|(i, j, value)| (j, h.len() + i, value)));
    let k = Matrix::from_triplets(matrix.order(), matrix.order(), entries)?;
    let ours = measure(|| Ok(Sparse::cost_of(&matrix, budget)?.0.flops))?;
    let theirs = measure(|| {
        let (order, mut ordered) = (library(&k)?, matrix);
        ordered.ordering = Some(&order);
        Ok(Sparse::cost_of(&ordered, budget)?.0.flops)
    })?;
    println!("| {name} | {:.1} | {:.2} |", theirs.0 / ours.0, theirs.1 / ours.1);
    Ok(())
}

/// The edges of a cubic mesh, above the diagonal.
fn cube(side: usize) -> Outcome<Matrix> {
    let edges = |j: usize| {
        let steps = (0..3).map(move |axis| side.pow(axis));
        steps
            .filter(move |step| !(j / step).is_multiple_of(side))
            .map(move |step| (j - step, j, 1.0))
    };
    let n = side.pow(3);
    Ok(Matrix::from_triplets(n, n, (0..n).flat_map(edges))?)
}

fn main() -> Outcome<()> {
    println!(
        "| ordering and graph | the library's time over ours | its operations over ours |\n|---|---|---|"
    );
    for (name, family, sizes) in &families::FAMILIES[..4] {
        for &size in &sizes[..2] {
            let problem = family(size)?;
            let (n, above) = (problem.ncols(), problem.p().entries().filter(|(i, j, _)| i < j));
            let upper = Matrix::from_triplets(n, n, above)?;
            let name = format!("minimum degree, {name} of {size}");
            compare(&name, [&upper, problem.a()], Budget::Once(f64::INFINITY), by_faer)?;
        }
    }
    let (cube, best) = (cube(30)?, Budget::Predicted(f64::INFINITY));
    let no_rows = Matrix::zeros(0, cube.ncols());
    for (other, library) in [("faer", by_faer as Library), ("xingo-sparse", by_xingo)] {
        let name = format!("nested dissection against {other}, cube of {}", cube.ncols());
        compare(&name, [&cube, &no_rows], best, library)?;
    }
    Ok(())
}

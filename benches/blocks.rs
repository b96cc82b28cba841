//! The small dense kernels against faer's, on the same blocks and one thread.
//!
//!     cargo bench --bench blocks

use std::hint::black_box;
use std::time::Instant;

use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_unit_upper_triangular_in_place,
};
use faer::{MatMut, MatRef, Par};
use logqp_backends::blocked::{self, on_faer};
use logqp_core::internal::scrambled;
use logqp_kernels::dense::{self, Block, Product, Weights};
use logqp_kernels::vectorized;

/// A column-major block whose diagonal outweighs the rest.
fn block(rows: usize, columns: usize) -> Vec<f64> {
    let entry = |p: usize| if p % rows == p / rows { 1.0 } else { scrambled(p) / rows as f64 };
    (0..rows * columns).map(entry).collect()
}

/// faer's least time over ours, each on fresh copies of `start`.
fn ratio(
    start: &[f64],
    mut ours: impl FnMut(&mut [f64]),
    mut faers: impl FnMut(&mut [f64]),
) -> f64 {
    let (mut copies, mut best) = (start.repeat(1 + 8_000 / start.len()), [f64::INFINITY; 2]);
    let began = Instant::now();
    while began.elapsed().as_secs_f64() < 0.2 {
        let works = [&mut ours as &mut dyn FnMut(&mut [f64]), &mut faers];
        for (work, best) in works.into_iter().zip(&mut best) {
            copies.chunks_mut(start.len()).for_each(|copy| copy.copy_from_slice(start));
            let began = Instant::now();
            copies.chunks_mut(start.len()).for_each(|copy| work(black_box(copy)));
            *best = best.min(began.elapsed().as_secs_f64());
        }
    }
    best[1] / best[0]
}

fn view(values: &[f64], rows: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, rows, values.len() / rows)
}

fn view_mut(values: &mut [f64], rows: usize) -> MatMut<'_, f64> {
    MatMut::from_column_major_slice_mut(values, rows, values.len() / rows)
}

fn rank_update(n: usize, depth: usize) -> f64 {
    let (a, d, mut room) = (block(n, depth), vec![1.0; depth], vec![0.0; blocked::room(n)]);
    let (mut our_a, mut our_d) = (a.clone(), d.clone());
    let (our_a, our_d) =
        (Block::new(&mut our_a, n, depth), Weights(Block::new(&mut our_d, 1, depth)));
    ratio(
        &block(n, n),
        // SAFETY: the blocks are three different vectors.
        |c| unsafe { Product::symmetric(Block::new(c, n, n), our_a, our_d).subtract() },
        |c| on_faer::rank_update(view_mut(c, n), view(&a, n), view(&d, 1), &mut room),
    )
}

fn ldlt(n: usize) -> f64 {
    ratio(&block(n, n), |c| dense::eliminate_slice(c, n), |c| on_faer::ldlt(view_mut(c, n)))
}

/// A panel with 480 rows below its square.
fn panel(n: usize) -> f64 {
    let faers = |c: &mut [f64]| {
        let (mut top, rest) = view_mut(c, n + 480).split_at_row_mut(n);
        on_faer::ldlt(top.as_mut());
        on_faer::divide(top.as_ref(), rest);
    };
    ratio(&block(n + 480, n), |c| dense::eliminate_slice(c, n), faers)
}

/// Both substitutions, with two right-hand sides.
fn solve(n: usize) -> f64 {
    let l = block(n, n);
    let ours = |x: &mut [f64]| {
        let (x, y) = x.split_at_mut(n);
        vectorized!(simd => {
            dense::forward(simd, &l, n, [x, y]);
            dense::backward(simd, &l, n, [x, y]);
        });
    };
    ratio(&block(n, 2), ours, |x| {
        solve_unit_lower_triangular_in_place(view(&l, n), view_mut(x, n), Par::Seq);
        solve_unit_upper_triangular_in_place(view(&l, n).transpose(), view_mut(x, n), Par::Seq);
    })
}

fn main() {
    println!("| order | update of rank 16 | of rank 48 | of rank 192 | LDLᵀ | panel | solve |");
    println!("|---|---|---|---|---|---|---|");
    for n in [12, 24, 36, 48, 72, 96, 150, 192, 250, 500, 1500] {
        let [few, some, many] = [16, 48, 192].map(|depth| rank_update(n, depth));
        let [ldlt, panel] = [ldlt, panel].map(|kernel| match n {
            ..=on_faer::WIDEST => format!("{:.2}", kernel(n)),
            _ => String::new(),
        });
        println!("| {n} | {few:.2} | {some:.2} | {many:.2} | {ldlt} | {panel} | {:.2} |", solve(n));
    }
}

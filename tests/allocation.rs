//! A re-solve on one thread allocates nothing on the default backends.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use logqp::{Backend, Matrix, Polish, Problem, Settings, Solver, Status, Update};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// A banded P that is not diagonally dominant, and rows with `reach` scattered entries.
fn matrices(n: usize, reach: usize, scale: f64) -> (Matrix, Matrix) {
    let p = (0..n)
        .flat_map(|j| [(j, j, 7.0), (j, j + 1, -4.0), (j, j + 2, 1.0)])
        .filter(|entry| entry.1 < n);
    let a = (0..n / 2).flat_map(|i| {
        (0..reach).map(move |k| (i, (7 * i + 31 * k * k + i * k) % n, scale + k as f64))
    });
    (
        Matrix::from_triplets(n, n, p.map(|(i, j, v)| (i, j, scale * v))).unwrap(),
        Matrix::from_triplets(n / 2, n, a).unwrap(),
    )
}

#[test]
fn updates_and_re_solves_allocate_nothing() {
    let backends = [Backend::Auto, Backend::Sparse, Backend::Dense]
        .into_iter()
        .filter(|&backend| logqp::backends::create(backend).is_ok());
    for (backend, (n, reach)) in
        backends.flat_map(|backend| [(10, 2), (150, 9), (800, 12)].map(|shape| (backend, shape)))
    {
        let ((p, a), (new_p, new_a), m) = (matrices(n, reach, 1.0), matrices(n, reach, 2.0), n / 2);
        let (px, ax) = (p.values().to_vec(), a.values().to_vec());
        let builder =
            Problem::builder(vec![1.0; n]).quadratic(p).rows(a, vec![-1e3; m], vec![1e3; m]);
        let mut settings = Settings::default();
        (settings.backend, settings.threads, settings.warm_start, settings.polish) = (
            backend,
            usize::from(backend != Backend::Auto || n > 150),
            true,
            if backend == Backend::Auto { Polish::Auto } else { Polish::On },
        );
        let mut solver =
            Solver::new(builder.bounds(vec![-1.0; n], vec![1.0; n]).build().unwrap(), settings)
                .unwrap();
        solver.solve().unwrap();

        let q: Vec<f64> = (0..n).map(|j| (j as f64).sin()).collect();
        let (tight, far, free, zeros) =
            (vec![0.1; m], vec![999.0; m], vec![f64::INFINITY; n], vec![0.0; n]);
        let steps = [
            (Update::new().q(&q), Status::Optimal),
            (Update::new().u(&tight), Status::Optimal),
            (Update::new().p(&new_p).a(&new_a), Status::Optimal),
            (Update::new().p_values(&px).a_values(&ax), Status::Optimal),
            (Update::new().l(&far).u(&far), Status::PrimalInfeasible),
            (Update::new().l(&zeros[..m]).u(&zeros[..m]).ub(&free), Status::Optimal),
            (Update::new().lb(&zeros).ub(&zeros), Status::Optimal),
        ];
        for (step, (update, status)) in steps.into_iter().enumerate() {
            let before = ALLOCATIONS.get();
            solver.update(update).unwrap();
            solver.warm_start(&q, &tight, &zeros).unwrap();
            assert_eq!([(); 2].map(|()| solver.solve().unwrap().status), [status; 2]);
            assert_eq!(ALLOCATIONS.get() - before, 0, "{backend}, n = {n}, step {step}");
        }
    }
}

//! Small operations on dense vectors.

/// Independent accumulators in a reduction: with one, the compiler may not vectorize it.
pub(crate) const LANES: usize = 4;

/// Sets `vector` to `len` copies of `value`, keeping its allocation.
#[inline]
pub(crate) fn refill<T: Clone>(vector: &mut Vec<T>, len: usize, value: T) {
    vector.clear();
    vector.resize(len, value);
}

/// Sets `vector` to `values`, keeping its allocation.
#[inline]
pub(crate) fn assign<T>(vector: &mut Vec<T>, values: impl IntoIterator<Item = T>) {
    vector.clear();
    vector.extend(values);
}

/// The larger of two numbers in one instruction; `a` if either is NaN.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The smaller of two numbers in one instruction; `a` if either is NaN.
#[inline(always)]
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

/// Folds `term(a[i], b[i])` with the associative `join`, whose neutral element is `start`.
#[inline(always)]
pub(crate) fn reduce(
    a: &[f64],
    b: &[f64],
    start: f64,
    term: impl Fn(f64, f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut lanes = [start; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            lanes[lane] = join(lanes[lane], term(a[lane], b[lane]));
        }
    }
    let rest = a_rest.iter().zip(b_rest).fold(start, |all, (&a, &b)| join(all, term(a, b)));
    lanes.into_iter().fold(rest, join)
}

/// Σ term(a[i], b[i]).
#[inline(always)]
pub(crate) fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, 0.0, term, |a, b| a + b)
}

/// The largest of 0 and term(a[i], b[i]). It passes over NaN.
#[inline(always)]
pub(crate) fn max_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, 0.0, term, larger)
}

/// ‖v‖∞. It passes over NaN.
#[inline(always)]
pub(crate) fn norm(v: &[f64]) -> f64 {
    max_of(v, v, |a, _| a.abs())
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

#[inline(always)]
pub(crate) fn all_finite(v: &[f64]) -> bool {
    sum_of(v, v, |a, _| a * 0.0) == 0.0
}

/// y += a·x.
#[inline(always)]
pub(crate) fn add_scaled(y: &mut [f64], a: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += a * x;
    }
}

/// Calls `visit` with a lane and the entries of `arrays` at each index, in a loop that vectorizes.
#[inline(always)]
pub(crate) fn for_each_lane<const N: usize>(
    arrays: [&[f64]; N],
    mut visit: impl FnMut(usize, [f64; N]),
) {
    let len = arrays[0].len();
    let chunks = arrays.map(|array| &array.as_chunks::<LANES>().0[..len / LANES]);
    for chunk in 0..len / LANES {
        for lane in 0..LANES {
            visit(lane, std::array::from_fn(|a| chunks[a][chunk][lane]));
        }
    }
    for i in len / LANES * LANES..len {
        visit(0, std::array::from_fn(|a| arrays[a][i]));
    }
}

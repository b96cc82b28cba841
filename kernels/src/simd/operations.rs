//! The operations on vectors that the kernels are written in.

/// One instruction set.
#[allow(missing_docs)]
pub trait Simd: Copy {
    type Vector: Copy;
    /// The numbers in a vector.
    const LANES: usize;
    /// The vector registers.
    const REGISTERS: usize;

    fn splat(self, value: f64) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// a·b + c.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn div(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `then` where a < b, and `otherwise` elsewhere, as for NaN.
    fn if_less(
        self,
        a: Self::Vector,
        b: Self::Vector,
        then: Self::Vector,
        otherwise: Self::Vector,
    ) -> Self::Vector;
    /// `a` if either is NaN.
    fn larger(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn abs(self, a: Self::Vector) -> Self::Vector;
    fn sum(self, a: Self::Vector) -> f64;
    /// a − b·c.
    fn sub_mul(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// The same for single numbers.
    #[inline(always)]
    fn sub_mul_one(self, a: f64, b: f64, c: f64) -> f64 {
        // Without the instruction, a fused product is a slow call.
        if Self::LANES > 2 || cfg!(target_arch = "aarch64") {
            (-b).mul_add(c, a)
        } else {
            a - b * c
        }
    }
    /// One lane of `a`, in all lanes.
    fn lane(self, a: Self::Vector, lane: usize) -> Self::Vector;
    /// The sum of each of the first `LANES` vectors.
    fn sums(self, vectors: [Self::Vector; 8]) -> Self::Vector;

    /// The first vector's worth of `numbers`, with zeros where they end.
    #[inline(always)]
    fn read(self, numbers: &[f64]) -> Self::Vector {
        // SAFETY: the slice has that many.
        unsafe { self.load(numbers.as_ptr(), numbers.len()) }
    }

    /// Writes as many lanes as `numbers` has room for.
    #[inline(always)]
    fn write(self, numbers: &mut [f64], value: Self::Vector) {
        // SAFETY: the slice has that many.
        unsafe { self.store(numbers.as_mut_ptr(), numbers.len(), value) }
    }

    /// Reads `count` numbers, at most a vector's, and makes the other lanes zero.
    ///
    /// # Safety
    /// `from` points to `count` numbers.
    unsafe fn load(self, from: *const f64, count: usize) -> Self::Vector;

    /// Writes the first `count` lanes.
    ///
    /// # Safety
    /// `to` points to `count` numbers that the caller may write.
    unsafe fn store(self, to: *mut f64, count: usize, value: Self::Vector);
}

/// Calls `step` with the start and the length of each vector's worth of `0..len`.
#[inline(always)]
pub fn in_vectors<S: Simd>(len: usize, mut step: impl FnMut(usize, usize)) {
    let mut at = 0;
    while at + S::LANES <= len {
        step(at, S::LANES);
        at += S::LANES;
    }
    if at < len {
        step(at, len - at);
    }
}

/// y += a·x, over the length of y.
#[inline(always)]
pub fn axpy<S: Simd>(simd: S, y: &mut [f64], a: f64, x: &[f64]) {
    let (x, a, to) = (x[..y.len()].as_ptr(), simd.splat(a), y.as_mut_ptr());
    in_vectors::<S>(
        y.len(),
        #[inline(always)]
        // SAFETY: both slices have the length that is stepped through.
        |i, count| unsafe {
            let sum = simd.mul_add(a, simd.load(x.add(i), count), simd.load(to.add(i), count));
            simd.store(to.add(i), count, sum);
        },
    );
}

/// aᵀb, over the length of a.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (b, mut sums) = (b[..a.len()].as_ptr(), [simd.splat(0.0); 2]);
    in_vectors::<S>(
        a.len(),
        #[inline(always)]
        // SAFETY: both slices have the length that is stepped through.
        |i, count| unsafe {
            let (a, b) = (simd.load(a.as_ptr().add(i), count), simd.load(b.add(i), count));
            sums = [sums[1], simd.mul_add(a, b, sums[0])];
        },
    );
    simd.sum(simd.add(sums[0], sums[1]))
}

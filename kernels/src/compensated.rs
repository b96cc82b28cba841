//! Compensated sums of products.

/// A sum that carries its rounding errors along, and so has about twice the digits of a double.
#[derive(Debug, Clone, Copy, Default)]
pub struct Compensated {
    sum: f64,
    error: f64,
}

impl Compensated {
    /// Adds a·b.
    #[inline(always)]
    pub fn add(&mut self, a: f64, b: f64) {
        let product = a * b;
        let sum = self.sum + product;
        let taken = sum - self.sum;
        self.error += a.mul_add(b, -product) + ((self.sum - (sum - taken)) + (product - taken));
        self.sum = sum;
    }

    /// Adds `a` times another sum, with all the digits that it holds.
    #[inline(always)]
    pub fn add_sum(&mut self, a: f64, other: Self) {
        self.add(a, other.sum);
        self.error += a * other.error;
    }

    /// This sum with one more term.
    #[inline(always)]
    pub fn plus(mut self, term: f64) -> Self {
        self.add(1.0, term);
        self
    }

    /// The nearest double.
    #[inline(always)]
    pub fn value(self) -> f64 {
        self.sum + self.error
    }
}

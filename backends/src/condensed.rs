//! The positive definite form of the Newton system, shared by the Cholesky backends.
//!
//! Row i has the weight θ = 1/gᵢ. A part γ of it is condensed into H = W + diag(h) + Aᵀdiag(γ)A.
//! A row with γ < θ also joins a *border* B, with the compliance c = 1/(θ − γ):
//!
//! ```text
//!     [ H   Bᵀ      ] [ x  ]   [ r + Aᵀdiag(γ)f ]
//!     [ B  −diag(c) ] [ y′ ] = [ f_B            ],      y = y′·θ/(θ − γ) on the border.
//! ```
//!
//! The border is eliminated through its Schur complement BH⁻¹Bᵀ + diag(c). It takes the rows that
//! would spoil H: dense ones its sparsity, or very heavy ones its accuracy.

/// How the rows are split between H and the border.
#[derive(Debug, Default)]
pub(crate) struct Split {
    pub gamma: Vec<f64>,
    pub border: Vec<usize>,
}

impl Split {
    pub(crate) fn new(m: usize) -> Self {
        Self { gamma: vec![0.0; m], border: Vec::with_capacity(m) }
    }

    /// Sets γ, which leaves each border row the weight `kept` in H.
    pub(crate) fn weigh(&mut self, g: &[f64], kept: f64) {
        self.gamma.iter_mut().zip(g).for_each(|(gamma, g)| *gamma = 1.0 / g);
        self.border.iter().for_each(|&i| self.gamma[i] = kept);
    }

    pub(crate) fn compliance(&self, g: &[f64], i: usize) -> f64 {
        g[i] / (1.0 - self.gamma[i] * g[i])
    }

    /// Writes the border rows' entries of y, given y′.
    pub(crate) fn recover_border(&self, g: &[f64], border_y: &[f64], y: &mut [f64]) {
        for (&i, border_y) in self.border.iter().zip(border_y) {
            y[i] = border_y / (1.0 - self.gamma[i] * g[i]);
        }
    }
}

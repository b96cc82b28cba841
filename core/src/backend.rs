//! The interface between the drivers and the linear algebra.

use logqp_kernels::sys::clock::Instant;

use crate::{BackendError, Interrupt, Matrix};

/// The symmetric quasi-definite matrix that a [`LinearBackend`] factors:
///
/// ```text
///     K = [ U + Uᵀ + diag(h)      Aᵀ    ]        h ≥ 0, g > 0
///         [        A          −diag(g)  ]
/// ```
///
/// U is the part of the cost matrix W above its diagonal. `h` holds W's diagonal, the weights
/// e²ᵛ of the variables' bounds and the regularization ρ. `g` holds e⁻²ᵛ for an inequality and
/// the regularization δ for an equality. Eliminating the second block gives the paper's positive
/// definite W + AᵀQ(v)A, as U + Uᵀ + diag(h) + Aᵀdiag(g)⁻¹A. A backend may factor either.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct NewtonMatrix<'a> {
    /// The strictly upper triangular n × n matrix U.
    pub upper: &'a Matrix,
    /// The m × n matrix A.
    pub a: &'a Matrix,
    /// The n entries of h.
    pub h: &'a [f64],
    /// The m entries of g.
    pub g: &'a [f64],
    /// False if U and A hold the same values as at the last call of `factor`.
    pub values_changed: bool,
    /// In `analyze`: the order in which the user wants the rows of K eliminated, if any.
    pub ordering: Option<&'a [u32]>,
}

impl<'a> NewtonMatrix<'a> {
    /// Puts a matrix together, for testing a backend.
    ///
    /// # Panics
    /// If the sizes disagree, or `upper` has an entry on or below its diagonal.
    pub fn new(upper: &'a Matrix, a: &'a Matrix, h: &'a [f64], g: &'a [f64]) -> Self {
        let (n, m) = (h.len(), g.len());
        let shapes = [upper, a].map(|matrix| (matrix.nrows(), matrix.ncols()));
        assert_eq!(shapes, [(n, n), (m, n)], "U and A must have the sizes of h and g");
        let is_above = |j: usize| upper.slices(j).0.last().is_none_or(|&i| (i as usize) < j);
        assert!((0..n).all(is_above), "U must be strictly upper triangular");
        Self { upper, a, h, g, values_changed: true, ordering: None }
    }

    /// The order of K, n + m.
    pub fn order(&self) -> usize {
        self.h.len() + self.g.len()
    }
}

/// What a backend may use.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Resources {
    /// The most threads; 0 means one a core.
    pub threads: usize,
    /// The most bytes; `None` means what the machine has available.
    pub memory_limit: Option<u64>,
    pub(crate) deadline: Option<Instant>,
    pub(crate) interrupt: Option<Interrupt>,
    pub(crate) is_linear: bool,
}

impl Resources {
    /// How many factorizations a solve usually takes, to weigh a better analysis against its cost.
    pub fn expected_factorizations(&self) -> f64 {
        if self.is_linear { 20.0 } else { 6.0 }
    }

    /// Whether the objective has no quadratic term.
    #[doc(hidden)]
    pub fn is_linear(&self) -> bool {
        self.is_linear
    }

    /// Whether the time limit has run out, or the solve was interrupted. A long analysis should ask
    /// now and then, and return [`BackendError::Stopped`].
    pub fn must_stop(&self) -> bool {
        self.interrupt.is_some_and(Interrupt::is_set)
            || self.deadline.is_some_and(|end| Instant::now() >= end)
    }
}

/// The predicted cost of a factorization. The driver weighs factorizations against solves by it.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub struct Analysis {
    /// Floating-point operations in one factorization.
    pub flops: f64,
    /// Entries in the factor.
    pub entries: f64,
}

impl Analysis {
    /// A prediction of `flops` operations for a factor of `entries` entries.
    pub fn new(flops: f64, entries: f64) -> Self {
        Self { flops, entries }
    }
}

/// What a backend's solves cost, and how exact they are. The iteration chooses its steps by this.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Solves {
    /// How many solves take as long as one `factor`; zero if the solves do nearly all of the work.
    pub per_factorization: f64,
    /// Whether a solve leaves only rounding, whatever [`LinearBackend::set_accuracy`] allowed.
    pub are_exact: bool,
}

impl Solves {
    /// Substitutions with a factor of this `analysis`, for a matrix of this `order`.
    pub fn direct(analysis: &Analysis, order: usize) -> Self {
        let solve = 4.0 * analysis.entries + 20.0 * order.max(1) as f64;
        Self { per_factorization: (analysis.flops / solve).max(f64::MIN_POSITIVE), are_exact: true }
    }

    /// Solves that iterate to the accuracy that was set.
    pub const ITERATIVE: Self = Self { per_factorization: 0.0, are_exact: false };
}

/// Factors and solves the Newton system; see [`NewtonMatrix`].
///
/// Iterative refinement and recovery from a bad pivot happen above the backend, so it needs
/// neither pivoting nor regularization of its own.
pub trait LinearBackend: Send {
    /// The name reported in solutions.
    fn name(&self) -> &'static str {
        "custom"
    }

    /// Studies the pattern of `matrix` and sizes all workspace. It comes before any other call,
    /// and again only if the pattern changes. The values mean nothing yet.
    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError>;

    /// Factors `matrix`, which has the analyzed pattern. Returns [`BackendError::BadPivot`] unless
    /// the factorization shows n positive and m negative eigenvalues.
    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError>;

    /// Overwrites each right-hand side b with K⁻¹b. `columns` holds one or more of them, one
    /// after another, each of `matrix.order()` entries. `matrix` is the one last factored.
    fn solve(&mut self, matrix: &NewtonMatrix<'_>, columns: &mut [f64])
    -> Result<(), BackendError>;

    /// Called when a solve of the problem begins, with the limits of that solve. An iterative backend
    /// forgets what earlier solves taught it, and returns [`BackendError::Stopped`] from `factor` or
    /// `solve` once [`Resources::must_stop`] says so.
    fn restart(&mut self, _resources: &Resources) {}

    /// Lets the following solves leave this share of their residual. A direct backend ignores it.
    fn set_accuracy(&mut self, _accuracy: f64) {}

    /// The products with the matrix that the last `solve` took, or `None` while solves are direct.
    fn products(&self) -> Option<usize> {
        None
    }

    /// A new backend of the same kind, for a clone of the solver. It needs no analysis or factors. With `None`,
    /// the clone's solves fail.
    fn duplicate(&self) -> Option<Box<dyn LinearBackend>> {
        None
    }

    /// What the next solves cost, and how exact they are. It is asked in each iteration, with what
    /// `analyze` returned. By default solves are direct, unless `products` has a count.
    fn solves(&self, analysis: &Analysis, order: usize) -> Solves {
        if self.products().is_some() { Solves::ITERATIVE } else { Solves::direct(analysis, order) }
    }
}

/// Stands for a backend of the user's own that could not be duplicated.
pub(crate) struct Missing;

impl Missing {
    fn refuse<T>() -> Result<T, BackendError> {
        Err(BackendError::Failed(
            "this solver is a clone, and its backend does not implement `duplicate`".into(),
        ))
    }
}

impl LinearBackend for Missing {
    fn analyze(&mut self, _: &NewtonMatrix<'_>, _: &Resources) -> Result<Analysis, BackendError> {
        Self::refuse()
    }

    fn factor(&mut self, _: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        Self::refuse()
    }

    fn solve(&mut self, _: &NewtonMatrix<'_>, _: &mut [f64]) -> Result<(), BackendError> {
        Self::refuse()
    }
}

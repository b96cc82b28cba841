"""A problem as the benchmarks hold it, and a check of an answer that trusts no solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

# The benchmarks mix dense and sparse matrices in ways that SciPy's type stubs do not follow.
sp: Any = scipy.sparse
INF = np.inf
# An answer counts if its residuals and its gap are within this, relative.
ACCEPTED = 1e-6


@dataclass
class Answer:
    """A claimed optimum. The multipliers are signed as logqp signs them."""

    x: Any
    y: Any
    z: Any
    iterations: int


@dataclass
class Qp:
    """Minimize x'Px/2 + q'x subject to l <= Ax <= u and lb <= x <= ub."""

    P: Any
    q: Any
    A: Any
    l: Any
    u: Any
    lb: Any
    ub: Any

    @property
    def is_dense(self) -> bool:
        return not sp.issparse(self.P)

    def is_solved_by(self, answer: Answer) -> bool:
        def relative(residual: Any, *terms: Any) -> float:
            sizes = [float(np.abs(v).max(initial=0)) for v in (residual, *terms)]
            return sizes[0] / (1 + max(sizes[1:]))

        lower, upper = np.r_[self.l, self.lb], np.r_[self.u, self.ub]
        x, m = np.asarray(answer.x), self.l.size
        w: Any = np.r_[answer.y, answer.z]
        bound: Any = np.where(w > 0, upper, lower)
        w, bound = np.where(np.isfinite(bound), w, 0), np.where(np.isfinite(bound), bound, 0)
        activity, Px, Aty, z = np.r_[self.A @ x, x], self.P @ x, self.A.T @ w[:m], w[m:]
        gap = np.array([x @ Px, self.q @ x, bound @ w])
        errors = (
            relative(activity - np.clip(activity, lower, upper), activity),
            relative(Px + self.q + Aty + z, Px, self.q, Aty, z),
            relative(gap.sum(), gap),
        )
        return all(error <= ACCEPTED for error in errors)


def qp(
    P: Any, q: Any, A: Any = None, l: Any = -INF, u: Any = INF, lb: Any = -INF, ub: Any = INF
) -> Qp:
    """Spreads scalar bounds, and gives A the form of P: dense or CSC."""
    n = len(q)
    if sp.issparse(P):
        P, A = (sp.csc_matrix(M).sorted_indices() for M in (P, (0, n) if A is None else A))
    else:
        P, A = (P + P.T) / 2, np.zeros((0, n)) if A is None else np.ascontiguousarray(A, float)
    l, u = (np.full(A.shape[0], bound, float) for bound in (l, u))
    return Qp(P, np.array(q, float), A, l, u, np.full(n, lb, float), np.full(n, ub, float))

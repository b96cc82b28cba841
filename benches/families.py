"""Seeded problems as users bring them, in four classes. The first two come as dense arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import logqp


def problem(
    P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any = -np.inf, ub: Any = np.inf
) -> logqp.Problem:
    P, A = (sp.csc_array(M) for M in (P, A))
    l, u = (np.full(A.shape[0], bound, dtype=float) for bound in (l, u))
    lb, ub = (np.full(len(q), bound, dtype=float) for bound in (lb, ub))
    return logqp.Problem(P=P, q=q, A=A, l=l, u=u, lb=lb, ub=ub)


def polytope(n: int, m: int) -> logqp.Problem:
    """A positive definite cost over random half-spaces."""
    rng = np.random.default_rng(n)
    F, A = rng.normal(size=(n, n)), rng.normal(size=(m, n))
    return problem(
        F @ F.T / n + np.eye(n), 3 * rng.normal(size=n), A, -np.inf, rng.uniform(1, 2, m)
    )


def markowitz(n: int) -> logqp.Problem:
    """A long-only portfolio with a full covariance."""
    rng = np.random.default_rng(n)
    returns = rng.normal(size=(2 * n, n)) + rng.normal(size=(2 * n, 1))
    return problem(np.cov(returns.T), -rng.uniform(size=n), np.ones((1, n)), 1, 1, 0, 5 / n)


def smoothing(n: int) -> logqp.Problem:
    """The nearest rising, bounded signal to a noisy one."""
    rng = np.random.default_rng(n)
    rise = sp.eye(n - 1, n, k=1) - sp.eye(n - 1, n)
    signal = np.linspace(-1.2, 1.2, n) + 0.3 * rng.normal(size=n)
    return problem(sp.eye(n), -signal, rise, 0, np.inf, -1, 1)


def shipping(k: int) -> logqp.Problem:
    """From k sources to k sinks, with congestion."""
    rng, row = np.random.default_rng(k), sp.csc_array(np.ones((1, k)))
    A = sp.vstack([sp.kron(sp.eye(k), row, format="csc"), sp.kron(row, sp.eye(k), format="csc")])
    l, u = (
        np.r_[np.full(k, -np.inf), rng.uniform(0.5, 1, k)],
        np.r_[rng.uniform(1, 2, k), np.full(k, np.inf)],
    )
    return problem(0.1 * sp.eye(k * k), rng.uniform(size=k * k), A, l, u, 0)


def membrane(k: int) -> logqp.Problem:
    """A k by k membrane that sags onto an obstacle."""
    rng, line = np.random.default_rng(k), 2 * sp.eye(k) - sp.eye(k, k=1) - sp.eye(k, k=-1)
    floor = -0.1 * rng.uniform(1, 2, k * k)
    return problem(
        sp.kronsum(line, line), np.full(k * k, 8 / k**2), np.zeros((0, k * k)), 0, 0, floor
    )


CLASSES: dict[str, dict[str, Callable[[], logqp.Problem]]] = {
    "tiny": {
        "polytope-4": lambda: polytope(4, 6),
        "polytope-20": lambda: polytope(20, 30),
        "markowitz-12": lambda: markowitz(12),
    },
    "dense": {
        "polytope-150": lambda: polytope(150, 200),
        "polytope-500": lambda: polytope(500, 700),
        "markowitz-600": lambda: markowitz(600),
    },
    "sparse": {
        "smoothing-10000": lambda: smoothing(10_000),
        "shipping-100": lambda: shipping(100),
        "membrane-100": lambda: membrane(100),
    },
    "large": {
        "smoothing-300000": lambda: smoothing(300_000),
        "shipping-500": lambda: shipping(500),
        "membrane-400": lambda: membrane(400),
    },
}

import signal

import numpy as np
import pytest


@pytest.fixture
def random_qp():
    """A strictly convex problem with an equality, two-sided rows and presolved parts."""

    def make(seed, n=7, m=7):
        rng = np.random.default_rng(seed)
        F, A, inside = rng.normal(size=(n, n)), rng.normal(size=(m, n)), rng.normal(size=n)
        A[1, 1:] = 0
        l, u = A @ inside - rng.uniform(0.1, 1, m), A @ inside + rng.uniform(0.1, 1, m)
        lb, ub = inside - rng.uniform(0.1, 1, n), inside + rng.uniform(0.1, 1, n)
        l[0] = u[0] = A[0] @ inside
        lb[2] = ub[2] = inside[2]
        l[2], u[2], l[3], ub[1] = -np.inf, np.inf, -np.inf, np.inf
        P, q = F @ F.T + np.eye(n), 8 * rng.normal(size=n)
        return {"P": P, "q": q, "A": A, "l": l, "u": u, "lb": lb, "ub": ub}

    return make


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A shell starts background jobs with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)

"""logqp in qpsolvers: after `register()`, `solve_qp(..., solver="logqp")` works."""

from __future__ import annotations

import time
import warnings
from typing import Any

import numpy as np
import qpsolvers
import qpsolvers.solvers
import scipy.sparse as sp

from . import _data
from ._solver import Solver, solve

__all__ = ["register", "solve_problem"]


def register() -> None:
    """Adds "logqp" to qpsolvers' solvers. Calling it again changes nothing."""
    solvers = qpsolvers.solvers
    solvers.solve_function["logqp"] = solve_problem
    for names in (solvers.available_solvers, solvers.dense_solvers, solvers.sparse_solvers):
        if "logqp" not in names:
            names.append("logqp")


def solve_problem(
    problem: qpsolvers.Problem, initvals: Any = None, verbose: bool = False, **settings: Any
) -> qpsolvers.Solution:
    """Solves with qpsolvers' signs for the duals. `extras["result"]` is logqp's own result."""
    began = time.perf_counter()
    P, q, G, h, A, b, lb, ub = problem.unpack()
    n = np.size(q)
    b, h = (
        _data.vector(name, () if value is None else value) for name, value in (("b", b), ("h", h))
    )
    blocks = [_data.matrix(name, () if M is None else M, n) for name, M in (("A", A), ("G", G))]
    rows = (
        sp.vstack([sp.csc_array(M) for M in blocks])
        if any(map(_data.is_sparse, blocks))
        else np.vstack(blocks)
    )
    data = P, q, rows, np.concatenate([b, np.full(h.size, -np.inf)]), np.concatenate([b, h]), lb, ub
    solution = qpsolvers.Solution(problem)
    solution.build_time = time.perf_counter() - began
    if any(_data.leaves_no_value(l, u, settings) for l, u in (data[3:5], (lb, ub))):
        # qpsolvers' users expect no solution here, not an exception.
        solution.found = False
        return solution
    if initvals is None:
        result = solve(*data, verbose=verbose, **settings)
    else:
        solver = Solver(*data, verbose=verbose, **settings)
        # For sparse least squares, qpsolvers adds variables but does not extend the start.
        start = _data.vector("initvals", initvals, n)
        solver.warm_start(np.pad(start, (0, max(0, n - start.size))))
        result = solver.solve()
    if result.message:
        warnings.warn(result.message, stacklevel=2)
    solution.found, solution.extras = result.status == "optimal", {"result": result}
    solution.x, solution.obj, solution.solve_time = result.x, result.objective, result.time
    solution.y, solution.z = result.y[: b.size], result.y[b.size :]
    solution.z_box = np.empty(0) if lb is None and ub is None else result.z
    return solution

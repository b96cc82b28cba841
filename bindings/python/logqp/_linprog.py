"""`linprog`, with the arguments and the result of SciPy's."""

from __future__ import annotations

import sys
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _data, _modelling
from ._settings import Settings
from ._types import MatrixLike, Problem, Result, Vector

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

#: SciPy's code and the message for each status. Any other has the code 4.
_STATUSES = {
    "optimal": (0, "Optimization terminated successfully."),
    "iteration_limit": (1, "Iteration limit reached."),
    "time_limit": (1, "Time limit reached."),
    "primal_infeasible": (2, "The problem is infeasible."),
    "dual_infeasible": (3, "The problem is unbounded."),
}
#: SciPy's methods that end at a vertex, as the default here does.
_AT_VERTEX = ("logqp", "highs", "highs-ds", "highs-ipm", "simplex", "revised simplex")
_TOLERANCES = (
    "tol",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
)


def _finite(name: str, value: Any) -> Vector:
    array = _data.vector(name, () if value is None else value)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must not contain inf, nan or None")
    return array


def _rows(kind: str, A: Any, b: Any, n: int) -> tuple[sp.csc_array[np.float64], Vector]:
    name, sides = f"A_{kind}", _finite(f"b_{kind}", b)
    if A is not None and not _data.is_sparse(A) and np.size(A) > 0 and np.ndim(A) != 2:
        raise ValueError(f"{name} must have two dimensions")
    matrix = sp.csc_array(_data.matrix(name, () if A is None else A, n))
    if matrix.shape != (sides.size, n):
        raise ValueError(
            f"the shape of {name} is {matrix.shape}, but c and b_{kind} call for {(sides.size, n)}"
        )
    _finite(name, matrix.data)
    return matrix, sides


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """One pair for all variables, or one for each. None and nan mean no bound."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return _data.vector("lb", np.squeeze(bounds.lb), n), _data.vector(
            "ub", np.squeeze(bounds.ub), n
        )
    try:
        pairs = np.atleast_2d(np.array(() if bounds is None else bounds, dtype=float))
    except (TypeError, ValueError) as error:
        raise type(error)(f"bounds must be pairs of numbers or None: {error}") from None
    if pairs.size == 0:
        pairs = np.array([[0.0, np.inf]])
    if pairs.shape in ((1, 2), (2, 1)):
        pairs = np.tile(pairs.ravel(), (n, 1))
    if pairs.shape != (n, 2):
        raise ValueError(f"the shape of bounds is {pairs.shape}, but must be (2,) or {(n, 2)}")
    lb, ub = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lb.copy(), ub.copy()


def _settings(method: str, options: dict[str, Any]) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    if method.lower() not in (*_AT_VERTEX, "interior-point"):
        raise ValueError(f"Unknown solver {method!r}")
    settings: dict[str, Any] = {} if method.lower() in _AT_VERTEX else {"vertex": False}
    settings["max_iter"] = options.pop("maxiter", None)
    if asked := [value for name in _TOLERANCES if (value := options.pop(name, None)) is not None]:
        settings["eps_abs"] = settings["eps_rel"] = min(*asked, 1e-8)
    if unknown := options.keys() - Settings.__annotations__.keys():
        message = f"Unknown solver options: {', '.join(sorted(unknown))}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    return settings | {name: value for name, value in options.items() if name not in unknown}


def _result(problem: Problem, result: Result, inequalities: int, feasible: bool) -> OptimizeResult:
    from scipy.optimize import OptimizeResult

    code, message = _STATUSES.get(result.status, (4, f"No verdict was reached: {result.status}."))
    residuals: list[Any] = [None] * 4
    marginals: list[Any] = [None] * 4
    if feasible:
        rows = np.split(problem.u - problem.A @ result.x, [inequalities])
        residuals = [*rows, result.x - problem.lb, problem.ub - result.x]
    if code == 0:
        y, z = _modelling.marginals(problem, result)
        marginals = [*np.split(y, [inequalities]), np.maximum(z, 0), np.minimum(z, 0)]
    sides = zip(("ineqlin", "eqlin", "lower", "upper"), residuals, marginals, strict=True)
    fields: Any = OptimizeResult
    found: OptimizeResult = fields(
        x=result.x + 0.0 if feasible else None,
        fun=result.objective if feasible else None,
        slack=residuals[0],
        con=residuals[1],
        success=code == 0,
        status=code,
        message=f"{message} ({result.message})" if result.message else message,
        nit=result.iterations,
        crossover_nit=result.pivots,
        **{name: fields(residual=left, marginals=rates) for name, left, rates in sides},
    )
    return found


def linprog(
    c: ArrayLike,
    A_ub: MatrixLike | None = None,
    b_ub: ArrayLike | None = None,
    A_eq: MatrixLike | None = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "logqp",
    callback: None = None,
    options: dict[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> OptimizeResult:
    """Minimizes c'x subject to A_ub x <= b_ub, A_eq x = b_eq and the bounds, as SciPy's does.

    The answer is a vertex, unless `method` is "interior-point" or `options` has `vertex=False`.
    SciPy's other names for a method all run logqp. `options` takes `maxiter`, `disp`, SciPy's
    tolerances and logqp's settings. As with SciPy's default method, a callback is refused, and
    `x0` is ignored with a warning.
    """
    from scipy.optimize import OptimizeWarning

    if callback is not None:
        raise NotImplementedError("logqp.linprog does not support a callback")
    if integrality is not None and np.any(integrality):
        raise ValueError("logqp does not support integer variables, so integrality must be 0")
    if x0 is not None:
        warnings.warn("logqp.linprog does not use x0", OptimizeWarning, stacklevel=2)
    options = dict(options or {})
    logs = [sys.stdout] if options.pop("disp", False) else []
    settings, q = _settings(method, options), _finite("c", c)
    if (n := q.size) == 0:
        raise ValueError("c must have at least one entry")
    (G, h), (E, b), (lb, ub) = (
        _rows("ub", A_ub, b_ub, n),
        _rows("eq", A_eq, b_eq, n),
        _bounds(bounds, n),
    )
    A, l, u = sp.csc_array(sp.vstack([G, E])), np.r_[np.full(h.size, -np.inf), b], np.r_[h, b]
    problem = Problem(P=sp.csc_array((n, n)), q=q, A=A, l=l, u=u, lb=lb, ub=ub)
    result = _modelling.solve_at_vertex(problem, settings, logs)
    return _result(problem, result, h.size, _modelling.holds(problem, result, settings))

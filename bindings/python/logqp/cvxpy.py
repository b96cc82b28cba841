"""logqp in CVXPY: after `import logqp.cvxpy`, `problem.solve(solver="LOGQP")` works."""

from __future__ import annotations

import dataclasses
import warnings
from typing import Any

import cvxpy.settings as s
import numpy as np
import scipy.sparse as sp
from cvxpy import Constraint, Problem, Variable
from cvxpy.constraints import Equality, Inequality
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver

from . import _conflicts, _diagnosis
from ._solver import Solver, solve
from ._types import Result

__all__ = ["LOGQP", "explain", "repair"]

# A status that is not listed is a solver error.
_STATUSES = {
    "optimal": s.OPTIMAL,
    "primal_infeasible": s.INFEASIBLE,
    "dual_infeasible": s.UNBOUNDED,
    "iteration_limit": s.USER_LIMIT,
    "time_limit": s.USER_LIMIT,
    "interrupted": s.USER_LIMIT,
    "cutoff": s.USER_LIMIT,
}
# Options that CVXPY itself uses and still hands on.
_CVXPY_OPTIONS = ("use_quad_obj",)


def _problem(data: dict[str, Any]) -> dict[str, Any]:
    """CVXPY's data as the arguments of `solve`."""
    n = len(data[s.Q])
    lb, ub = data.get(s.LOWER_BOUNDS), data.get(s.UPPER_BOUNDS)
    lb = np.full(n, -np.inf) if lb is None else lb
    ub = np.full(n, np.inf) if ub is None else ub
    # logqp refuses bounds that cross, where CVXPY expects "infeasible". A row gets that verdict.
    crossed = np.flatnonzero(lb > ub)
    extra = [sp.eye(n, format="csr")[crossed]] if crossed.size else []
    return {
        # A quadratic form is its symmetric part, however CVXPY stores it.
        "P": (data[s.P] + data[s.P].T) / 2,
        "q": data[s.Q],
        "A": sp.vstack([data[s.A], data[s.F], *extra]),
        "l": np.concatenate([data[s.B], np.full(len(data[s.G]) + crossed.size, -np.inf)]),
        "u": np.concatenate([data[s.B], data[s.G], ub[crossed]]),
        "lb": lb,
        "ub": np.where(lb > ub, np.inf, ub),
    }


class LOGQP(QpSolver):
    """Keywords here, and further ones of `problem.solve`, are logqp's settings.

    CVXPY keeps `method=` for itself, so give logqp's here or as `logqp_method=`.
    """

    BOUNDED_VARIABLES = True

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self._settings = settings

    def __eq__(self, other: object) -> bool:
        # CVXPY drops its cache, and with it the warm start, when the solver compares unequal.
        return isinstance(other, LOGQP) and repr(other._settings) == repr(self._settings)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "LOGQP"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return (
            "@article{permenter, author = {Frank Permenter},\n"
            "  title = {Log-domain interior-point methods for convex quadratic programming}}"
        )

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        # CVXPY 1.6 files each solver object under its name, with that object's settings.
        _register()
        problem = _problem(data)
        A = problem["A"]
        given = {key.removeprefix("logqp_"): value for key, value in solver_opts.items()}
        settings = self._settings | {
            key: value for key, value in given.items() if key not in _CVXPY_OPTIONS
        }
        callback = settings.pop("callback", None)
        cache = {} if solver_cache is None else solver_cache
        solver, key = cache.get(self.name(), (None, None))
        if warm_start and solver is not None and key == (A.shape, repr(settings)):
            solver.update(**problem)
        else:
            options: dict[str, Any] = {"warm_start": True, **settings}
            solver = Solver(**problem, **options)
            cache[self.name()] = (solver, (A.shape, repr(settings)))
        result: Result = solver.solve(verbose=verbose or None, callback=callback)
        if result.status == "non_convex":
            raise SolverError(f"LOGQP: {result.message}")
        return dataclasses.replace(result, y=result.y[: len(data[s.B]) + len(data[s.G])])

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        status = _STATUSES.get(solution.status, s.SOLVER_ERROR)
        stats = {
            s.SOLVE_TIME: solution.time,
            s.NUM_ITERS: solution.iterations,
            s.EXTRA_STATS: solution,
        }
        try:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = utilities.get_dual_values(solution.y, utilities.extract_dual_value, constraints)
        except (AttributeError, KeyError):
            # Before 1.8, CVXPY splits one vector itself.
            duals = {self.DUAL_VAR_ID: solution.y}
        if status not in s.SOLUTION_PRESENT:
            failure = failure_solution(status, stats)
            failure.dual_vars = duals if status == s.INFEASIBLE else {}
            return failure
        value = solution.objective + inverse_data[s.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, stats)


def explain(problem: Problem, **settings: Any) -> list[Constraint]:
    """The constraints of `problem` that hold an irreducible conflict; none if it is feasible.

    Bounds that are a variable's attributes can take part too, but are not constraints to list.
    """
    data, chain, inverse = problem.get_problem_data(LOGQP())
    arguments: dict[str, Any] = _problem(data) | {"P": None, "q": np.zeros(len(data[s.Q]))}
    found = _diagnosis.explain(**arguments, **settings)
    if found.status == "optimal":
        return []
    if found.status != "primal_infeasible":
        raise SolverError(f"LOGQP reached no verdict: {found.status}")
    # CVXPY carries multipliers back to the user's constraints, so the members go as multipliers.
    members = (found.y != 0).astype(float)[: len(data[s.B]) + len(data[s.G])]
    marked = dataclasses.replace(solve(None, arguments["q"]), y=members)
    duals = chain.invert(marked, inverse).dual_vars
    return [c for c in problem.constraints if np.any(duals.get(c.id, 0))]


def repair(
    problem: Problem,
    weights: _conflicts.Weights = None,
    *,
    penalty: _conflicts.Penalty = "absolute",
    **settings: Any,
) -> _conflicts.Moves:
    """The least moves of the constraints of `problem` that make it feasible.

    A move has its constraint's shape. It is what the left side may exceed the right one by, for
    `<=` and `==`, and fall short of it by for `>=`. `weights` prices the moves of some constraints,
    and an infinite one forbids them. Bounds that are a variable's attributes stay.
    """
    constraints = problem.constraints
    given = [(constraint.id, weight) for constraint, weight in _conflicts.pairs(weights)]
    prices = _conflicts.weighed([constraint.id for constraint in constraints], given)
    # Each move is a variable, which CVXPY's own reductions carry to a column and back.
    moves = [Variable(constraint.shape) for constraint in constraints]
    relaxed: list[Constraint] = []
    for constraint, move in zip(constraints, moves, strict=True):
        if not isinstance(constraint, Equality | Inequality):
            raise SolverError(f"LOGQP can repair only <=, >= and ==, and not {constraint}")
        left = constraint.expr
        relaxed.append(left == move if isinstance(constraint, Equality) else left <= move)
    whole = Problem(problem.objective, relaxed)
    data, chain, inverse = whole.get_problem_data(LOGQP())
    arguments, first = _problem(data), data[s.PARAM_PROB].var_id_to_col
    lb, ub = np.array(arguments["lb"], float), np.array(arguments["ub"], float)
    of_columns = np.full(lb.size, np.inf)
    for move, price in zip(moves, prices, strict=True):
        columns = slice(first[move.id], first[move.id] + move.size)
        lb[columns], ub[columns], of_columns[columns] = 0.0, 0.0, price
    arguments |= {"lb": lb, "ub": ub, "row_weights": np.inf, "column_weights": of_columns}
    found = _diagnosis.repair(**arguments, penalty=penalty, **settings)
    if found.status != "optimal":
        return _conflicts.Moves(found.status, found.change, [], [], [])
    values = chain.invert(found, inverse).primal_vars
    moved = [(c, values[move.id]) for c, move in zip(constraints, moves, strict=True)]
    return _conflicts.Moves(
        found.status,
        found.change,
        [(constraint, move) for constraint, move in moved if np.any(move)],
        [],
        [(variable, values[variable.id]) for variable in problem.variables()],
    )


def _register() -> bool:
    """Adds the name last, after every solver that CVXPY would pick. Returns whether it could."""
    by_name = getattr(defines, "SOLVER_MAP_QP", None)
    lists = [getattr(defines, name, None) for name in ("QP_SOLVERS", "INSTALLED_SOLVERS")]
    if not isinstance(by_name, dict) or not all(isinstance(names, list) for names in lists):
        return False
    by_name["LOGQP"] = LOGQP()
    for names in lists:
        if names is not None and "LOGQP" not in names:
            names.append("LOGQP")
    return True


if not _register():
    warnings.warn(
        'solver="LOGQP" works in CVXPY 1.6 to 1.9; with this one, pass solver=logqp.cvxpy.LOGQP()',
        stacklevel=2,
    )

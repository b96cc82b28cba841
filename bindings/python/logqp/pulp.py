"""logqp in PuLP 3 and 4: `problem.solve(logqp.pulp.LOGQP())`."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable
from importlib import import_module
from operator import attrgetter
from typing import Any, TextIO

import numpy as np
import pulp
import scipy.sparse as sp

from . import _conflicts, _modelling
from ._types import Problem, Result

__all__ = ["LOGQP", "explain", "repair"]

# PuLP 4's names for the statuses. PuLP 3 has the first three, and calls any other "not solved".
_STATUSES = {
    "optimal": "Optimal",
    "primal_infeasible": "Infeasible",
    "dual_infeasible": "Unbounded",
    "iteration_limit": "IterationLimit",
    "time_limit": "TimeLimit",
    "interrupted": "Interrupted",
}
_PULP_4 = hasattr(pulp.LpSolver, "buildStats")


def _constraints(lp: Any) -> list[Any]:
    found = lp.constraints
    return list(found() if callable(found) else found.values())


def _problem(lp: Any, variables: list[Any], constraints: list[Any]) -> Problem:
    if getattr(lp, "sos1", None) or getattr(lp, "sos2", None):
        raise pulp.PulpSolverError("LOGQP does not support special ordered sets (sos1 and sos2)")
    if _PULP_4:
        lp.checkDuplicateVars()
    # In PuLP 3 names may repeat. PuLP 4 makes a new object each time that it hands out a variable.
    key: Callable[[Any], int] = attrgetter("id") if _PULP_4 else id
    n, column = len(variables), {key(variable): j for j, variable in enumerate(variables)}
    rows, q = _modelling.Rows(), np.zeros(n)
    for constraint in constraints:
        terms, side = list(constraint.items()), -float(constraint.constant)
        rows.add(
            [column[key(variable)] for variable, _ in terms],
            [value for _, value in terms],
            None if constraint.sense == pulp.LpConstraintLE else side,
            None if constraint.sense == pulp.LpConstraintGE else side,
        )
    for variable, value in () if lp.objective is None else lp.objective.items():
        q[column[key(variable)]] = value
    A, l, u = rows.finish(n)
    lb, ub = _modelling.intervals([(v.lowBound, v.upBound) for v in variables])
    problem = Problem(P=sp.csc_array((n, n)), q=q, A=A, l=l, u=u, lb=lb, ub=ub)
    problem.constant = 0.0 if lp.objective is None else float(lp.objective.constant)
    problem.maximize = lp.sense == pulp.LpMaximize
    return problem


def _check_continuous(lp: Any, mip: bool) -> None:
    if mip and lp.isMIP():
        raise pulp.PulpSolverError(
            "LOGQP does not support integer variables; pass mip=False to solve the relaxation"
        )


def explain(lp: Any, *, mip: bool = True, **settings: Any) -> _conflicts.Conflict:
    """The constraints and bounds of `lp` that hold an irreducible conflict."""
    _check_continuous(lp, mip)
    variables, constraints = lp.variables(), _constraints(lp)
    return _conflicts.conflict(
        _problem(lp, variables, constraints), constraints, variables, settings
    )


def repair(
    lp: Any,
    weights: _conflicts.Weights = None,
    *,
    penalty: _conflicts.Penalty = "absolute",
    mip: bool = True,
    **settings: Any,
) -> _conflicts.Moves:
    """The least moves of constraints and bounds that make `lp` feasible.

    `weights` prices the moves of some of them, by object or by name. An infinite one forbids them.
    """
    _check_continuous(lp, mip)
    variables, constraints = lp.variables(), _constraints(lp)
    problem, members = _problem(lp, variables, constraints), [*constraints, *variables]

    def place(given: Any) -> int:
        name = given if isinstance(given, str) else given.name
        named = [k for k, member in enumerate(members) if name is not None and member.name == name]
        found = [k for k, member in enumerate(members) if member is given] or named
        if len(found) > 1:
            raise ValueError(f"several constraints or variables are called {name}")
        return found[0] if found else -1

    given = [(place(member), weight) for member, weight in _conflicts.pairs(weights)]
    prices = _conflicts.weighed(range(len(members)), given)
    found = _conflicts.repair(problem, prices, penalty, settings)
    return _conflicts.moves(problem, found, constraints, variables)


def _assign(problem: Problem, result: Result, variables: list[Any], constraints: list[Any]) -> None:
    prices, costs = _modelling.marginals(problem, result)
    slacks = np.where(np.isfinite(problem.u), problem.u, problem.l) - problem.A @ result.x
    for variable, value in zip(variables, result.x.tolist(), strict=True):
        variable.varValue = value + 0.0
    for constraint, slack in zip(constraints, slacks.tolist(), strict=True):
        constraint.slack = slack
    if result.status == "optimal":
        for variable, cost in zip(variables, costs.tolist(), strict=True):
            variable.dj = cost
        for constraint, price in zip(constraints, prices.tolist(), strict=True):
            constraint.pi = price


class LOGQP(pulp.LpSolver):  # type: ignore[misc]
    """Further keywords are logqp's settings. `mip=False` solves an integer program's relaxation.

    The answer is a vertex unless `vertex=False`. `problem.solverModel` is logqp's own result.
    """

    name = "LOGQP"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        logPath: str | None = None,
        **settings: Any,
    ) -> None:
        if settings.get("options"):
            raise pulp.PulpSolverError("LOGQP takes its settings as keywords, not as options")
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, logPath=logPath, **settings)

    def available(self) -> bool:
        return True

    def copy(self) -> LOGQP:
        return LOGQP(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **keywords: Any) -> Any:
        start = import_module("pulp.apis.core").clocks() if _PULP_4 else None
        _check_continuous(lp, self.mip)
        variables, constraints = lp.variables(), _constraints(lp)
        problem = _problem(lp, variables, constraints)
        settings = {"time_limit": self.timeLimit, **self.optionsDict, **keywords}
        logs: list[TextIO] = [sys.stdout] if self.msg else []
        with contextlib.ExitStack() as files:
            if (path := settings.pop("logPath", None)) is not None:
                logs.append(files.enter_context(open(path, "w", encoding="utf-8")))
            try:
                result = lp.solverModel = _modelling.solve_at_vertex(problem, settings, logs)
            except ValueError as error:
                raise pulp.PulpSolverError(f"LOGQP: {error}") from error
        feasible, name = _modelling.holds(problem, result, settings), _STATUSES.get(result.status)
        if feasible:
            _assign(problem, result, variables, constraints)
        else:
            for variable in variables:
                variable.varValue = None
        if _PULP_4:
            status = pulp.LpSolveStatus[name or "NumericalError"]
            return self.buildStats(lp, status, feasible, start=start)
        status = getattr(pulp, f"LpStatus{name}", pulp.LpStatusNotSolved)
        unfinished = feasible and result.status != "optimal"
        lp.assignStatus(status, pulp.LpSolutionIntegerFeasible if unfinished else None)
        return status


def _register() -> None:
    """Lets `pulp.getSolver("LOGQP")` and a saved solver find the class."""
    known = getattr(pulp.apis, "_all_solvers", None)
    if isinstance(known, list) and all(solver.name != LOGQP.name for solver in known):
        known.append(LOGQP)


_register()

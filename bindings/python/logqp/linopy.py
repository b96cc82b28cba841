"""logqp in linopy and PyPSA: after `import logqp.linopy`, `solver_name="logqp"` works."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import logging
import sys
from pathlib import Path
from typing import Any, ClassVar, TextIO

import numpy as np
import scipy.sparse as sp
from linopy import Model, solvers
from linopy.constants import Result, Solution, SolverReport, Status

from . import _conflicts, _files, _modelling
from ._progress import watched
from ._solver import Solver
from ._types import Problem, Vector

__all__ = ["LOGQP"]

_NAME = "logqp"
_CONDITIONS = {
    "optimal": "optimal",
    "primal_infeasible": "infeasible",
    "dual_infeasible": "unbounded",
    "iteration_limit": "iteration_limit",
    "time_limit": "time_limit",
    "interrupted": "user_interrupt",
    "numerical_error": "internal_solver_error",
}
# linopy has no registry, so these must be as this file knows them.
_PRIVATE = {
    solvers: ("_SOLVER_PROBE_ORDER", "_QuadraticSolvers", "QUADRATIC_SOLVERS", "SolverFeature"),
    solvers.Solver: (
        "_build",
        "_build_direct",
        "_run_direct",
        "_make_result",
        "_cache_model_labels",
    ),
    solvers.SolverName: ("_member_map_", "_member_names_", "_value2member_map_"),
    type(solvers.available_solvers): ("refresh",),
}
if not all(hasattr(owner, name) for owner, names in _PRIVATE.items() for name in names):
    raise ImportError("logqp.linopy does not know this linopy; versions 0.8 to 0.10 work")


def _problem(model: Any) -> Problem:
    matrices = model.matrices
    if np.any(matrices.vtypes != "C"):
        names = ", ".join(map(str, [*model.binaries, *model.integers]))
        raise ValueError(f"logqp does not support integer or binary variables: {names}")
    n, Q = len(matrices.vlabels), matrices.Q
    return Problem(
        P=sp.csc_array((n, n)) if Q is None else sp.csc_array((Q + Q.T) / 2),
        q=matrices.c,
        A=sp.csc_array((0, n) if matrices.A is None else matrices.A),
        l=np.where(matrices.sense == "<", -np.inf, matrices.b),
        u=np.where(matrices.sense == ">", np.inf, matrices.b),
        lb=matrices.lb,
        ub=matrices.ub,
        maximize=model.objective.sense == "max",
    )


def _by_label(values: Vector, labels: Any, size: int) -> Vector:
    spread = np.full(size, np.nan)
    spread[labels] = values
    return spread


class LOGQP(solvers.Solver[None]):
    """The solver's options are logqp's settings, and `verbose` or `log_to_console`."""

    display_name: ClassVar[str] = _NAME
    features: ClassVar[frozenset[solvers.SolverFeature]] = frozenset(
        solvers.SolverFeature[name]
        for name in (
            "QUADRATIC_OBJECTIVE",
            "DIRECT_API",
            "SOLUTION_FILE_NOT_NEEDED",
            "IIS_COMPUTATION",
        )
    )

    @classmethod
    def is_available(cls) -> bool:  # type: ignore[override]
        return True

    def _build(self, **keywords: Any) -> None:
        """The data go over in memory. A problem file is written only if the user names one."""
        path = self._problem_fn = keywords.get("problem_fn")
        is_placeholder = path is not None and path.exists() and path.stat().st_size == 0
        if path is not None and not is_placeholder:
            self._build_file(**keywords)
        self.io_api = "direct"
        super()._build(set_names=False)

    def _build_direct(self, **keywords: Any) -> None:
        assert self.model is not None
        self.solver_model, self.sense = _problem(self.model), self.model.sense
        self._cache_model_labels(self.model)

    def _named(self) -> Problem:
        """The problem under the names of linopy's own files."""
        assert self._clabels is not None and self._vlabels is not None
        rows, columns = [f"c{k}" for k in self._clabels], [f"x{k}" for k in self._vlabels]
        named: Problem = dataclasses.replace(
            self.solver_model, row_names=rows, column_names=columns
        )
        return named

    def _run_direct(
        self,
        log_fn: Path | None = None,
        basis_fn: Path | None = None,
        warmstart_fn: Path | None = None,
        **keywords: Any,
    ) -> Result:
        for name, value in keywords.items():
            if value is not None:
                raise NotImplementedError(
                    f"logqp works in memory, and does not support {name}"
                    + (" or keep_files" if name == "solution_fn" else "")
                )
        problem, settings = self.solver_model, dict(self.options)
        shown = [settings.pop(name, False) for name in ("verbose", "log_to_console")]
        logs: list[TextIO] = [sys.stdout] if any(shown) else []
        if basis_fn is not None or warmstart_fn is not None:
            if problem.P.count_nonzero() or settings.get("vertex") is False:
                raise ValueError("a basis file needs a linear program, and vertex must stay on")
            settings["vertex"] = True
        with contextlib.ExitStack() as files:
            if log_fn is not None:
                logs.append(files.enter_context(open(log_fn, "w", encoding="utf-8")))
            if warmstart_fn is None or _modelling.bounds_conflict(problem, settings):
                result = _modelling.solve_at_vertex(problem, settings, logs)
            else:
                callback, solver = settings.pop("callback", None), Solver(problem, **settings)
                solver.set_basis(*_files.read_basis(self._named(), warmstart_fn))
                result = watched(solver._native.solve, logs, callback)
        if basis_fn is not None and result.column_basis is not None:
            _files.write_basis(self._named(), result, basis_fn)
        elif basis_fn is not None:
            logging.getLogger(__name__).warning("%s was not written: there is no basis", basis_fn)
        if result.status == "non_convex":
            raise ValueError(result.message)
        status = Status.from_termination_condition(_CONDITIONS.get(result.status, "other"))
        status.legacy_status, solution = result.status, Solution()
        if status.is_ok:
            duals = _modelling.marginals(problem, result)[0]
            solution = Solution(
                _by_label(result.x, self._vlabels, self._n_vars),
                _by_label(duals, self._clabels, self._n_cons),
                result.objective,
            )
        report = SolverReport(runtime=result.time, barrier_iterations=result.iterations)
        return self._make_result(status, solution, solver_model=problem, report=report)


def _add_conflicts() -> None:
    """linopy picks the search by the type of the solver's model, and knows only its own solvers."""
    search = Model.compute_infeasibilities

    @functools.wraps(search)
    def compute_infeasibilities(model: Any) -> list[int]:
        solver = model.solver
        if not isinstance(solver, LOGQP) or solver.solver_model is None:
            return search(model)
        wanted = ("eps_abs", "eps_rel", "time_limit", "threads", "backend")
        settings = {name: solver.options[name] for name in wanted if name in solver.options}
        labels: Any = solver._clabels, solver._vlabels
        found = _conflicts.conflict(solver.solver_model, labels[0], labels[1], settings)
        return sorted({int(label) for label, _ in found.constraints})

    setattr(Model, search.__name__, compute_infeasibilities)


def _register() -> None:
    """Adds the name last, so that it is the default only if no other solver is installed."""
    tables: Any = solvers
    names = tables.SolverName
    tables.LOGQP = LOGQP
    if _NAME in names._value2member_map_:
        return
    _add_conflicts()
    member = object.__new__(names)
    member._name_, member._value_ = LOGQP.__name__, _NAME
    member._sort_order_ = len(names._member_names_)
    type.__setattr__(names, member._name_, member)
    names._member_map_[member._name_] = names._value2member_map_[_NAME] = member
    names._member_names_.append(member._name_)
    tables._SOLVER_PROBE_ORDER += (_NAME,)
    tables._QuadraticSolvers._filter |= {_NAME}
    tables.QUADRATIC_SOLVERS.append(_NAME)
    tables.NO_SOLUTION_FILE_SOLVERS.append(_NAME)
    for listing in (tables.available_solvers, tables.quadratic_solvers, tables.licensed_solvers):
        listing.refresh()


_register()

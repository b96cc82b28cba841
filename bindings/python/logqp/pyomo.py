"""logqp in Pyomo: after `import logqp.pyomo`, both of Pyomo's factories know "logqp"."""

from __future__ import annotations

import datetime
import io
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.common.collections import ComponentMap
from pyomo.common.timing import HierarchicalTimer
from pyomo.core.expr.visitor import identify_variables
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn import generate_standard_repn

try:
    from pyomo.contrib.solver.common import solution_loader, util
    from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
except ImportError as error:
    raise ImportError("logqp.pyomo needs Pyomo 6.9.2 or later") from error

from . import _conflicts, _data, _modelling
from ._progress import watched
from ._solver import Solver
from ._types import Problem, Result, Vector

__all__ = ["LOGQP", "explain", "repair"]

_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "primal_infeasible": TerminationCondition.provenInfeasible,
    "dual_infeasible": TerminationCondition.unbounded,
    "iteration_limit": TerminationCondition.iterationLimit,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.interrupted,
    "cutoff": TerminationCondition.objectiveLimit,
    "stalled": TerminationCondition.minStepLength,
}
# An active component of any other type states something that a QP cannot.
_COMPONENTS = (
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck),
)
# Pyomo 6.10.1 renamed this class, and its `get_primals`.
_LoaderBase: Any = getattr(solution_loader, "SolutionLoader", None) or getattr(  # noqa: B009
    solution_loader, "SolutionLoaderBase"
)


@dataclass
class _Form:
    """A model's data, with the variable of each column and the constraint of each row."""

    problem: Problem
    variables: list[Any]
    constraints: list[Any]
    has_objective: bool

    def matches(self, other: _Form) -> bool:
        def identity(form: _Form) -> tuple[Any, ...]:
            return form.problem.maximize, *map(id, form.variables), 0, *map(id, form.constraints)

        return identity(self) == identity(other)


def _refusal(message: str) -> Exception:
    """In Pyomo 6.9.2, this error takes no message."""
    error: Exception = util.IncompatibleModelError()
    error.args = (message,)
    return error


def _check_components(model: Any) -> None:
    for component in model.component_objects(active=True, descend_into=True):
        # Only a component that can be deactivated constrains the model.
        if component.ctype not in _COMPONENTS and hasattr(component, "deactivate"):
            raise _refusal(
                f"logqp does not support {component.ctype.__name__} components: {component.name}"
            )


def _extract(model: Any) -> _Form:
    _check_components(model)
    variables: list[Any] = []
    places: dict[int, int] = {}

    def columns(members: Iterable[Any]) -> list[int]:
        found = []
        for variable in members:
            found.append(places.setdefault(id(variable), len(variables)))
            if found[-1] == len(variables):
                variables.append(variable)
        return found

    rows = _modelling.Rows()
    constraints = list(model.component_data_objects(pyo.Constraint, active=True, sort=True))
    for constraint in constraints:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        if not terms.is_linear():
            raise _refusal(f"the constraint {constraint.name} is not linear")
        ends = (None if end is None else end - terms.constant for end in (lower, upper))
        rows.add(columns(terms.linear_vars), terms.linear_coefs, *ends)
        # A variable whose coefficient is 0 for now has no term, and must keep its bounds even so.
        columns(identify_variables(body, include_fixed=False))

    objective = util.get_objective(model)
    terms = generate_standard_repn(0 if objective is None else objective.expr)
    if terms.nonlinear_expr is not None:
        raise _refusal(f"the objective {objective.name} is not quadratic")
    linear = np.array(columns(terms.linear_vars), int)
    pairs = np.array([columns(pair) for pair in terms.quadratic_vars], int).reshape(-1, 2)
    if objective is not None:
        columns(identify_variables(objective.expr, include_fixed=False))
    for variable in variables:
        if not variable.is_continuous():
            raise _refusal(
                f"logqp does not support integer variables, such as {variable.name}; "
                "the transformation core.relax_integer_vars relaxes them"
            )
    n, (A, l, u) = len(variables), rows.finish(len(variables))
    q = np.zeros(n)
    np.add.at(q, linear, np.array(terms.linear_coefs, float))
    values = np.array(terms.quadratic_coefs, float) * (1 + (pairs[:, 0] == pairs[:, 1]))
    P = sp.csc_array((values, (pairs.min(axis=1), pairs.max(axis=1))), shape=(n, n))
    lb, ub = _modelling.intervals([variable.bounds for variable in variables])
    problem = Problem(P=P, q=q, A=A, l=l, u=u, lb=lb, ub=ub, constant=float(terms.constant))
    problem.maximize = objective is not None and objective.sense == pyo.maximize
    return _Form(problem, variables, constraints, objective is not None)


def explain(model: Any, **settings: Any) -> _conflicts.Conflict:
    """The constraints and bounds of `model` that hold an irreducible conflict."""
    form = _extract(model)
    return _conflicts.conflict(form.problem, form.constraints, form.variables, settings)


def repair(
    model: Any,
    weights: _conflicts.Weights = None,
    *,
    penalty: _conflicts.Penalty = "absolute",
    **settings: Any,
) -> _conflicts.Moves:
    """The least moves of constraints and bounds that make `model` feasible.

    `weights` prices the moves of some of them, as pairs or a `ComponentMap`. An indexed component
    stands for all of its members, and an infinite weight forbids a move.
    """
    form = _extract(model)
    keys, given = [id(member) for member in (*form.constraints, *form.variables)], []
    used = set(keys)
    for component, weight in _conflicts.pairs(weights):
        members = component.values() if component.is_indexed() else [component]
        found = [id(member) for member in members if id(member) in used] or [id(component)]
        given += [(key, weight) for key in found]
    moved = _conflicts.repair(form.problem, _conflicts.weighed(keys, given), penalty, settings)
    return _conflicts.moves(form.problem, moved, form.constraints, form.variables)


class _Loader(_LoaderBase):  # type: ignore[misc]
    def __init__(self, model: Any, form: _Form, result: Result, feasible: bool) -> None:
        self._pyomo_model, self._form = model, form
        self._result, self._feasible = result, feasible
        #: Whether to give no multipliers, and not an error, where there is no optimum.
        self.is_lenient = False

    def get_number_of_solutions(self) -> int:
        return int(self._feasible)

    def _of_variables(self, values: Vector, wanted: Sequence[Any] | None) -> Any:
        found = ComponentMap(zip(self._form.variables, values.tolist(), strict=True))
        return (
            found if wanted is None else ComponentMap((v, found[v]) for v in wanted if v in found)
        )

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if not self._feasible:
            raise util.NoSolutionError()
        return self._of_variables(self._result.x, vars_to_load)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._result.status != "optimal":
            if self.is_lenient:
                return {}
            raise util.NoDualsError()
        duals = _modelling.marginals(self._form.problem, self._result)[0]
        found = dict(zip(self._form.constraints, duals.tolist(), strict=True))
        return found if cons_to_load is None else {c: found[c] for c in cons_to_load}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._result.status != "optimal":
            if self.is_lenient:
                return ComponentMap()
            raise util.NoReducedCostsError()
        costs = _modelling.marginals(self._form.problem, self._result)[1]
        return self._of_variables(costs, vars_to_load)

    def load_import_suffixes(self) -> None:
        """Without an optimum there are no multipliers, and the suffixes are left empty."""
        getters = {"dual": self.get_duals, "rc": self.get_reduced_costs}
        for suffix in self._pyomo_model.component_objects(pyo.Suffix, active=True):
            if suffix.import_enabled():
                suffix.clear()
                if suffix.local_name in getters and self._result.status == "optimal":
                    suffix.update(getters.pop(suffix.local_name)())


class LOGQP(SolverBase):  # type: ignore[misc]
    """`solver_options` are logqp's settings.

    A solve of the same variables and constraints as the last one is an update with a warm start.
    """

    CONFIG = SolverBase.CONFIG()

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._last: tuple[_Form, dict[str, Any], Solver] | None = None

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _modelling.version()

    def _solver(self, form: _Form, settings: dict[str, Any]) -> Solver:
        last, self._last = self._last, None
        if last is not None and last[0].matches(form) and last[1].keys() == settings.keys():
            solver, data = last[2], {name: getattr(form.problem, name) for name in _data.ARGUMENTS}
            solver.update(**data, constant=form.problem.constant)
            if last[1] != settings:
                solver.update_settings(**settings)
        else:
            solver = Solver(form.problem, **settings)
        self._last = form, settings, solver
        return solver

    def solve(self, model: Any, **keywords: Any) -> Any:
        began, started = time.perf_counter(), datetime.datetime.now(datetime.timezone.utc)
        config = self.config(value=keywords, preserve_implicit=True)
        settings = {"warm_start": True, "time_limit": config.time_limit, "threads": config.threads}
        settings |= config.solver_options.value()
        settings = {name: value for name, value in settings.items() if value is not None}
        callback = settings.pop("callback", None)
        StaleFlagManager.mark_all_as_stale()
        form, log = _extract(model), io.StringIO()
        settings = _modelling.preferring_vertex(form.problem, settings)
        result = _modelling.bounds_conflict(form.problem, settings) or watched(
            self._solver(form, settings)._native.solve, [log, *config.tee], callback
        )
        if result.status == "non_convex":
            raise _refusal(result.message)
        feasible, optimal = _modelling.holds(form.problem, result, settings), False

        results = Results()
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.extra_info.result = config, result
        results.solver_log = log.getvalue()
        results.termination_condition = _CONDITIONS.get(result.status, TerminationCondition.error)
        results.solution_loader = _Loader(model, form, result, feasible)
        # The classic interface asks for the multipliers of any point that it stores.
        results.solution_loader.is_lenient = isinstance(self, LegacySolverWrapper)
        if feasible:
            optimal = result.status == "optimal"
            results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
        if feasible and form.has_objective:
            results.incumbent_objective = result.objective
            results.objective_bound = result.objective if optimal else result.bound
        if config.raise_exception_on_nonoptimal_result and not optimal:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if not feasible:
                raise util.NoFeasibleSolutionError()
            results.solution_loader.load_vars()
            results.solution_loader.load_import_suffixes()
        results.timing_info.timer = config.timer or HierarchicalTimer()
        results.timing_info.start_timestamp = started
        results.timing_info.wall_time = time.perf_counter() - began
        return results


SolverFactory.register("logqp", doc="logqp, for continuous LPs and convex QPs")(LOGQP)

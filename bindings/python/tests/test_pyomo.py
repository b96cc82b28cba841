"""Pyomo, through the adapter and through the command's AMPL protocol."""

import inspect
import io
import os
import sys
import unittest

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.tests.solvers import test_solvers as suite

import logqp.pyomo


@pytest.fixture(params=["logqp", "asl:logqp"])
def solver(request, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    return pyo.SolverFactory(request.param)


def model(sign=1, quadratic=False):
    """The linear optimum is (3, 1) and the quadratic one (2, 2). A sign of -1 maximizes."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=4, mutable=True)
    m.x, m.y = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, None))
    m.meet = pyo.Constraint(expr=m.x + m.y + 1 >= m.demand + 1)
    m.loose = pyo.Constraint(expr=(-9, m.x - m.y, 9))
    m.total = pyo.Expression(expr=m.x + m.y)
    cost = m.x**2 + m.y**2 + m.total**2 if quadratic else m.x + 2 * m.y
    m.cost = pyo.Objective(expr=sign * (cost + 5), sense=sign)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("quadratic", "expected"), [(False, (3, 1, 10, 2, 0)), (True, (2, 2, 29, 12, 0))]
)
def test_values_and_duals(solver, sign, quadratic, expected):
    m = model(sign, quadratic)
    pyo.assert_optimal_termination(solver.solve(m))
    signed = (sign * value for value in (m.cost(), m.dual[m.meet], m.dual[m.loose]))
    assert (m.x(), m.y(), *signed) == pytest.approx(expected, abs=1e-6)
    if solver.name == "logqp":
        assert sign * m.rc[m.x] == pytest.approx(0 if quadratic else -1, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "condition"),
    [
        (lambda m: m.y.setub(0.5), "infeasible"),
        (lambda m: m.x.setlb(4), "infeasible"),
        (lambda m: (m.loose.deactivate(), m.cost.set_sense(pyo.maximize)), "unbounded"),
    ],
)
def test_no_optimum(solver, change, condition):
    m = model()
    change(m)
    assert solver.solve(m, load_solutions=False).solver.termination_condition == condition


def test_limits(solver):
    results = solver.solve(model(), load_solutions=False, options={"max_iter": 1})
    assert results.solver.termination_condition == "maxIterations"
    results = SolverFactory("logqp").solve(
        model(), time_limit=0, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    assert results.termination_condition == TerminationCondition.maxTimeLimit
    assert results.solution_status == SolutionStatus.noSolution


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: setattr(m.x, "domain", pyo.Integers), "integer"),
        (lambda m: m.loose.set_value(m.x * m.y <= 1), "not linear|quadratic constraints"),
        (lambda m: m.cost.set_value(pyo.exp(m.x)), "not quadratic|with exp"),
        (
            lambda m: m.add_component("s", pyo.SOSConstraint(rule=lambda m: [m.x, m.y], sos=1)),
            "SOS",
        ),
    ],
)
def test_refusals(solver, change, cause, caplog):
    m = model()
    change(m)
    with pytest.raises(Exception) as refusal:
        solver.solve(m)
    assert any(word in f"{refusal.value}{caplog.text}" for word in cause.split("|"))


def test_a_non_convex_objective_is_refused():
    m = model(quadratic=True)
    m.cost.set_sense(pyo.maximize)
    with pytest.raises(util.IncompatibleModelError, match="non-convex"):
        SolverFactory("logqp").solve(m)


def test_a_second_solve_is_a_warm_update():
    m, solver, log = model(), SolverFactory("logqp"), io.StringIO()
    first = solver.solve(m, tee=log).extra_info.result
    assert "optimal after" in log.getvalue()
    m.demand = 4.01
    second = solver.solve(m).extra_info.result
    assert m.y() == pytest.approx(1.01) and second.iterations < first.iterations
    m.x.fix(1)
    assert solver.solve(m).incumbent_objective == pytest.approx(12.02)


def pyomos_own_tests():
    """Each test that Pyomo runs on HiGHS, as a function of the solver's name and class."""
    names = ("TestDualSignConvention", "TestSolvers", "TestLegacySolverInterface")
    for case in (getattr(suite, name) for name in names if hasattr(suite, name)):
        for test in filter(inspect.isfunction, vars(case).values()):
            inner = inspect.getclosurevars(test).nonlocals
            if "p" in inner and inner["p"].args[0] == "highs":
                yield pytest.param(case, inner["func"], inner["p"].args[2:], id=test.__name__)


def test_pyomos_own_tests_are_found():
    assert len(list(pyomos_own_tests())) > 30


@pytest.mark.parametrize(("case", "test", "extra"), list(pyomos_own_tests()))
def test_pyomos_own(case, test, extra):
    try:
        test(case(), "logqp", logqp.pyomo.LOGQP, *extra)
    except util.IncompatibleModelError as error:
        if "integer" not in str(error):
            raise
        raise unittest.SkipTest("it has integer variables") from None


def test_a_variable_whose_coefficient_is_now_zero_keeps_its_bounds():
    m, solver = model(), pyo.SolverFactory("logqp")
    m.rate, m.w = pyo.Param(initialize=1, mutable=True), pyo.Var(bounds=(5, 6))
    m.cost.expr += m.rate * m.w
    solver.solve(m)
    m.rate, m.w.bounds = 0, (1, 2)
    solver.solve(m)
    assert 1 <= m.w.value <= 2


def test_a_limit_with_a_feasible_point_needs_no_duals():
    m = model(quadratic=True)
    options = {"max_iter": 2, "active_set": False}
    results = pyo.SolverFactory("logqp").solve(m, load_solutions=False, options=options)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert len(results.solution) == 1


def test_reduced_costs_and_a_vertex_by_default(solver):
    m = model()
    solver.solve(m)
    assert (m.x.value, m.y.value, m.rc[m.x], m.rc[m.y], m.dual[m.meet]) == (3, 1, -1, 0, 2)


def test_explain_and_repair_name_the_constraints():
    m = model()
    assert not logqp.pyomo.explain(m)
    m.y.setub(0.5)
    assert str(logqp.pyomo.explain(m)).splitlines() == [
        "lower side of meet",
        "upper bound of x",
        "upper bound of y",
    ]
    moves = logqp.pyomo.repair(m, [(m.meet, float("inf")), (m.x, 2)])
    assert [(v.name, move) for v, move in moves.bounds] == [("y", pytest.approx(0.5, 1e-4))]
    assert not moves.constraints and m.y.ub == 0.5

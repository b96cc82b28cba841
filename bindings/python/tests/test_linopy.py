import linopy
import numpy as np
import pandas as pd
import pypsa
import pytest

import logqp.linopy


def model(sign=1, quadratic=False, **options):
    """The linear optimum is (3, 1) and the quadratic one (2, 2). A sign of -1 maximizes."""
    m, places = linopy.Model(**options), pd.RangeIndex(3, name="i")
    mask = pd.Series([False, True, True], places)
    v = m.add_variables(0, pd.Series([1, 3, np.inf], places), name="v", mask=mask)
    x, y = v.isel(i=1, drop=True), v.isel(i=2, drop=True)
    m.add_constraints(x + y >= 4, name="meet")
    cost = 2 * (x * x + y * y + x * y) if quadratic else x + 2 * y
    m.add_objective(sign * cost, sense="min" if sign > 0 else "max")
    return m


@pytest.mark.parametrize("io_api", [None, "direct", "lp"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("quadratic", "expected"), [(False, (3, 1, 5, 2)), (True, (2, 2, 24, 12))])
def test_values_and_duals(io_api, sign, quadratic, expected, tmp_path):
    m = model(sign, quadratic, solver_dir=tmp_path)
    assert m.solve(solver_name="logqp", io_api=io_api) == ("ok", "optimal")
    signed = sign * m.objective.value, sign * m.constraints["meet"].dual.item()
    assert (*m.solution.v.values[1:], *signed) == pytest.approx(expected, abs=1e-6)
    assert not list(tmp_path.iterdir())


def test_statuses():
    for lower, upper in ((0, 1), (5, 4)):
        m = linopy.Model()
        x = m.add_variables(lower, upper)
        m.add_constraints(x >= 2)
        m.add_objective(1 * x)
        assert m.solve("logqp") == ("warning", "infeasible")
    m = model()
    m.objective.sense = "max"
    assert m.solve("logqp") == ("warning", "unbounded")
    assert model().solve("logqp", max_iter=1)[1] == "iteration_limit"
    assert model().solve("logqp", time_limit=0)[1] == "time_limit"


def test_refusals(tmp_path):
    m = model()
    m.add_variables(binary=True, name="on")
    with pytest.raises(ValueError, match=r"integer.*: on"):
        m.solve("logqp")
    with pytest.raises(NotImplementedError, match="solution_fn"):
        model().solve("logqp", solution_fn=tmp_path / "solution")
    with pytest.raises(ValueError, match="needs a linear program"):
        model(quadratic=True).solve("logqp", basis_fn=tmp_path / "basis")
    with pytest.raises(ValueError, match="no such setting"):
        model().solve("logqp", crossover="off")


def test_logs(tmp_path, capsys):
    model().solve("logqp", log_fn=tmp_path / "log")
    assert "optimal after" in (tmp_path / "log").read_text() and not capsys.readouterr().out
    model().solve("logqp", log_to_console=True)
    assert "optimal after" in capsys.readouterr().out


def test_it_is_listed_last():
    logqp.linopy._register()
    assert list(linopy.available_solvers).index("logqp") == len(linopy.available_solvers) - 1 > 0
    assert "logqp" in linopy.solvers.quadratic_solvers


@pytest.mark.parametrize("curvature", [0, 0.01])
def test_nodal_prices_match_highs(curvature):
    def prices(solver):
        n, rng, buses = pypsa.Network(snapshots=range(6)), np.random.default_rng(0), list("abcd")
        n.add("Bus", buses)
        n.add("Line", buses, bus0=buses, bus1=[*buses[1:], "a"], x=rng.uniform(1, 2, 4), s_nom=30)
        costs = {"marginal_cost": [10, 21, 33, 47], "marginal_cost_quadratic": curvature}
        n.add("Generator", buses, bus=buses, p_nom=100, **costs)
        n.add("Load", buses, bus=buses, p_set=rng.uniform(20, 60, (6, 4)))
        assert n.optimize(solver_name=solver, include_objective_constant=False)[1] == "optimal"
        return n.buses_t.marginal_price.values

    ours = prices("logqp")
    assert ours == pytest.approx(prices("highs"), abs=1e-3) and np.ptp(ours[0]) > 1


def test_a_basis_file_starts_the_next_solve(tmp_path):
    first, second, path = model(), model(), tmp_path / "plan.bas"
    first.solve("logqp", basis_fn=path)
    second.solve("logqp", warmstart_fn=path)
    assert list(second.solution.v.values[1:]) == [3, 1]
    assert first.solver.report.barrier_iterations > second.solver.report.barrier_iterations == 1


def test_infeasibilities_are_named(capsys):
    m = linopy.Model()
    x = m.add_variables(0, 10, name="x")
    for name, row in {"idle": x <= 9, "least": x >= 3, "most": 2 * x <= 4}.items():
        m.add_constraints(row, name=name)
    m.add_objective(1 * x)
    assert m.solve("logqp")[1] == "infeasible"
    assert m.compute_infeasibilities() == [1, 2]
    m.print_infeasibilities()
    text = capsys.readouterr().out
    assert "least" in text and "most" in text and "idle" not in text

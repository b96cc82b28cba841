import cvxpy as cp
import numpy as np
import pytest

import logqp

TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def portfolio(rng):
    x, F = cp.Variable(12), rng.normal(size=(12, 12))
    gain = rng.normal(size=12) @ x - cp.quad_form(x, F @ F.T / 12 + np.eye(12)) + 3
    return cp.Problem(cp.Maximize(gain), [cp.sum(x) == 1, x >= 0, x <= 0.3])


def lasso(rng):
    x = cp.Variable(8, bounds=[-0.2, 0.2])
    misfit = cp.sum_squares(rng.normal(size=(20, 8)) @ x - rng.normal(size=20))
    return cp.Problem(cp.Minimize(misfit + cp.norm1(x)), [x[0] - x[1] >= 0.1])


def matrix_variable(rng):
    X = cp.Variable((3, 4))
    objective = cp.Minimize(cp.sum_squares(X - rng.normal(size=(3, 4))))
    return cp.Problem(objective, [cp.sum(X, axis=0) == 1, X >= 0])


def linear(rng):
    x, A = cp.Variable(5), rng.normal(size=(15, 5))
    return cp.Problem(cp.Minimize(-rng.uniform(size=15) @ A @ x), [A @ x <= rng.uniform(size=15)])


def unconstrained(rng):
    return cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable(3) - rng.normal(size=3))))


def answer(problem, **options):
    problem.solve(**options)
    values = [v.value for v in problem.variables()] + [c.dual_value for c in problem.constraints]
    return problem.status, problem.value, np.concatenate([np.ravel(v) for v in values])


@pytest.mark.parametrize("build", [portfolio, lasso, matrix_variable, linear, unconstrained])
@pytest.mark.parametrize("seed", range(3))
def test_values_and_duals_match_clarabel(build, seed):
    problem = build(np.random.default_rng(seed))
    status, value, vector = answer(problem, solver=logqp.cvxpy.LOGQP(), polish=True)
    reference = answer(problem, solver=cp.CLARABEL, **TIGHT)
    assert status == reference[0] == cp.OPTIMAL
    assert value == pytest.approx(reference[1], abs=1e-7)
    assert vector == pytest.approx(reference[2], abs=1e-5)


def test_statuses_match_clarabel():
    x = cp.Variable(2)
    for constraints, status in [
        ([x >= 1, cp.sum(x) <= 1], cp.INFEASIBLE),
        ([x <= 1], cp.UNBOUNDED),
    ]:
        problem = cp.Problem(cp.Minimize(x[0] + cp.square(x[1])), constraints)
        value = problem.solve(solver=logqp.cvxpy.LOGQP())
        assert problem.status == status
        assert value == problem.solve(solver=cp.CLARABEL)


def test_a_limit_is_no_verdict():
    problem = portfolio(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=logqp.cvxpy.LOGQP(), max_iter=2, active_set=False)
    assert problem.status == cp.USER_LIMIT


def test_warm_start_saves_factorizations():
    rng = np.random.default_rng(0)
    x, target = cp.Variable(30), cp.Parameter(30, value=rng.normal(size=30))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [x >= 0, cp.sum(x) <= 5])
    problem.solve(solver=logqp.cvxpy.LOGQP())
    target.value = 1.001 * target.value
    warm_value = problem.solve(solver=logqp.cvxpy.LOGQP(), warm_start=True)
    warm = problem.solver_stats.num_iters
    cold_value = problem.solve(solver=logqp.cvxpy.LOGQP(), warm_start=False)
    assert warm_value == pytest.approx(cold_value, rel=1e-7)
    assert warm < problem.solver_stats.num_iters


def test_method_and_verbose(capsys):
    problem = portfolio(np.random.default_rng(0))
    problem.solve(solver=logqp.cvxpy.LOGQP(), verbose=True)
    usual = problem.solver_stats.num_iters
    assert "|d|" in capsys.readouterr().out
    problem.solve(solver=logqp.cvxpy.LOGQP(method="longstep"))
    assert problem.solver_stats.num_iters > usual
    problem.solve(solver=logqp.cvxpy.LOGQP(), logqp_method="longstep")
    assert problem.solver_stats.num_iters > usual


@pytest.mark.skipif(cp.__version__.startswith("1.6."), reason="a variable has only one attribute")
def test_crossed_bounds_are_infeasible():
    x = cp.Variable(nonneg=True, bounds=[-2, -1])
    problem = cp.Problem(cp.Minimize(cp.square(x)))
    problem.solve(solver=logqp.cvxpy.LOGQP())
    assert problem.status == cp.INFEASIBLE


def test_explain_returns_the_users_constraints():
    x = cp.Variable(3)
    constraints = [x[2] <= 7, cp.norm1(x) <= 1, x[0] - x[1] <= 9, x[0] + x[1] == 4]
    conflict = logqp.cvxpy.explain(cp.Problem(cp.Minimize(cp.sum_squares(x)), constraints))
    assert [c.id for c in conflict] == [constraints[1].id, constraints[3].id]
    assert logqp.cvxpy.explain(cp.Problem(cp.Minimize(0), constraints[:3])) == []


def test_by_name_and_never_by_default():
    named = logqp.cvxpy.LOGQP().name()
    assert named in cp.installed_solvers()
    for make in (portfolio, linear):
        problem = make(np.random.default_rng(0))
        expected = problem.solve()
        assert problem.solver_stats.solver_name != named
        make(np.random.default_rng(0)).solve(solver=logqp.cvxpy.LOGQP(verbose=False, max_iter=99))
        assert problem.solve(solver="LOGQP") == pytest.approx(expected, abs=1e-4)
        assert problem.solver_stats.solver_name == named
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.abs(cp.Variable(integer=True)))).solve(solver="LOGQP")


def test_the_name_keeps_no_settings_of_a_solver_object():
    with pytest.warns(UserWarning, match="inaccurate"):
        linear(np.random.default_rng(0)).solve(solver=logqp.cvxpy.LOGQP(max_iter=1))
    problem = linear(np.random.default_rng(0))
    problem.solve(solver="LOGQP")
    assert problem.status == "optimal"


def test_a_library_that_takes_only_a_name():
    frontier = pytest.importorskip("pypfopt").EfficientFrontier
    weights = frontier(None, np.diag([1.0, 3.0]), solver="LOGQP").min_volatility()
    assert list(weights.values()) == pytest.approx([0.75, 0.25])


def test_repair_moves_the_cheapest_constraint():
    x = cp.Variable(2)
    most, least = x <= [1, 2], cp.sum(x) >= 4
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [most, least])
    moves = logqp.cvxpy.repair(problem, [(least, 3)])
    ((constraint, move),) = moves.constraints
    assert constraint is most and move == pytest.approx([1, 0], abs=1e-4)
    assert moves.values[0][1] == pytest.approx([2, 2], abs=1e-4)
    moves = logqp.cvxpy.repair(problem, [(most, np.inf)])
    assert moves.constraints[0][0] is least and moves.change == pytest.approx(1, 1e-4)

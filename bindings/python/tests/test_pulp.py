"""These run under PuLP 3 and under PuLP 4."""

import pulp
import pytest

import logqp.pulp

PULP_4 = hasattr(pulp, "LpSolveStatus")
if PULP_4:
    from pulp.tests.solver_common import BaseSolverTest
else:
    from pulp.tests.test_pulp import BaseSolverTest


def solve(problem, **keywords):
    """The status's code, which is the same for a verdict in both versions."""
    outcome = problem.solve(logqp.pulp.LOGQP(msg=False, **keywords))
    return outcome.status if PULP_4 else outcome


def model(sign=1, **second):
    problem = pulp.LpProblem("plan", sign)
    x, y = problem.add_variable("x", 0, 3), problem.add_variable("y", **{"lowBound": 0} | second)
    problem += sign * (x + 2 * y + 5)
    problem += x + y >= 4, "meet"
    problem += x - y <= 9, "loose"
    return problem, x, y


@pytest.mark.parametrize("sign", [1, -1])
def test_values_and_duals(sign):
    problem, x, y = model(sign)
    assert solve(problem) == 1
    meet, loose = map(problem.get_constraint_by_name, ("meet", "loose"))
    assert (x.value(), y.value(), meet.slack, loose.slack) == (3, 1, 0, 7)
    signed = [sign * v for v in (problem.objective.value(), meet.pi, loose.pi, x.dj, y.dj)]
    assert signed == pytest.approx([10, 2, 0, -1, 0], abs=1e-7)


def test_a_tie_ends_at_a_vertex():
    problem, x, y = model()
    problem.setObjective(x + y)
    assert solve(problem) == 1 and x.value() in (0, 3)
    assert solve(problem, vertex=False) == 1 and 0.01 < x.value() < 2.99


def test_statuses():
    assert solve(model(upBound=0.5)[0]) == -1
    problem, x, y = model()
    assert solve(problem) == 1
    y.lowBound, y.upBound = 2, 1
    assert solve(problem) == -1 and x.value() is None
    problem, x, y = model()
    problem.sense = pulp.LpMaximize
    assert solve(problem) == -2
    limited = pulp.LpSolveStatus.TimeLimit if PULP_4 else pulp.LpStatusNotSolved
    assert solve(model()[0], timeLimit=0) == limited


def test_integers_are_relaxed_only_on_request():
    problem, _, y = model(lowBound=1.5, cat=pulp.LpInteger)
    with pytest.raises(pulp.PulpSolverError, match="integer"):
        solve(problem)
    assert solve(problem, mip=False) == 1 and y.value() == 1.5
    with pytest.raises(pulp.PulpSolverError, match="no such setting"):
        solve(problem, mip=False, gapRel=0.1)


class TestPulpsOwn(BaseSolverTest.PuLPTest):
    solveInst = logqp.pulp.LOGQP

    @pytest.fixture(autouse=True)
    def skip_integer_programs(self, monkeypatch, tmp_path):
        def solve_or_skip(solver, lp, solve=logqp.pulp.LOGQP.actualSolve, **keywords):
            if solver.mip and lp.isMIP():
                pytest.skip("it has integer variables")
            return solve(solver, lp, **keywords)

        monkeypatch.setattr(logqp.pulp.LOGQP, "actualSolve", solve_or_skip)
        monkeypatch.chdir(tmp_path)


@pytest.mark.skipif(PULP_4, reason="PuLP 4 has no special ordered sets")
@pytest.mark.parametrize("kind", ["sos1", "sos2"])
def test_special_ordered_sets_are_refused(kind):
    problem, x, y = model()
    getattr(problem, kind)["pick"] = {x: 1, y: 2}
    with pytest.raises(pulp.PulpSolverError, match="special ordered"):
        solve(problem)


def test_explain_and_repair_name_the_constraints():
    assert not logqp.pulp.explain(model()[0])
    problem, _, _ = model(upBound=0.5)
    conflict = logqp.pulp.explain(problem)
    assert [(c.name, side) for c, side in conflict.constraints] == [("meet", "lower")]
    assert [(v.name, side) for v, side in conflict.bounds] == [("x", "upper"), ("y", "upper")]
    moves = logqp.pulp.repair(problem, {"meet": 0.5})
    assert [(c.name, move) for c, move in moves.constraints] == [
        ("meet", pytest.approx(-0.5, 1e-4))
    ]
    assert not moves.bounds
    with pytest.raises(ValueError, match="not in the model"):
        logqp.pulp.repair(problem, {"other": 1})

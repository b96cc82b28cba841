"""logqp inside other people's programs."""

import inspect
import logging
import multiprocessing
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import qpsolvers
import scipy.sparse as sp

import logqp

HERE = Path(__file__).parent
EXAMPLE = HERE.parents[2] / "examples/portfolio.qps"
GRID = """
import numpy as np, scipy.sparse as sp, logqp
line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(24, 24))
P = sp.csc_array(sp.kronsum(sp.kronsum(line, line), line))
q = np.cos(np.arange(P.shape[0]))
"""


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_solver_that_has_used_threads_works_after_fork():
    names = {}
    exec(GRID, names)
    solver = logqp.Solver(names["P"], names["q"], lb=0, threads=2)
    objective = solver.solve().objective
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(solver.solve().objective != pytest.approx(objective)), daemon=True
    )
    child.start()
    child.join(120)
    assert child.exitcode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_memory_cap_is_a_memory_error():
    capped = """
import resource
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + {} * 2**20,) * 2)
try:
    print(logqp.solve(P, q, lb=0).status)
except MemoryError as error:
    print("MemoryError", error)
"""
    outputs = [python(GRID + capped.format(room)) for room in (8, 16, 24, 40, 64, 100, 600)]
    assert [run.returncode for run in outputs] == [0] * 7, outputs
    assert "MB" in outputs[0].stdout and outputs[-1].stdout == "optimal\n"


def test_verbose_callback_and_logging(random_qp, capsys, caplog):
    data, seen = random_qp(0) | {"backend": "sparse"}, []
    with caplog.at_level(logging.DEBUG, "logqp"):
        result = logqp.solve(**data, verbose=True, callback=seen.append)
    assert seen[-1].iterations == result.iterations and "after presolve" in caplog.text
    assert len(capsys.readouterr().out.splitlines()) == len(seen) + 2
    assert logqp.solve(**data, callback=lambda progress: True).status == "interrupted"
    with pytest.raises(ZeroDivisionError):
        logqp.solve(**data, callback=lambda progress: 1 / 0)


def test_settings_are_keywords():
    assert "eps_abs" in inspect.signature(logqp.solve).parameters
    assert logqp.solve([[1]], [1], presolve=0).status == "optimal"
    with pytest.raises(ValueError, match="eps_abs"):
        logqp.solve([[1]], [1], epsabs=1e-6)


def test_optional_packages_stay_optional():
    code = "import sys; sys.modules['cvxpy'] = None; import logqp; print(hasattr(logqp, 'cvxpy'))"
    assert python(code).stdout == "False\n"


@pytest.mark.parametrize("form", [np.array, sp.csc_matrix])
def test_qpsolvers(random_qp, form):
    logqp.qpsolvers.register()
    d = random_qp(1)
    P, G, A = form(d["P"]), form(d["A"][3:]), form(d["A"][:1])
    data = P, d["q"], G, d["u"][3:], A, d["u"][:1], d["lb"], np.minimum(d["ub"], 9)
    solution = qpsolvers.solve_problem(qpsolvers.Problem(*data), solver="logqp")
    assert solution.found and solution.is_optimal(1e-7) and (solution.z >= 0).all()
    assert qpsolvers.solve_qp(*data, solver="logqp", initvals=solution.x) == pytest.approx(
        solution.x
    )
    assert qpsolvers.solve_qp(P, d["q"], solver="logqp") == pytest.approx(
        -np.linalg.solve(d["P"], d["q"])
    )
    assert qpsolvers.solve_qp(P, d["q"], lb=np.ones(7), ub=np.zeros(7), solver="logqp") is None


@pytest.mark.parametrize("name", ["a.qps", "a.lp.xz"])
def test_write_keeps_every_digit(random_qp, tmp_path, name):
    data = random_qp(2)
    logqp.write(logqp.Solver(**data), tmp_path / name)
    back = logqp.read(tmp_path / name)
    assert np.array_equal(back.P.toarray(), data["P"]) and np.array_equal(back.lb, data["lb"])
    assert logqp.solve(back).objective == pytest.approx(logqp.solve(**data).objective)


def test_the_command():
    run = subprocess.run([sys.executable, "-m", "logqp", EXAMPLE], capture_output=True, text=True)
    assert run.returncode == 0 and "bonds" in run.stdout


def test_pickles_of_the_first_release_open():
    problem, solver, result = pickle.loads((HERE / "first_release.pickle").read_bytes())
    assert solver.solve().objective == pytest.approx(result.objective, abs=1e-7)
    assert problem.column_names[0] == "bonds" and result.message == ""

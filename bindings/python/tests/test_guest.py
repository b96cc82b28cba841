"""logqp inside other people's programs."""

import inspect
import logging
import multiprocessing
import os
import pickle
import platform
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
    outputs = [python(GRID + capped.format(room)) for room in (8, 16, 24, 40, 48, 64, 600)]
    assert [run.returncode for run in outputs] == [0] * 7, outputs
    assert "MB" in outputs[0].stdout and outputs[-1].stdout == "optimal\n"


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
HELPERS = """
import glob, os
def helpers():
    return sum(open(name).read() == "logqp\\n" for name in glob.glob("/proc/self/task/*/comm"))
"""


@on_linux
def test_a_child_forked_from_a_callback_finishes_the_solve():
    forking = """
import os
children = []
def fork(progress):
    if progress.iterations == 2 and not children:
        children.append(os.fork())
status = logqp.solve(P, q, lb=0, threads=4, callback=fork).status
if children == [0]:
    os._exit(status != "optimal")
print(status, os.waitpid(children[0], 0)[1])
"""
    assert python(GRID + forking).stdout == "optimal 0\n"


@on_linux
@pytest.mark.parametrize("name", ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"])
def test_the_environment_bounds_the_threads(name):
    counting = f"""
os.environ.pop("RAYON_NUM_THREADS", None)
for value in "12":
    os.environ["{name}"], seen = value, []
    logqp.solve(P, q, lb=0, callback=lambda progress: seen.append(helpers()))
    print(max(seen))
"""
    expected = ["0", str(min(1, len(os.sched_getaffinity(0)) - 1))]
    assert python(GRID + HELPERS + counting).stdout.split() == expected


@on_linux
def test_no_huge_page_advice_stays_on_the_heap():
    looking = """
import os, re
os.environ["NUMPY_MADVISE_HUGEPAGE"] = "0"
import numpy as np, scipy.sparse as sp, logqp
for _ in range(3):
    logqp.solve(sp.identity(600_000, format="csc"), np.ones(600_000), np.ones((1, 600_000)), 0)
flags = re.findall(r"\\[heap\\].*?VmFlags:([^\\n]*)", open("/proc/self/smaps").read(), re.S)
print(len(flags) > 0, any("hg" in entry.split() for entry in flags))
"""
    assert python(looking).stdout == "True False\n"


@pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="seccomp")
def test_a_filter_against_setting_the_affinity_does_no_harm():
    filtered = """
import ctypes, struct
LOAD, JUMP_IF, RETURN, SCHED_SETAFFINITY, KILL, ALLOW = 0x20, 0x15, 6, 203, 1 << 31, 0x7FFF0000
rules = [(LOAD, 0, 0, 0), (JUMP_IF, 0, 1, SCHED_SETAFFINITY)]
rules += [(RETURN, 0, 0, KILL), (RETURN, 0, 0, ALLOW)]
code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *rule) for rule in rules))
prctl, NO_NEW_PRIVS, SET_SECCOMP = ctypes.CDLL(None).prctl, 38, 22
assert prctl(NO_NEW_PRIVS, 1, 0, 0, 0) == 0
assert prctl(SET_SECCOMP, 2, struct.pack("HP", len(rules), ctypes.addressof(code))) == 0
print(logqp.solve(P, q, lb=0, threads=2).status)
"""
    assert python(GRID + filtered).stdout == "optimal\n"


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

"""Each solver as a Python user calls it, asked for 1e-8, absolute and relative.

An entrant puts a problem into the solver's own form, off the clock. It returns the call that is
timed, and a function that reads an optimum from its result. It returns None if it does not suit.
"""

import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from problems import Answer, Qp, sp

import logqp

EPS = 1e-8
Entry = tuple[Callable[[], Any], Callable[[Any], Answer | None]] | None


def with_logqp(p: Qp, **settings: Any) -> Entry:
    A, l, u = (p.A, p.l, p.u) if p.l.size else (None, None, None)
    return (
        lambda: logqp.solve(p.P, p.q, A, l, u, p.lb, p.ub, **settings),
        lambda r: Answer(r.x, r.y, r.z, r.iterations) if r.status == "optimal" else None,
    )


def with_piqp(p: Qp) -> Entry:
    import piqp

    equal, other = p.l == p.u, (p.l < p.u) & (np.isfinite(p.l) | np.isfinite(p.u))
    if p.is_dense:
        P, E, G = (np.asfortranarray(M) for M in (p.P, p.A[equal], p.A[other]))
    else:
        P, E, G = p.P, p.A.tocsr()[equal].tocsc(), p.A.tocsr()[other].tocsc()
    data = (P, p.q, E, p.u[equal], G, p.l[other], p.u[other], p.lb, p.ub)

    def call() -> Any:
        solver = piqp.DenseSolver() if p.is_dense else piqp.SparseSolver()
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = EPS
        solver.setup(*data)
        return solver.solve(), solver

    def read(result: Any) -> Answer | None:
        y, r = np.zeros(p.l.size), result[1].result
        y[equal], y[other] = r.y, r.z_u - r.z_l
        solved = result[0] == piqp.PIQP_SOLVED
        return Answer(np.array(r.x), y, r.z_bu - r.z_bl, r.info.iter) if solved else None

    return call, read


def conic(p: Qp) -> tuple[Any, Any, int, Any]:
    """Gx + s = h with the equalities first, their count, and which sides the rows stand for."""
    (m, n), lower, upper = p.A.shape, np.r_[p.l, p.lb], np.r_[p.u, p.ub]
    pick, equal = sp.identity(m + n, format="csr"), lower == upper
    above, below = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    sides = sp.vstack([pick[equal], pick[above], -pick[below]])
    G = (sides @ sp.vstack([sp.csc_matrix(p.A), sp.identity(n)])).tocsc().sorted_indices()
    h, equalities = np.r_[upper[equal], upper[above], -lower[below]], int(equal.sum())
    return G, h, equalities, sides


def with_clarabel(p: Qp) -> Entry:
    import clarabel

    (G, h, equalities, sides), m = conic(p), p.l.size
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(h.size - equalities)]
    settings, P = clarabel.DefaultSettings(), sp.triu(p.P, format="csc")
    settings.verbose = False

    def read(r: Any) -> Answer | None:
        w = sides.T @ np.array(r.z)
        return Answer(r.x, w[:m], w[m:], r.iterations) if str(r.status) == "Solved" else None

    return lambda: clarabel.DefaultSolver(P, p.q, G, h, cones, settings).solve(), read


def with_osqp(p: Qp) -> Entry:
    import osqp

    (m, n), bounded = p.A.shape, np.isfinite(p.lb) | np.isfinite(p.ub)
    B = sp.identity(n, format="csr")[bounded]
    P, A = sp.triu(p.P, format="csc"), sp.vstack([sp.csc_matrix(p.A), B], format="csc")
    l, u = np.r_[p.l, p.lb[bounded]], np.r_[p.u, p.ub[bounded]]

    def call() -> Any:
        solver = osqp.OSQP()
        solver.setup(P, p.q, A, l, u, eps_abs=EPS, eps_rel=EPS, max_iter=20_000, verbose=False)
        return solver.solve(raise_error=False)

    def read(r: Any) -> Answer | None:
        solved = r.info.status == "solved"
        return Answer(r.x, r.y[:m], B.T @ r.y[m:], r.info.iter) if solved else None

    return call, read


def with_daqp(p: Qp) -> Entry:
    import daqp

    if not p.is_dense:
        return None
    n, upper, lower = p.q.size, np.r_[p.ub, p.u].clip(max=1e30), np.r_[p.lb, p.l].clip(min=-1e30)
    sense = np.where(lower == upper, 5, 0).astype(np.intc)

    def read(result: Any) -> Answer | None:
        x, _, flag, info = result
        w = info["lam"]
        return Answer(x, w[n:], w[:n], info["iterations"]) if flag == 1 else None

    return lambda: daqp.solve(p.P, p.q, p.A, upper, lower, sense, primal_tol=EPS), read


def with_scs(p: Qp) -> Entry:
    """With conjugate gradients in place of a factorization."""
    import scs

    (G, h, equalities, sides), m = conic(p), p.l.size
    data = {"P": sp.triu(p.P, format="csc"), "c": p.q, "A": G, "b": h}
    cone = {"z": equalities, "l": h.size - equalities}
    settings = {"eps_abs": EPS, "eps_rel": EPS, "linear_solver": scs.LinearSolver.CPU_INDIRECT}

    def read(r: Any) -> Answer | None:
        w, info = sides.T @ r["y"], r["info"]
        return Answer(r["x"], w[:m], w[m:], info["iter"]) if info["status"] == "solved" else None

    return lambda: scs.SCS(data, cone, verbose=False, **settings).solve(), read


def with_pdlp(p: Qp) -> Entry:
    """OR-Tools' first-order method, which takes only a diagonal P."""
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    if p.is_dense or (p.P - sp.diags(p.P.diagonal())).count_nonzero():
        return None
    model = pdlp.QuadraticProgram()
    model.objective_vector, model.constraint_matrix = p.q, p.A
    model.constraint_lower_bounds, model.constraint_upper_bounds = p.l, p.u
    model.variable_lower_bounds, model.variable_upper_bounds = p.lb, p.ub
    model.set_objective_matrix_diagonal(p.P.diagonal())
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=multiprocessing.cpu_count())
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = EPS

    def read(r: Any) -> Answer | None:
        solved = r.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
        point = r.primal_solution, -r.dual_solution, -r.reduced_costs
        return Answer(*point, r.solve_log.iteration_count) if solved else None

    return lambda: pdlp.primal_dual_hybrid_gradient(model, settings), read


PEERS = {
    "piqp": with_piqp,
    "clarabel": with_clarabel,
    "osqp": with_osqp,
    "daqp": with_daqp,
    "scs": with_scs,
    "pdlp": with_pdlp,
}


def repeat(name: str, p: Qp, threads: int, runs: int, pipe: Connection) -> None:
    """Sends "running" before each call, and at last the iterations and the least time, or None."""
    settings = {"backend": name, "threads": threads} if name != "auto" or threads else {}
    entry = PEERS[name](p) if name in PEERS else with_logqp(p, **settings)
    if entry is None:
        return pipe.send(None)
    (call, read), best, total, count = entry, np.inf, 0.0, 0
    while count < max(runs, 1) and total < (2 if count < 2 else 0.3):
        pipe.send("running")
        began = time.perf_counter()
        result = call()
        taken = time.perf_counter() - began
        best, total, count = min(best, taken), total + taken, count + 1
    answer = read(result)
    pipe.send((answer.iterations, best) if answer and p.is_solved_by(answer) else None)


def measure(
    name: str, p: Qp, seconds: float, threads: int = 0, runs: int = 300
) -> tuple[int, float] | None:
    """The iterations and the least wall time, or None without a right answer in time.

    `name` is a peer or one of logqp's backends. It runs in a process that can be ended.
    """
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.Process(target=repeat, args=(name, p, threads, runs, theirs))
    child.start()
    theirs.close()
    try:
        while ours.poll(seconds):
            if not isinstance(message := ours.recv(), str):
                return (message[0], message[1]) if message else None
    except EOFError:
        pass
    finally:
        child.kill()
        child.join()
    return None

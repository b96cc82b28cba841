"""logqp and its peers behind one call, each timed by its own clock over set-up and solve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import logqp

TOLERANCE = 1e-8
Vector = NDArray[np.float64]


@dataclass
class Answer:
    """A claimed optimum. `multiplier` is (y, z), signed as logqp signs them."""

    x: Vector
    multiplier: Vector
    iterations: int
    seconds: float


def stacked(p: logqp.Problem) -> tuple[Any, Vector, Vector]:
    """The rows and then the variables, with their bounds."""
    F = sp.vstack([p.A, sp.csc_array(sp.identity(p.q.size))], format="csr")
    return F, np.r_[p.l, p.lb], np.r_[p.u, p.ub]


def run_logqp(p: logqp.Problem, backend: Any, threads: int) -> Answer | None:
    r = logqp.solve(p, backend=backend, threads=threads, eps_abs=TOLERANCE, eps_rel=TOLERANCE)
    return Answer(r.x, np.r_[r.y, r.z], r.iterations, r.time) if r.status == "optimal" else None


def run_piqp(p: logqp.Problem) -> Answer | None:
    import piqp

    solver = piqp.SparseSolver()
    for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(solver.settings, name, TOLERANCE)
    solver.settings.compute_timings = True
    equal = np.flatnonzero(p.l == p.u)
    other = np.flatnonzero((p.l < p.u) & ((p.l > -np.inf) | (p.u < np.inf)))
    E, G = (sp.csc_matrix(p.A[rows, :]) for rows in (equal, other))
    solver.setup(sp.csc_matrix(p.P), p.q, E, p.l[equal], G, p.l[other], p.u[other], p.lb, p.ub)
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    r = solver.result
    multiplier = np.r_[np.zeros(p.l.size), r.z_bu - r.z_bl]
    multiplier[equal] = r.y
    multiplier[other] = r.z_u - r.z_l
    return Answer(np.array(r.x), multiplier, r.info.iter, r.info.run_time)


def run_clarabel(p: logqp.Problem) -> Answer | None:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = TOLERANCE
    F, lower, upper = stacked(p)
    ranged = lower < upper
    groups = [~ranged, ranged & (upper < np.inf), ranged & (lower > -np.inf)]
    index = np.concatenate([np.flatnonzero(group) for group in groups])
    sign = np.repeat([1.0, 1.0, -1.0], [group.sum() for group in groups])
    G = sp.csc_matrix(sp.diags(sign) @ F[index])
    G.sort_indices()
    h = sign * np.where(sign > 0, upper[index], lower[index])
    equalities = int(groups[0].sum())
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(index.size - equalities)]
    r = clarabel.DefaultSolver(sp.csc_matrix(sp.triu(p.P)), p.q, G, h, cones, settings).solve()
    if r.status != clarabel.SolverStatus.Solved:
        return None
    multiplier = np.zeros(lower.size)
    np.add.at(multiplier, index, sign * np.array(r.z))
    return Answer(np.array(r.x), multiplier, r.iterations, r.solve_time)


def run(name: str, p: logqp.Problem, threads: int) -> Answer | None:
    """`name` is a peer, or one of logqp's backends."""
    peers = {"piqp": run_piqp, "clarabel": run_clarabel}
    return peers[name](p) if name in peers else run_logqp(p, name, threads)


def error(p: logqp.Problem, answer: Answer) -> float:
    """The largest of the primal residual, the dual residual and the gap, each relative."""

    def relative(residual: Any, *terms: Any) -> float:
        sizes = [float(np.abs(v).max(initial=0)) for v in (residual, *terms)]
        return sizes[0] / (1 + max(sizes[1:]))

    F, lower, upper = stacked(p)
    x, w = answer.x, answer.multiplier
    bound = np.where(w > 0, upper, lower)
    w, bound = np.where(np.isfinite(bound), w, 0), np.where(np.isfinite(bound), bound, 0)
    activity, Px, Aty, z = F @ x, p.P @ x, p.A.T @ w[: p.l.size], w[p.l.size :]
    gap = np.array([x @ Px, p.q @ x, bound @ w])
    return max(
        relative(activity - np.clip(activity, lower, upper), activity),
        relative(Px + p.q + Aty + z, Px, p.q, Aty, z),
        relative(gap.sum(), gap),
    )

"""Races re-solves: one set-up, and then an update of q, l and u and a warm solve at each step."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import geometric_mean
from typing import Any

import families
import numpy as np
from entrants import EPS, with_piqp
from numpy.random import Generator
from problems import Answer, Qp, qp

import logqp

STEPS = 60
# A step's data in the solver's own form, the timed step, and the reading of its result.
Stepper = tuple[Callable[[Qp], Any], Callable[..., Any], Callable[[Any], Answer | None]] | None


def controlled(at: Callable[[Any], Qp], A: Any, B: Any, first: int, rng: Generator) -> list[Qp]:
    """The problems that a controller meets while it holds a disturbed plant."""
    x, steps = rng.uniform(-1, 1, len(A)), []
    for _ in range(STEPS):
        steps.append(p := at(x))
        inputs = logqp.solve(p.P, p.q, p.A, p.l, p.u, p.lb, p.ub).x[first:][: B.shape[1]]
        x = A @ x + B @ inputs + 0.05 * rng.normal(size=len(A))
    return steps


def condensed_mpc(nx: int, nu: int, horizon: int, rng: Generator) -> list[Qp]:
    A, B = families.plant(nx, nu, rng)
    G: Any = np.zeros((horizon, nx, horizon * nu))
    for t in range(horizon):
        G[t] = A @ G[t - 1]
        G[t, :, t * nu : (t + 1) * nu] = B
    F = np.vstack([np.linalg.matrix_power(A, t + 1) for t in range(horizon)])
    G = G.reshape(horizon * nx, -1)
    p = qp(G.T @ G + 0.1 * np.eye(horizon * nu), np.zeros(horizon * nu), G, lb=-0.15, ub=0.15)

    def at(x: Any) -> Qp:
        room = 1.02 * abs(F @ x).max()
        return replace(p, q=G.T @ F @ x, l=-room - F @ x, u=room - F @ x)

    return controlled(at, A, B, 0, rng)


def sparse_mpc(nx: int, nu: int, horizon: int, rng: Generator) -> list[Qp]:
    p = families.sparse_mpc(nx, nu, horizon, rng)
    A, B = p.A[nx : 2 * nx, :nx].toarray(), p.A[:nx, horizon * nx :][:, :nu].toarray()

    def at(x: Any) -> Qp:
        b = families.cat((nx, -A @ x), ((horizon - 1) * nx, 0))
        return replace(p, l=b, u=b)

    return controlled(at, A, B, horizon * nx, rng)


def frontier(make: Callable[[Generator], Qp], rng: Generator) -> list[Qp]:
    p = make(rng)
    return [replace(p, q=weight * p.q) for weight in np.geomspace(0.3, 3, STEPS)]


def on_logqp(p: Qp) -> Stepper:
    solver = logqp.Solver(p.P, p.q, p.A, p.l, p.u, p.lb, p.ub, warm_start=True)

    def step(q: Any, l: Any, u: Any) -> Any:
        solver.update(q=q, l=l, u=u)
        return solver.solve()

    def read(r: Any) -> Answer | None:
        return Answer(r.x, r.y, r.z, r.iterations) if r.status == "optimal" else None

    return lambda p: (p.q, p.l, p.u), step, read


def on_daqp(p: Qp) -> Stepper:
    import daqp

    def form(p: Qp) -> Any:
        return p.q, np.r_[p.ub, p.u].clip(max=1e30), np.r_[p.lb, p.l].clip(min=-1e30)

    def step(q: Any, upper: Any, lower: Any) -> Any:
        model.update(f=q, bupper=upper, blower=lower)
        return model.solve()

    def read(r: Any) -> Answer | None:
        z, y = np.split(r[3]["lam"], [p.q.size])
        return Answer(r[0], y, z, 0) if r[2] == 1 else None

    if not p.is_dense:
        return None
    (q, upper, lower), model = form(p), daqp.Model()
    model.setup(p.P, q, p.A, upper, lower, np.where(lower == upper, 5, 0).astype(np.intc))
    model.settings = {"primal_tol": EPS}
    return form, step, read


def on_piqp(p: Qp) -> Stepper:
    entry, equal = with_piqp(p), p.l == p.u
    if entry is None:
        return None
    solver = entry[0]()[1]

    def step(q: Any, b: Any, l: Any, u: Any) -> Any:
        solver.update(c=q, b=b, h_l=l, h_u=u)
        return solver.solve(), solver

    return lambda p: (p.q, p.u[equal], p.l[~equal], p.u[~equal]), step, entry[1]


def times(entrant: Callable[[Qp], Stepper], steps: list[Qp]) -> Any:
    """Each step's least time in up to five runs, but for the first. A miss takes for ever."""
    runs: list[list[float]] = []
    while len(runs) < 5 and np.sum(runs) < 3:
        if (stepper := entrant(steps[0])) is None:
            return np.array([np.inf])
        form, step, read = stepper
        runs.append([])
        for p, data in [(p, form(p)) for p in steps]:
            began = time.perf_counter()
            result = step(*data)
            runs[-1].append(time.perf_counter() - began)
            if len(runs) == 1 and not ((answer := read(result)) and p.is_solved_by(answer)):
                return np.array([np.inf])
    return np.min(runs, axis=0)[1:]


SEQUENCES: dict[str, Callable[[Generator], list[Qp]]] = {
    "condensed MPC, 20": partial(condensed_mpc, 4, 2, 10),
    "condensed MPC, 80": partial(condensed_mpc, 12, 4, 20),
    "condensed MPC, 300": partial(condensed_mpc, 18, 6, 50),
    "sparse MPC, 300": partial(sparse_mpc, 8, 2, 30),
    "sparse MPC, 3000": partial(sparse_mpc, 24, 6, 100),
    "covariance, 100": partial(frontier, partial(families.covariance_portfolio, 100)),
    "covariance, 500": partial(frontier, partial(families.covariance_portfolio, 500)),
    "factor model, 3000": partial(frontier, partial(families.factor_portfolio, 3000, 30)),
}


def main() -> None:
    print("| variables | peer | lead in the mean step | in the slowest step |\n|---|---|---|---|")
    leads = []
    for name, make in SEQUENCES.items():
        steps = make(np.random.default_rng(0))
        ours = times(on_logqp, steps)
        peers = {"DAQP": times(on_daqp, steps), "PIQP": times(on_piqp, steps)}
        peer, theirs = min(peers.items(), key=lambda entry: float(entry[1].mean()))
        leads.append(theirs.mean() / ours.mean())
        print(f"| {name} | {peer} | {leads[-1]:.1f} | {theirs.max() / ours.max():.1f} |")
    print(f"mean lead {geometric_mean(max(lead, 0.01) for lead in leads):.2f}")


if __name__ == "__main__":
    main()

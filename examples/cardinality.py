"""A portfolio of at most four assets, by branch and bound.

An asset that is held takes at least a tenth. A node's relaxation only leaves some assets out, and
keeps others in. Each child is a copy of its parent's solver, and so starts from its answer.
"""

import copy

import numpy as np

import logqp

rng = np.random.default_rng(0)
assets, most, least_share = 14, 4, 0.1
factors = rng.normal(0, 0.1, (assets, 3))
risk, gain = (
    factors @ factors.T + np.diag(rng.uniform(0.01, 0.04, assets)),
    rng.uniform(0, 0.02, assets),
)

best, nodes = None, 0
root = logqp.Solver(risk, -gain, np.ones((1, assets)), 1, 1, lb=0, ub=1, warm_start=True)
open_nodes = [(root, np.zeros(assets), np.ones(assets))]
while open_nodes:
    solver, lb, ub = open_nodes.pop()
    solver.update(lb=lb, ub=np.where(lb > 0, 1, ub if np.count_nonzero(lb) < most else 0))
    if best is not None:
        solver.update_settings(cutoff=best.objective)
    result, nodes = solver.solve(), nodes + 1
    if result.status in ("cutoff", "primal_infeasible"):
        continue
    if result.status != "optimal":
        raise RuntimeError(f"a node ended with {result.status}")
    held = result.x > 1e-9
    if held.sum() <= most and result.x[held].min() >= least_share - 1e-9:
        best = result
        continue
    branch = np.arange(assets) == np.argmax(np.where(lb > 0, 0, result.x))
    open_nodes.append((copy.copy(solver), lb, np.where(branch, 0, ub)))
    open_nodes.append((solver, np.where(branch, least_share, lb), ub))

assert best is not None
chosen = np.flatnonzero(best.x > 1e-9)
print(f"{best.status} after {nodes} nodes: assets {chosen}, objective {best.objective:.6f}")

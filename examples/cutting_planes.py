"""A portfolio with a limit on its worst losses, which are added as cuts only where they bind.

It is a linear program, so each round takes a few dual simplex steps from the last basis.
"""

import numpy as np

import logqp

rng = np.random.default_rng(0)
assets, limit = 30, 0.02
scenarios = rng.normal(0.001, 0.02, (20_000, assets)) + rng.normal(0, 0.002, (20_000, 1))
gain = rng.uniform(0, 0.002, assets)

budget = np.ones((1, assets))
solver = logqp.Solver(None, -gain, budget, 1, 1, lb=0, vertex=True, warm_start=True)
while True:
    result = solver.solve()
    returns = scenarios @ result.x
    print(f"{result.y.size - 1:3} cuts: {result.status}, worst loss {-returns.min():.4f}")
    if result.status != "optimal" or returns.min() >= -limit - 1e-8:
        break
    solver.remove_rows(1 + np.flatnonzero(np.array(result.row_basis)[1:] == "basic"))
    solver.add_rows(scenarios[np.argsort(returns)[:5]], l=-limit)

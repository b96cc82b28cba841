"""A portfolio with a limit on its worst losses, which are added as cuts only where they bind."""

import numpy as np

import logqp

rng = np.random.default_rng(0)
assets, limit = 30, 0.02
scenarios = rng.normal(0.001, 0.02, (20_000, assets)) + rng.normal(0, 0.002, (20_000, 1))
gain = rng.uniform(0, 0.002, assets)

budget = np.ones((1, assets))
solver = logqp.Solver(1e-3 * np.eye(assets), -gain, budget, 1, 1, lb=0, warm_start=True)
while True:
    result = solver.solve()
    returns = scenarios @ result.x
    print(f"{result.y.size - 1:3} cuts: {result.status}, worst loss {-returns.min():.4f}")
    if result.status != "optimal" or returns.min() >= -limit - 1e-8:
        break
    solver.remove_rows(1 + np.flatnonzero(abs(result.y[1:]) < 1e-9))
    solver.add_rows(scenarios[np.argsort(returns)[:5]], l=-limit)

"""Times a PyPSA capacity expansion through linopy, on logqp and on HiGHS's methods.

python benches/pypsa_network.py [BUSES HOURS SECONDS]
"""

import logging
import sys
import time
from typing import Any

import numpy as np
import pypsa

import logqp.linopy  # noqa: F401


def network(buses: int, hours: int) -> Any:
    """A ring with chords. Each bus can build wind, solar, gas and storage."""
    rng, names = np.random.default_rng(0), [f"bus {i}" for i in range(buses)]
    n: Any = pypsa.Network()
    n.set_snapshots(range(hours))
    n.snapshot_weightings["objective"] = 8760 / hours
    n.add("Bus", names)
    ends = [(i, (i + 1) % buses) for i in range(buses)]
    ends += [(i, (i + 5) % buses) for i in range(0, buses, 3)]
    first, second = ([names[pair[k]] for pair in ends] for k in (0, 1))
    reactance = rng.uniform(0.05, 0.3, len(ends))
    n.add("Line", range(len(ends)), bus0=first, bus1=second, x=reactance, s_nom=300)
    day = np.sin(np.arange(hours)[:, None] * np.pi / 12)
    n.add("Load", names, bus=names, p_set=rng.uniform(100, 600, buses) * (1 + 0.2 * day))
    weather = np.cumsum(rng.normal(0, 0.06, (hours, buses)), axis=0)
    for kind, capital, marginal, available in (
        ("wind", 1.1e5, 0.1, 0.4 + 0.38 * np.sin(weather + rng.uniform(0, 6, buses))),
        ("solar", 4e4, 0.05, day.clip(0) * rng.uniform(0.5, 1, (hours, buses))),
        ("gas", 5e4, 90, 1.0),
    ):
        costs = {"capital_cost": capital, "marginal_cost": marginal * rng.uniform(1, 1.2, buses)}
        built = {"p_nom_extendable": True, "p_max_pu": available}
        n.add("Generator", names, suffix=f" {kind}", bus=names, **built, **costs)
    storage = {"max_hours": 6, "efficiency_store": 0.9, "cyclic_state_of_charge": True}
    n.add("StorageUnit", names, bus=names, p_nom_extendable=True, capital_cost=8e4, **storage)
    return n


def main(buses: int = 30, hours: int = 480, seconds: int = 300) -> None:
    logging.disable(logging.WARNING)
    entrants: dict[str, dict[str, Any]] = {"logqp": {"solver_name": "logqp"}}
    for method in ("ipm", "simplex"):
        options = {"solver": method, "run_crossover": "off", "output_flag": False}
        entrants[f"HiGHS {method}"] = {"solver_name": "highs", "io_api": "direct", **options}
    print(
        "| solver | variables | status | objective | seconds in `model.solve` |\n"
        + "|---" * 5
        + "|"
    )
    for name, keywords in entrants.items():
        model = network(buses, hours).optimize.create_model(include_objective_constant=False)
        began = time.perf_counter()
        status = model.solve(time_limit=float(seconds), **keywords)[1]
        cells = f"{model.objective.value:.7e} | {time.perf_counter() - began:.1f}"
        print(f"| {name} | {model.nvars} | {status} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

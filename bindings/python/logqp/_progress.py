"""What a call shows while it runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO, TypeAlias

from ._types import Progress, Result

Callback: TypeAlias = Callable[[Progress], object]
NativeCallback: TypeAlias = Callable[..., bool]

HEADING = "iter         objective    primal      dual       gap        mu       |d|   seconds"


def watched(
    solve: Callable[[NativeCallback | None], Result],
    logs: Sequence[TextIO],
    callback: Callback | None,
) -> Result:
    """Runs `solve` with the table of iterations on each of the `logs`, and with the callback."""
    if not logs and callback is None:
        return solve(None)

    def show(line: str) -> None:
        for log in logs:
            print(line, file=log, flush=True)

    def each(*fields: Any) -> bool:
        p = Progress(*fields)
        if logs:
            figures = (p.primal_residual, p.dual_residual, p.gap, p.mu, p.direction_norm)
            cells = " ".join(f"{figure:9.1e}" for figure in figures)
            cells += f" {p.time:9.4f}" + (f"  {p.products} products" if p.products else "")
            show(f"{p.iterations:4} {p.objective:17.9e} {cells}")
        return callback is not None and bool(callback(p))

    show(HEADING)
    result = solve(each)
    show(
        f"logqp: {result.status} after {result.iterations} factorizations and "
        f"{result.time:.6f} s, objective {result.objective:.10g}"
        + (f"\n{result.message}" if result.message else "")
    )
    return result


@contextmanager
def bar(count: int, out: TextIO | None) -> Iterator[Callable[[int], None] | None]:
    """Gives a function that draws how many of `count` are done, if there is an `out`."""
    if out is None:
        yield None
        return

    def show(done: int) -> None:
        full = 30 * done // max(count, 1)
        print(f"\r[{'#' * full:-<30}] {done}/{count}", end="", file=out, flush=True)

    show(0)
    try:
        yield show
        show(count)
    finally:
        print(file=out)

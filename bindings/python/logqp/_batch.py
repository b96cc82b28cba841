"""Many problems at once."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _data, _logqp
from ._progress import bar
from ._settings import Settings, Unpack, lists_settings
from ._types import BatchResult, MatrixLike, Problem

#: An executor gets at most this many chunks: enough to balance its workers and to show progress.
CHUNKS = 64
MATRICES, VECTORS = ("P", "A"), ("q", "l", "u", "lb", "ub")


@dataclass
class Related:
    """Problems of one size. `varying` has the arguments with a batch axis."""

    shared: dict[str, Any]
    varying: dict[str, Any]
    maximize: bool
    columns: int
    rows: int

    @staticmethod
    def of(arguments: Sequence[Any], maximize: Any) -> Related:
        if arguments[1] is None:
            raise TypeError(_data.missing_costs(arguments[0]))
        if arguments[2] is None:
            _data.check_rows(arguments[3], arguments[4])
        shared = dict(zip(_data.ARGUMENTS, arguments, strict=True))
        stacks = {name: _stack(name, value) for name, value in shared.items()}
        varying = {name: stack for name, stack in stacks.items() if stack is not None}
        if len({len(stack) for stack in varying.values()}) > 1:
            lengths = ", ".join(f"{name} has {len(stack)}" for name, stack in varying.items())
            raise ValueError(f"the batch axes differ in length: {lengths}")
        n = varying["q"].shape[1] if "q" in varying else _data.vector("q", shared["q"]).size
        A = varying.get("A", shared["A"])
        m = 0 if A is None else _rows(A if "A" in varying else [A], n)
        shapes = {"P": (n, n), "A": (m, n), "l": (m,), "u": (m,), "lb": (n,), "ub": (n,)}
        for name, shape in shapes.items():
            stack = varying.get(name)
            if isinstance(stack, np.ndarray) and stack.shape[1:] != shape:
                raise ValueError(
                    f"each {name} has the shape {stack.shape[1:]}, but must have {shape}"
                )
        shared |= dict.fromkeys(varying)
        shared |= {"q": np.zeros(n)} if "q" in varying else {}
        shared |= {"A": sp.csc_array((m, n))} if "A" in varying else {}
        members = next(map(len, varying.values()), 1)
        return Related(shared, varying, _data.sense(maximize, members), n, m)

    def __len__(self) -> int:
        return next(map(len, self.varying.values()), 1)

    def __getitem__(self, chunk: slice) -> Related:
        varying = {name: stack[chunk] for name, stack in self.varying.items()}
        return Related(self.shared, varying, self.maximize, self.columns, self.rows)

    def native(self) -> tuple[_data.Whole, list[Any], list[Any]]:
        """With copies of the stacks: they are read while other threads run, and an executor may
        deliver them at any address."""
        own = {
            name: np.array(stack, order="C") if isinstance(stack, np.ndarray) else stack
            for name, stack in self.varying.items()
        }
        matrices, vectors = ([own.get(name) for name in names] for names in (MATRICES, VECTORS))
        return (tuple(self.shared.values()), 0.0, self.maximize, None), matrices, vectors


def _stack(name: str, value: Any) -> Any:
    """The members' values if `value` has a batch axis, and otherwise None."""
    if value is None or (hasattr(value, "format") and len(getattr(value, "shape", ())) in (1, 2)):
        return None
    if (
        name in MATRICES
        and isinstance(value, list | tuple)
        and any(len(getattr(item, "shape", ())) == 2 for item in value)
    ):
        return list(value)
    array, axes = _data.real(name, value), 3 if name in MATRICES else 2
    if array.ndim > axes:
        raise ValueError(f"{name} may have one batch axis, but its shape is {array.shape}")
    return array if array.ndim == axes else None


def _rows(matrices: Any, columns: int) -> int:
    """The rows that most of `matrices` have, so that an odd one fails alone."""
    if isinstance(matrices, np.ndarray):
        return int(matrices.shape[1])
    shapes: list[Any] = [getattr(A, "shape", ()) for A in matrices]
    counts = [shape[0] for shape in shapes if len(shape) == 2]
    return int(
        np.bincount(counts).argmax() if counts else _data.matrix("A", matrices[0], columns).shape[0]
    )


def _sizes(problems: Sequence[Problem]) -> list[tuple[int, int]]:
    return [(int(np.size(p.q)), 0 if p.A is None else _rows([p.A], 0)) for p in problems]


def _solve_chunk(
    batch: Related | list[Problem],
    settings: Mapping[str, Any],
    show: Callable[[int], None] | None = None,
) -> dict[str, Any]:
    if isinstance(batch, Related):
        return _logqp.solve_related(batch.native(), len(batch), settings, show)
    problems = [_data.whole((problem,), 0.0, None) for problem in batch]
    return _logqp.solve_unrelated(problems, _sizes(batch), settings, show)


def _solve_elsewhere(
    batch: Related | list[Problem],
    settings: Mapping[str, Any],
    executor: Executor,
    show: Callable[[int], None] | None,
) -> dict[str, Any]:
    edges = np.linspace(0, len(batch), min(len(batch), CHUNKS) + 1).astype(int)
    # The executor's workers are the parallelism, unless the caller asks for more.
    settings = {
        **settings,
        "threads": 1 if settings.get("threads") is None else settings["threads"],
    }
    futures, done = [], 0
    try:
        for start, end in pairwise(edges):
            futures.append(executor.submit(_solve_chunk, batch[start:end], settings))
        for future in as_completed(futures):
            done += len(future.result()["status"])
            if show is not None:
                show(done)
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
    parts = [future.result() for future in futures]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _split(joined: Any, sizes: Sequence[int]) -> Any:
    if len(set(sizes)) > 1:
        return np.split(joined, np.cumsum(sizes)[:-1])
    return joined.reshape(len(sizes), sizes[0] if sizes else 0)


def run(
    batch: Related | list[Problem],
    settings: Mapping[str, Any],
    executor: Executor | None = None,
    progress: bool = False,
    constant: ArrayLike = 0.0,
) -> BatchResult:
    count = len(batch)
    constants = np.broadcast_to(_data.real("constant", constant), count)
    with bar(count, sys.stderr if progress else None) as show:
        if executor is None or count == 0:
            found = _solve_chunk(batch, settings, show)
        else:
            found = _solve_elsewhere(batch, settings, executor, show)
    if isinstance(batch, Related):
        n, m = batch.columns, batch.rows
        x, y, z = (
            found[name].reshape(count, size) for name, size in zip("xyz", (n, m, n), strict=True)
        )
    else:
        sizes = _sizes(batch)
        x, y, z = (_split(found[name], [size[name == "y"] for size in sizes]) for name in "xyz")
    return BatchResult(
        status=np.array(found["status"], dtype=object),
        objective=found["objective"] + constants,
        x=x,
        y=y,
        z=z,
        iterations=found["iterations"],
        method=np.array(found["method"], dtype=object),
        message=list(map(str, found["message"])),
    )


@lists_settings
def solve_batch(
    P: MatrixLike | Sequence[MatrixLike] | Sequence[Problem] | None,
    q: ArrayLike | None = None,
    A: MatrixLike | Sequence[MatrixLike] | None = None,
    l: ArrayLike | None = None,
    u: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    *,
    constant: ArrayLike = 0.0,
    maximize: bool | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **settings: Unpack[Settings],
) -> BatchResult:
    """Solves many problems, on all cores or in chunks through `executor`.

    An argument with one more leading axis than `solve` takes varies over the batch, and so does a
    list of matrices; the others are shared. A list of `Problem`s may stand for all the data.
    Limits hold for each member. `progress` draws a bar on `sys.stderr`.

    Bad shared data or settings raise. A bad member gets the status "error" and a message.
    """
    arguments = (P, q, A, l, u, lb, ub)
    if isinstance(P, list | tuple) and all(value is None for value in arguments[1:]):
        problems = [problem for problem in P if isinstance(problem, Problem)]
        if len(problems) < len(P):
            raise TypeError("give either a list of Problems, or their data with q")
        if maximize is not None and np.any(np.not_equal(maximize, [p.maximize for p in problems])):
            raise TypeError("each Problem has its own sense, which maximize= cannot change")
        return run(problems, settings, executor, progress, constant)
    return run(Related.of(arguments, maximize), settings, executor, progress, constant)

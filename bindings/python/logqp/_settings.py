"""The settings, as typed keywords."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict, TypeVar

if sys.version_info >= (3, 11):
    from typing import Unpack
else:
    from typing_extensions import Unpack

__all__ = ["Settings", "Unpack", "lists_settings"]

Function = TypeVar("Function", bound=Callable[..., Any])


class Settings(TypedDict, total=False):
    """The keywords that every way to solve takes. None leaves the default."""

    eps_abs: float | None
    eps_rel: float | None
    max_iter: int | None
    time_limit: float | None
    method: Literal["accelerated", "longstep", "shortstep", "primal-barrier", "dual-barrier"] | None
    backend: Literal["auto", "dense", "sparse", "cholmod", "iterative", "mumps"] | None
    threads: int | None
    memory_limit: int | None
    ordering: Sequence[int] | None
    presolve: bool | None
    scaling: bool | None
    check_convexity: bool | None
    polish: Literal["auto", "on", "off"] | bool | None
    active_set: bool | None
    vertex: bool | None
    ranging: bool | None
    cutoff: float | None
    warm_start: bool | None
    allow_crossed_bounds: bool | None
    v0: Sequence[float] | None
    mu0: float | None
    mu_final: float | None
    beta: float | None
    theta: float | None
    epsilon: float | None


def lists_settings(function: Function) -> Function:
    """Spells `**settings` out in the signature, for the editors and notebooks that read that."""
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=text)
        for name, kind in Settings.__annotations__.items()
        for text in [getattr(kind, "__forward_arg__", kind)]
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *keywords, rest])
    return function

"""The numba decorators, and small maths for compiled code."""

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

import xlcb.compiler as compiler

_F = TypeVar("_F", bound=Callable[..., object])

# Fused multiply-add is allowed; reordering is not, so results do not depend on vector width or alignment.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_SERIES_REACH = 0.04  # the first term left out is below 1e-18

TINY = 1e-200  # added to decaying values so that they never become denormal, which is slow

_checksums: dict[str, int] = {}


def watch(path: str) -> None:
    """Have functions that are declared from now on compiled again when the file at `path` changes."""
    if path not in _checksums:
        _checksums[path] = zlib.crc32(Path(path).read_bytes())


def _compiled(function: _F, **options: bool) -> _F:
    watch(function.__code__.co_filename)
    dispatcher = numba.njit(cache=not compiler.IS_TESTED, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    if compiler.IS_TESTED:  # a callee is always declared in this file or an earlier one
        dispatcher._cache = compiler.Cache(function, tuple(_checksums.values()))
    return cast(_F, dispatcher)


def entry(function: _F) -> _F:
    """Compile a function that allocates arrays, and that lets other threads run meanwhile."""
    return _compiled(function, nogil=True)


def brief(function: _F) -> _F:
    """Compile a function that is over in microseconds, which is less than it costs to win the GIL back."""
    return _compiled(function)


def kernel(function: _F, **options: bool) -> _F:
    """Compile a helper that allocates nothing and that only compiled code calls. Slicing in a loop is then free."""
    watch(function.__code__.co_filename)
    helper = numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    if compiler.IS_TESTED:
        compiler.as_helper(helper)
    return cast(_F, helper)


def inlined(function: _F) -> _F:
    """As `kernel`, for a helper that runs on every row, where passing it its arrays would cost more than its work."""
    return kernel(function, forceinline=True)


@inlined
def fast_expm1(x: float) -> float:
    """exp(x) − 1 to full precision, by its series for the small arguments of one time step."""
    if abs(x) > _SERIES_REACH:
        return math.expm1(x)
    square = x * x
    tail = 1 / 24 + x * (1 / 120) + square * (1 / 720 + x * (1 / 5040) + square * (1 / 40320))
    return x + square * (1 / 2 + x * (1 / 6) + square * tail)


@inlined
def fast_exp(x: float) -> float:
    return 1 + fast_expm1(x) if abs(x) <= _SERIES_REACH else math.exp(x)

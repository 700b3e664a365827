"""The numba decorators, and small maths for compiled code."""

import math
from collections.abc import Callable
from typing import TypeVar, cast

import numba

from xlcb.jit import internals
from xlcb.jit.cache import cache_for

_F = TypeVar("_F", bound=Callable[..., object])

# Fused multiply-add is allowed; reordering is not, so results do not depend on vector width or alignment.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_SERIES_REACH = 0.04  # the first term left out is below 1e-18

TINY = 1e-200  # added to decaying values so that they never become denormal, which is slow


def _compiled(function: _F, **options: bool) -> _F:
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    dispatcher._cache = cache_for(function)
    return cast(_F, dispatcher)


def entry(function: _F) -> _F:
    """Compile a function that allocates arrays, and that lets other threads run meanwhile."""
    return _compiled(function, nogil=True)


def brief(function: _F) -> _F:
    """Compile a function that is over in microseconds, which is less than it costs to win the GIL back."""
    return _compiled(function)


def kernel(function: _F, **options: bool) -> _F:
    """Compile a helper that allocates nothing and that only compiled code calls. Slicing in a loop is then free."""
    helper = numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    if internals.IS_TESTED:
        internals.as_helper(helper)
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

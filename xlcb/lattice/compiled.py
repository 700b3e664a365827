"""The numba decorators, and small maths for compiled code."""

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_F = TypeVar("_F", bound=Callable[..., object])

# Fused multiply-add is allowed; reordering is not, so results do not depend on vector width or alignment.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_TESTED_NUMBA = (0, 68)  # _Cache leans on numba's internals, so any other version keeps numba's own cache
_SERIES_REACH = 0.04  # the first term left out is below 1e-18

TINY = 1e-200  # added to decaying values so that they never become denormal, which is slow

_checksums = {"layout": zlib.crc32(Path(__file__).with_name("layout.py").read_bytes())}


class _Cache(FunctionCache):
    """numba's disk cache, made to notice changes in the files that a function calls into, and quicker to load."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        if (path := function.__code__.co_filename) not in _checksums:
            _checksums[path] = zlib.crc32(Path(path).read_bytes())
        self._sources = tuple(_checksums.values())  # a callee is always declared in this file or an earlier one

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), self._sources)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # numba would first load its whole compiler, which doubles the time to a first price.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


def _compiled(function: _F, **options: bool) -> _F:
    is_tested = numba.version_info.short == _TESTED_NUMBA and not numba.config.DISABLE_JIT
    dispatcher = numba.njit(cache=not is_tested, **_OPTIONS, **options)(function)
    if is_tested:
        dispatcher._cache = _Cache(function)
    return cast(_F, dispatcher)


def entry(function: _F) -> _F:
    """Compile a function that allocates arrays, and that lets other threads run meanwhile."""
    return _compiled(function, nogil=True)


def brief(function: _F) -> _F:
    """Compile a function that is over in microseconds, which is less than it costs to win the GIL back."""
    return _compiled(function)


def kernel(function: _F) -> _F:
    """Compile a helper that allocates nothing. Without reference counts, slicing in a loop is free."""
    return _compiled(function, _nrt=False)


def inlined(function: _F) -> _F:
    """As `kernel`, for a helper that runs on every row, where passing it its arrays would cost more than its work."""
    return _compiled(function, _nrt=False, forceinline=True)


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

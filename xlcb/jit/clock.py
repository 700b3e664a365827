"""When numba is compiling: time limits leave that out, and commands say so."""

import gc
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


class _Stopwatch(event.Listener):
    """Runs while any thread holds the compiler's lock or waits for it."""

    def __init__(self) -> None:
        self._guard, self._users, self._since, self._total = threading.Lock(), 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        with self._guard:
            if not self._users:
                self._since, self._thresholds = time.monotonic(), gc.get_threshold()
                gc.set_threshold(100_000)  # the compiler makes millions of objects, and little garbage
            self._users += 1

    def on_end(self, _: Any) -> None:
        with self._guard:
            self._users -= 1
            if not self._users:
                self._total += time.monotonic() - self._since
                gc.set_threshold(*self._thresholds)

    def time_outside(self) -> float:
        with self._guard:
            return (self._since if self._users else time.monotonic()) - self._total


_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)


def working_time() -> float:
    """Seconds on a clock that stands still during compilation."""
    return _stopwatch.time_outside()


class _FirstCompilation(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action, self._first = action, threading.Lock()

    def on_start(self, _: Any) -> None:
        if self._first.acquire(blocking=False):
            self._action()

    def on_end(self, _: Any) -> None:
        pass


def on_first_compilation(action: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within the block, call `action` once if a kernel is not in the disk cache."""
    return event.install_listener("numba:compile", _FirstCompilation(action))

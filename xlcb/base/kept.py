"""Results that are kept for the next call, within a bound in bytes, since Excel keeps the process all day.

Only a function whose result depends on its arguments alone may be kept, and nobody may change what it returns.
"""

import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_UNPICKLED = 4  # bytes of live objects per byte of their pickle; a float takes 32 and 9
_LITTLE = 1 / 16  # of each bound


class _Entry(NamedTuple):
    key: Hashable
    result: Any
    size: int  # bytes


class Kept(Generic[_Arguments, _Result]):
    """As functools.lru_cache, for positional arguments.

    `weigh` takes a key and its result, and gives their bytes. `key` makes one of the arguments, if they cannot be
    hashed; it may give None for those whose result is not to be kept.
    """

    share = 1.0  # of each bound that is in use

    def __init__(
        self,
        function: Callable[_Arguments, _Result],
        megabytes: float,
        weigh: Callable[[Any, _Result], int],
        key: Callable[..., Hashable] | None = None,
    ) -> None:
        self._function, self._weigh, self._key = function, weigh, key
        self._bound, self.size = megabytes * 1e6, 0  # bytes
        self._entries = OrderedDict[int, _Entry]()  # by the key's hash, which is slow to find; the latest is last
        self._lock = threading.Lock()
        _ALL.append(self)

    def __call__(self, *arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        key = self._key(*arguments) if self._key else arguments
        if key is None or keywords:
            return self._function(*arguments, **keywords)
        hashed = hash(key)
        with self._lock:
            if (entry := self._entries.get(hashed)) and entry.key == key:
                self._entries.move_to_end(hashed)
                return entry.result
        result = self._function(*arguments, **keywords)
        self._add(hashed, _Entry(key, result, self._weigh(key, result)))
        return result

    def _add(self, hashed: int, entry: _Entry) -> None:
        with self._lock:
            if replaced := self._entries.pop(hashed, None):
                self.size -= replaced.size
            self._entries[hashed] = entry
            self.size += entry.size
            while self.size > self._bound * self.share:
                self.size -= self._entries.popitem(last=False)[1].size

    def __len__(self) -> int:
        return len(self._entries)

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.size = 0


_ALL: list[Kept[..., Any]] = []


def kept(
    megabytes: float, weigh: Callable[[Any, Any], int], key: Callable[..., Hashable] | None = None
) -> Callable[[Callable[_Arguments, _Result]], Kept[_Arguments, _Result]]:
    """Kept, as a decorator."""
    return lambda function: Kept(function, megabytes, weigh, key)


def by_pickle(*things: object) -> int:
    """About how many bytes they take."""
    return _UNPICKLED * len(pickle.dumps(things))


def forget_all() -> None:
    for results in _ALL:
        results.clear()


@contextmanager
def keeping_little() -> Iterator[None]:
    """For a run that meets each bond once."""
    Kept.share = _LITTLE
    try:
        yield
    finally:
        Kept.share = 1.0

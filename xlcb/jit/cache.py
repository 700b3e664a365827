"""numba's disk cache, made safe: one that is damaged, stale or read-only costs a compilation and nothing else.

numba checks only the file that a function is written in, and trusts whatever it reads back. Here each entry is sealed
with a digest of its own bytes and of all the source that went into it.
"""

import contextlib
import dataclasses
import pickle
import sys
from functools import cache
from hashlib import blake2b
from pathlib import Path
from types import ModuleType
from typing import Any

from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from xlcb.jit.internals import IS_TESTED

_OURS = f"{__name__.partition('.')[0]}."


def _is_constant(value: object) -> bool:
    return isinstance(value, int | float) or (type(value) is tuple and all(map(_is_constant, value)))


@cache
def _own_source(module: str) -> tuple[bytes, set[str]]:
    """A module's text and constants, which may be imported ones; and our modules whose code it may compile in."""
    names = vars(sys.modules[module])
    constants = [(name, value) for name, value in names.items() if _is_constant(value)]
    origins = (
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in names.values()
        if not dataclasses.is_dataclass(value)  # no kernel can use one
    )
    text = Path(names["__file__"]).read_bytes() + repr(constants).encode()
    return text, {name for name in origins if isinstance(name, str) and name.startswith(_OURS)}


@cache
def _source_digest(module: str) -> bytes:
    reached = [module]
    for name in reached:
        reached += _own_source(name)[1].difference(reached)
    return blake2b(b"".join(_own_source(name)[0] for name in sorted(reached))).digest()


class _SealedFiles:
    """Stands between a FunctionCache and its files."""

    def __init__(self, files: Any, module: str) -> None:
        self._files, self._module = files, module
        self.flush = files.flush

    def _seal(self, key: Any, data: bytes) -> bytes:
        return blake2b(repr(key).encode() + data, key=_source_digest(self._module)).digest()

    def load(self, key: Any) -> Any:
        seal, data = self._files.load(key) or (b"", b"")
        return pickle.loads(data) if seal == self._seal(key, data) else None

    def save(self, key: Any, compiled: Any) -> None:
        data = dumps(compiled)
        try:
            self._files.load(key)
        except Exception:  # the index may be damaged, and saving reads it
            self.flush()
        self._files.save(key, (self._seal(key, data), data))


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _SealedFiles(self._cache_file, function.__module__)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            if not IS_TESTED:
                return super().load_overload(signature, target_context)
            rtsys.initialize(target_context)  # numba would load its whole compiler, which doubles the wait for a price
            return self._load_overload(signature, target_context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # the disk is full, or the file is locked or read-only
            super().save_overload(signature, compiled)


def cache_for(function: Any) -> Any:
    try:
        return _Cache(function)
    except RuntimeError:  # there is no folder to write to
        return NullCache()

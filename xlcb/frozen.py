"""Frozen dataclasses that are quick to make, for those that every cell makes anew."""

from dataclasses import dataclass
from functools import update_wrapper
from typing import Any, TypeVar, dataclass_transform

_Class = TypeVar("_Class", bound=type)


@dataclass_transform(frozen_default=True)
def frozen(declared: _Class) -> _Class:
    """As dataclass(frozen=True), for a class with plain defaults and a __post_init__. It sets all fields at once."""
    made: Any = dataclass(frozen=True)(declared)
    # A dataclass calls object.__setattr__ for each field, which for a bond is a twentieth of a short tree's time.
    names = list(made.__dataclass_fields__)
    values = ", ".join(f"{name!r}: {name}" for name in names)
    scope: dict[str, Any] = {"assign": object.__setattr__}
    exec(f"def init(self, {', '.join(names)}): assign(self, '__dict__', {{{values}}}); self.__post_init__()", scope)
    scope["init"].__defaults__ = made.__init__.__defaults__
    made.__init__ = update_wrapper(scope["init"], made.__init__)
    return declared

"""Frozen dataclasses that are quick to make, for those that every cell makes anew."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass
from typing import Any, Generic, TypeVar, dataclass_transform

_T = TypeVar("_T")
_Class = TypeVar("_Class", bound=type)


@dataclass_transform(frozen_default=True)
def frozen(declared: _Class) -> _Class:
    """As dataclass(frozen=True), for a class with plain defaults and a __post_init__. It sets all fields at once.

    If the class lists __match_args__, those are its positional arguments, and the rest are keywords only.
    """
    made: Any = dataclass(frozen=True)(declared)
    # A dataclass calls object.__setattr__ for each field, which for a bond is a twentieth of a short tree's time.
    fields = made.__dataclass_fields__ = dict.fromkeys(made.__match_args__) | made.__dataclass_fields__
    parameters = [
        name if own.default is MISSING else f"{name}=fields[{name!r}].default" for name, own in fields.items()
    ]
    if len(made.__match_args__) < len(fields):
        parameters.insert(len(made.__match_args__), "*")
    values = ", ".join(f"{name!r}: {name}" for name in fields)
    scope: dict[str, Any] = {"assign": object.__setattr__, "fields": fields}
    exec(
        f"def __init__(self, {', '.join(parameters)}): assign(self, '__dict__', {{{values}}}); self.__post_init__()",
        scope,
    )
    made.__init__ = scope["__init__"]
    made.__init__.__qualname__ = f"{made.__qualname__}.__init__"
    return declared


@dataclass_transform(frozen_default=True)
def fields_of(declared: _Class) -> _Class:
    """For a class that only lends its fields and methods to a frozen one."""
    dataclass(frozen=True, init=False, repr=False, eq=False, match_args=False)(declared)
    return declared


class lazy(Generic[_T]):
    """A property that is worked out once. functools.cached_property shares one lock among threads in Python 3.11."""

    def __init__(self, method: Callable[[Any], _T]) -> None:
        self._method = method
        self.__doc__ = method.__doc__

    def __get__(self, owner: Any, _type: type | None = None) -> _T:
        if owner is None:
            return self  # type: ignore[return-value]
        value = vars(owner)[self._method.__name__] = self._method(owner)
        return value

"""How an override is declared, gets its arguments, and is applied to each value of an array."""

import inspect
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

from udfs.hosts.headless.overrides.native import native
from udfs.hosts.headless.overrides.values import (
    BAD_NUMBER,
    NOT_AVAILABLE,
    SKIPPED,
    WRONG_KIND,
    Block,
    Fault,
    Rows,
    Value,
    as_text,
    checked,
    plain_number,
    require,
)
from udfs.hosts.headless.signatures import kind_at
from udfs.hosts.headless.syntax import Unsupported

_Body = TypeVar("_Body", bound=Callable[..., Any])
_LOCAL = re.compile(r"[-+(]? *[$€£]? *[0-9][0-9.,' ]*[$€£%]?\)? *|[0-9]{1,2}([-/.])[0-9]{1,2}(\1[0-9]{2,4})?( .*)?")


def number_in(text: str) -> float | None:
    """The number, date or time that Excel would read in `text`."""
    if (number := plain_number(text)) is not None or not re.search("[0-9]", text):
        return number
    if _LOCAL.fullmatch(text):
        raise Unsupported(f"how Excel reads the text {text!r} depends on the machine's region")
    return number if type(number := native("VALUE", text)) is float else None


def as_number(value: Value) -> float:
    if type(value) is float:
        return value
    if type(checked(value)) is not str or value == SKIPPED:
        return float(value is True)
    if (number := number_in(value)) is None:
        raise Fault(WRONG_KIND)
    return number


def as_truth(value: Value) -> bool:
    if type(checked(value)) is not str:
        return bool(value)
    require(value.upper() in ("TRUE", "FALSE", SKIPPED), WRONG_KIND)
    return bool(value.upper() == "TRUE")


_READERS: dict[str | None, Callable[[Value], Value]] = {
    "n": as_number,
    "b": as_truth,
    "t": lambda value: "" if value == SKIPPED else as_text(value),
    "v": lambda value: None if value == SKIPPED else checked(value),
}


@cache
def _reading(kinds: str, count: int) -> tuple[list[Callable[[Value], Value] | None], set[int]]:
    """How each argument is read, and which are taken whole."""
    each = [kind_at(kinds, k) for k in range(count)]
    return [_READERS.get(kind) for kind in each], {k for k, kind in enumerate(each) if kind in ("r", "a")}


def element(rows: Rows, i: int, j: int) -> Value:
    """As Excel stretches an array: a single row or column repeats, and what lies beyond any other is #N/A."""
    i, j = i if len(rows) > 1 else 0, j if len(rows[0]) > 1 else 0
    return rows[i][j] if i < len(rows) and j < len(rows[0]) else NOT_AVAILABLE


class Override(NamedTuple):
    body: Callable[..., Any]
    kinds: str  # as in signatures.py
    gives_array: bool = False
    fewest: int = 0  # arguments

    def __call__(self, args: Sequence[Any], as_block: Callable[[Any], Block]) -> Value | Rows:
        readers, blocks = _reading(self.kinds, len(args))
        if blocks:
            args = [as_block(arg) if k in blocks else arg for k, arg in enumerate(args)]
        if list not in map(type, args):
            return self._once(readers, args)
        arrays = [arg for arg in args if type(arg) is list]
        height, width = max(map(len, arrays)), max(len(rows[0]) for rows in arrays)
        columns = [
            [arg] * (height * width)
            if type(arg) is not list
            else [element(arg, i, j) for i in range(height) for j in range(width)]
            for arg in args
        ]
        results = [self._once(readers, values) for values in zip(*columns, strict=True)]
        results = [result[0][0] if type(result) is list else result for result in results]
        return [results[i * width : (i + 1) * width] for i in range(height)]

    def _once(self, readers: list[Callable[[Value], Value] | None], args: Sequence[Any]) -> Value | Rows:
        try:
            return self.body(*[read(arg) if read else arg for read, arg in zip(readers, args, strict=True)])
        except Fault as fault:
            return fault.error
        except ArithmeticError:
            return BAD_NUMBER


OVERRIDES: dict[str, Override] = {}


def override(name: str, kinds: str, gives_array: bool = False) -> Callable[[_Body], _Body]:
    def declare(body: _Body) -> _Body:
        parameters = inspect.signature(body).parameters.values()
        fewest = sum(p.default is p.empty and p.kind is not p.VAR_POSITIONAL for p in parameters)
        OVERRIDES[name] = Override(body, kinds, gives_array, fewest)
        return body

    return declare

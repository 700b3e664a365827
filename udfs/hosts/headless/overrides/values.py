"""Values as Excel converts and compares them, and as they cross to and from the engine."""

import math
import re
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from udfs.hosts.headless.sheet import ErrorValue

Value = Any  # a float, text, a truth value, an ErrorValue, or None for a blank
Rows = list[list[Value]]
SKIPPED = "\ue000"  # stands for an argument that was left out, which the engine would pass as 0
NOT_AVAILABLE, WRONG_KIND, BAD_NUMBER = ErrorValue("#N/A"), ErrorValue("#VALUE!"), ErrorValue("#NUM!")
BAD_REFERENCE, BY_ZERO = ErrorValue("#REF!"), ErrorValue("#DIV/0!")

_ERRORS = {
    "Null": "#NULL!", "Div": "#DIV/0!", "Value": "#VALUE!", "Ref": "#REF!", "Name": "#NAME?", "Num": "#NUM!",
    "Na": "#N/A", "Spill": "#SPILL!", "Calc": "#CALC!",
}  # fmt: skip
_KINDS = {text: kind for kind, text in _ERRORS.items()}
_PLAIN_NUMBER = re.compile(r" *([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?) *(%?) *")
_RANK = {float: 0, str: 1, bool: 2, ErrorValue: 3, type(None): 4}
_SAME_BOTH_WAYS = frozenset({str, bool, type(None)})


class Fault(Exception):
    """Ends a function with an error value."""

    def __init__(self, error: ErrorValue) -> None:
        self.error = error


def require(condition: object, error: ErrorValue) -> None:
    if not condition:
        raise Fault(error)


def from_engine(value: Any) -> Any:
    kind = type(value)
    if kind is float:
        return value if math.isfinite(value) else BAD_NUMBER
    if kind is list and not (value and value[0]):
        return ErrorValue("#CALC!")
    if kind is list:
        return [[cell if type(cell) in _SAME_BOTH_WAYS else from_engine(cell) for cell in row] for row in value]
    if kind is dict:
        return ErrorValue(_ERRORS.get(value.get("kind", ""), "#VALUE!"))
    return float(value) if kind is int else value


def to_engine(value: Any) -> Any:
    kind = type(value)
    if kind is list:
        return [[cell if type(cell) in _SAME_BOTH_WAYS else to_engine(cell) for cell in row] for row in value]
    if kind is ErrorValue:
        return {"type": "Error", "kind": _KINDS.get(value.text, "Value")}
    return value if kind in _SAME_BOTH_WAYS else float(value) if math.isfinite(value) else to_engine(BAD_NUMBER)


def checked(value: Value) -> Value:
    if type(value) is ErrorValue:
        raise Fault(value)
    return value


def rounded(number: float) -> float:
    """To the 15 digits that Excel compares and shows."""
    return float(f"{number:.15g}")


def plain_number(text: str) -> float | None:
    match = _PLAIN_NUMBER.fullmatch(text)
    return None if not match else float(match[1]) / 100 if match[2] else float(match[1])


def as_text(value: Value) -> str:
    if type(value) is not float:
        return "" if checked(value) is None else value if type(value) is str else str(value).upper()
    digits = Decimal(f"{value + 0.0:.15g}").normalize()
    if len(plain := f"{digits:f}") <= 20 + (value < 0):
        return plain
    mantissa, exponent = f"{digits:E}".split("E")
    return f"{mantissa}E{int(exponent):+03}"


def sort_key(value: Value) -> tuple[int, Any]:
    """Numbers come before text, and text before truth values. Letter case does not count."""
    return _RANK[type(value)], value.lower() if type(value) is str else value


@lru_cache(maxsize=1024)
def wildcards(text: str) -> re.Pattern[str]:
    """With * and ? as wildcards, unless after ~."""
    special = {"*": ".*", "?": "."}
    pieces = re.findall(r"~[~*?]|.", text, re.DOTALL)
    return re.compile(
        "".join(special.get(piece) or re.escape(piece[-1]) for piece in pieces), re.DOTALL | re.IGNORECASE
    )


class Block:
    """Cells or an array. What is found out about it is kept, since many formulas may search one range."""

    def __init__(self, rows: Rows, blanks_beyond: int = 0) -> None:
        self.rows, self.shape = rows, (len(rows), len(rows[0]))
        self.blanks_beyond = blanks_beyond  # cells of a whole column that are left off

    @cached_property
    def flat(self) -> list[Value]:
        return [cell for row in self.rows for cell in row]

    @cached_property
    def turned(self) -> "Block":
        return Block([list(column) for column in zip(*self.rows, strict=True)])

    @cached_property
    def first_column(self) -> "Block":
        return Block([row[:1] for row in self.rows])

    @cached_property
    def keys(self) -> list[tuple[int, Any]]:
        return list(map(sort_key, self.flat))

    @cached_property
    def positions(self) -> dict[tuple[int, Any], list[int]]:
        """Where each value stands, by its sort key."""
        found: dict[tuple[int, Any], list[int]] = {}
        for position, key in enumerate(self.keys):
            found.setdefault(key, []).append(position)
        return found

    def matches(self, value: Value, uses_wildcards: bool = True) -> list[int]:
        """Where `value` stands."""
        if uses_wildcards and type(value) is str and any(mark in value for mark in "*?~"):
            return [k for k in self.by_kind[str] if wildcards(value).fullmatch(self.flat[k])]
        return self.positions.get(sort_key(value), [])

    @cached_property
    def by_kind(self) -> dict[type, list[int]]:
        found: dict[type, list[int]] = {kind: [] for kind in _RANK}
        for position, cell in enumerate(self.flat):
            found[type(cell)].append(position)
        return found

    @cached_property
    def numbers(self) -> np.ndarray:
        """NaN where a cell holds none."""
        return np.array([cell if type(cell) is float else math.nan for cell in self.flat])

    @cached_property
    def shown_numbers(self) -> np.ndarray:
        return np.array([rounded(cell) if type(cell) is float else math.nan for cell in self.flat])

    @cached_property
    def numbers_in_text(self) -> np.ndarray:
        found = (plain_number(cell) if type(cell) is str else None for cell in self.flat)
        return np.array([math.nan if number is None else number for number in found])

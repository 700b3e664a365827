"""Schedules as a person passes them in Python: tuples, lists, dicts, numpy arrays, Series and DataFrames."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from itertools import chain
from numbers import Real
from typing import Any, TypeVar

from xlcb.base.errors import InputError

_Row = TypeVar("_Row")
_TIME = "times?|dates?|years?|when|tenors?"
_HEADINGS = {  # the words that name a field, besides its own
    "time": f"{_TIME}|from|start", "start": f"{_TIME}|from|first", "end": "to|until|last", "price": "px|strike",
    "tenor": f"{_TIME}|term|maturity|expiry", "value": "rates?|vols?|volatility|spreads?|yields?", "rate": "coupon",
    "amount": "cash|dps|threshold|dividends?(?!.*date)", "trigger": "hurdle|barrier",
}  # fmt: skip


def column_order(name: str, headings: Sequence[str], fields: Sequence[str]) -> list[int]:
    """The column of each field, as far as they go: by its heading, or else the next whose heading names no field."""
    found: dict[str, int] = {}
    for field in reversed(fields):  # the later fields have the less common words
        words = re.compile(rf"(?<![a-z])({field}s?|{_HEADINGS.get(field, field)})(?![a-z])", re.IGNORECASE)
        named = [j for j, heading in enumerate(headings) if words.search(heading) and j not in found.values()]
        found.update({field: named[0]} if named else {})
    rest = [j for j in range(len(headings)) if j not in found.values()]
    places = found | dict(zip((field for field in fields if field not in found), rest, strict=False))
    if len(headings) > len(fields) or places.keys() != set(fields[: len(places)]):
        raise InputError(f"{name} has the columns {', '.join(headings[:8])}; head them {', '.join(fields)}.")
    return [places[field] for field in fields[: len(places)]]


def _listed(name: str, table: Any, fields: Sequence[str]) -> list[list[Any]]:
    if isinstance(table, list | tuple) and table and all(isinstance(row, Mapping) for row in table):
        return [row for record in table for row in _listed(name, {k: [cell] for k, cell in record.items()}, fields)]
    if not hasattr(table, "items"):
        return [list(row) for row in (() if table is None else table)]
    items = list(table.items())
    if items and all(isinstance(heading, str) and not isinstance(cells, Real) for heading, cells in items):
        items = [items[j] for j in column_order(name, [heading for heading, _ in items], fields)]
    elif not hasattr(table, "columns"):
        return [list(item) for item in items]
    return [list(row) for row in zip(*(cells for _, cells in items), strict=True)]


def rows_of(name: str, table: Any, row_type: Callable[..., _Row], today: date | None = None) -> tuple[_Row, ...]:
    """Columns that have names are read by them. Any other dict or Series gives rows of key and value.

    With `today`, a time may be a date."""
    if type(table) is tuple and {*map(type, table)} <= {row_type} and {*map(type, chain(*table))} <= {float}:
        return table
    fields = getattr(row_type, "_fields", ("tenor", "value"))

    def number(field: str, cell: Any) -> float:
        if isinstance(cell, Real):
            return float(cell)
        if not (today and field in ("time", "start", "end")):
            raise TypeError
        return (date.fromisoformat(str(cell)[:10]) - today).days / 365

    try:
        return tuple(row_type(*map(number, (*fields, ""), row)) for row in _listed(name, table, fields))
    except InputError:
        raise
    except (TypeError, ValueError):
        times = "years from valuation, or dates" if today else "years from valuation"
        raise InputError(f"{name} must be rows of numbers, each {', '.join(fields)}; times are {times}.") from None


def numbers_of(name: str, values: Any) -> tuple[float, ...]:
    try:
        if all(isinstance(value, Real) for value in values):
            return tuple(map(float, values))
    except TypeError:
        pass
    raise InputError(f"{name} must be a list of numbers.")

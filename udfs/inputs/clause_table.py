"""The clauses of a term sheet, each in a few words, so that none is in force unseen."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from udfs.inputs.clause_labels import BOND_TERMS, DATES, MARKET_TERMS, VOL_MODEL
from udfs.inputs.input_table import shown_as
from udfs.inputs.reading import Reading
from udfs.inputs.term_sheet import LABELS, SCHEDULES
from xlcb.base import limits
from xlcb.market.day_counts import day_at

_OTHERS = (label.name for label in (*BOND_TERMS, *DATES, *MARKET_TERMS) if label is not VOL_MODEL)
_CLAUSES = (*SCHEDULES, "forced_conversion", *_OTHERS)
_FIRST_ROWS = {  # the fields of a schedule's first row, after its time
    "call": "at {2:.2%}",
    "put": "at {1:.2%}",
    "put_window": "at {2:.2%}",
    "called": "at {1:.2%}",
    "deal": "at {1:g} a share, or {2:g} if it breaks",
    "dividend": "of {1:g}",
}


def _when(time: float, today: date | None) -> str:
    if time > limits.YEARS:
        return "no end"
    return day_at(today, time).isoformat() if today else f"{time:.4g} years"


def _schedule(name: str, rows: Sequence[Sequence[float]], today: date | None) -> str:
    first, is_a_window = rows[0], name in ("call", "put_window")
    words = [_when(first[0], today), *(["to", _when(first[1], today)] if is_a_window else [])]
    words.append(_FIRST_ROWS.get(name, "").format(*first).replace(".00%", "%"))
    if is_a_window and first[3]:
        words.append(f"{'above' if name == 'call' else 'under'} {100 * first[3]:g}%")
    return " ".join(filter(None, words)) + f", and {len(rows) - 1} more" * (len(rows) > 1)


def _in_words(name: str, value: Any, today: date | None) -> str:
    if name in ("called", "deal", "notice_given"):
        return _schedule(name, [value], today)
    if name in (*_FIRST_ROWS, "reset", "coupon_step", "conversion_step"):
        return _schedule(name, value, today)
    figure, unit = shown_as(LABELS[name], value)
    if isinstance(figure, float):
        figure = f"{100 * figure:g}%" if unit.startswith("a year") else f"{figure:g}"
    return f"{figure} {'' if unit == 'date' else unit}".strip().replace(" %", "%")


def clause_rows(reading: Reading) -> list[list[str]]:
    """Under a header."""
    given = [name for name in _CLAUSES if reading.values.get(name, ()) != ()]
    return [["clause", "terms"], *([name, _in_words(name, reading.values[name], reading.day)] for name in given)]

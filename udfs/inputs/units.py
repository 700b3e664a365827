"""The units of a term sheet's labels. Cells, a book's headings, CB_SOLVE and the table of inputs all go by these."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from udfs.cells import clauses, curves, numbers, times
from udfs.cells.headings import MULTIPLES, PER_YEAR, RATE_UNITS
from udfs.declare import REQUIRED, Arg, Reader, undated
from xlcb.measures.implied import VOLS

NUMBER, WHOLE = undated(numbers.number), undated(numbers.whole_number)


@dataclass(frozen=True)
class Unit:
    shown: str
    read: Reader = NUMBER
    headed: tuple[str, ...] = ("currency", "decimal")  # the units that a column's heading may give it in
    trials: Sequence[float] = ()  # the values that CB_SOLVE starts from
    refused_from: float | None = None  # a bare figure this large was typed in another unit


_RATES = (-0.05, -0.01, 0.0, 0.005, 0.015, 0.03, 0.06, 0.12, 0.2499, 0.499, 0.999)
_FRACTIONS = (-1.0, -0.5, 0.0, 0.2, 0.4, 0.6, 0.8, 0.99, 1.0)
_YEARS = (0.0, 0.02, 0.1, 0.3, 0.7, 1.5, 3.0, 5.0, 8.0, 15.0, 40.0, 100.0)
_PERCENTS = (0.0, 10.0, 30.0, 50.0, 70.0, 85.0, 100.0, 115.0, 130.0, 160.0, 200.0, 300.0, 499.0)
_IN_DECIMALS, _IN_PERCENT = (*RATE_UNITS, "% of"), ("%", "% of", "decimal", "clean")

PLAIN = Unit("")
YEARLY = Unit("a year", NUMBER, _IN_DECIMALS, _RATES, 1.0)
VOLATILITY = Unit("a year", NUMBER, _IN_DECIMALS, VOLS, 5.0)
FRACTION = Unit("fraction", NUMBER, _IN_DECIMALS, _FRACTIONS, 1.0)
COEFFICIENT = Unit("", trials=_FRACTIONS)
OF_FACE = Unit("% of face", undated(numbers.fraction), _IN_PERCENT, _PERCENTS, 500.0)
OF_CONVERSION_PRICE = Unit("% of the conversion price", OF_FACE.read, _IN_PERCENT, _PERCENTS)
PREMIUM = Unit("%", OF_FACE.read, _IN_PERCENT, _PERCENTS)
OF_PARITY = Unit("% of parity", undated(numbers.delta), _IN_PERCENT, (0.0, 10.0, 50.0, 100.0, 300.0))
TIME = Unit("years", times.time, (*PER_YEAR,), _YEARS)
WAIT = Unit("years", undated(times.wait), (*PER_YEAR,), _YEARS)
DAY = Unit("date", undated(times.day), (*PER_YEAR,))
CALENDAR_DAYS = Unit("calendar days", WHOLE, ("days",))
DAYS = Unit("days", WHOLE, ("days", "business days"))
PER_SHARE = Unit("per share", NUMBER, ("currency", "hundredths", "decimal"))
SHARES = Unit("shares per bond")
EXCHANGE_RATE = Unit("rate of exchange")
AMOUNT = Unit("currency", NUMBER, ("currency", *MULTIPLES))
TEXT = Unit("", lambda name, value, today: value)
ROWS = Unit("rows")  # a schedule, which has no column in a book
PERCENTAGES = OF_FACE, OF_CONVERSION_PRICE, PREMIUM, OF_PARITY


@dataclass(frozen=True)
class Label(Arg):
    """An input of a convertible."""

    unit: Unit = PLAIN
    others: str = ""  # its other names, with commas between
    blank: Any = None  # the value that is in force if it is left out; None if the bond then has no such clause
    needs: tuple[str, ...] = ()  # it has no meaning without one of these labels
    scales: tuple[str, ...] | None = None  # CB_SOLVE tries multiples of its value, or else of the first of these
    is_guessed: bool = True  # whether a heading that is nearly its name is more likely a slip than something else


def label(name: str, unit: Unit, help: str, read: Reader | None = None, default: Any = REQUIRED, **more: Any) -> Label:
    """`default` makes it an optional argument of the functions that take a bond's terms one by one."""
    more.setdefault("repeats", unit is ROWS)
    more.setdefault("blank", None if default in (REQUIRED, ()) else default)
    return Label(name, read or unit.read, help, default, unit=unit, **more)


def curve_label(name: str, quantity: curves.Quantity, help: str, **more: Any) -> Label:
    """A yearly rate, or rows of tenor and rate."""
    read = partial(clauses.number_or_points, partial(curves.number_or_curve, quantity))
    return label(name, YEARLY, help, read, repeats=True, **more)

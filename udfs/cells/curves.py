"""Curves: tenors and values, down or across. Headings pick the columns, and give their units."""

from datetime import date
from typing import NamedTuple

from udfs.cells.headed import is_no_value
from udfs.cells.headings import PER_YEAR, RATE_UNITS, Heading, heading_of
from udfs.cells.names import key
from udfs.cells.numbers import bare_number, number
from udfs.cells.tables import Figures, figures, in_order
from udfs.cells.times import day, looks_like_data, order_shown, settled, time
from udfs.cells.values import Cell, Rows, checked_rows, is_blank, is_range, shown
from xlcb import Curve, Distressed, InputError, OutOfRange, rate_curve
from xlcb.base import limits
from xlcb.base.errors import unit_hint
from xlcb.bonds.valuation import DISCOUNT_FACTORS
from xlcb.market.curves import Term

TENOR = "tenors?|terms?|maturity|maturities|expiry|expiries|times?|dates?|years|yrs|months|weeks|days|t"
_HIGHEST_DECIMAL = 0.25  # of a Treasury's yield
_DISCOUNT = r"disc(ount)?\.? ?fac\w*|dfs?|discounts?(?! (rate|curve|margin))"
_PAR = r"(?<!zero )(par|swaps?)(?!.*zero)"
_COMPOUNDED = r"(annual(ly)?|semi\S*|quarterly) comp\w*|comp\w* (annual|semi|quarter)\S*|semi-?annual\w*|simple"
_NO_RATES = {
    "upfronts?|puf": "give running spreads, or give CDS_CURVE their coupon",
    "forwards?|fwds?": "give the average from today to each tenor",
    "hazards?|intensity|survival|probabilit(y|ies)|pd": "give spreads",
    "variances?": "give vols",
    "prices?|amounts?|dps": "give a rate per year",
}


class Quantity(NamedTuple):
    """What a curve's values are."""

    words: tuple[str, ...]  # in the heading of its column; the first that is there picks it
    refused: dict[str, str]  # words that mean something else, each with the mend
    decimals_under: float = 0.0  # as in Heading.rates
    keeps_unit: bool = False


_NO_FACTORS = _NO_RATES | {_DISCOUNT: "give rates"}
_TO_RATE_CURVE = dict.fromkeys((_PAR, _COMPOUNDED), "convert it with RATE_CURVE, or give continuous zero rates")
RATES = Quantity(("zeros?|spot", "rates?|yields?", "mid", _DISCOUNT), _NO_RATES | _TO_RATE_CURVE)
SPREADS = Quantity(("spreads?|cds", "mid"), _NO_FACTORS)
UPFRONTS = Quantity(
    ("upfronts?|puf", "points?|pts|mid"),
    {words: mend for words, mend in _NO_FACTORS.items() if "upfront" not in words} | {"spreads?": "leave coupon blank"},
)
YIELDS = Quantity(("yields?|yld|borrow|fees?", "rates?|mid"), _NO_FACTORS)
CHANCES = Quantity(("rates?|intensity", "mid"), {_DISCOUNT: "give rates", "probabilit(y|ies)": "give yearly rates"})
VOLS = Quantity((r"vols?|volatilit\w+|iv|sigma", "atm|mid"), _NO_FACTORS, decimals_under=2.0)
ANY = Quantity(("values?", *RATES.words[:2], *SPREADS.words, *VOLS.words, _DISCOUNT), {}, keeps_unit=True)
QUOTES = {
    "discount": Quantity((_DISCOUNT,), _NO_RATES | {"zero rates?|par rates?": "set kind to match"}),
    "zero": Quantity(RATES.words[:3], _NO_RATES | dict.fromkeys((_DISCOUNT, _PAR), "set kind to match")),
    "par": Quantity((_PAR, "rates?|mid"), _NO_RATES | dict.fromkeys((_DISCOUNT, "zeros?"), "set kind to match")),
}


def _tenor_column(headings: list[Heading]) -> int | None:
    """Where a table has both, tenors come before dates, which need a valuation date."""
    found = [j for j, heading in enumerate(headings) if heading.says(TENOR) and not heading.scale]
    ranked = sorted(found, key=lambda j: (any(map(headings[j].says, ANY.words)), headings[j].says("dates?")))
    return next((j for j in ranked if not (len(headings) == 2 and j and headings[j].says("|".join(ANY.words)))), None)


def _value_column(name: str, table: Figures, tenor: int, quantity: Quantity) -> int:
    others = [j for j in range(len(table.top)) if j != tenor and any(looks_like_data(row[j]) for row in table.rows)]
    fit = [j for j in others if not any(map(table.top[j].says, quantity.refused))] or others
    named = next((found for words in quantity.words if (found := [j for j in fit if table.top[j].says(words)])), fit)
    if len(named) > 1:
        named = [j for j in named if table.top[j].says("mid")] or named
    if len(named) != 1 and len(table.top) > 2:
        headed = ", ".join(repr(table.top[j].text) for j in named) or "none"
        raise InputError(f"{name} needs one column of values, and has {headed}; select or keep only the one to read.")
    return named[0] if named else 1 - tenor


def is_headed(table: Figures) -> bool:
    """Whether a heading names its tenors, down or across."""
    return any(len(headings) > 1 and _tenor_column(headings) is not None for headings in (table.top, table.side))


def _picked(name: str, table: Figures, quantity: Quantity) -> Figures:
    """Two columns: the tenors and the values."""
    for turned in (table, table.turned()):
        if len(turned.top) > 1 and (tenor := _tenor_column(turned.top)) is not None:
            return turned.columns(tenor, _value_column(name, turned, tenor, quantity))
    height, width = len(table.rows), len(table.top)
    if height == 2 and (width > 2 or (table.has_side_headings and not (table.has_top_headings and width == 2))):
        table = table.turned()
    elif width != 2:
        raise InputError(
            f"{name} is a range of {height} by {width} figures; give one number, or tenors and values side by side in "
            "two columns or two rows of equal length. Among other columns, head them Tenor and Rate, Spread or Vol."
        )
    is_swapped = [heading.says("|".join(quantity.words)) for heading in table.top] == [True, False]
    return table.columns(1, 0) if is_swapped and table.top[1].text else table


def _values(name: str, cells: list[Cell], heading: Heading, title: Heading, quantity: Quantity) -> list[Cell]:
    if quantity.keeps_unit:
        return cells
    for words, mend in quantity.refused.items():
        if heading.says(words) or (words.startswith("upfront") and title.says(words) and not heading.says("spreads?")):
            raise InputError(f"{name} is headed {heading.text or title.text!r}, which is something else; {mend}.")
    heading = heading.or_else(title, (*RATE_UNITS, "per mille")).check(name, (*RATE_UNITS, "% of", "currency"))
    return heading.rates(name, cells, quantity.decimals_under)


def tenors(name: str, cells: list[Cell], heading: Heading, title: Heading) -> list[Cell]:
    if title.says(TENOR.replace("|months|weeks|days", "") + "|in (months|weeks|days)"):
        heading = heading.or_else(title, (*PER_YEAR, "business days", "quarters"))
    return list(map(heading.check(name, (*PER_YEAR, "currency")).time, cells))


def typed_rows(name: str, table: Figures, quantity: Quantity) -> tuple[Rows, bool]:
    """One number, or rows of tenor and value, as they would be typed without headings; and whether they are factors."""
    if not table.rows:
        raise InputError(f"{name} is blank, or holds only headings; give a number or a curve.")
    if len(table.rows) == len(table.top) == 1:
        heading = table.top[0] if table.has_top_headings else table.side[0]
        return [_values(name, table.rows[0], heading, table.title, quantity)], False
    table = table if table.is_bare and len(table.top) == 2 else _picked(name, table, quantity)
    rows = [row for row in table.rows if not all(map(is_blank, row))]
    for tenor, level in rows:
        if is_blank(tenor) or is_blank(level):
            hole = f"the value {shown(level)} has no tenor" if is_blank(tenor) else f"{shown(tenor)} has no value"
            raise InputError(f"{name} has a hole: {hole}; fill it in, or clear both cells.")
    if table.is_bare:
        return rows, False
    times = tenors(name, [row[0] for row in rows], table.top[0], table.title)
    values = _values(name, [row[1] for row in rows], table.top[1], table.title, quantity)
    are_factors = any(heading.says(_DISCOUNT) for heading in (table.top[1], table.title))
    return [list(point) for point in zip(times, values, strict=True)], are_factors


def curve_in(name: str, table: Figures, today: date | None, quantity: Quantity) -> Term:
    rows, are_factors = typed_rows(name, table, quantity)
    if len(rows[0]) == 1:
        return number(name, rows[0][0])
    points = [(time(f"{name}: a tenor", tenor, today), number(name, level)) for tenor, level in rows]
    years, values = zip(*in_order(name, "tenor", points), strict=True)
    curve = Curve(years, values)
    if quantity is RATES and max(curve.values) > 0.5:
        if are_factors:
            return rate_curve(curve, "discount")
        if len(curve.values) > 1 and curve.values[0] >= 1 and 0 < curve.values[-1] < curve.values[0] < 1.05:
            raise OutOfRange(DISCOUNT_FACTORS)
    return curve


def number_or_curve(quantity: Quantity, name: str, value: Cell, today: date | None) -> Term:
    return curve_in(name, figures(name, value), today, quantity) if is_range(value) else number(name, value)


def spread(name: str, value: Cell, today: date | None) -> Term:
    """A flat one of 100% or more must be text with its unit, since a bare figure that large is nearly always a slip."""
    found = number_or_curve(SPREADS, name, value, today)
    if isinstance(found, Curve) or found < 1:
        return found
    cell = typed_rows(name, figures(name, value), SPREADS)[0][0][0] if is_range(value) else value
    if isinstance(cell, str) and bare_number(cell) is None:
        return Distressed(found)
    if_meant = f"; if it is that high, type it as text, {1e4 * found:.0f}bp" if found <= limits.SPREAD else ""
    mend = f"give a decimal below 1{unit_hint(found, 1, 1)}{if_meant}"
    raise OutOfRange(f"{name} is {found:.10g}, which means {found:,.0%} a year; {mend}.")


def of_one_day(name: str, value: Cell, today: date | None) -> Cell:
    """Rows of tenor and rate, if `value` is laid out as the US Treasury's file is. Any other stays as it is.

    That has the heading Date before the tenors, a row for each day, and rates in percent without their sign.
    """
    header, *days = (checked_rows(name, value) if is_range(value) else None) or [[None]]
    is_tenor = [looks_like_data(cell) and isinstance(cell, str) and cell[-1].isalpha() for cell in header[1:]]
    if key(str(header[0])) != "date" or not (days and is_tenor and all(is_tenor)):
        return value
    if len(days) > 1:
        orders = {order_shown(row[0]) for row in days}
        days = [row for row in days if today and day(f"{name}: a date", settled(name, row[0], orders)) == today]
        if len(days) != 1:
            raise InputError(f"{name} has a row for each of several days; give the valuation_date of one of them.")
    points = [[tenor, cell] for tenor, cell in zip(header[1:], days[0][1:], strict=True) if not is_no_value(cell)]
    is_in_percent = any((bare_number(cell) or 0) > _HIGHEST_DECIMAL for _, cell in points)
    return [[tenor, heading_of("%").rate(cell) if is_in_percent else cell] for tenor, cell in points]

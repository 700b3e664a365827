"""Vol surfaces: strikes across the top, in % of spot or in cash, and tenors down the side."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from udfs.cells import curves
from udfs.cells.headings import NO_HEADING, PER_YEAR, Heading, heading_of
from udfs.cells.numbers import bare_number, fraction, number
from udfs.cells.tables import Figures, figures, in_order, transposed
from udfs.cells.times import looks_like_data, time
from udfs.cells.values import Cell, Rows, is_blank, is_range, shown
from xlcb import InputError, OutOfRange, VolSurface
from xlcb.base import limits
from xlcb.market.curves import Term

_STRIKE = "strikes?|moneyness|k"
_OTHER_AXES = (
    r"deltas?|[0-9]+ ?(d[pc]|[pc]|rr|bf)|rr|bf|log|ln|of (the )?(forward|fwd)|k/f|forward moneyness|variances?"
)
_HOLES = ("-", "--", "–", "—", "n/a", "n.a.", "na", "nan")
_MIDDLE = 0.15  # the least share of the strikes on each side of the money, for it to be among the middle ones
_CASH = "cash strike"  # in the corner of a surface that is written out


class Surface(NamedTuple):
    """A surface as it was typed. Which unit its strikes are in may depend on the share price."""

    strikes: list[Cell]
    tenors: tuple[float, ...]
    vols: tuple[tuple[float | None, ...], ...]  # by tenor and strike; None is a hole
    is_in_cash: bool | None  # None if no heading or cell says

    def _centralities(self, spot: float) -> tuple[float, float]:
        """Of the money among the strikes, if they are in % of spot and if they are in cash."""
        fractions, amounts = ([read("vol", cell) for cell in self.strikes] for read in (fraction, number))
        return _centrality(fractions, 1.0), _centrality(amounts, spot)

    def could_be_either(self, spot: float) -> bool:
        """Whether nothing says the strikes' unit, and both readings put the money among the middle ones."""
        return self.is_in_cash is None and min(self._centralities(spot)) >= _MIDDLE

    def depends_on_the_unit(self, spot: float, moneyness: float, years: float) -> bool:
        """Whether the two readings differ by over a tenth of a vol point, at the money or at this strike."""
        one, other = (self._replace(is_in_cash=unit).at_spot("vol", spot) for unit in (False, True))
        places = [(level, min(years, self.tenors[-1])) for level in (1.0, moneyness) if level < math.inf]
        return any(abs(one.at(*place) - other.at(*place)) > 1e-3 for place in places)

    def _seems_in_cash(self, name: str, spot: float) -> bool:
        fractions = [fraction(name, cell) for cell in self.strikes]
        are_round = all(abs(level * 40 - round(level * 40)) < 1e-9 for level in fractions)  # to 2.5%
        if not self.could_be_either(spot):
            in_percent, in_cash = self._centralities(spot)
            return in_cash > in_percent and not (are_round and in_cash < _MIDDLE and in_percent >= 0)
        if not are_round and self.depends_on_the_unit(spot, 1.0, self.tenors[0]):
            raise InputError(
                f"{name} has strikes that could be in % of spot or in cash; put % of spot or cash in its corner."
            )
        return False

    def _in_order(self, name: str, strikes: list[float], spot: float | None = None) -> VolSurface:
        keyed = in_order(name, "strike", list(zip(strikes, range(len(strikes)), strict=True)))
        vols = tuple(tuple(row[j] for _, j in keyed) for row in self.vols)
        return VolSurface(tuple(strike for strike, _ in keyed), self.tenors, vols, spot)

    def _cash_strikes(self, name: str, spot: float | None) -> list[float]:
        """None of them, if they are in % of spot."""
        if spot and spot > 0 and (self._seems_in_cash(name, spot) if self.is_in_cash is None else self.is_in_cash):
            return [number(f"{name}: a strike", cell) for cell in self.strikes]
        return []

    def at_spot(self, name: str, spot: float | None) -> VolSurface:
        """By moneyness. Without a spot, the strikes are read as they stand."""
        if spot and (strikes := self._cash_strikes(name, spot)):
            return self._in_order(name, [strike / spot for strike in strikes])
        return self._in_order(name, [fraction(f"{name}: a strike", cell) for cell in self.strikes])

    def as_quoted(self, name: str, spot: float) -> VolSurface:
        """Strikes in cash stay where they are when the share moves."""
        strikes = self._cash_strikes(name, spot)
        return self._in_order(name, strikes, 1.0) if strikes else self.at_spot(name, None)

    def vol_at(self, name: str, moneyness: float, years: float) -> float:
        surface = self.at_spot(name, None)
        is_in_cash = self.is_in_cash or (self.is_in_cash is None and _distance(list(surface.moneyness), 1.0) > 0.3)
        if is_in_cash and (_distance(list(surface.moneyness), moneyness) > 0.3 or (self.is_in_cash and moneyness == 1)):
            raise OutOfRange(
                f"moneyness is {moneyness:.4%}, but {name} has its strikes in cash; give the strike itself."
            )
        return surface.at(moneyness, years)


def _distance(strikes: list[float], level: float) -> float:
    """In logs; 0 if they bracket it."""
    nearest = min(max(level, min(strikes)), max(strikes))
    return abs(math.log(nearest / level)) if nearest > 0 else math.inf


def _centrality(strikes: list[float], money: float) -> float:
    """From 0 at the outermost strike to 0.5 at the middle one; outside them, minus the distance."""
    if distance := _distance(strikes, money):
        return -distance
    rank = float(np.interp(money, sorted(strikes), np.linspace(0, 1, len(strikes)))) if len(strikes) > 1 else 0.5
    return min(rank, 1 - rank)


def _lies_across(rows: Rows, corner: Heading) -> bool:
    """Whether the tenors are across the top."""
    top, side = rows[0][1:], [row[0] for row in rows[1:]]
    if any(looks_like_data(cell) and bare_number(cell) is None and "%" not in str(cell) for cell in top):
        return all(not isinstance(cell, float) or type(cell) is float for cell in top)  # and so are tenors or dates
    if all(isinstance(cell, str) and "%" in cell for cell in side):
        return True
    down, slash, across = corner.text.partition("\\")
    if slash and heading_of(down).says(_STRIKE) and heading_of(across).says(curves.TENOR):
        return True
    is_in_years = corner.units.isdisjoint(PER_YEAR.keys() - {"years"})
    highest = max(bare_number(cell) or math.inf for cell in top)
    return is_in_years and highest <= 30 and all(40 <= (bare_number(cell) or 0) < 10_000 for cell in side)


def _is_hole(cell: Cell) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and cell.strip().lower() in _HOLES)


def _listed_columns(table: Figures) -> tuple[int, int] | None:
    """Those of the tenors and the strikes, if the surface is a list with a row for each quote."""
    tenors = [j for j, heading in enumerate(table.top) if heading.says(curves.TENOR) and not heading.says(_STRIKE)]
    strikes = [j for j, heading in enumerate(table.top) if heading.says(_STRIKE) and not heading.says(curves.TENOR)]
    has_vols = any(heading.says(curves.VOLS.words[0]) and not heading.says(_STRIKE) for heading in table.top)
    return (tenors[0], strikes[0]) if tenors and len(strikes) == 1 and has_vols else None


def _from_a_list(name: str, table: Figures) -> Figures | None:
    if not (columns := _listed_columns(table)):
        return None
    at, heading, vols = columns[1], table.top[columns[1]], dict[tuple[Cell, Cell], Cell]()
    quoted = table._replace(rows=[row for row in table.rows if not any(_is_hole(row[j]) for j in columns)])
    quoted = quoted._replace(rows=[row for row in quoted.rows if sum(not _is_hole(cell) for cell in row) > 2])
    others = quoted.columns(*(j for j in range(len(table.top)) if j != at))
    for (tenor, vol), row in zip(curves.typed_rows(name, others, curves.VOLS)[0], quoted.rows, strict=True):
        if vols.setdefault((tenor, row[at]), vol) != vol:
            raise InputError(f"{name} has two vols at {shown(tenor)} and a strike of {shown(row[at])}; keep one.")
    tenors, strikes = (list(dict.fromkeys(axis)) for axis in zip(*vols, strict=True))
    limits.check_size(f"{name}: its tenors × its strikes", len(tenors) * len(strikes), limits.GRID_CELLS, "keep fewer")
    rows = [[None, *strikes], *([tenor, *(vols.get((tenor, strike)) for strike in strikes)] for tenor in tenors)]
    corner = heading_of("moneyness" if "%" in heading.units else heading.text)
    return Figures(rows, [corner, *[NO_HEADING] * len(strikes)], [NO_HEADING] * len(rows), NO_HEADING, True, False)


def typed_rows(name: str, table: Figures) -> Rows:
    """The surface as it would be typed without headings, but for a corner that says if the strikes are in cash."""
    table = _from_a_list(name, table) or table
    rows = table.rows
    if len(rows) < 2 or len(rows[0]) < 2:
        raise InputError(f"{name} is no surface; put strikes (% of spot) across the top and tenors down the side.")
    corner = heading_of(table.top[0].text, None if looks_like_data(rows[0][0]) else rows[0][0])
    around = heading_of(*dict.fromkeys(heading.text for heading in (table.title, *table.top[1:], *table.side)))
    if other := next((h for h in (corner, around, *map(heading_of, rows[0][1:])) if h.says(_OTHER_AXES)), None):
        raise InputError(f"{name} is headed {other.text[:60]!r}; give vols by strike, in % of spot or in cash.")
    if looks_like_data(rows[0][0]) and rows[0][0] != 0 and len({heading.text for heading in table.top[1:]} - {""}) > 1:
        raise InputError(f"{name} is headed {table.top[1].text!r}, where a strike should be; give it as 90 or 90%.")
    if any(map(is_blank, (*rows[0][1:], *(row[0] for row in rows[1:])))):
        raise InputError(f"{name} has a hole among its strikes or tenors; fill it in, or clear the vols beside it.")
    corner.check(name, (*PER_YEAR, "%", "% of", "decimal", "currency", "hundredths"))
    (_, *strikes), *body = transposed(rows) if _lies_across(rows, corner) else rows
    times = curves.tenors(name, [row[0] for row in body], corner._replace(units=corner.units & {*PER_YEAR}), around)
    vols = corner.or_else(around, ("%", "bp")).rates(
        name, [None if _is_hole(c) else c for row in body for c in row[1:]], 2.0
    )
    unit = None
    if any("%" in str(cell) for cell in strikes) or any(
        h.says("moneyness") or "% of" in h.units for h in (corner, around)
    ):
        unit = "moneyness"
    elif corner.says("cash|absolute") or (corner.says(_STRIKE) and corner.units & {"currency", "hundredths"}):
        unit = _CASH
    elif corner.says(r"strikes? ?[(\[,]? ?(in )?%"):
        unit = "moneyness"
    width = len(strikes)
    return [[unit, *strikes], *([when, *vols[i * width : (i + 1) * width]] for i, when in enumerate(times))]


def _vols(name: str, tenor: Cell, strikes: list[Cell], cells: list[Cell]) -> tuple[float | None, ...]:
    return tuple(
        cell if cell is None or type(cell) is float else number(f"{name} at {shown(tenor)} and {shown(strike)}", cell)
        for strike, cell in zip(strikes, cells, strict=True)
    )


def surface_in(name: str, table: Figures, today: date | None) -> Surface:
    (unit, *strikes), *body = typed_rows(name, table)
    lines = [(time(f"{name}: a tenor", when, today), _vols(name, when, strikes, row)) for when, *row in body]
    for cell in strikes:
        number(f"{name}: a strike", cell)
    years, vols = zip(*in_order(name, "tenor", lines), strict=True)
    return Surface(strikes, years, vols, unit and unit == _CASH)


def surface(name: str, value: Cell, today: date | None) -> Surface:
    return surface_in(name, figures(name, value), today)


def is_surface(table: Figures) -> bool:
    """Whether a range of vols is a surface, and not a curve."""
    rows = table.rows
    if len(rows) < 2 or len(rows[0]) < 2:
        return False
    if _listed_columns(table):
        return True
    if any(heading.says(_OTHER_AXES.removesuffix("|variances?")) for heading in table.top[1:]) and len(rows[0]) > 2:
        return True
    if looks_like_data(rows[0][0]):
        return min(len(rows), len(rows[0])) > 2 and not curves.is_headed(table)
    # With one tenor or one strike, only a strike such as 100 tells a surface from a curve with a hole.
    first = rows[0][1]
    is_strike = looks_like_data(first) and ("%" in first if isinstance(first, str) else (bare_number(first) or 0) > 30)
    return min(len(rows), len(rows[0])) > 2 or (is_strike and (len(rows) == 2 or fraction("vol", first) >= 0.7))


def volatility(name: str, value: Cell, today: date | None) -> Term | Surface:
    """A number, a curve or a surface."""
    if not is_range(value):
        return number(name, value)
    table = figures(name, value)
    return surface_in(name, table, today) if is_surface(table) else curves.curve_in(name, table, today, curves.VOLS)

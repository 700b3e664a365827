"""The tables of CB_TABLE: what each reads of a term sheet, and its rows."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from udfs.functions.bonds import cashflow_rows, day_text, scenario_rows
from udfs.functions.common import labelled
from udfs.inputs.clause_table import clause_rows
from udfs.inputs.input_table import input_rows
from udfs.inputs.reading import Reading, read_one
from udfs.inputs.term_sheet import Sheet, as_rows
from xlcb import VolSurface
from xlcb.base import limits
from xlcb.base.errors import check_count
from xlcb.bonds.desk import analytics, checks, tables, vol_tables
from xlcb.bonds.desk.amortisation import IAS_32, amortisation
from xlcb.bonds.desk.boundaries import boundaries
from xlcb.bonds.desk.case import Figures
from xlcb.bonds.desk.description import description
from xlcb.bonds.desk.make_whole_table import make_whole_table
from xlcb.market.inputs import FLAT, NET

_TERMS_HEIGHT, _TERMS_WIDTH = 150, 13  # so that a fixed range holds the table, whatever the bond


class _Asked(NamedTuple):
    sheet: Sheet
    reading: Reading
    figures: Figures

    def given(self, label: str, default: Any) -> Any:
        return self.reading.values.get(label, default)

    def dated(self, header: list[str], rows: Iterable[Sequence[Any]]) -> Any:
        """Each row starts with its time."""
        return [["years", "date", *header], *([time, day_text(self.reading.day, time), *rest] for time, *rest in rows)]


def _cashflows(asked: _Asked) -> Any:
    return cashflow_rows(asked.figures.needs("spot", "conversion_ratio", "maturity", "coupon").case, asked.reading.day)


def _checks(asked: _Asked) -> Any:
    return [[text] for text in [*asked.reading.position().remarks, *checks.warnings(asked.figures)] or ["ok"]]


def _scenarios(asked: _Asked) -> Any:
    shifts = asked.given("spot_shifts", (-0.2, -0.1, 0, 0.1, 0.2)), asked.given("vol_shifts", (0.0,))
    return scenario_rows(asked.figures.valuation, asked.figures.case.quote, *shifts)


def _explained(asked: _Asked) -> Any:
    shifts = asked.given("spot_shift", 0.1), asked.given("vol_shift", 0.0)
    return labelled(analytics.explain(asked.figures.valuation, *shifts))


def _vegas(asked: _Asked) -> Any:
    """A flat vol that was read from a surface has its vega by that surface's quotes."""
    case, behind = asked.figures.case, None
    if case.market.vol_model == FLAT and case.calibrate != "vol":
        behind = read_one(asked.sheet | {"vol_model": [("vol_model", [NET])]}).case.market.vol
    return vol_tables.vegas(asked.figures, behind if isinstance(behind, VolSurface) else None)


def _amortisation(asked: _Asked) -> Any:
    periods = amortisation(asked.figures, asked.given("issue_costs", 0.0), asked.given("accounting", IAS_32))
    return asked.dated(["opening debt", "interest", "coupon", "closing debt", "equity", "effective rate"], periods)


def _make_whole(asked: _Asked) -> Any:
    prices, rows = make_whole_table(asked.figures, asked.given("share_prices", ()))
    today = asked.reading.day if asked.figures.bond.dates else None
    return [["share price", *prices], *([day_text(today, time) or time, *shares] for time, *shares in rows)]


_MAKERS: dict[str, Callable[[_Asked], Any]] = {
    "cashflows": _cashflows,
    "checks": _checks,
    "ladder": lambda asked: tables.ladder(asked.figures, asked.given("share_prices", ())),
    "buckets": lambda asked: tables.buckets(asked.figures),
    "takeover": lambda asked: tables.takeover(asked.figures),
    "scenarios": _scenarios,
    "explain": _explained,
    "calibration": lambda asked: vol_tables.calibration(asked.figures),
    "vega": _vegas,
    "boundaries": lambda asked: asked.dated(
        ["converted above", "called above", "put below"], boundaries(asked.figures)
    ),
    "amortisation": _amortisation,
    "inputs": lambda asked: input_rows(asked.reading, asked.figures),
    "make whole": _make_whole,
    "clauses": lambda asked: clause_rows(asked.reading),
    "model": lambda asked: [[description(asked.figures)]],
}
TABLES = (*_MAKERS, "terms")


def _padded(rows: list[list[Any]], height: int, width: int = 0) -> list[list[Any]]:
    width = max(width, *map(len, rows), 0)
    return [[*row, *[""] * (width - len(row))] for row in [*rows, *[[]] * (height - len(rows))]]


def terms_table(sheet: Sheet) -> list[list[Any]]:
    """The rows as they were typed, which need not make a bond."""
    return _padded(as_rows(sheet), _TERMS_HEIGHT, _TERMS_WIDTH)


def table_of(name: str, sheet: Sheet) -> list[list[Any]]:
    reading = read_one(sheet)
    asked = _Asked(sheet, reading, reading.case.priced())
    check_count("table_rows", height := asked.given("table_rows", 0), 0, limits.TABLE_ROWS)
    return _padded(_MAKERS[name](asked), height)

"""A whole book in a worksheet: its totals, hedges and risk, and its P&L."""

import math
from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

from udfs.books.headings import label_of
from udfs.books.layers import find_leftovers
from udfs.books.reading import TablePositions
from udfs.books.results import hedge_rows, scenario_rows, tail_rows
from udfs.books.scenarios import read_scenarios
from udfs.books.table import Table
from udfs.cells.names import key
from udfs.cells.values import FailedCell, name_text, single
from udfs.declare import Arg, Inputs, Result, undated, worksheet
from udfs.functions.book import BONDS, DAY, LEFTOVER, RATE, TERMS, bonds_arg, in_time, positions_of, status_text
from udfs.inputs import arguments as A
from xlcb import InputError
from xlcb.base import limits
from xlcb.base.errors import unknown_name
from xlcb.portfolio import CAUSES, MEASURES, Revaluation, Row, Status, explain, revalue, value
from xlcb.portfolio.measures import OF_THE_POSITION, WITH_ITS_SHARES
from xlcb.portfolio.pnl import IN_BASE
from xlcb.portfolio.risk import doubts_about
from xlcb.portfolio.sums import ALL, HEDGE_MEASURES, KEYS, Hedges, Total, Totals

_MONEY = [name for name in (*OF_THE_POSITION, *WITH_ITS_SHARES) if MEASURES[name].is_money]
_NO_BASE = "base_fx is blank, so currencies are not added up; give each the base currency per unit of its own."
_BY = undated(lambda name, cell: name_text(single(name, cell)))
_BOOK = (
    '{"name","type","underlying","spot","conversion_ratio","maturity","coupon","spread","vol","position";'
    '"A","convertible","X",75,1,5,0.06,0.03,0.2,100;"X","share","X",75,"","","","","",-40}'
)


def _grouping(table: Table, by: str) -> str:
    """One of KEYS, or a heading as the positions carry it."""
    own = next((tag for tag in table.tags if tag and key(tag) == key(by)), None)
    if (label := label_of(by)) in KEYS and not (own and label == "type" and key(by) != label):
        return str(label)
    if own is None:
        raise unknown_name("by", by, [*KEYS, *filter(None, table.tags)])
    return own


def _as_cells(rows: list[list[Any]], reasons: list[str]) -> list[list[Any]]:
    """A sum that has been spoilt is an error, with the first of the `reasons`."""
    failed = FailedCell(InputError(reasons[0] if reasons else _NO_BASE))

    def as_cell(cell: Any) -> Any:
        if isinstance(cell, date):
            return cell.isoformat()
        return failed if isinstance(cell, float) and math.isnan(cell) else cell

    return [list(map(as_cell, row)) for row in rows]


def _reasons(rows: list[Row]) -> list[str]:
    """Why a sum over them may have no value."""
    failed = [f"{row.position.name}: {row.failure.reason}" for row in rows if row.failure]
    return failed + [
        f"{row.position.name}: position is blank; give it." for row in rows if row.position.quantity is None
    ]


def _totals(book: TablePositions, inputs: Inputs) -> Result:
    by, rows = _grouping(book.table, inputs["by"]), list(in_time(value(book.book(), _MONEY)))
    sums = Totals(_MONEY, by, in_base=book.has_base_fx)
    for row in rows:
        sums.add(row)
    groups = *sorted(sums.groups.items()), (ALL, sums.all)
    lines = [[group, total.count, *(total.amounts[name] for name in _MONEY)] for group, total in groups]
    return _as_cells([[inputs["by"], "bonds", *_MONEY], *lines], _reasons(rows))


def _hedges(book: TablePositions, inputs: Inputs) -> Result:
    if not book.layers.has_underlyings:
        raise InputError("bonds has no column underlying, by which a hedge is netted; add it.")
    rows, sums = list(in_time(value(book.book(), HEDGE_MEASURES))), Hedges()
    for row in rows:
        sums.add(row)
    return _as_cells(hedge_rows(sums), _reasons(rows))


def _revalued(book: TablePositions, inputs: Inputs) -> Revaluation:
    if inputs["scenarios"] is None:
        raise InputError(f"scenarios is blank, and the table {inputs['table']} needs it; give a range of moves.")
    deadline = limits.Deadline("scenarios: the book under them", limits.BOOK_SECONDS)
    return revalue(book.book(), inputs["scenarios"], advance=lambda done: deadline.check())


def _scenarios(book: TablePositions, inputs: Inputs) -> Result:
    result = _revalued(book, inputs)
    return _as_cells(scenario_rows(result), result.failures)


def _value_at_risk(book: TablePositions, inputs: Inputs) -> Result:
    if inputs["scenarios"] and (count := len(inputs["scenarios"].names)) < 20:
        raise InputError(f"scenarios has {count} days, and value at risk needs 20 or more; give a longer history.")
    result = _revalued(book, inputs)
    return _as_cells(tail_rows(result), result.failures)


def _checks(book: TablePositions, inputs: Inputs) -> Result:
    """Failures come first."""
    held = book.book()
    rows = list(in_time(value(held, _MONEY if book.has_quantities else ["price"])))
    found = [(row.position.name, row.failure.reason) for row in rows if row.failure]
    found += [(row.position.name, " ".join(row.remarks)) for row in rows if row.status is Status.FLAGGED]
    found += [(name, LEFTOVER) for name in book.layers.leftovers]
    found += doubts_about(held, inputs["scenarios"]) if inputs["scenarios"] else []
    found += [(ALL, text) for text in (*[_NO_BASE] * book.lacks_a_base, *held.notes, *book.layers.notes())]
    return [["name", "reason"], *map(list, found)]


_TABLES: dict[str, Callable[[TablePositions, Inputs], Result]] = {
    "totals": _totals, "hedges": _hedges, "scenarios": _scenarios, "var": _value_at_risk, "checks": _checks,
}  # fmt: skip


@worksheet(
    A.choice("table", tuple(_TABLES), "What to spill", {"var": "value at risk", "hedges": "hedge", "totals": "total"}),
    BONDS,
    RATE,
    DAY,
    TERMS,
    Arg(
        "scenarios",
        undated(lambda name, cells: read_scenarios(cells)),
        "A table headed scenario or date, applies to, and any of share, vol, spread, rate, fx, days, borrow, "
        "cheapening and spread times.",
        None,
    ),
    Arg("by", _BY, "For totals: currency (default), name, underlying, type or any heading of bonds.", "currency"),
    example=f'CB_RISK("hedges", {_BOOK}, 7%)',
)
def CB_RISK(inputs: Inputs) -> Result:
    """A whole book's totals, shares to trade, P&L under scenarios or value at risk, or what to check in it."""
    book = positions_of(inputs["bonds"], inputs["terms"], inputs["valuation_date"], inputs["rate"])
    if not book.has_quantities and inputs["table"] != "checks":
        raise InputError("bonds has no column position or nominal; add the amounts that are held.")
    find_leftovers(inputs["terms"], [book.layers])
    return _TABLES[inputs["table"]](book, inputs)


def _statuses(total: Total) -> str:
    said = (
        f"{total.statuses[status]:,} {status}" for status in (Status.FAILED, Status.FLAGGED) if total.statuses[status]
    )
    return ", ".join(said) or "ok"


def _two_books(inputs: Inputs) -> Iterator[TablePositions]:
    for side in ("before", "after"):
        table, day = inputs[side], inputs[f"{side}_date"]
        if "name" not in table.positions:
            raise InputError(f"{side} has no column name, by which the positions are matched; add it.")
        rate = None if inputs["rate"] is None else A.RATE.read("rate", inputs["rate"], day)
        yield positions_of(table, inputs["terms"], day, rate)


@worksheet(
    bonds_arg("before", "The earlier book, as CB_BOOK takes it. Positions are matched by name."),
    bonds_arg("after", "The later book. A column trade_price gives the price of any change in a position."),
    Arg("rate", lambda name, cells, today: cells, RATE.help, None),  # it is read once for each day
    Arg("before_date", DAY.read, "The earlier day, for rows that give none.", None),
    Arg("after_date", DAY.read, "The later day, for rows that give none.", None),
    TERMS,
    Arg("by", _BY, "name (default), currency, underlying, type or any heading of both books.", "name"),
    example=f"CB_BOOK_PNL({_BOOK}, {_BOOK.replace('75', '77')}, 7%)",
)
def CB_BOOK_PNL(inputs: Inputs) -> Result:
    """The P&L between two books by cause, in the base currency: a row for each position or group, and then all."""
    before, after = _two_books(inputs)
    find_leftovers(inputs["terms"], [before.layers, after.layers])
    by, names = _grouping(after.table, inputs["by"]), (*CAUSES, *IN_BASE)
    rows, sums = list(in_time(explain(before.book(), after.book()))), Totals(names, by, in_base=True)
    for row in rows:
        sums.add(row)
    statuses = {row.position.name: status_text(row) for row in rows} if by == "name" else {}
    groups = *(sums.groups.items() if by == "name" else sorted(sums.groups.items())), (ALL, sums.all)
    lines = [
        [group, *(total.amounts[name] for name in names), statuses.get(group) or _statuses(total)]
        for group, total in groups
    ]
    header = [inputs["by"], *CAUSES, "fx", "trading", "total", "delta", "gamma", "status"]
    return _as_cells([header, *lines], _reasons(rows))

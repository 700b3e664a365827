"""The columns of xlcb book's results."""

from collections.abc import Sequence
from typing import Any

from udfs.books.headings import OF_CONTRACTS, is_a_description
from udfs.books.table import Table
from udfs.functions.book import cells_of, measures_in, outputs_of, status_text
from udfs.reports.layout import CARRIED, READ, TEXT
from udfs.templates.kit import FORMATS
from xlcb.portfolio import Failure, MarkedBond, Position, Row
from xlcb.portfolio.measures import OF_THE_POSITION, WITH_ITS_SHARES
from xlcb.portfolio.valuing import USUAL_MEASURES

_CARRIED: dict[str | None, tuple[str, str]] = {  # by the column's label
    **dict.fromkeys((None, "funding", "type", "side", "market_value", "trade_price", "replaces", "ticker"), CARRIED),
    **dict.fromkeys(OF_CONTRACTS, CARRIED),
    **dict.fromkeys(("currency", "share_currency", "underlying"), TEXT),
    **dict.fromkeys(("position", "nominal", "market_price", "split", "stock_position", "base_fx", "quoted_spot"), READ),
}
_IN_POINTS = "percent price", "parity points", "premium"


class Columns:
    """What was asked for, the status, what a market price or a position adds, the table's own other columns, and last
    the figures of the position with its hedge, those that compare bonds of any face, and the unit of the price."""

    def __init__(self, table: Table, outputs: Sequence[str], has_base_fx: bool) -> None:
        asked, is_marked = outputs_of(table, outputs or USUAL_MEASURES), "market_price" in table.positions
        before = [*["implied vol", "cheapness"] * is_marked, *[*OF_THE_POSITION] * table.has_quantities]
        after = [name for name in WITH_ITS_SHARES if table.has_quantities and (has_base_fx or name != "base value")]
        after += [*(() if outputs else _IN_POINTS), *["cheapness points"] * is_marked]
        taken = {j for _, j in asked}
        carried = [
            (column.heading, j)
            for j, column in enumerate(table.columns)
            if column.heading and (column.label in _CARRIED or is_a_description(column)) and j not in taken
        ]
        added = [[(name, None) for name in names if (name, None) not in asked] for names in (before, after)]
        self._table, self._asked, self._all = table, len(asked), [*asked, *added[0], *carried, *added[1]]
        # An implied vol takes longer than all the rest. Unasked, its column stays, for programs that count columns.
        idle = "implied vol" if outputs and ("implied vol", None) not in asked else ""
        self.measures = [name for name in measures_in(self._all) if name != idle]
        self.header = self._placed([name for name, _ in self._all], "name", "status", "price is in")
        formats = [
            FORMATS[name] if j is None else _CARRIED.get(table.columns[j].label, CARRIED) for name, j in self._all
        ]
        self.formats = self._placed(formats, *[TEXT] * 3)

    def _placed(self, items: Sequence[Any], first: Any, status: Any, last: Any) -> list[Any]:
        return [first, *items[: self._asked], status, *items[self._asked :], last]

    def cells(self, row: Row) -> list[Any]:
        figures = cells_of(row, self._all, self._table)
        return self._placed(figures, row.position.name, status_text(row), _unit_of_price(row.position))


def _unit_of_price(position: Position) -> str | None:
    if isinstance(bond := position.instrument, Failure):
        return None
    if not isinstance(bond, MarkedBond):
        return f"{position.currency} per {'share' if bond.nature.has_a_share else '1 held'}".strip()
    return "points, clean" if bond.quote == "percent" else f"{position.currency} per bond, {bond.quote}".strip()

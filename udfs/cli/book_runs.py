"""What xlcb book, history and pnl share: options, totals, and what is said of the rows."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from udfs.books.table import Bond, Table, verdict
from udfs.cells.times import DAY_FIRST, MONTH_FIRST
from udfs.cells.values import Cell, FailedCell
from udfs.cli.common import Listed
from udfs.templates.blocks import PROSE, Block
from xlcb import InputError
from xlcb.bonds.desk.case import BondCase

if TYPE_CHECKING:
    from udfs.files.settings import Settings

Output = Annotated[Path, typer.Option("--output", "-o", help="The results, as .xlsx or .csv.")]
Rate = Annotated[str | None, typer.Option(help="For rows without one: a number, or a CSV file of tenors and rates.")]
Day = Annotated[str | None, typer.Option(help="For rows without one, such as 2024-12-31.")]
SheetName = Annotated[str | None, typer.Option(help="The sheet that holds the table, if several do.")]
Terms = Annotated[
    list[Path] | None,
    typer.Option(help="Rows of a bond, share or currency, a label and its values. It may be repeated."),
]
SettingsFile = Annotated[Path | None, typer.Option("--settings", help="Take the options that are not given from here.")]
Map = Annotated[Listed, typer.Option("--map", metavar="THEIRS=OURS", help="Read a column as an input, or =carry it.")]
DayFirst = Annotated[bool, typer.Option("--day-first", help="Read 03/04/2029 as 3 April.")]
MonthFirst = Annotated[bool, typer.Option("--month-first", help="Read 03/04/2029 as 4 March.")]
_LISTED = 30  # failed and flagged rows that are printed
_ON_THE_SUMMARY = 8


def _order_of(day_first: bool, month_first: bool) -> str | None:
    if day_first and month_first:
        raise InputError("--day-first and --month-first are both given; keep one.")
    return DAY_FIRST if day_first else MONTH_FIRST if month_first else None


def _mapping_of(pairs: Listed) -> dict[str, str]:
    if wrong := [pair for pair in pairs or () if "=" not in pair]:
        raise InputError(f'map is {wrong[0]!r}; give their heading and our name, as in --map "Last=spot".')
    return {
        theirs.strip(): ours.strip() or "carry" for theirs, _, ours in (pair.rpartition("=") for pair in pairs or ())
    }


def settings_of(
    terms: list[Path] | None,
    rate: str | None,
    sheet: str | None,
    mapped: Listed,
    day_first: bool,
    month_first: bool,
    encoding: str | None,
) -> "Settings":
    """The options that say how a book is read, which book, history and pnl all take."""
    from udfs.files.settings import Settings

    order = _order_of(day_first, month_first)
    return Settings(terms or [], rate, None, [], order, sheet, encoding, False, _mapping_of(mapped))


def currency_of(bond: Bond) -> str:
    return bond.identity.code or "not given"


def amount_of(figure: Cell) -> float:
    """For a total, which a failed or missing figure spoils."""
    return math.nan if figure is None or isinstance(figure, FailedCell) else float(figure)


class Tally:
    """What the summary says of the rows, gathered as they pass."""

    def __init__(self) -> None:
        self.counts, self.models, self.days, self.quotes = Counter[str](), set[str](), set[date](), set[str]()
        self._listed: dict[str, list[list[str]]] = {"flagged": [], "failed": []}  # names and statuses; the worst last
        self.readings = Counter[str]()  # of the market prices

    def add(self, bond: Bond, status: str, today: date | None) -> None:
        kind = verdict(status)
        self.counts[kind] += 1
        self.readings.update([bond.reading] * bool(bond.reading))
        if kind != "ok" and self.counts[kind] <= _LISTED:
            self._listed[kind].append([bond.name, status])
        if isinstance(bond.case, BondCase):
            self.models.add(bond.case.credit.model)
            self.quotes.add(bond.case.quote)
            self.days.update(filter(None, [bond.case.bond.dates.valuation if bond.case.bond.dates else today]))

    def facts(self, rates: str) -> dict[str, str]:
        return {
            "Valuation date": ", ".join(map(str, sorted(self.days)[:6])) or "none; times are in years",
            "Model": ", ".join(sorted(self.models)),
            "Rates": rates,
            "Bonds": ", ".join(f"{self.counts[kind]:,} {kind}" for kind in ("ok", "flagged", "failed")),
        } | ({"Market prices": self._market_prices()} if self.readings else {})

    def blocks(self) -> Iterator[Block]:
        if failed := self._listed["failed"][:_ON_THE_SUMMARY]:
            more = self.counts["failed"] - len(failed)
            rows = [*failed, *[[f"and {more:,} more", "See the status on Results."]] * (more > 0)]
            yield Block("What failed", [["bond", "why"], *rows], ["General", PROSE])

    def _market_prices(self) -> str:
        return "; ".join(f"{count:,} read as {reading}" for reading, count in self.readings.most_common())

    def finish(self, output: Path, what: str = "bonds") -> None:
        print(f"Valued {self.counts.total() - self.counts['failed']:,} of {self.counts.total():,} {what} into {output}")
        if self.readings:
            print(f"Note: market prices: {self._market_prices()}", file=sys.stderr)
        for kind, rows in self._listed.items():
            # A history says the same of a bond on each day.
            if messages := dict.fromkeys(f"{name}: {status}" for name, status in rows):
                print(f"{self.counts[kind]:,} {kind}:", *messages, sep="\n", file=sys.stderr)
        if self.counts["failed"]:
            raise typer.Exit(1)


def remarks_on(table: Table, source: Path) -> dict[str, str]:
    unread = [column.heading for column in table.columns if column.heading and not column.label]
    remarks = {"Not read": ", ".join(unread)} if unread else {}
    if table.ends_at:
        remarks["Table ends"] = f"before the block that starts with {table.ends_at!r}"
    for what, text in remarks.items():
        print(f"Note: {source.name}: {what.lower()}: {text}", file=sys.stderr)
    return remarks


def rate_source(table: Table, *rates: str | None) -> str:
    given = " and ".join(dict.fromkeys(Path(rate).name for rate in rates if rate))
    own = ["the rows' own"] if "rate" in table.positions else []
    return ", or else ".join([*own, *([given] if given else [])]) or "the terms file"


def shown_total(amount: float) -> str:
    return f"{amount:,.0f}" if math.isfinite(amount) else "#N/A"


def add_to(totals: list[float], amounts: Iterable[float]) -> None:
    totals[:] = (total + amount for total, amount in zip(totals, amounts, strict=True))

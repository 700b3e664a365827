"""The options that xlcb book, history and pnl share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from udfs.cells.times import DAY_FIRST, MONTH_FIRST
from udfs.cli.common import Listed
from xlcb import InputError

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

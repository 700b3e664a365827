"""xlcb history."""

from pathlib import Path
from typing import Annotated

import typer

from udfs.cli.book_options import DayFirst, Map, MonthFirst, Output, Rate, SettingsFile, SheetName, Terms, settings_of
from udfs.cli.common import OUTPUT_KINDS, Encoding, Force, Scheduler, exit_if, progress
from xlcb.base.kept import keeping_little


@keeping_little()
def history(
    source: Annotated[Path, typer.Argument(help="A book with a column of dates, or a folder of books, one a day.")],
    output: Output = Path("history.xlsx"),
    rate: Rate = None,
    sheet: SheetName = None,
    terms: Terms = None,
    mapped: Map = None,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    settings_file: SettingsFile = None,
    scheduler: Scheduler = None,
    encoding: Encoding = None,
    force: Force = False,
    hedged: Annotated[bool, typer.Option("--hedged", help="Assume that each day's delta was sold in shares.")] = False,
) -> None:
    """Follow each bond from day to day: cheapness, implied vol, delta, and the P&L with the shares that were held."""
    from udfs.files.books import BookFiles
    from udfs.files.history import read_history
    from udfs.output import check_output
    from udfs.reports.history import HistoryReport
    from xlcb import portfolio

    settings = settings_of(terms, rate, sheet, mapped, day_first, month_first, encoding).over(settings_file)
    check_output(output, force, OUTPUT_KINDS, [source, *settings.files])
    files = BookFiles(settings)
    days = read_history(source, output, files)
    report = HistoryReport(days, source, settings, files.notes, hedged)
    with progress("Rows", sum(map(len, days))) as advance:
        report.write(output, portfolio.history((day.book() for day in days), scheduler, hedged), advance)
    exit_if(report.say(output))

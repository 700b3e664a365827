"""xlcb pnl."""

from pathlib import Path
from typing import Annotated

import typer

from udfs.cli.book_options import (
    Day,
    DayFirst,
    Map,
    MonthFirst,
    Output,
    Rate,
    SettingsFile,
    SheetName,
    Terms,
    settings_of,
)
from udfs.cli.common import OUTPUT_KINDS, Encoding, Force, Scheduler, exit_if, progress
from xlcb.base.kept import keeping_little


@keeping_little()
def pnl(
    before: Annotated[Path, typer.Argument(help="The earlier book, as xlcb book takes it. Bonds are matched by name.")],
    after: Annotated[Path, typer.Argument(help="The later book.")],
    output: Output = Path("pnl.xlsx"),
    before_date: Day = None,
    after_date: Day = None,
    rate: Rate = None,
    before_rate: Annotated[str | None, typer.Option(help="If the earlier book's is not --rate.")] = None,
    hedged: Annotated[bool, typer.Option("--hedged", help="Assume that the earlier delta was sold in shares.")] = False,
    sheet: SheetName = None,
    terms: Terms = None,
    mapped: Map = None,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    settings_file: SettingsFile = None,
    scheduler: Scheduler = None,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Explain the change between two books, by bond and by cause."""
    from udfs.books.reading import leftover_notes
    from udfs.files.books import BookFiles, check_has_names
    from udfs.output import check_output
    from udfs.reports.pnl import PnlReport
    from xlcb.base.limits import PNL_ROWS
    from xlcb.portfolio import explain

    settings = settings_of(terms, rate, sheet, mapped, day_first, month_first, encoding).over(settings_file)
    inputs = [before, after, *settings.files, Path(before_rate) if before_rate else None]
    check_output(output, force, OUTPUT_KINDS, inputs)
    files = BookFiles(settings)
    earlier = files.positions(before, before_date, before_rate, PNL_ROWS)
    later = files.positions(after, after_date, None, PNL_ROWS)
    check_has_names([earlier, later])
    files.notes.add(leftover_notes(files.terms, [earlier, later]))
    report = PnlReport(earlier, later, [before_rate, settings.rate], hedged, files.notes)
    with progress("Bonds", max(len(earlier), len(later))) as advance:
        report.write(output, explain(earlier.book(), later.book(), hedged, scheduler), advance)
    exit_if(report.say(output))

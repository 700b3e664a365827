"""xlcb book."""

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
from udfs.cli.common import OUTPUT_KINDS, Encoding, Force, Listed, Scheduler, exit_if, listed, progress
from xlcb.base.kept import keeping_little


@keeping_little()
def book(
    bonds: Annotated[Path, typer.Argument(help="A table of bonds as CB_BOOK takes it, in an .xlsx or .csv file.")],
    output: Output,
    outputs: Annotated[
        Listed, typer.Option(help="Any of CB_BOOK's. Default: price,delta,gamma,vega, and any implied vol.")
    ] = None,
    rate: Rate = None,
    valuation_date: Day = None,
    sheet: SheetName = None,
    terms: Terms = None,
    mapped: Map = None,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    shifts: Annotated[
        bool, typer.Option("--shifts", help="Add the book's P&L by share, vol and spread moves.")
    ] = False,
    scenarios: Annotated[
        Path | None, typer.Option(help="Revalue the hedged book under these moves. A history of them gives VaR.")
    ] = None,
    settings_file: SettingsFile = None,
    save_settings: Annotated[Path | None, typer.Option(help="Write this run's options to a .toml file.")] = None,
    scheduler: Scheduler = None,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Value a book of convertibles and their hedges, as CB_BOOK does, with totals if it has positions."""
    from udfs.books.reading import leftover_notes
    from udfs.files.books import BookFiles
    from udfs.files.settings import save
    from udfs.output import check_output, together
    from udfs.reports.book import BookReport
    from xlcb.portfolio import revalue, value

    asked = listed("outputs", outputs, lambda name, text: text)
    given = settings_of(terms, rate, sheet, mapped, day_first, month_first, encoding)
    settings = given._replace(scenarios=scenarios, outputs=asked, shifts=shifts).over(settings_file)
    inputs = [bonds, *settings.files]
    check_output(output, force, OUTPUT_KINDS, inputs)
    if save_settings:
        check_output(save_settings, force, (".toml",), inputs)
    files = BookFiles(settings)
    moves, positions = files.scenarios(), files.positions(bonds, valuation_date)
    files.notes.add(leftover_notes(files.terms, [positions]))
    report, held = BookReport(positions, settings, output, files.notes), positions.book()
    for path in report.beside.values():
        check_output(path, force, OUTPUT_KINDS, inputs)

    if moves:
        with progress("Scenarios", len(held)) as advance:
            report.revaluation = revalue(held, moves, scheduler, advance)
    with together(), progress("Bonds", len(held)) as advance:
        report.write(value(held, report.measures, report.shifts, scheduler), advance)
        if save_settings:
            save(settings, save_settings)
    if save_settings:
        print(f"Wrote {save_settings}")
    exit_if(report.say())

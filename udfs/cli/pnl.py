"""xlcb pnl."""

from pathlib import Path
from typing import Annotated

import typer

from udfs.books.table import check_terms_are_used
from udfs.cells import times
from udfs.cli.book_runs import (
    Day,
    DayFirst,
    Map,
    MonthFirst,
    Output,
    Rate,
    SettingsFile,
    SheetName,
    Terms,
    rate_source,
    remarks_on,
    settings_of,
    shown_total,
)
from udfs.cli.common import OUTPUT_KINDS, Encoding, Force, Scheduler, progress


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
    from udfs.cli.pnl_rows import FIGURES, Changes, side_of
    from udfs.files import books as files
    from udfs.output import check_output, write_csv
    from udfs.templates.blocks import Summary
    from udfs.templates.book_report import TEXT, Report

    settings = settings_of(terms, rate, sheet, mapped, day_first, month_first, encoding).over(settings_file)
    rate, order, encoding = settings.rate, settings.date_order, settings.encoding
    check_output(
        output, force, OUTPUT_KINDS, [before, after, *settings.files, Path(before_rate) if before_rate else None]
    )
    schedules, sides = files.read_terms_files(settings.terms, encoding), []
    for path, day, curve in ((before, before_date, before_rate or rate), (after, after_date, rate)):
        table, uses_1904_dates = files.read_table(path, settings.sheet, encoding, settings.map, order, files.PNL_ROWS)
        remarks_on(table, path)
        with times.date_system(uses_1904_dates), times.date_order(order):
            today = times.day("the date of " + path.name, day) if day else None
            held = list(table.bonds(today, files.read_rate(curve, today, encoding), schedules))
        sides.append(side_of(path, table, today, held))
    check_terms_are_used(schedules, *(side.table for side in sides))
    changes, header, rows = Changes(*sides), ["name", *FIGURES, "status", "currency"], []
    with progress("Bonds", len(changes.names)) as advance:
        for row in changes.rows(hedged, scheduler):
            rows.append(row)
            advance(1)

    if output.suffix.lower() == ".csv":
        write_csv(output, [header, *rows])
    else:
        facts = {"Source": f"{before.name} to {after.name}"} | changes.tally.facts(
            rate_source(table, before_rate, rate)
        )
        facts["Hedge"] = "the earlier delta, sold in shares" if hedged else "any stock_position of the earlier book"
        note = "In each bond's currency, on the earlier position. Trades are taken at their file's value."
        report = Report(
            "P&L by bond and cause", note, header, [TEXT, *[("#,##0", "")] * len(FIGURES), TEXT, TEXT], len(rows)
        )
        report.write(output, rows, lambda: Summary(facts, list(changes.blocks())))
    for currency, amounts in sorted(changes.totals.items()):
        print(f"P&L, currency {currency}: {shown_total(amounts[FIGURES.index('total')])}")
    changes.tally.finish(output)

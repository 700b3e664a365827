"""xlcb history."""

from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from udfs.cli.book_runs import (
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
)
from udfs.cli.common import OUTPUT_KINDS, Encoding, Force, Scheduler, progress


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
) -> None:
    """Follow each bond from day to day: cheapness, implied vol, delta, and the P&L of a delta-hedged position."""
    from udfs.cli.history_rows import COLUMNS, HEADER, Series
    from udfs.files.history import files_of, read_history
    from udfs.output import check_output, write_csv
    from udfs.templates.blocks import Summary
    from udfs.templates.book_report import Report

    settings = settings_of(terms, rate, sheet, mapped, day_first, month_first, encoding).over(settings_file)
    others = {path.resolve() for path in (output, *settings.files) if path}
    paths = [path for path in files_of(source) if path == source or path.resolve() not in others]
    check_output(output, force, OUTPUT_KINDS, [*paths, *settings.files])
    entries = read_history(paths, settings)
    series, table = Series(entries), next(iter(entries.values()))[0].table
    remarks = remarks_on(table, paths[0])

    def summary() -> Summary:
        facts = {"Source": source.name} | series.tally.facts(rate_source(table, settings.rate))
        facts["Valuation date"] = f"{len(series.days):,} days, from {series.days[0]} to {series.days[-1]}"
        facts["Bonds"] = f"{len(entries):,}; their rows are {facts['Bonds']}"
        facts["Position"] = f"{'as held' if table.has_positions else 'one of each bond'}, with its delta sold each day"
        return Summary(facts | remarks, [*series.tally.blocks(), *series.blocks()])

    with progress("Bonds", len(entries)) as advance:
        if output.suffix.lower() == ".csv":
            write_csv(output, chain([HEADER], series.rows(scheduler, advance)))
        else:
            note = "The P&L is in each bond's currency, since its last day that was valued."
            report = Report("History of a book", note, HEADER, COLUMNS, sum(map(len, entries.values())))
            report.write(output, series.rows(scheduler, advance), summary)
    for currency, amounts in sorted(series.by_cause.items()):
        print(f"Hedged P&L, currency {currency}: {amounts[-1]:,.2f}")
    print(f"{len(series.days):,} days, {len(entries):,} bonds and {len(series.events):,} events")
    series.tally.finish(output, "rows")

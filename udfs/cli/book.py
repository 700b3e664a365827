"""xlcb book."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from heapq import heappush, heappushpop
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

from udfs.books.table import check_terms_are_used
from udfs.cells import times
from udfs.cells.values import Cell
from udfs.cli.book_runs import (
    Day,
    DayFirst,
    Map,
    MonthFirst,
    Output,
    Rate,
    SheetName,
    Tally,
    Terms,
    add_to,
    amount_of,
    currency_of,
    mapping_of,
    order_of,
    rate_source,
    remarks_on,
    shown_total,
)
from udfs.cli.common import OUTPUT_KINDS, Encoding, Force, Listed, Scheduler, listed, progress
from udfs.functions import book as books
from xlcb import InputError
from xlcb.bonds.desk.book import SHIFTS
from xlcb.bonds.desk.case import POSITION_OUTPUTS

_CARRIED = (None, "currency", "share_currency", "position", "nominal", "market_price", "split")  # labels of columns
_LARGEST = 12  # bonds in the chart


def book(
    bonds: Annotated[Path, typer.Argument(help="A table of bonds as CB_BOOK takes it, in an .xlsx or .csv file.")],
    output: Output,
    outputs: Annotated[
        Listed, typer.Option(help="Default: price,delta,gamma,vega. Any output of CB_BOOK will do.")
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
    scheduler: Scheduler = None,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Value a table of convertibles, as CB_BOOK does, with totals per currency if it has positions."""
    from udfs.files import books as files
    from udfs.output import check_output, write_csv
    from udfs.templates.book_report import FORMATS, TEXT, Block, Report, Summary

    sources, is_csv = [bonds, terms, Path(rate) if rate else None], output.suffix.lower() == ".csv"
    shifts_file = output.with_name(f"{output.stem}-shifts.csv") if shifts and is_csv else None
    for path in filter(None, (output, shifts_file)):
        check_output(path, force, OUTPUT_KINDS, sources)
    order = order_of(day_first, month_first)
    with times.date_order(order):
        today = times.day("valuation_date", valuation_date) if valuation_date else None
        given, schedules = files.read_rate(rate, today, encoding), files.read_terms_file(terms, encoding)
    table, uses_1904_dates = files.read_table(bonds, sheet, encoding, mapping_of(mapped), order)
    check_terms_are_used(schedules, table)
    if shifts and not table.has_positions:
        raise InputError(f"--shifts needs positions, but {bonds.name} has no column position; add it, or use --map.")
    remarks = remarks_on(table, bonds)

    asked = books.outputs_of(table, listed("outputs", outputs, lambda name, text: text) or books.USUAL_OUTPUTS)
    implied = ["implied vol", "cheapness"] if "market_price" in table.positions else []
    added = [
        (name, None)
        for name in (*implied, *(POSITION_OUTPUTS if table.has_positions else ()))
        if (name, None) not in asked
    ]
    taken = {own for _, own in asked}
    carried = [
        (c.heading, j) for j, c in enumerate(table.columns) if c.heading and c.label in _CARRIED and j not in taken
    ]
    columns = [*asked, *added, *carried]
    summed = {
        name: k
        for k, (name, own) in enumerate(columns)
        if own is None and name in POSITION_OUTPUTS and "shares" not in name
    }
    tally, largest = Tally(), list[tuple[float, str, str, float]]()
    totals: dict[str, list[float]] = defaultdict(lambda: [0.0] * (len(summed) + 1))
    moves: dict[str, list[float]] = defaultdict(lambda: [0.0] * (2 * len(SHIFTS)))
    charted = summed.get("position value", next((k for k, (_, own) in enumerate(columns) if own is None), None))

    def rows(advance: Callable[[int], None]) -> Iterator[list[Cell]]:
        for bond, figures, status, shifted in books.priced(
            table, table.bonds(today, given, schedules), columns, scheduler, SHIFTS if shifts else ()
        ):
            tally.add(bond, status, today)
            add_to(totals[currency := currency_of(table, bond)], [1, *(amount_of(figures[k]) for k in summed.values())])
            if shifts:
                add_to(moves[currency], [part for pair in shifted or [(math.nan,) * 2] * len(SHIFTS) for part in pair])
            if charted is not None and math.isfinite(size := amount_of(figures[charted])):
                (heappush if len(largest) < _LARGEST else heappushpop)(largest, (abs(size), bond.name, currency, size))
            advance(1)
            yield placed(figures, bond.name, status)

    def summary() -> Summary:
        blocks = []
        if summed:
            lines = [[currency, *amounts] for currency, amounts in sorted(totals.items())]
            blocks.append(
                Block(
                    "Totals per currency",
                    [["currency", "bonds", *summed], *lines],
                    ["General", *["#,##0"] * len(lines[0][1:] if lines else ())],
                )
            )
        if charted is not None:
            name = columns[charted][0]
            lines = [
                [bond if len(totals) < 2 else f"{bond} ({currency})", size]
                for _, bond, currency, size in sorted(largest, reverse=True)
            ]
            blocks.append(
                Block(
                    f"The largest, by {name}", [["bond", name], *lines], ["General", FORMATS[name][0]], ("bars", name)
                )
            )
        for currency, name, lines in _shift_tables(moves):
            numbers = ["+0.00%;-0.00%;0" if name == "spread" else "+0%;-0%;0", "#,##0", "#,##0"]
            chart = ("lines", f"P&L, {currency}") if name == "share" else None
            blocks.append(
                Block(
                    f"P&L by {name} move, {currency}",
                    [[f"{name} move", "plain", "delta-hedged"], *lines],
                    numbers,
                    chart,
                )
            )
        facts = {"Source": bonds.name} | tally.facts(rate_source(table, rate))
        return Summary(facts | {"Quote": ", ".join(sorted(tally.quotes))} | remarks, blocks)

    def placed(items: Sequence[Any], first: Any, status: Any) -> list[Any]:
        return [first, *items[: len(asked)], status, *items[len(asked) :]]

    header = placed([name for name, _ in columns], "name", "status")
    with times.date_system(uses_1904_dates), times.date_order(order), progress("Bonds", table.count) as advance:
        if is_csv:
            write_csv(output, chain([header], rows(advance)))
        else:
            formats = placed([FORMATS[name] if own is None else TEXT for name, own in columns], TEXT, TEXT)
            note = f"In each bond's currency{f', on {today}' if today else ''}. See also the Summary."
            Report("Book of convertibles", note, header, formats, table.count).write(output, rows(advance), summary)
    for currency, (_, *amounts) in sorted(totals.items()) if summed else ():
        print(
            f"Total, currency {currency}: "
            + ", ".join(f"{name} {shown_total(amount)}" for name, amount in zip(summed, amounts, strict=True))
        )
    if shifts_file:
        lines = [
            [currency, name, *line] for currency, name, table_lines in _shift_tables(moves) for line in table_lines
        ]
        write_csv(shifts_file, [["currency", "input", "move", "plain", "delta-hedged"], *lines])
        print(f"Wrote {shifts_file}")
    tally.finish(output)


def _shift_tables(moves: dict[str, list[float]]) -> Iterator[tuple[str, str, list[list[Any]]]]:
    for currency, amounts in sorted(moves.items()):
        for name in dict.fromkeys(shift.name for shift in SHIFTS):
            lines = [[shift.size, *amounts[2 * k : 2 * k + 2]] for k, shift in enumerate(SHIFTS) if shift.name == name]
            yield currency, name, sorted([*lines, [0.0, 0 * amounts[0], 0 * amounts[0]]])

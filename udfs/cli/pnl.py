"""xlcb pnl."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Annotated, Any

import typer

from udfs.books.table import Bond, check_terms_are_used
from udfs.cells import times
from udfs.cells.values import FailedCell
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
from udfs.cli.common import OUTPUT_KINDS, Encoding, Force, Scheduler, progress
from xlcb import InputError
from xlcb.bonds.desk.book import each_bond
from xlcb.bonds.desk.case import BondCase
from xlcb.bonds.desk.pnl import CAUSES, Holding, holding_change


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
    scheduler: Scheduler = None,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Explain the change between two books, by bond and by cause."""
    from udfs.files import books as files
    from udfs.output import check_output, write_csv
    from udfs.templates.book_report import TEXT, Block, Report, Summary

    check_output(output, force, OUTPUT_KINDS, [before, after, terms, *(Path(r) for r in (rate, before_rate) if r)])
    schedules, sides, tables, days = files.read_terms_file(terms, encoding), [], [], []
    for path, day, curve in ((before, before_date, before_rate or rate), (after, after_date, rate)):
        order = order_of(day_first, month_first)
        table, uses_1904_dates = files.read_table(path, sheet, encoding, mapping_of(mapped), order, files.PNL_ROWS)
        remarks_on(table, path)
        if "name" not in table.positions:
            raise InputError(
                f'{path.name} has no column name to match the bonds by; add it, or give --map "ISIN=name".'
            )
        with times.date_system(uses_1904_dates), times.date_order(order):
            today = times.day("the date of " + path.name, day) if day else None
            held = list(table.bonds(today, files.read_rate(curve, today, encoding), schedules))
        if twice := [name for name, count in Counter(bond.name.casefold() for bond in held).items() if count > 1]:
            raise InputError(f"{path.name} has the bond {twice[0]!r} twice; add up its positions, or rename one.")
        sides.append({bond.name.casefold(): bond for bond in held})
        tables.append(table)
        days.append(today)
    check_terms_are_used(schedules, *tables)
    pairs = [(sides[0].get(name), sides[1].get(name)) for name in sides[0] | sides[1]]

    def holding(old: Bond | None, new: Bond | None) -> Holding | InputError:
        cases: list[BondCase | None] = []
        for bond, path, table in zip((old, new), (before, after), tables, strict=True):
            if bond and isinstance(bond.case, InputError):
                return InputError(f"{path.name}: {table.status(bond, bond.case)}")
            if bond and isinstance(bond.case, BondCase) and bond.case.position is None and table.has_positions:
                return InputError(f"{path.name}: position is blank; give the number of bonds held.")
            cases.append(bond.case if bond and isinstance(bond.case, BondCase) else None)
        return Holding(cases[0], cases[1], hedged)

    columns = ["value before", *CAUSES, "total", "bought less sold", "value after"]
    tally, rows = Tally(), []
    holdings: list[Holding | InputError] = [holding(*pair) for pair in pairs]
    totals: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(columns))
    with progress("Bonds", len(pairs)) as advance:
        for (old, new), result in zip(pairs, each_bond(holding_change, holdings, len(pairs), scheduler), strict=True):
            bond = new or old
            assert bond
            figures: list[Any]
            if isinstance(result, InputError):
                figures, status = [FailedCell(result)] * len(columns), str(result)
            else:
                figures, status = result, "new" if not old else "sold" if not new else tables[1].status(bond, None)
            tally.add(bond, status, days[bool(new)])
            if old and isinstance(old.case, BondCase) and old.case.bond.dates:
                tally.days.add(old.case.bond.dates.valuation)
            add_to(totals[currency := currency_of(tables[bool(new)], bond)], map(amount_of, figures))
            rows.append([bond.name, *figures, status, currency])
            advance(1)

    def summary() -> Summary:
        blocks = []
        for currency, amounts in sorted(totals.items()):
            lines: list[list[Any]] = [list(line) for line in zip(columns, amounts, strict=True)]
            numbers = ["General", "#,##0"]
            blocks.append(
                Block(
                    f"Value, {currency}",
                    [
                        ["", currency],
                        lines[0],
                        ["P&L", lines[-3][1]],
                        ["less cash and hedge", -lines[2][1] - lines[-4][1]],
                        *lines[-2:],
                    ],
                    numbers,
                )
            )
            blocks.append(
                Block(f"P&L by cause, {currency}", [["cause", currency], *lines[1:-2]], numbers, ("bars", currency))
            )
        hedge = "the earlier delta, sold in shares" if hedged else "none"
        return Summary(
            {"Source": f"{before.name} to {after.name}"}
            | tally.facts(rate_source(tables[1], before_rate, rate))
            | {"Hedge": hedge},
            blocks,
        )

    header = ["name", *columns, "status", "currency"]
    if output.suffix.lower() == ".csv":
        write_csv(output, [header, *rows])
    else:
        note = "In each bond's currency, on the earlier position. Trades are taken at their file's value."
        Report(
            "P&L by bond and cause", note, header, [TEXT, *[("#,##0", "")] * len(columns), TEXT, TEXT], len(rows)
        ).write(output, rows, summary)
    for currency, amounts in sorted(totals.items()):
        print(f"P&L, currency {currency}: {shown_total(amounts[-3])}")
    tally.finish(output)

"""xlcb book and xlcb study."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from udfs.arguments import TREE_NAMES
from udfs.cells import numbers, tables, times
from udfs.cells.values import Cell
from udfs.cli.common import Force, progress
from udfs.functions import book as books
from xlcb import InputError, dax_market, limits
from xlcb.dax import study as studies
from xlcb.market import Term

_T = TypeVar("_T")
_OUTPUT_KINDS = (".xlsx", ".csv")
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler.")]
Encoding = Annotated[str | None, typer.Option(help="The code page of CSV input that is not Unicode, such as cp1250.")]
Listed = list[str] | None


def _listed(name: str, given: Listed, read: Callable[[str, Cell], _T]) -> list[_T]:
    """The different values of an option that may be repeated, or have commas between values."""
    return list(dict.fromkeys(read(name, part) for text in given or () for part in text.split(",") if part.strip()))


def book(
    bonds: Annotated[Path, typer.Argument(help="A table of bonds as CB_BOOK takes it, in an .xlsx or .csv file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The results, as .xlsx or .csv.")],
    outputs: Annotated[
        Listed, typer.Option(help="Default: price,delta,gamma,vega. Any label of CB_ANALYTICS will do.")
    ] = None,
    rate: Annotated[
        str | None, typer.Option(help="For rows without one: a number, or a CSV file of tenors and rates.")
    ] = None,
    valuation_date: Annotated[str | None, typer.Option(help="For rows without one, such as 2024-12-31.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet that holds the table, if several do.")] = None,
    scheduler: Scheduler = None,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Value a table of convertibles, as CB_BOOK does."""
    from udfs.files.output import check_output
    from udfs.files.tables import read_csv
    from udfs.templates.reports import write_book

    check_output(output, force, _OUTPUT_KINDS, [bonds])
    wanted = _listed("outputs", outputs, books.OUTPUT_NAMES) or books.USUAL_OUTPUTS
    today = times.day("valuation_date", valuation_date) if valuation_date else None
    curve: Term | None = None
    if rate:
        curve = tables.number_or_curve(
            "rate", read_csv(Path(rate), encoding) if rate.lower().endswith(".csv") else rate, today
        )
    table, uses_1904_dates = _read_bonds(bonds, sheet, encoding)
    rows = []
    with times.date_system(uses_1904_dates), progress("Bonds", len(table) + 1) as advance:
        for row in books.book_rows(table, wanted, curve, today, scheduler):
            rows.append(row)
            advance(1)
    write_book(output, rows)
    failed = [row for row in rows[1:] if row[-1] != "ok"]
    print(f"Valued {len(table) - len(failed):,} of {len(table):,} bonds into {output}")
    for row in failed[:30]:
        print(f"{row[0]}: {row[-1]}", file=sys.stderr)
    if failed:
        raise typer.Exit(1)


def _read_bonds(path: Path, sheet: str | None, encoding: str | None) -> tuple[list[dict[str, Cell]], bool]:
    from udfs.files.tables import is_workbook, read_csv, read_sheets

    if not is_workbook(path):
        return books.read_book(read_csv(path, encoding), limits.FILE_ROWS), False
    sheets, uses_1904_dates = read_sheets(path, lambda name: sheet is None or name.casefold() == sheet.casefold())
    if not sheets:
        raise InputError(f"sheet is {sheet!r}, which {path.name} does not have; check the name.")
    tabled = [name for name, rows in sheets.items() if books.header_position(rows) is not None] or list(sheets)[:1]
    if len(tabled) > 1:
        raise InputError(f"{path.name} has bonds on the sheets {', '.join(tabled)}; choose one with --sheet.")
    return books.read_book(sheets[tabled[0]], limits.FILE_ROWS), uses_1904_dates


def study(
    output: Annotated[Path, typer.Option("--output", "-o", help="The report, as .xlsx or .csv.")] = Path("study.xlsx"),
    csv: Annotated[Path | None, typer.Option(help="Also write the figures to this CSV file.")] = None,
    market: Annotated[Path | None, typer.Option(help="An edited dax.xlsx, or CSV files as bundled.")] = None,
    tickers: Annotated[Listed, typer.Option("--tickers", "--ticker", help="Such as SAP,BMW. Default: all.")] = None,
    maturities: Annotated[
        Listed, typer.Option("--maturities", "--maturity", help="Years or tenors. Default: 0.5 to 10.")
    ] = None,
    strikes: Annotated[Listed, typer.Option("--strikes", "--strike", help="In % of spot. Default: 50 to 150.")] = None,
    trees: Annotated[Listed, typer.Option("--trees", "--tree", help="Default: crr,jarrow-rudd,tian,haahtela.")] = None,
    scheduler: Scheduler = None,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Run the study of Giribone et al.: four trees on 8,800 convertibles on the DAX shares."""
    from udfs.files.market import read_market
    from udfs.files.output import check_output
    from udfs.templates.reports import write_study
    from xlcb.dax.market import RATE_SOURCE

    check_output(output, force, _OUTPUT_KINDS, [market])
    if csv:
        check_output(csv, force, [".csv"], [market])
    cases = studies.scenarios(
        read_market(market, encoding) if market else dax_market(),
        _listed("tickers", tickers, lambda name, text: text.strip().upper()),
        _listed("maturities", maturities, lambda name, text: times.time(name, text, None)) or studies.MATURITIES,
        _listed("strikes", strikes, numbers.fraction) or studies.MONEYNESS,
    )
    names = _listed("trees", trees, TREE_NAMES) or list(studies.STUDY_TREES)
    figures = []
    passes: dict[str, list[str | None]] = {"Trees": list(names), "Converged": [None]}
    for what, methods in passes.items():
        start = time.perf_counter()
        with progress(what, len(cases)) as advance:
            figures.append(studies.value_scenarios(cases, methods, scheduler, advance))
        print(f"{what}: {figures[-1].size:,} figures in {time.perf_counter() - start:.1f} s")
    result = studies.Study(cases, names, figures[0], figures[1][:, 0])
    print(*result.findings(), sep="\n")
    for path in filter(None, (output, csv)):
        write_study(path, result, market.name if market else f"bundled; rates are the {RATE_SOURCE}")
        print(f"Wrote {path}")

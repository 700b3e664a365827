"""xlcb book and xlcb pnl."""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from heapq import heappush, heappushpop
from pathlib import Path
from typing import Annotated, Any

import typer

from udfs.books.columns import DAY_FIRST, MONTH_FIRST, is_no_value
from udfs.books.table import Bond, Table, check_terms_are_used
from udfs.cells import times
from udfs.cells.values import Cell, FailedCell
from udfs.cli.common import OUTPUT_KINDS, Encoding, Force, Listed, Scheduler, listed, progress
from udfs.functions import book as books
from xlcb import InputError
from xlcb.bonds.book import SHIFTS, each_bond
from xlcb.bonds.case import POSITION_OUTPUTS, BondCase
from xlcb.bonds.pnl import CAUSES, Holding, holding_change

Output = Annotated[Path, typer.Option("--output", "-o", help="The results, as .xlsx or .csv.")]
Rate = Annotated[str | None, typer.Option(help="For rows without one: a number, or a CSV file of tenors and rates.")]
Day = Annotated[str | None, typer.Option(help="For rows without one, such as 2024-12-31.")]
SheetName = Annotated[str | None, typer.Option(help="The sheet that holds the table, if several do.")]
Terms = Annotated[Path | None, typer.Option(help="Rows of bond name, label and values: schedules and curves.")]
Map = Annotated[Listed, typer.Option("--map", metavar="THEIRS=OURS", help="Read a column as an input, or =carry it.")]
DayFirst = Annotated[bool, typer.Option("--day-first", help="Read 03/04/2029 as 3 April.")]
MonthFirst = Annotated[bool, typer.Option("--month-first", help="Read 03/04/2029 as 4 March.")]
_LISTED = 30  # failed and flagged rows that are printed
_LARGEST = 12  # bonds in the chart


def _order(day_first: bool, month_first: bool) -> str | None:
    if day_first and month_first:
        raise InputError("--day-first and --month-first are both given; keep one.")
    return DAY_FIRST if day_first else MONTH_FIRST if month_first else None


def _mapping(pairs: Listed) -> dict[str, str]:
    if wrong := [pair for pair in pairs or () if "=" not in pair]:
        raise InputError(f'map is {wrong[0]!r}; give their heading and our name, as in --map "Last=spot".')
    return {
        theirs.strip(): ours.strip() or "carry" for theirs, _, ours in (pair.rpartition("=") for pair in pairs or ())
    }


def _currency(table: Table, bond: Bond) -> str:
    cell = bond.cells[table.positions["currency"]] if "currency" in table.positions else None
    return "not given" if is_no_value(cell) else str(cell).strip().upper()


def _amount(figure: Cell) -> float:
    """For a total, which a failed or missing figure spoils."""
    return math.nan if figure is None or isinstance(figure, FailedCell) else float(figure)


class _Tally:
    """What the summary says of the rows, gathered as they pass."""

    def __init__(self) -> None:
        self.counts, self.models, self.days, self.quotes = Counter[str](), set[str](), set[date](), set[str]()
        self.messages: list[str] = []

    def add(self, bond: Bond, status: str, today: date | None) -> None:
        kind = "ok" if status in ("ok", "held", "new", "sold") else "flagged" if status.startswith("ok") else "failed"
        self.counts[kind] += 1
        if kind != "ok" and self.counts[kind] <= _LISTED:
            self.messages.append(f"{bond.name}: {status}")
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
        }

    def finish(self, output: Path) -> None:
        print(f"Valued {self.counts.total() - self.counts['failed']:,} of {self.counts.total():,} bonds into {output}")
        for message in self.messages:
            print(message, file=sys.stderr)
        if self.counts["failed"]:
            raise typer.Exit(1)


def _remarks(table: Table, source: Path) -> dict[str, str]:
    unread = [column.heading for column in table.columns if column.heading and not column.label]
    remarks = {"Not read": ", ".join(unread)} if unread else {}
    if table.ends_at:
        remarks["Table ends"] = f"before the block that starts with {table.ends_at!r}"
    for what, text in remarks.items():
        print(f"Note: {source.name}: {what.lower()}: {text}", file=sys.stderr)
    return remarks


def _rate_source(table: Table, *rates: str | None) -> str:
    given = " and ".join(dict.fromkeys(Path(rate).name for rate in rates if rate))
    own = ["the rows' own"] if "rate" in table.positions else []
    return ", or else ".join([*own, *([given] if given else [])]) or "the terms file"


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
    from udfs.files.output import check_output, write_csv
    from udfs.templates.book_report import FORMATS, TEXT, Block, Report, Summary

    sources, is_csv = [bonds, terms, Path(rate) if rate else None], output.suffix.lower() == ".csv"
    shifts_file = output.with_name(f"{output.stem}-shifts.csv") if shifts and is_csv else None
    for path in filter(None, (output, shifts_file)):
        check_output(path, force, OUTPUT_KINDS, sources)
    today = times.day("valuation_date", valuation_date) if valuation_date else None
    given, schedules = files.read_rate(rate, today, encoding), files.read_terms_file(terms, encoding)
    table, uses_1904_dates = files.read_table(bonds, sheet, encoding, _mapping(mapped), _order(day_first, month_first))
    check_terms_are_used(schedules, table)
    if shifts and "position" not in table.positions:
        raise InputError(f"--shifts needs positions, but {bonds.name} has no column position; add it, or use --map.")
    remarks = _remarks(table, bonds)

    asked = books.outputs_of(table, listed("outputs", outputs, lambda name, text: text) or books.USUAL_OUTPUTS)
    implied = ["implied vol", "cheapness"] if "market_price" in table.positions else []
    added = [
        (name, None)
        for name in (*implied, *(POSITION_OUTPUTS if "position" in table.positions else ()))
        if (name, None) not in asked
    ]
    taken = {own for _, own in asked}
    carried = [
        (c.heading, j)
        for j, c in enumerate(table.columns)
        if c.heading and c.label in (None, "currency", "position", "market_price") and j not in taken
    ]
    columns = [*asked, *added, *carried]
    summed = {
        name: k
        for k, (name, own) in enumerate(columns)
        if own is None and name in POSITION_OUTPUTS and "shares" not in name
    }
    tally, largest = _Tally(), list[tuple[float, str, str, float]]()
    totals: dict[str, list[float]] = defaultdict(lambda: [0.0] * (len(summed) + 1))
    moves: dict[str, list[float]] = defaultdict(lambda: [0.0] * (2 * len(SHIFTS)))
    charted = summed.get("position value", next((k for k, (_, own) in enumerate(columns) if own is None), None))

    def rows(advance: Callable[[int], None]) -> Iterator[list[Cell]]:
        for bond, figures, status, shifted in books.priced(
            table, table.bonds(today, given, schedules), columns, scheduler, SHIFTS if shifts else ()
        ):
            tally.add(bond, status, today)
            _add(totals[currency := _currency(table, bond)], [1, *(_amount(figures[k]) for k in summed.values())])
            if shifts:
                _add(moves[currency], [part for pair in shifted or [(math.nan,) * 2] * len(SHIFTS) for part in pair])
            if charted is not None and math.isfinite(size := _amount(figures[charted])):
                (heappush if len(largest) < _LARGEST else heappushpop)(largest, (abs(size), bond.name, currency, size))
            advance(1)
            yield [bond.name, *figures[: len(asked)], status, *figures[len(asked) :]]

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
        facts = {"Source": bonds.name} | tally.facts(_rate_source(table, rate))
        return Summary(facts | {"Quote": ", ".join(sorted(tally.quotes))} | remarks, blocks)

    def placed(items: Sequence[Any], first: Any, status: Any) -> list[Any]:
        return [first, *items[: len(asked)], status, *items[len(asked) :]]

    header = placed([name for name, _ in columns], "name", "status")
    with times.date_system(uses_1904_dates), progress("Bonds", table.count) as advance:
        if is_csv:
            write_csv(output, _after(header, rows(advance)))
        else:
            formats = placed([FORMATS[name] if own is None else TEXT for name, own in columns], TEXT, TEXT)
            note = f"In each bond's currency{f', on {today}' if today else ''}. See also the Summary."
            Report("Book of convertibles", note, header, formats, table.count).write(output, rows(advance), summary)
    for currency, (_, *amounts) in sorted(totals.items()) if summed else ():
        print(
            f"Total, currency {currency}: "
            + ", ".join(f"{name} {_shown(amount)}" for name, amount in zip(summed, amounts, strict=True))
        )
    if shifts_file:
        lines = [
            [currency, name, *line] for currency, name, table_lines in _shift_tables(moves) for line in table_lines
        ]
        write_csv(shifts_file, [["currency", "input", "move", "plain", "delta-hedged"], *lines])
        print(f"Wrote {shifts_file}")
    tally.finish(output)


def _shown(amount: float) -> str:
    return f"{amount:,.0f}" if math.isfinite(amount) else "#N/A"


def _add(totals: list[float], amounts: Iterable[float]) -> None:
    totals[:] = (total + amount for total, amount in zip(totals, amounts, strict=True))


def _after(header: Sequence[Cell], rows: Iterable[Sequence[Cell]]) -> Iterator[Sequence[Cell]]:
    yield header
    yield from rows


def _shift_tables(moves: dict[str, list[float]]) -> Iterator[tuple[str, str, list[list[Any]]]]:
    for currency, amounts in sorted(moves.items()):
        for name in dict.fromkeys(shift.name for shift in SHIFTS):
            lines = [[shift.size, *amounts[2 * k : 2 * k + 2]] for k, shift in enumerate(SHIFTS) if shift.name == name]
            yield currency, name, sorted([*lines, [0.0, 0 * amounts[0], 0 * amounts[0]]])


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
    from udfs.files.output import check_output, write_csv
    from udfs.templates.book_report import TEXT, Block, Report, Summary

    check_output(output, force, OUTPUT_KINDS, [before, after, terms, *(Path(r) for r in (rate, before_rate) if r)])
    schedules, sides, tables, days = files.read_terms_file(terms, encoding), [], [], []
    for path, day, curve in ((before, before_date, before_rate or rate), (after, after_date, rate)):
        today = times.day("the date of " + path.name, day) if day else None
        table, uses_1904_dates = files.read_table(
            path, sheet, encoding, _mapping(mapped), _order(day_first, month_first), files.PNL_ROWS
        )
        _remarks(table, path)
        if "name" not in table.positions:
            raise InputError(
                f'{path.name} has no column name to match the bonds by; add it, or give --map "ISIN=name".'
            )
        with times.date_system(uses_1904_dates):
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
            if (
                bond
                and isinstance(bond.case, BondCase)
                and bond.case.position is None
                and "position" in table.positions
            ):
                return InputError(f"{path.name}: position is blank; give the number of bonds held.")
            cases.append(bond.case if bond and isinstance(bond.case, BondCase) else None)
        return Holding(cases[0], cases[1], hedged)

    columns = ["value before", *CAUSES, "total", "bought less sold", "value after"]
    tally, rows = _Tally(), []
    holdings: list[Holding | InputError] = [holding(*pair) for pair in pairs]
    totals: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(columns))
    with progress("Bonds", len(pairs)) as advance:
        for (old, new), result in zip(pairs, each_bond(holding_change, holdings, len(pairs), scheduler), strict=True):
            bond, figures = (
                new or old,
                [FailedCell(result)] * len(columns) if isinstance(result, InputError) else result,
            )
            assert bond
            status = (
                str(result)
                if isinstance(result, InputError)
                else "new"
                if not old
                else "sold"
                if not new
                else tables[1].status(bond, None)
            )
            tally.add(bond, status, days[bool(new)])
            if old and isinstance(old.case, BondCase) and old.case.bond.dates:
                tally.days.add(old.case.bond.dates.valuation)
            _add(totals[currency := _currency(tables[bool(new)], bond)], map(_amount, figures))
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
            | tally.facts(_rate_source(tables[1], before_rate, rate))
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
        print(f"P&L, currency {currency}: {_shown(amounts[-3])}")
    tally.finish(output)

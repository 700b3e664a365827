"""A table of bonds, in a worksheet or from a file."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from udfs import arguments as A
from udfs.cells import numbers, schedules, times
from udfs.cells.names import Names, key
from udfs.cells.values import Cell, FailedCell, Rows, filled_rows, is_blank, pass_error
from udfs.declare import Arg, Inputs, Result, is_skipped, read_arguments, worksheet
from udfs.functions.bond_inputs import case_of
from xlcb import InputError, limits
from xlcb.bonds.book import BOOK_OUTPUTS, BondCase, value_book
from xlcb.errors import check_amount
from xlcb.market import Term

USUAL_OUTPUTS = ("price", "delta", "gamma", "vega")
OUTPUT_NAMES = Names(BOOK_OUTPUTS, {"dirty price": "dirty", "clean price": "clean", "percent price": "percent"})

_ARGS = tuple(arg for arg in A.BOND if arg.name not in ("calls", "puts", "dividends", "options"))
_SHORTHANDS = ("conversion_price", "call_from", "call_to", "call_price", "call_trigger", "put_date", "put_price")
# Columns that are allowed, and not read
_REMARKS = "isin id ticker issuer currency sector position description note notes comment comments remark remarks"
COLUMNS = Names(
    ("name", *(arg.name for arg in (*_ARGS, *A.BOND_OPTIONS)), *_SHORTHANDS, *_REMARKS.split()),
    {"name": "bond", "vol": "volatility", "div_yield": "dividend yield", "spread": "credit spread"},
)


def header_position(rows: Rows) -> int | None:
    """The first row that names three columns or more, if it is near the top."""
    return next((i for i, row in enumerate(rows[:10]) if sum(COLUMNS.find(cell) is not None for cell in row) > 2), None)


def read_book(table: Cell, limit: int) -> list[dict[str, Cell]]:
    """Each filled row under the header, by column name. Rows above the header are titles."""
    rows = filled_rows("bonds", table, limit + 10)
    at = header_position(rows)
    if at is None:
        for row in rows[:10]:
            for cell in row:
                pass_error("bonds", cell)
        raise InputError(
            "bonds has no header row; name the columns spot, conversion_ratio, maturity, coupon and so on."
        )
    header, body = rows[at], rows[at + 1 :]
    limits.check_size("bonds: the row count", len(body), limit, "split the book")
    columns: dict[str, int] = {}
    for position, cell in enumerate(header):
        if is_blank(cell):
            if not all(is_blank(row[position]) for row in body):
                raise InputError(f"bonds: column {position + 1} has values and no heading; name it or clear it.")
        elif columns.setdefault(name := COLUMNS("bonds: a column", cell), position) != position:
            raise InputError(f"bonds has the column {name} twice; keep one.")
    headings = [key(str(cell)) for cell in header]
    return [
        {name: row[position] for name, position in columns.items() if not is_blank(row[position])}
        for row in body
        if [key(str(cell)) for cell in row] != headings  # a header repeated further down
    ]


def _case(row: dict[str, Cell], rate: Term | None, today: date | None) -> BondCase:
    if not is_skipped(row.get("valuation_date")):
        today = times.day("valuation_date", row["valuation_date"])
    cells = {**row, "valuation_date": today}
    if rate is not None and "rate" not in row:
        cells["rate"] = 0.0
    if not is_skipped(row.get("conversion_price")):
        cells.setdefault("conversion_ratio", 0.0)
    inputs = read_arguments(_ARGS, [cells.get(arg.name) for arg in _ARGS], today)
    if "rate" not in row:
        inputs["rate"] = rate
    if not is_skipped(row.get("conversion_price")):
        price = numbers.number("conversion_price", row["conversion_price"])
        check_amount("conversion_price", price)
        ratio, given = inputs["face"] / price, inputs["conversion_ratio"]
        if given and abs(given / ratio - 1) > 1e-3:
            raise InputError(f"conversion_ratio is {given:.10g}, but conversion_price gives {ratio:.10g}; keep one.")
        inputs["conversion_ratio"] = given or ratio
    inputs["options"] = {
        arg.name: arg.read(arg.name, [(arg.name, [row[arg.name]])] if arg.repeats else row[arg.name], today)
        for arg in A.BOND_OPTIONS
        if arg.name in row
    }
    inputs.update(calls=(), puts=(), dividends=())
    if call := _shorthand(row, "call_price", "call_from", "call_to", "call_trigger"):
        window = [call.get("call_from", 0.0), call.get("call_to", limits.YEARS)]
        inputs["calls"] = schedules.calls_from(
            "calls", [[*window, call["call_price"], call.get("call_trigger")]], today
        )
    if put := _shorthand(row, "put_price", "put_date"):
        if "put_date" not in row:
            raise InputError("put_date is blank, though put_price is given; give both.")
        inputs["puts"] = schedules.puts_from("puts", [[row["put_date"], put["put_price"]]], today)
    return case_of(inputs)


def _shorthand(row: dict[str, Cell], price: str, *others: str) -> dict[str, Cell]:
    given = {name: row[name] for name in (price, *others) if not is_skipped(row.get(name))}
    if given and price not in given:
        raise InputError(f"{price} is blank, though {next(iter(given))} is given; give it in % of face, such as 100.")
    return given


def book_rows(
    bonds: Sequence[dict[str, Cell]],
    outputs: Sequence[str],
    rate: Term | None,
    today: date | None,
    scheduler: str | None = None,
) -> Iterator[list[Any]]:
    """The header, then a row per bond: its name, the outputs, and ok or the reason why it failed."""

    def case(bond: dict[str, Cell]) -> BondCase | InputError:
        try:
            return _case(bond, rate, today)
        except InputError as error:
            return error.with_traceback(None)

    results = value_book(map(case, bonds), len(bonds), outputs, scheduler)
    yield ["name", *outputs, "status"]
    for position, (bond, result) in enumerate(zip(bonds, results, strict=True), start=1):
        name = bond.get("name", position)
        name = name.strip() if isinstance(name, str) else f"{name:.15g}" if isinstance(name, float) else str(name)
        if isinstance(result, InputError):
            yield [name, *[FailedCell(result)] * len(outputs), str(result)]
        else:
            yield [name, *result, "ok"]


@worksheet(
    Arg(
        "bonds",
        lambda name, value, today: read_book(value, limits.BOOK_ROWS),
        "A table with one bond per row. Its header holds argument and option names, and may hold name, "
        "conversion_price, call_from, call_to, call_price, call_trigger, put_date and put_price.",
    ),
    A.listed("outputs", OUTPUT_NAMES, USUAL_OUTPUTS),
    Arg("rate", A.RATE.read, "The rate or curve for rows that give none.", None),
    Arg("valuation_date", A.VALUATION_DATE.read, "The day of valuation for rows that give none.", None),
    example='CB_BOOK({"name","spot","conversion_ratio","maturity","coupon","spread","vol";'
    '"A",75,1,5,0.06,0.03,0.2;"B",90,1,3,0.02,0.01,0.3}, "price, delta", 7%)',
)
def CB_BOOK(inputs: Inputs) -> Result:
    """Results for a table of convertibles, on every core: name, outputs (price or any label of CB_ANALYTICS) and
    status. A bad row fails alone."""
    deadline, rows = limits.Deadline("bonds: the book", limits.BOOK_SECONDS), []
    for row in book_rows(inputs["bonds"], inputs["outputs"], inputs["rate"], inputs["valuation_date"]):
        deadline.check()
        rows.append(row)
    return rows

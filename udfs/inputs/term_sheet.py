"""A bond as rows of label and values: what CB_VALUE takes, and what each row of a book becomes."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import dropwhile, takewhile
from typing import Any

from udfs.cells import curves, schedules, surfaces, tables, times
from udfs.cells.clauses import Lines, number_or_points
from udfs.cells.headings import MULTIPLES
from udfs.cells.keys import key_of, size_by_key
from udfs.cells.names import Names
from udfs.cells.numbers import signed
from udfs.cells.values import Cell, Rows, is_blank, is_range
from udfs.declare import Arg, Options, Reader, is_skipped, undated
from udfs.inputs import arguments as A
from udfs.inputs import units as U
from udfs.inputs.units import Label, label
from xlcb import Curve, InputError
from xlcb.base import limits
from xlcb.base.errors import check_amount
from xlcb.base.kept import Kept
from xlcb.bonds.desk.amortisation import ACCOUNTING, ASC_470_20, IAS_32
from xlcb.bonds.desk.case import CALIBRATIONS

Sheet = dict[str, Lines]
"""Per label, its rows as they were typed."""

CURVES = {"rate": curves.RATES, "spread": curves.SPREADS, "vol": curves.VOLS, "div_yield": curves.YIELDS}
SCHEDULES = {"call": "calls", "put": "puts", "dividend": "dividends"}
_ARGS = {arg.name: arg for arg in A.BOND if arg.name != "options"}


def _curve(read: Reader, name: str, lines: Lines, today: date | None) -> Any:
    if name == "vol":
        if surface := _surface_rows([cells for _, cells in lines]):
            return surfaces.volatility(name, surface, today)
        lines = [(row, list(dropwhile(is_blank, cells))) for row, cells in lines]
    return number_or_points(read, name, lines, today)


def _surface_rows(rows: Rows) -> Rows | None:
    """With its corner and its holes filled in. The strikes may start over the tenors, if the vols reach further."""
    if len(rows) < 2:
        return None
    indents = [sum(1 for _ in takewhile(is_blank, row)) for row in rows]
    header, *body = (row[indent:] for row, indent in zip(rows, indents, strict=True))
    width = max(map(len, body))
    if width < 3 or (len(header) < 3 and len(body) > 1 and min(map(len, body)) < 3 and indents[0] <= indents[1]):
        return None
    header = [*[None] * max(width - len(header), indents[0] > min(indents[1:])), *header]
    return [[*row, *[None] * (len(header) - len(row))] for row in (header, *body)]


def _schedule(read: Callable[[str, Rows, date | None], tuple[Any, ...]], widths: range, layout: str) -> Any:
    def from_lines(name: str, lines: Lines, today: date | None) -> tuple[Any, ...]:
        events: list[Any] = []
        for row, cells in lines:
            if len(cells) == 1 and is_range(cells[0]):
                events += _ARGS[SCHEDULES[name]].read(row, cells[0], today)
            elif not all(map(is_skipped, cells)):  # as formulas that point at blank cells give
                if len(cells) not in widths:
                    raise InputError(f"{row} has {len(cells)} value(s); give {layout}.")
                events += read(row, [cells], today)
        return tuple(sorted(events))

    return from_lines


def _position(name: str, value: Cell) -> float:
    """NaN if it is no number, which fails only the figures that need it."""
    try:
        return signed(name, value)
    except InputError:
        return math.nan


def _by_rows(arg: Arg) -> Arg:
    help = f"{arg.help.partition(' Blank or')[0]} A point of a curve is a row."
    return replace(arg, read=partial(_curve, arg.read), help=help, repeats=True, keeps_columns=arg.name == "vol")


def _rows(name: str, read: Callable[[str, Rows, date | None], tuple[Any, ...]], widths: range, layout: str) -> Label:
    help = "A dividend." if name == "dividend" else f"A row of {name}s."
    return label(name, U.ROWS, help, _schedule(read, widths, layout), others=SCHEDULES[name])


def _share_prices(name: str, value: Cell, today: date | None) -> tuple[float, ...]:
    prices = A.NUMBERS(name, value, today)
    limits.check_size(f"{name}: the count of prices", len(prices), limits.SHARE_PRICES, "use fewer")
    for price in prices:
        check_amount(f"{name}: a price", price)
    return tuple(prices)


_HELD = replace(U.AMOUNT, read=undated(_position))
TERMS = (
    label(
        "name", U.TEXT, "Any text; it is not used.",
        others="bond,bond name,security,security name,issue name,instrument", is_guessed=False,
    ),
    *(_by_rows(arg) if name in CURVES else arg for name, arg in _ARGS.items() if name not in SCHEDULES.values()),
    label(
        "conversion_price", U.PER_SHARE, "Face over the conversion ratio; give either.",
        others="strike,strike price", scales=("spot",),
    ),
    _rows("call", schedules.calls_from, range(2, 5), schedules.CALL_ROW),
    _rows("put", schedules.puts_from, range(2, 3), "time and price"),
    _rows("dividend", schedules.dividends_from, range(2, 3), "ex-date and cash"),
    label(
        "market_price", U.Unit("in the quote", headed=("%", "% of", "currency", "clean", "dirty", "decimal")),
        "In the quote. Yields, premium and implied inputs use it.",
        others="bond price,convertible price", scales=("face",),
    ),
    label(
        "calibrate", U.PLAIN,
        "none (default), vol, spread, call_delay or takeover_rate: solved to meet market_price first.",
        undated(Names(CALIBRATIONS)), blank="none", needs=("market_price",),
    ),
    label(
        "position", replace(_HELD, shown="bonds", headed=("bonds", *MULTIPLES)), "The number of bonds held; for books.",
        others="quantity,bonds held,holding", scales=(),
    ),
    Arg("spot_shifts", A.NUMBERS, "For CB_TABLE's scenarios: relative moves of the share."),
    Arg("vol_shifts", A.NUMBERS, "For CB_TABLE's scenarios: absolute moves of the vol."),
    Arg("spot_shift", A.NUMBER, "For CB_TABLE's explain: a relative move of the share."),
    Arg("vol_shift", A.NUMBER, "For CB_TABLE's explain: an absolute move of the vol."),
    label(
        "nominal", _HELD, "The face amount held, in place of position. Brackets mean a short.",
        others="nominal amount,nominal held,notional,notional amount,face held,face amount held,position nominal",
        scales=("face",), is_guessed=False,
    ),
    label(
        "split", U.PLAIN, "For CB_PNL's later terms: the new shares per old one, if the share was split between.",
        others="split ratio,stock split,share split", is_guessed=False,
    ),
    label(
        "currency", U.TEXT, "The bond's, such as USD. A book's terms may be given by it.",
        others="bond currency", is_guessed=False,
    ),
    label(
        "underlying", U.TEXT, "The share's name. A book's terms may be given by it.",
        others="underlying ticker,underlying name,stock ticker,equity ticker", is_guessed=False,
    ),
    label(
        "base_fx", U.EXCHANGE_RATE, "The base currency per unit of the bond's, for totals across currencies.",
        scales=("fx",), is_guessed=False,
    ),
    label(
        "stock_position", U.Unit("shares", undated(signed), (*MULTIPLES,)),
        "The shares held against the position; below 0, or in brackets, if short.",
        others="shares held,stock held,share position,stock quantity,equity position",
        blank=0, needs=("position", "nominal"), scales=("position",), is_guessed=False,
    ),
    label(
        "quoted_spot", U.PER_SHARE, "The share price against which market_price was quoted. Default: spot.",
        others="reference spot,quoted stock price,reference stock price,stock reference",
        blank="spot", needs=("market_price",), scales=("spot", "conversion_price"), is_guessed=False,
    ),
    label(
        "quoted_delta", U.OF_PARITY, "The delta, in % of parity, on which market_price follows spot from quoted_spot.",
        others="agreed delta,reference delta,nuke delta", blank="the model's", needs=("quoted_spot",), is_guessed=False,
    ),
    label(
        "funding", U.YEARLY, "The yearly rate paid on the net cash of a position, for carry and P&L. Default 0.",
        others="funding rate", blank=0, needs=("position", "nominal"), is_guessed=False,
    ),
    label(
        "recall_spread", U.YEARLY, "For an ASCOT: the spread over rate at which the bond may be bought back.",
        others="ascot spread,asset swap spread", is_guessed=False,
    ),
    label(
        "ascot_end", U.TIME, "The ASCOT's last day. Default: the next put, or else maturity.",
        others="ascot expiry,ascot maturity", blank="the next put", needs=("recall_spread",), is_guessed=False,
    ),
    Arg("share_prices", _share_prices, "For CB_TABLE's ladder and make whole: the share prices, across or down."),
    label(
        "issue_costs", U.FRACTION, "For CB_TABLE's amortisation: the costs of issue, as a fraction of the proceeds.",
        others="issuance costs,transaction costs",
    ),
    label(
        "accounting", U.PLAIN, "For CB_TABLE's amortisation: IAS 32 (default) or ASC 470-20.",
        undated(Names(ACCOUNTING, {IAS_32: "ifrs", ASC_470_20: "us gaap,gaap,asc 470,asu 2020-06"})),
    ),
    Arg("table_rows", U.WHOLE, "For CB_TABLE: blank rows are added up to this many, so that a fixed range holds it."),
)  # fmt: skip
FOR_TABLES = (
    "spot_shifts", "vol_shifts", "spot_shift", "vol_shift", "share_prices", "issue_costs", "accounting", "table_rows",
)  # fmt: skip
"""The labels that change no value, and that only a table reads."""
LABELS = {arg.name: arg if isinstance(arg, Label) else Label(**vars(arg)) for arg in (*TERMS, *A.BOND_OPTIONS)}
ALIASES = {name: label.others for name, label in LABELS.items()}
READER = Options(*LABELS.values(), aliases=ALIASES)
TWINS = ("conversion_ratio", "conversion_price"), ("position", "nominal"), ("spread", "cds", "straight_yield")
"""Labels that say the same in different ways."""
MOVING = "spot", "market_price", "quoted_spot", "quoted_delta", "marked_spot", "vol", "spread", "rate", "div_yield"
"""The labels that a live sheet changes through the day. If one is a plain number, it is left out of what is kept."""
_KEPT_ROWS = 1_000  # of a range
_STAND_IN = 1.0


def _moving_label(row: list[Cell]) -> str | None:
    """Of a row with a number beside its label, if that is one of MOVING and the other cells are blank."""
    if (label := READER.find(row[0])) not in MOVING:
        return None
    return label if row.count(None) == len(row) - 2 or row.count("") == len(row) - 2 else None


_gathered = Kept(READER.gather, 48, size_by_key, key_of)


def gathered(name: str, value: Cell) -> Sheet:
    """Many cells read one term sheet, tick after tick, so its rows are sorted by label once. Change none of them."""
    if type(value) is not list or not 2 < len(value) <= _KEPT_ROWS or set(map(type, value)) != {list}:
        return READER.gather(name, value)
    standing, numbers = value.copy(), {}
    for k, row in enumerate(value):
        has_a_number = len(row) > 1 and isinstance(row[1], float) and row[1] > 0
        if has_a_number and (label := _moving_label(row)) and label not in numbers:
            standing[k], numbers[label] = [row[0], _STAND_IN, *row[2:]], row[1]
    sheet = _gathered(name, standing).copy()
    for label, number in numbers.items():
        (line_name, _), *others = sheet[label]
        if others:  # the number is not all that the label has
            return READER.gather(name, value)
        sheet[label] = [(line_name, [number])]
    return sheet


def overridden(sheet: Sheet, overrides: Sheet) -> Sheet:
    """Each label of `overrides` replaces that label's rows, and those of its twin."""
    for twins in TWINS:
        if not overrides.keys().isdisjoint(twins):
            sheet = {name: lines for name, lines in sheet.items() if name not in twins}
    return sheet | overrides


def _is_none(name: str, lines: Lines) -> bool:
    """For one label, none is a choice of its own, and not the default."""
    cells = lines[0][1]
    is_the_word = type(cells[-1]) is str and cells[-1].strip().lower() == "none" and all(map(is_blank, cells[:-1]))
    return is_the_word and len(lines) == 1 and name != "interest_on_conversion"


def changed(sheet: Sheet, overrides: Sheet) -> Sheet:
    """As `overridden`, but a value of none takes its label out, with those that have no meaning without it."""
    gone = {name for name, lines in overrides.items() if _is_none(name, lines)}
    merged = overridden(sheet, {name: lines for name, lines in overrides.items() if name not in gone})
    gone.update([name for name, lines in merged.items() if type(lines[0][1][-1]) is str and _is_none(name, lines)])
    while gone:
        merged = {name: lines for name, lines in merged.items() if name not in gone}
        needing = (name for name in merged if name in LABELS and not gone.isdisjoint(LABELS[name].needs))
        gone = {name for name in needing if merged.keys().isdisjoint(LABELS[name].needs)}
    return merged


def day_of(sheet: Sheet) -> date | None:
    cell = sheet["valuation_date"][0][1] if "valuation_date" in sheet else None
    return None if is_skipped(cell) else times.day("valuation_date", cell)


def as_rows(sheet: Sheet) -> Rows:
    """The sheet as it could be typed, with the dates as text and a row for each point of a curve."""
    rows: Rows = []
    for name, lines in sheet.items():
        for _, cells in lines:
            is_whole = is_range(cells[-1]) and all(map(is_blank, cells[:-1]))
            block = _written_out(name, cells[-1], sheet) if is_whole else [cells]
            rows += [[name, *(_typed(cell) for cell in row)] for row in block]
    return rows


def _written_out(name: str, value: Cell, sheet: Sheet) -> Rows:
    """A range as rows that need no headings."""
    table = tables.figures(name, value)
    if name == "vol" and surfaces.is_surface(table):
        return surfaces.typed_rows(name, table)
    if name == "rate" and isinstance(curve := A.RATE.read(name, value, day_of(sheet)), Curve):
        return curve.points
    if quantity := (CURVES | {"cds": curves.SPREADS, "takeover_rate": curves.CHANCES}).get(name):
        return curves.typed_rows(name, table, quantity)[0]
    if name in SCHEDULES and (table.has_top_headings or table.has_side_headings):
        return schedules.typed_rows(SCHEDULES[name], value, day_of(sheet))
    return table.rows


def _typed(cell: Cell) -> Cell:
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    return "" if is_blank(cell) else ("yes" if cell else "no") if isinstance(cell, bool) else cell

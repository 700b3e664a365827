"""A user's market data for the study: an edited dax.xlsx, or CSV files laid out as the bundled ones."""

from collections import defaultdict
from importlib.resources import files
from itertools import takewhile
from pathlib import Path

from udfs.cells import curves, numbers, surfaces
from udfs.cells.headed import header_position
from udfs.cells.headings import RATE_UNITS, Heading, heading_of
from udfs.cells.names import key
from udfs.cells.times import looks_like_data
from udfs.cells.values import Cell, Rows, checked_rows, is_blank
from udfs.files.tables import is_workbook, read_csv, read_sheets
from xlcb import Curve, InputError
from xlcb.dax.market import DaxMarket, Share

# Per sheet of dax.xlsx: the CSV file, and the units of plain numbers in the sheet and in the file
_TABLES = {
    "Spots": ("spots.csv", "", ""),
    "CDS": ("cds_bp.csv", "bp", "bp"),
    "Dividends": ("dividend_yield_pct.csv", "", "%"),
    "Vols": ("implied_vol_pct.csv", "", "%"),
    "Rates": ("rates_pct.csv", "", "%"),
}
_FILE_WORDS = {
    "Spots": "spot",
    "CDS": "cds",
    "Dividends": "dividend",
    "Vols": "vol",
    "Rates": "rate",
}  # in a file's name
_KEY_COLUMNS = {"ticker": 0, "years": 1, "tenor": 1, "maturity": 1}


def read_market(path: Path, encoding: str | None = None) -> DaxMarket:
    """From a workbook, a folder of CSV files or one such file. A missing CSV file is taken from the bundled data."""
    if is_workbook(path):
        sheets = {
            key(name): list(rows)
            for name, rows in read_sheets(path, lambda name: key(name) in map(key, _TABLES))[0].items()
        }
        if missing := [name for name in _TABLES if key(name) not in sheets]:
            raise InputError(
                f"{path.name} has no sheet {missing[0]}; start from the dax.xlsx that xlcb workbooks writes."
            )
        return _market({name: (sheets[key(name)], unit) for name, (_, unit, _) in _TABLES.items()})
    if not path.exists():
        raise InputError(f"market is {path}, which does not exist; check the path.")
    offered = [
        file for file in (path.iterdir() if path.is_dir() else [path]) if file.suffix.lower() in (".csv", ".txt")
    ]
    sources, is_used = {}, False
    for name, (bundled, _, unit) in _TABLES.items():
        given = [file for file in offered if _FILE_WORDS[name] in file.stem.lower()]
        if len(given) > 1:
            raise InputError(f"market has both {given[0].name} and {given[1].name} for {name}; keep one in the folder.")
        is_used |= bool(given)
        file = given[0] if given else Path(str(files("xlcb.dax") / "data" / bundled))
        sources[name] = read_csv(file, encoding if given else None), unit
    if not is_used:
        names = ", ".join(bundled for bundled, _, _ in _TABLES.values())
        raise InputError(f"market is {path}; give an edited dax.xlsx, or a folder or file named among: {names}.")
    return _market(sources)


def _unit_of(name: str, cells: Rows, usual: str) -> Heading:
    """That of the title or header if it names one, and otherwise the usual one."""
    top = takewhile(lambda row: not any(map(looks_like_data, row[1:])), checked_rows(name, cells))
    title = heading_of(*(cell for row in top for cell in row))
    return (
        Heading()
        .or_else(title, (*RATE_UNITS, "per mille"))
        .or_else(heading_of(usual), RATE_UNITS)
        .check(name, RATE_UNITS)
    )


def _keys_first(rows: Rows) -> Rows:
    """The columns headed ticker and years, wherever they stand, moved to the front in that order."""
    if (at := header_position(rows, lambda heading: key(heading) in _KEY_COLUMNS, 1)) is None:
        return rows
    order = sorted(range(len(rows[at])), key=lambda j: _KEY_COLUMNS.get(key(str(rows[at][j])), 2))
    return [[line[j] for j in order] for line in rows]


def _by_ticker(name: str, cells: Rows) -> tuple[list[Cell], dict[str, Rows]]:
    """The header after its first cell, and the rows under it by ticker. Rows that hold no figures are notes."""
    rows = _keys_first(checked_rows(name, cells))
    at = header_position(rows, lambda heading: key(heading) == "ticker", 1)
    if at is None:
        raise InputError(f"{name} has no header row; one of its columns must be headed ticker.")
    header = rows[at]
    width = max(j for j, cell in enumerate(header) if not is_blank(cell)) + 1
    grouped = defaultdict(list)
    for row in rows[at + 1 :]:
        if not all(map(is_blank, row[1:width])) and key(str(row[0])) != "ticker":
            if is_blank(row[0]):
                raise InputError(f"{name} has a row of figures with no ticker; fill it in.")
            grouped[str(row[0]).strip().upper()].append(row[1:width])
    return header[1:width], grouped


def _rows_of(name: str, grouped: dict[str, Rows], ticker: str, only_one: bool = True) -> Rows:
    if ticker not in grouped or (only_one and len(grouped[ticker]) > 1):
        raise InputError(f"{name} has {len(grouped.get(ticker, ()))} rows for {ticker}; give one.")
    return grouped[ticker]


def _curve(name: str, pairs: Rows, unit: Heading) -> Curve:
    curve = curves.number_or_curve(curves.ANY, name, [[tenor, unit.rate(cell)] for tenor, cell in pairs], None)
    if not isinstance(curve, Curve):
        raise InputError(f"{name} holds no curve; give tenors in years with a figure for each.")
    return curve


def _market(sources: dict[str, tuple[Rows, str]]) -> DaxMarket:
    parsed = {name: _by_ticker(name, cells) for name, (cells, _) in sources.items() if name != "Rates"}

    units = {name: _unit_of(name, cells, usual) for name, (cells, usual) in sources.items() if name != "Spots"}

    def curve(name: str, ticker: str) -> Curve:
        header, grouped = parsed[name]
        pairs = [list(pair) for pair in zip(header, _rows_of(name, grouped, ticker)[0], strict=True)]
        return _curve(f"{name} of {ticker}", pairs, units[name])

    header, spots = parsed["Spots"]
    spot_at = next((j for j, cell in enumerate(header) if key(str(cell)).startswith("spot")), None)
    if spot_at is None or not spots:
        raise InputError("Spots has no share prices; give the columns ticker, name and spot.")
    shares = {}
    for ticker in spots:
        row, label = _rows_of("Spots", spots, ticker)[0], f"Vols of {ticker}"
        named = {key(str(heading)): cell for heading, cell in zip(header, row, strict=True)}
        strikes, vols = parsed["Vols"]
        lines = [
            [tenor, *map(units["Vols"].rate, cells)] for tenor, *cells in _rows_of("Vols", vols, ticker, only_one=False)
        ]
        shares[ticker] = Share(
            ticker,
            str(named.get("name") or ticker),
            spot := numbers.number(f"Spots of {ticker}", row[spot_at]),
            curve("CDS", ticker),
            curve("Dividends", ticker),
            surfaces.surface(label, [strikes, *lines], None).at_spot(label, spot),
        )
    rows = [row[:2] for row in _keys_first(checked_rows("Rates", sources["Rates"][0]))]
    points, header = (
        [row for row in rows if any(map(looks_like_data, row))],
        list(takewhile(lambda row: not any(map(looks_like_data, row)), rows)),
    )
    if not points or len(points[0]) < 2:
        raise InputError("Rates holds no curve; give years and zero rates side by side.")
    tenors = curves.tenors(
        "Rates", [row[0] for row in points], heading_of(*header[-1][:1] if header else ()), Heading()
    )
    return DaxMarket(
        _curve("Rates", [[tenor, row[1]] for tenor, row in zip(tenors, points, strict=True)], units["Rates"]), shares
    )

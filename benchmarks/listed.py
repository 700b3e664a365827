"""The speed of the term sheets that desks hold: one at a time, their tables, and books of them."""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import udfs
from benchmarks.bonds import quantlib_price
from benchmarks.term_sheets import KINDS, Rows, term_sheets
from benchmarks.timing import Row, faster, fresh, race, shown, slower, unseen

_GREEKS = "price,delta,gamma,vega,theta,rho,cs01"
_SHIFTS = [
    ["spot_shifts", *(k / 20 for k in range(-5, 6))],
    ["vol_shifts", *(k / 50 for k in range(-2, 3)), *[None] * 6],
]
_COLUMNS = ["spot", "vol", "spread", "face", "conversion_price", "valuation_date", "maturity", "coupon"]


def _times(sheet: Rows) -> list[float]:
    """Of QuantLib; then price and Greeks, all, a ladder, 55 scenarios and an implied vol."""
    price = udfs.CB_VALUE(sheet, "price", vol=0.9 * sheet[1][1])

    def spot(width: int = 2) -> list:
        return ["spot", unseen(sheet[0][1]), *[None] * (width - 2)]

    return race(
        quantlib_price,
        lambda: udfs.CB_VALUE(sheet, _GREEKS, [spot()]),
        lambda: udfs.CB_VALUE(sheet, "all", [spot()]),
        lambda: udfs.CB_TABLE("ladder", sheet, [spot()]),
        lambda: udfs.CB_TABLE("scenarios", sheet, [spot(12), *_SHIFTS]),
        lambda: udfs.CB_VALUE(sheet, "implied vol", [spot(), ["market_price", price]]),
        rounds=2,
        burst=2,
    )


def bonds() -> Iterator[Row]:
    for kind in KINDS:
        theirs, ours, *others = np.transpose([_times(sheet) for sheet in term_sheets(kind, 24)])
        beside = f"{shown(np.median(theirs))}, one QuantLib price"
        ratios = f"{np.median(theirs / ours):.3g}× as fast; at worst {min(theirs / ours):.3g}×"
        yield Row(f"{kind}: price and six Greeks", shown(np.median(ours)), beside, ratios)
        ratios = ", ".join(f"{np.median(other / ours):.2g}× ({max(other / ours):.2g}×)" for other in others)
        times = ", ".join(shown(np.median(other)) for other in others)
        yield Row("`all`, ladder, 55 scenarios, implied vol", times, "the row above", f"{ratios} the time")


def _book_command(folder: Path, sheets: list[Rows], **columns: float) -> list[str]:
    bonds, terms, count = [["name", *_COLUMNS, *columns]], [], len(sheets)
    for k, sheet in enumerate(sheets):
        own = {label: value for label, value, *_ in sheet}
        bonds.append([f"Bond {k}", *(own[label] for label in _COLUMNS), *columns.values()])
        terms += [[f"Bond {k}", *row] for row in sheet if row[0] not in _COLUMNS]
    files = [_written(folder / f"bonds{count}.csv", bonds), "--terms", _written(folder / f"terms{count}.csv", terms)]
    return [
        sys.executable,
        "-m",
        "udfs",
        "book",
        *files,
        "-o",
        str(folder / "out.csv"),
        "--outputs",
        _GREEKS,
        "--force",
    ]


def _written(path: Path, rows: Rows) -> str:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return str(path)


def _sheets(count: int, kinds: Sequence[str] = ("American", "European")) -> list[Rows]:
    return [sheet for kind in kinds for sheet in term_sheets(kind, count // len(kinds))]


def book() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            partial(
                subprocess.run,
                _book_command(Path(folder), _sheets(count), market_price=110),
                check=True,
                capture_output=True,
            )
            for count in (1000, 10_000)
        )
        theirs, ours, tenfold = race(lambda: [quantlib_price() for _ in range(50)], small, large, rounds=1)
    work = "Per bond of `xlcb book` on 1,000 American and European bonds, start-up included"
    yield faster(work, ours / 1000, theirs / 50, "one QuantLib price")
    yield slower("The same on 10,000", tenfold, ours, "on 1,000")


def _timed(command: list[str]) -> tuple[float, float]:
    """Seconds, and the peak MB of the command with its workers."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(own.memory_info().rss for own in (run, *run.children(recursive=True))))
            time.sleep(0.1)
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, command)
    return time.perf_counter() - start, peak / 1e6


def scenarios() -> Iterator[Row]:
    moves = np.random.default_rng(1).normal(0, [0.02, 0.005, 0.0003, 0.0005], (250, 4)).tolist()
    sheets, rows = _sheets(200, list(KINDS)), [[k, *move] for k, move in enumerate(moves)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flag = "--scenarios", _written(folder / "moves.csv", [["scenario", "share", "vol", "spread", "rate"], *rows])
        tenfold, memory = _timed([*_book_command(folder, _sheets(2000, list(KINDS)), position=1, base_fx=1), *flag])
        ours, _ = _timed([*_book_command(folder, sheets, position=1, base_fx=1), *flag])
        with (folder / "out-scenarios.csv").open(encoding="utf-8-sig") as file:
            totals = [float(row["P&L in base"]) for row in csv.DictReader(file)]
    start, changes = time.perf_counter(), np.sum([_looped(sheet, moves) for sheet in sheets], axis=0)
    work = "`xlcb book` on 200 bonds of the four kinds under 250 scenarios, start-up included"
    row = faster(work, ours, time.perf_counter() - start, "a loop over `CB_VALUE`")
    faces = sum(value for sheet in sheets for label, value, *_ in sheet if label == "face")
    yield row._replace(
        result=f"{row.result}; totals within {100 * max(abs(changes - totals)) / faces:.1g} per 100 face"
    )
    yield slower(f"The same on 2,000, in {memory:.0f} MB", tenfold, ours, "on 200")


def _hedged_command(folder: Path, count: int, has_hedges: bool) -> list[str]:
    """Each convertible has its shares, listed puts and a CDS."""
    sheets = _sheets(count, list(KINDS))
    command = _book_command(folder, sheets)
    header = ["name", "type", "underlying", *_COLUMNS, "position", "strike", "expiry", "multiplier", "rate"]
    lines, terms = [], [["*", "base_fx", 1]]
    for k, sheet in enumerate(sheets):
        own, share = {label: value for label, value, *_ in sheet}, f"Share {k}"
        lines.append({label: own[label] for label in _COLUMNS} | {"name": f"Bond {k}", "position": 1000})
        terms += [[f"Bond {k}", *row] for row in sheet if row[0] not in _COLUMNS]
        market = {"underlying": share, "spot": own["spot"], "rate": 0.03}
        put = {"strike": 0.8 * own["spot"], "expiry": 0.25 + k % 6 / 4, "vol": own["vol"], "multiplier": 100}
        swap = {"expiry": 5, "coupon": 0.01, "spread": own["spread"], "position": 1e6}
        hedges = {"type": "share", "position": -9000}, {"type": "put", "position": 30, **put}, {"type": "cds", **swap}
        lines += [{"name": f"{hedge['type']} {k}", **market, **hedge} for hedge in hedges if has_hedges]
    header = list(dict.fromkeys([*header, *(label for line in lines for label in line)]))
    _written(Path(command[4]), [header, *([line.get(label) for label in header] for line in lines)])
    _written(Path(command[6]), terms)
    return [*command, "--valuation-date", str(own["valuation_date"])]


def hedged_scenarios() -> Iterator[Row]:
    moves = np.random.default_rng(1).normal(0, [0.02, 0.005, 0.0003, 0.0005], (250, 4)).tolist()
    rows = [["scenario", "share", "vol", "spread", "rate"], *([k, *move] for k, move in enumerate(moves))]
    with tempfile.TemporaryDirectory() as name:
        flag = "--scenarios", _written(Path(name) / "moves.csv", rows)

        def run(count: int, has_hedges: bool) -> tuple[float, float]:
            return _timed([*_hedged_command(Path(name), count, has_hedges), *flag])

        alone, hedged = np.min([[run(200, False)[0], run(200, True)[0]] for _ in range(3)], axis=0)
        yield slower("`xlcb book` on 200 convertibles and 600 hedges under 250 scenarios", hedged, alone, "the 200")
        tenfold, memory = run(2000, True)
    yield slower(f"The same on ten times the book, in {memory:.0f} MB", tenfold, hedged, "the row above")


def ascots() -> Iterator[Row]:
    def times(sheet: Rows) -> list[float]:
        def priced(output: str) -> object:
            return udfs.CB_VALUE(sheet, output, [["spot", fresh(sheet[0][1])], ["recall_spread", 0.005]])

        return race(partial(priced, "ascot price"), partial(priced, "price"), rounds=3)

    ascot, bond = np.transpose([times(sheet) for sheet in _sheets(48, ("American", "European", "Resettable"))])
    row = slower("An ASCOT on a listed bond", np.median(ascot), np.median(bond), "its bond")
    yield row._replace(result=f"{row.result}; at worst {max(ascot / bond):.2g}×")


def _looped(sheet: Rows, moves: list[list[float]]) -> list[float]:
    own, today = {label: value for label, value, *_ in sheet}, udfs.CB_VALUE(sheet, "dirty price")
    curve = [row[1:3] for row in sheet if row[0] == "rate"]
    markets = (
        [
            ["spot", own["spot"] * (1 + share), None], ["vol", own["vol"] + vol, None],
            ["spread", own["spread"] + spread, None], *(["rate", tenor, level + rate] for tenor, level in curve),
        ]
        for share, vol, spread, rate in moves
    )  # fmt: skip
    return [udfs.CB_VALUE(sheet, "dirty price", market) - today for market in markets]

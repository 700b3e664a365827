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
from benchmarks.timing import Row, faster, race, shown, slower, unseen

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

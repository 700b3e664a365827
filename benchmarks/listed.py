"""The speed of the term sheets that desks hold: one at a time, their tables, and books of them."""

import csv
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import udfs
from benchmarks.bonds import quantlib_price
from benchmarks.term_sheets import KINDS, Rows, term_sheets
from benchmarks.timing import Row, faster, fresh, race, shown, slower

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
        return ["spot", fresh(sheet[0][1]), *[None] * (width - 2)]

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


def _book_command(folder: Path, count: int) -> list[str]:
    sheets = [*term_sheets("American", count // 2), *term_sheets("European", count // 2)]
    bonds, terms = [["name", *_COLUMNS, "market_price"]], []
    for k, sheet in enumerate(sheets):
        own = {label: value for label, value, *_ in sheet}
        bonds.append([f"Bond {k}", *(own[label] for label in _COLUMNS), 110])
        terms += [[f"Bond {k}", *row] for row in sheet if row[0] not in _COLUMNS]
    for name, rows in (("bonds", bonds), ("terms", terms)):
        with (folder / f"{name}{count}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    files = [folder / f"bonds{count}.csv", "--terms", folder / f"terms{count}.csv", "-o", folder / "out.csv"]
    return [sys.executable, "-m", "udfs", "book", *map(str, files), "--outputs", _GREEKS, "--force"]


def book() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            partial(subprocess.run, _book_command(Path(folder), count), check=True, capture_output=True)
            for count in (1000, 10_000)
        )
        theirs, ours, tenfold = race(lambda: [quantlib_price() for _ in range(50)], small, large, rounds=1)
    work = "Per bond of `xlcb book` on 1,000 American and European bonds, start-up included"
    yield faster(work, ours / 1000, theirs / 50, "one QuantLib price")
    yield slower("The same on 10,000", tenfold, ours, "on 1,000")

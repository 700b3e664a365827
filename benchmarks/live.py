"""A sheet that follows live prices: a tick, a re-mark of the vol, a monitor of many bonds, and a day's memory."""

import subprocess
import sys
from collections.abc import Iterator, Sequence

import numpy as np

import udfs
from benchmarks.bonds import quantlib_price
from benchmarks.monitor import TICKS, day_of_moves, marked, mean_seconds, monitor
from benchmarks.term_sheets import KINDS, Rows, term_sheets
from benchmarks.timing import Row, faster, race, shown
from xlcb.base.kept import forget_all

_GREEKS = "price,delta,gamma,vega,theta,rho,cs01"


def _scaled(sheet: Rows, row: int, factor: float) -> Rows:
    label, value, *blanks = sheet[row]
    return [*sheet[:row], [label, value * factor, *blanks], *sheet[row + 1 :]]


def _times(sheet: Rows, moves: Sequence[float]) -> list[float]:
    """Of QuantLib, a first sight, a re-mark and a tick. Any fresh solve that a day's ticks need is in their mean."""

    def price(rows: Rows) -> object:
        return udfs.CB_VALUE(rows, _GREEKS)

    def first_sight() -> None:
        forget_all()
        price(sheet)

    theirs, first = race(quantlib_price, first_sight, rounds=2, burst=2)
    marked_again = min(mean_seconds(price, [_scaled(sheet, 1, 1 + k / 100)]) for k in (1, 2, 3))
    price(live := marked(sheet))
    return [theirs, first, marked_again, mean_seconds(price, [_scaled(live, 0, move) for move in moves])]


def bonds() -> Iterator[Row]:
    for kind in KINDS:
        days = zip(term_sheets(kind, 24), day_of_moves(24).T.tolist(), strict=True)
        theirs, *ours = np.transpose([_times(sheet, moves) for sheet, moves in days])
        for work, seconds in zip(("a first sight", "a re-mark of the vol", "a tick"), ours, strict=True):
            ratios = f"{np.median(theirs / seconds):.3g}× as fast; at worst {min(theirs / seconds):.3g}×"
            peer = f"{shown(np.median(theirs))}, one QuantLib price"
            yield Row(f"{kind}: {work}", shown(np.median(seconds)), peer, ratios)


def book() -> Iterator[Row]:
    recalculate, (last_night, *day) = monitor(200, TICKS)
    forget_all()
    first, tick = mean_seconds(recalculate, [last_night]), mean_seconds(recalculate, day)
    (theirs,) = race(quantlib_price)
    for work, seconds in (("as it opens", first), ("after a tick", tick)):
        yield faster(f"Per bond of a monitor of 200, {work}", seconds / 200, theirs, "one QuantLib price")


def memory() -> Iterator[Row]:
    printed = (
        subprocess.check_output([sys.executable, "-m", "benchmarks.monitor", count]) for count in ("200", "2000")
    )
    (small, quick), (large, slow) = (map(float, line.split()) for line in printed)
    work = f"A day of {TICKS} ticks on 2,000 bonds"
    yield Row(work, f"{large:.0f} MB", f"{small:.0f} MB, on 200", f"{large / small:.2g}× the memory")
    yield Row("One tick of those", shown(slow), f"{shown(quick)}, on 200", f"{slow / quick:.3g}× the time")

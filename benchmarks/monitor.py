"""A made-up monitor and its day of ticks. Run by itself, it prints its peak MB and seconds, with no peer loaded."""

import math
import sys
import time
from collections.abc import Callable, Sequence

import numpy as np
import psutil

import udfs
from benchmarks.term_sheets import KINDS, Rows, term_sheets

_MONITOR = "price,delta,gamma,vega,implied vol,cheapness"
_HEADER = ["name", "spot", "market_price"]
_DAILY_MOVE = 0.025  # of a share, which makes a vol of 40%
TICKS = 40  # in a day


def day_of_moves(shares: int, ticks: int = TICKS) -> np.ndarray:
    """By tick and share: the price over last night's."""
    steps = np.random.default_rng(1).normal(0, _DAILY_MOVE / math.sqrt(ticks), (ticks, shares))
    return np.exp(steps.cumsum(axis=0))


def marked(sheet: Rows) -> Rows:
    blanks = [None] * (len(sheet[0]) - 2)
    return [*sheet, *([label, sheet[0][1], *blanks] for label in ("marked_spot", "quoted_spot"))]


def mean_seconds(work: Callable[[Rows], object], inputs: Sequence[Rows]) -> float:
    start = time.perf_counter()
    for given in inputs:
        work(given)
    return (time.perf_counter() - start) / len(inputs)


def monitor(count: int, ticks: int) -> tuple[Callable[[Rows], object], list[Rows]]:
    """What recalculates it, and its table last night and after each tick."""
    sheets = [marked(sheet) for kind in KINDS for sheet in term_sheets(kind, count // len(KINDS))]
    quotes = [round(udfs.CB_VALUE(sheet) - 0.5, 2) for sheet in sheets]
    terms = [[f"Bond {k}", *row] for k, sheet in enumerate(sheets) for row in sheet[1:]]
    tables = [
        [_HEADER, *([f"Bond {k}", sheets[k][0][1] * move, quotes[k]] for k, move in enumerate(moves))]
        for moves in [[1.0] * count, *day_of_moves(count, ticks).tolist()]
    ]
    return lambda table: udfs.CB_BOOK(table, _MONITOR, None, None, terms), tables


def _peak_of_a_day(count: int) -> tuple[float, float]:
    """The most MB that the process held after any tick, and the mean seconds of one."""
    recalculate, (last_night, *day) = monitor(count, TICKS)
    recalculate(last_night)
    seconds, sizes = [], []
    for table in day:
        seconds.append(mean_seconds(recalculate, [table]))
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    return max(sizes), float(np.mean(seconds))


if __name__ == "__main__":
    print(*_peak_of_a_day(int(sys.argv[1])))

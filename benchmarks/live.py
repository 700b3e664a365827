"""A sheet that follows live prices: a tick, a re-mark of the vol, a monitor of many bonds, and a day's memory."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil

import udfs
from benchmarks.bonds import quantlib_price
from benchmarks.term_sheets import KINDS, Rows, term_sheets
from benchmarks.timing import Row, faster, race, shown
from xlcb.base.kept import forget_all

_GREEKS = "price,delta,gamma,vega,theta,rho,cs01"
_MONITOR = "price,delta,gamma,vega,implied vol,cheapness"
_HEADER = ["name", "spot", "market_price"]
_DAILY_MOVE = 0.025  # of a share, which makes a vol of 40%
_TICKS = 40  # in a day


def _day_of_moves(shares: int, ticks: int = _TICKS) -> np.ndarray:
    """By tick and share: the price over last night's."""
    steps = np.random.default_rng(1).normal(0, _DAILY_MOVE / math.sqrt(ticks), (ticks, shares))
    return np.exp(steps.cumsum(axis=0))


def _marked(sheet: Rows) -> Rows:
    blanks = [None] * (len(sheet[0]) - 2)
    return [*sheet, *([label, sheet[0][1], *blanks] for label in ("marked_spot", "quoted_spot"))]


def _scaled(sheet: Rows, row: int, factor: float) -> Rows:
    label, value, *blanks = sheet[row]
    return [*sheet[:row], [label, value * factor, *blanks], *sheet[row + 1 :]]


def _mean_seconds(work: Callable[[Rows], object], inputs: Sequence[Rows]) -> float:
    start = time.perf_counter()
    for given in inputs:
        work(given)
    return (time.perf_counter() - start) / len(inputs)


def _times(sheet: Rows, moves: Sequence[float]) -> list[float]:
    """Of QuantLib, a first sight, a re-mark and a tick. Any fresh solve that a day's ticks need is in their mean."""

    def price(rows: Rows) -> object:
        return udfs.CB_VALUE(rows, _GREEKS)

    def first_sight() -> None:
        forget_all()
        price(sheet)

    theirs, first = race(quantlib_price, first_sight, rounds=2, burst=2)
    marked_again = min(_mean_seconds(price, [_scaled(sheet, 1, 1 + k / 100)]) for k in (1, 2, 3))
    price(live := _marked(sheet))
    return [theirs, first, marked_again, _mean_seconds(price, [_scaled(live, 0, move) for move in moves])]


def bonds() -> Iterator[Row]:
    for kind in KINDS:
        days = zip(term_sheets(kind, 24), _day_of_moves(24).T.tolist(), strict=True)
        theirs, *ours = np.transpose([_times(sheet, moves) for sheet, moves in days])
        for work, seconds in zip(("a first sight", "a re-mark of the vol", "a tick"), ours, strict=True):
            ratios = f"{np.median(theirs / seconds):.3g}× as fast; at worst {min(theirs / seconds):.3g}×"
            peer = f"{shown(np.median(theirs))}, one QuantLib price"
            yield Row(f"{kind}: {work}", shown(np.median(seconds)), peer, ratios)


def _monitor(count: int, ticks: int) -> tuple[Callable[[Rows], object], list[Rows]]:
    """What recalculates it, and its table last night and after each tick."""
    sheets = [_marked(sheet) for kind in KINDS for sheet in term_sheets(kind, count // len(KINDS))]
    quotes = [round(udfs.CB_VALUE(sheet) - 0.5, 2) for sheet in sheets]
    terms = [[f"Bond {k}", *row] for k, sheet in enumerate(sheets) for row in sheet[1:]]
    tables = [
        [_HEADER, *([f"Bond {k}", sheets[k][0][1] * move, quotes[k]] for k, move in enumerate(moves))]
        for moves in [[1.0] * count, *_day_of_moves(count, ticks).tolist()]
    ]
    return lambda table: udfs.CB_BOOK(table, _MONITOR, None, None, terms), tables


def book() -> Iterator[Row]:
    recalculate, (last_night, *day) = _monitor(200, _TICKS)
    forget_all()
    first, tick = _mean_seconds(recalculate, [last_night]), _mean_seconds(recalculate, day)
    (theirs,) = race(quantlib_price)
    for work, seconds in (("as it opens", first), ("after a tick", tick)):
        yield faster(f"Per bond of a monitor of 200, {work}", seconds / 200, theirs, "one QuantLib price")


def _peak_of_a_day(count: int) -> tuple[float, float]:
    """The most MB that the process held after any tick, and the mean seconds of one."""
    recalculate, (last_night, *day) = _monitor(count, _TICKS)
    recalculate(last_night)
    seconds, sizes = [], []
    for table in day:
        seconds.append(_mean_seconds(recalculate, [table]))
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    return max(sizes), float(np.mean(seconds))


def memory() -> Iterator[Row]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (small, quick), (large, slow) = pool.map(_peak_of_a_day, (200, 2000))
    work = f"A day of {_TICKS} ticks on 2,000 bonds"
    yield Row(work, f"{large:.0f} MB", f"{small:.0f} MB, on 200", f"{large / small:.2g}× the memory")
    yield Row("One tick of those", shown(slow), f"{shown(quick)}, on 200", f"{slow / quick:.3g}× the time")

"""Convertibles beside QuantLib's BinomialConvertibleEngine. Both sides build the bond as well as price it."""

import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import udfs
from benchmarks import peers
from benchmarks.timing import Row, faster, fresh, race, slower

TEN_YEAR = (1, 10, 0.03, 0.025, 0.01, 0.25, 0.02)  # the benchmark bond, after its spot of 100
_BOOK_COLUMNS = ["spot", "conversion_ratio", "maturity", "coupon", "rate", "spread", "vol", "div_yield", "call_from"]


def _ours(steps: int | None) -> float:
    return udfs.CB_PRICE(fresh(100), *TEN_YEAR, 100, 2, "crr", steps)


def _theirs(steps: int) -> float:
    return peers.convertible(fresh(100), *TEN_YEAR, steps)


def _price_delta_gamma(**terms: Any) -> list[float]:
    spot = fresh(100)
    return [function(spot, *TEN_YEAR, **terms) for function in (udfs.CB_PRICE, udfs.CB_DELTA, udfs.CB_GAMMA)]


def single() -> Iterator[Row]:
    daily, converged, greeks, soft, hard, long, their_daily, their_thousand = race(
        partial(_ours, 3600),
        partial(_ours, None),
        _price_delta_gamma,
        partial(_price_delta_gamma, calls=[[3, 10, 100, 130]]),
        partial(_price_delta_gamma, calls=[[3, 10, 105]]),
        partial(_ours, 36_000),
        partial(_theirs, 3600),
        partial(_theirs, 1000),
        rounds=15,
        burst=5,
    )
    yield faster("CB_PRICE, 3,600 steps", daily, their_daily, "QuantLib at 3,600", 75)
    yield faster("Converged price", converged, their_thousand, "QuantLib at 1,000", 1)
    yield faster("Converged price, delta and gamma", greeks, their_daily, "one QuantLib price at 3,600", 25)
    yield slower("The same with a call, the slower of soft and hard", max(soft, hard), greeks, "without", 5)
    yield faster("CB_PRICE, 5 steps", *race(partial(_ours, 5), partial(_theirs, 5), rounds=2000), "QuantLib at 5", 1)
    yield slower("Ten times the steps: 36,000", long, daily, "at 3,600", 40)
    small, large = (_peak_bytes(steps) / 1e6 for steps in (3600, 36_000))
    yield Row(
        "Memory at 36,000 steps",
        f"{large:.2g} MB",
        f"{small:.2g} MB, at 3,600",
        f"{large / small:.3g}× the memory",
        "linear",
        large < 11 * small,
    )


def _peak_bytes(steps: int) -> int:
    tracemalloc.start()  # numba allocates through Python's raw allocator, so its arrays count
    _ours(steps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _callable_bonds(size: int) -> list[list[float]]:
    random = np.random.default_rng(0)
    rows = []
    for _ in range(size):
        years = int(random.integers(6, 15)) / 2
        spot, *market = random.uniform([60, 0, 0.01, 0.005, 0.2, 0], [130, 0.05, 0.04, 0.03, 0.5, 0.03]).tolist()
        rows.append([spot, 1.0, years, *market, round(years) / 2])
    return rows


def _our_book(bonds: list[list[float]], trigger: float) -> None:
    results = udfs.CB_BOOK([[*_BOOK_COLUMNS, "call_price", "call_trigger"], *([*bond, 100, trigger] for bond in bonds)])
    assert all(row[-1] == "ok" for row in results[1:])


def _their_book(bonds: list[list[float]], trigger: float) -> None:
    for spot, ratio, years, coupon, rate, spread, vol, div_yield, start in bonds:
        # QuantLib has no call windows, so it gets a call date each month.
        calls = [(month / 12, 100, trigger) for month in range(round(12 * start), round(12 * years))]
        for move, shift in ((1, 0), (1.01, 0), (0.99, 0), (1, 0.01), (1, -0.01)):
            peers.convertible(
                spot * move, ratio, years, coupon, rate, spread, vol + shift, div_yield, 1000, "crr", calls
            )


def book() -> Iterator[Row]:
    bonds = _callable_bonds(1000)
    what = "QuantLib at 1,000 steps, five prices a bond, from 100 bonds"
    for kind, trigger in (("hard", 0.0), ("soft", 1.3)):
        ours, theirs = race(partial(_our_book, bonds, trigger), partial(_their_book, bonds[::10], trigger), rounds=2)
        yield faster(f"CB_BOOK: 1,000 {kind}-callable bonds; price, delta, gamma and vega", ours, 10 * theirs, what, 10)
    # The same bonds for as long a time, since the best of several short runs would be flattered by a quiet moment.
    whole, in_tenths = race(
        partial(_our_book, bonds, 1.3), lambda: [_our_book(bonds[k::10], 1.3) for k in range(10)], rounds=3
    )
    yield slower("Ten times the bonds: 1,000", whole, in_tenths / 10, "the mean of ten books of 100", 11)


def start_up() -> Iterator[Row]:
    programs = (f"import udfs; udfs.CB_PRICE(100, *{TEN_YEAR})", "import numpy, scipy.special, numba")
    ours, imports = race(
        *(partial(subprocess.run, [sys.executable, "-c", code], check=True) for code in programs), rounds=7
    )
    yield slower("A new process to its first price", ours, imports, "importing numpy, scipy.special and numba", 2)

"""Convertibles beside QuantLib's BinomialConvertibleEngine. Both sides build the bond as well as price it."""

import subprocess
import sys
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import udfs
from benchmarks import peers
from benchmarks.timing import Row, faster, fresh, race, slower, unseen
from xlcb.base.kept import forget_all
from xlcb.market.credit import ONE_FACTOR_MODELS

TEN_YEAR = (1, 10, 0.03, 0.025, 0.01, 0.25, 0.02)  # the benchmark bond, after its spot of 100
FIGURES = (udfs.CB_PRICE, udfs.CB_DELTA, udfs.CB_GAMMA, udfs.CB_VEGA, udfs.CB_THETA, udfs.CB_RHO, udfs.CB_CS01)
_ONE_TREE = "one QuantLib price"
_BOOK_COLUMNS = ["spot", "conversion_ratio", "maturity", "coupon", "rate", "spread", "vol", "div_yield", "call_from"]


def _ours(steps: int | None) -> float:
    return udfs.CB_PRICE(fresh(100), *TEN_YEAR, 100, 2, "crr", steps)


def quantlib_price(steps: int = 3600) -> float:
    return peers.convertible(100, *TEN_YEAR, steps)


def _converged(functions: Sequence[Callable[..., Any]], model: str, **terms: Any) -> list[float]:
    spot = unseen(100)
    return [function(spot, *TEN_YEAR, options=[["model", model]], **terms) for function in functions]


def converged() -> Iterator[Row]:
    work = {}
    for model in ONE_FACTOR_MODELS:
        work[f"Price and six Greeks, {model}"] = partial(_converged, FIGURES, model=model)
        work[f"Price alone, {model}"] = partial(_converged, FIGURES[:1], model=model)
    for kind, call in (("soft", [3, 10, 100, 130]), ("hard", [3, 10, 105])):
        work[f"Price and six Greeks, hazard, {kind} call"] = partial(_converged, FIGURES, model="hazard", calls=[call])
    hazard, shifts = [["model", "hazard"]], ([[k / 20] for k in range(-5, 6)], [[k / 50 for k in range(-2, 3)]])
    without_vol = *TEN_YEAR[:5], TEN_YEAR[6]
    work["Implied vol, hazard"] = lambda: udfs.CB_IMPLIED_VOL(128, unseen(100), *without_vol, options=hazard)
    work["CB_SCENARIOS, 11 spots by 5 vols"] = lambda: udfs.CB_SCENARIOS(
        *shifts, unseen(100), *TEN_YEAR, options=hazard
    )
    theirs, *ours = race(quantlib_price, *work.values(), rounds=20, burst=5)
    for name, seconds in zip(work, ours, strict=True):
        yield faster(name, seconds, theirs, _ONE_TREE)


def plain() -> Iterator[Row]:
    daily, long, theirs = race(partial(_ours, 3600), partial(_ours, 36_000), quantlib_price, burst=5)
    yield faster("CB_PRICE, 3,600 steps", daily, theirs, _ONE_TREE)
    yield faster(
        "CB_PRICE, 5 steps", *race(partial(_ours, 5), partial(quantlib_price, 5), rounds=2000), "QuantLib at 5"
    )
    yield slower("Ten times the steps: 36,000", long, daily, "at 3,600")
    small, large = (_peak_bytes(steps) / 1e6 for steps in (3600, 36_000))
    yield Row(
        "Memory at 36,000 steps", f"{large:.2g} MB", f"{small:.2g} MB, at 3,600", f"{large / small:.3g}× the memory"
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
    table = [
        [*_BOOK_COLUMNS, "call_price", "call_trigger", "model"],
        *([*bond, 100, trigger, "hazard"] for bond in bonds),
    ]
    forget_all()
    results = udfs.CB_BOOK(table, [["price", "delta", "gamma", "vega", "theta", "rho", "cs01"]])
    assert all(row[-1].startswith("ok") for row in results[1:])


def book() -> Iterator[Row]:
    bonds = _callable_bonds(1000)
    # The peer runs for about as long as a book, since the best of many short runs would catch a quiet moment.
    theirs, hard, soft = race(
        lambda: [quantlib_price() for _ in range(12)],
        *(partial(_our_book, bonds, level) for level in (0.0, 1.3)),
        rounds=6,
    )
    for kind, ours in (("hard", hard), ("soft", soft)):
        work = f"Per bond of a CB_BOOK of 1,000 with {kind} calls: price and six Greeks, hazard"
        yield faster(work, ours / len(bonds), theirs / 12, _ONE_TREE)


def start_up() -> Iterator[Row]:
    programs = (f"import udfs; udfs.CB_PRICE(100, *{TEN_YEAR})", "import numpy, scipy.special, numba")
    ours, imports = race(
        *(partial(subprocess.run, [sys.executable, "-c", code], check=True) for code in programs), rounds=7
    )
    yield slower("A new process to its first price", ours, imports, "importing numpy, scipy.special and numba")

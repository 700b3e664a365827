"""Fit the table by which fewer closes stand for "N of the last M days": THINNINGS in xlcb/bonds/terms/closes.py.

Each row is fitted by least squares, from a start that knows nothing of the table, to simulated prices under the true
rule. Its error is then measured on other bonds, beside that of the row in use. The four figures of a row can make up
for each other, so rows that look unlike may price alike.
"""

from collections.abc import Iterator, Sequence
from unittest.mock import patch

import numpy as np
from scipy.optimize import least_squares

from benchmarks.counted_days import Case, ours, simulated
from xlcb.bonds.terms import closes
from xlcb.bonds.terms.closes import Thinning

_SPAN = 30
_BONDS = 16  # to fit on, and as many again to score on
_PATHS = 200_000
_LOWEST, _HIGHEST = (0.15, 0.0, 0.0, -1.0), (0.4, 1.0, 1.0, 1.0)


def _cases(needed: int, random: np.random.Generator) -> list[Case]:
    """Every other call is open today."""
    cases = []
    for k in range(_BONDS):
        years = float(random.choice([2, 3, 5]))
        spot, coupon, vol = random.uniform([80, 0, 0.2], [130, 0.04, 0.5]).tolist()
        cases.append(Case(spot, years, years / 2.5 if k % 2 else 0.0, coupon, vol, needed, _SPAN))
    return cases


def _misses(figures: Sequence[float], cases: Sequence[Case], prices: Sequence[float]) -> np.ndarray:
    """Per 100 face, with these figures for every N/M."""
    with patch.object(closes, "THINNINGS", (Thinning(0.0, *figures), Thinning(1.0, *figures))):
        return np.array([ours(case).price for case in cases]) - prices


def table() -> Iterator[str]:
    yield "| N/M | Gap | Loss | Top loss | Margin | Its error, RMS | That of the row in use |"
    yield "|---|---|---|---|---|---|---|"
    random = np.random.default_rng(2)
    for in_use in closes.THINNINGS:
        needed = round(in_use.strictness * _SPAN)
        fitting, scoring = (
            (cases, [simulated(case, _PATHS)[0] for case in cases])
            for cases in (_cases(needed, random), _cases(needed, random))
        )
        start = 0.25, 0.3, 0.8 * in_use.strictness, 0.1
        # The count of closes moves in whole steps, so the differences must be wide.
        fitted = least_squares(_misses, start, bounds=(_LOWEST, _HIGHEST), diff_step=0.05, args=fitting).x
        errors = (np.sqrt(np.mean(_misses(figures, *scoring) ** 2)) for figures in (fitted, in_use[1:]))
        yield f"| {needed}/{_SPAN} | " + " | ".join(f"{figure:.3f}" for figure in (*fitted, *errors)) + " |"

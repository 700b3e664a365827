"""The tables of a whole book, which CB_RISK spills and xlcb book reports. Each starts with its header."""

from typing import Any

from xlcb.portfolio import Revaluation
from xlcb.portfolio.sums import Hedges

CONFIDENCES = 0.95, 0.975, 0.99


def hedge_rows(hedges: Hedges) -> list[list[Any]]:
    header = ["underlying", "bonds", "delta", "shares held", "net delta", "shares to trade"]
    return [header, *map(list, hedges.by_underlying())]


def scenario_rows(result: Revaluation) -> list[list[Any]]:
    """In the order of the scenarios."""
    header = ["date" if result.scenarios.is_history else "scenario", "P&L in base"]
    header += [label for k in range(1, len(result.losers) + 1) for label in (f"loser {k}", f"P&L {k}")]
    columns = result.scenarios.names, result.changes.tolist(), result.losers.T.tolist(), result.losses.T.tolist()
    lines = [
        [name, total, *(cell for bond, loss in zip(bonds, losses, strict=True) for cell in (bond, loss or None))]
        for name, total, bonds, losses in zip(*columns, strict=True)
    ]
    return [header, *lines]


def tail_rows(result: Revaluation) -> list[list[Any]]:
    """A level whose tail is under one day is left out."""
    tails = ((level, result.tail(level)) for level in CONFIDENCES)
    return [["confidence", "value at risk", "expected shortfall"], *([level, *tail] for level, tail in tails if tail)]

"""Timing two things side by side, and printing the rows."""

import time
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from xlcb.base.kept import forget_all

_calls = count()


def unseen(number: float) -> float:
    """One that no earlier call has had, so that only what does not depend on it is reused."""
    return number + 1e-9 * next(_calls)


def fresh(spot: float) -> float:
    """The spot, once all that xlcb keeps from call to call is forgotten."""
    forget_all()
    return spot


def race(*contenders: Callable[[], object], rounds: int = 15, burst: int = 1) -> list[float]:
    """The best time of each in seconds. They take turns, so that a busy machine slows all alike.

    Each turn is `burst` calls, as a sheet of formulas makes them.
    """
    best = [float("inf")] * len(contenders)
    for turn in range(rounds + 1):
        for k, contender in enumerate(contenders):
            for _ in range(burst):
                start = time.perf_counter()
                contender()
                if turn:  # the first round loads code
                    best[k] = min(best[k], time.perf_counter() - start)
    return best


def shown(seconds: float) -> str:
    if seconds >= 1000:
        return f"{seconds:,.0f} s"
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


class Row(NamedTuple):
    work: str
    ours: str
    peer: str = ""
    result: str = ""

    def __str__(self) -> str:
        return f"| {' | '.join(self)} |"


HEADER = "| Work | xlcb | Beside | Result |\n|---|---|---|---|"


def faster(work: str, ours: float, peer: float, what: str) -> Row:
    return Row(work, shown(ours), f"{shown(peer)}, {what}", f"{float(f'{peer / ours:.3g}'):,g}× as fast")


def slower(work: str, larger: float, smaller: float, what: str) -> Row:
    return Row(work, shown(larger), f"{shown(smaller)}, {what}", f"{larger / smaller:.3g}× the time")

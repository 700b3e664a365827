"""The last coupon goes to the holder of record, who may then still convert."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from xlcb.grid.claim import FLOOR, Right
from xlcb.market import SAME_TIME


def with_interest(conversions: Iterable[Right], since: float, worth: Callable[[float], float]) -> Iterator[Right]:
    """The same rights from `since` on, where the shares come with a payment that is `worth` so much at each time.

    A right's cash is constant, so each window takes the worth at its start, and its last instant is a right apart.
    """
    for right in conversions:
        if right.kind == FLOOR and right.end >= since - SAME_TIME:
            for start in sorted({min(max(right.start, since, 0.0), right.end), right.end}):
                yield right._replace(start=start, share_cash=worth(start), share_accrues=0.0)

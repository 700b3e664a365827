"""A make-whole table: extra shares on a call or a takeover."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_amount, check_between, check_type
from xlcb.base.frozen import fields_of
from xlcb.base.rights import FLOOR, MAIN, NONE, UNBOUNDED, UNDER_NOTICE, Boost, Right
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.timeline import Timeline, is_call, is_takeover
from xlcb.market.inputs import Market


@dataclass(frozen=True)
class MakeWhole:
    """Extra shares per bond: one row per time (years), and one column per share price."""

    prices: tuple[float, ...]
    times: tuple[float, ...]
    shares: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "prices", tuple(map(float, self.prices)))
        object.__setattr__(self, "times", tuple(map(float, self.times)))
        object.__setattr__(self, "shares", tuple(tuple(map(float, row)) for row in self.shares))
        limits.check_size("make_whole: the row count", len(self.times), limits.SCHEDULE_ROWS, "use fewer")
        if len(self.prices) < 2 or not self.times:
            raise InputError("make_whole needs a row of two or more share prices, then rows of time and extra shares.")
        for what, knots in (("share prices", self.prices), ("times", self.times)):
            if not all(-math.inf < a < b < math.inf for a, b in pairwise(knots)):
                raise InputError(f"make_whole: the {what} are {list(knots)[:12]}; give them rising, each once.")
        if len(self.shares) != len(self.times) or any(len(row) != len(self.prices) for row in self.shares):
            raise InputError("make_whole needs extra shares for each time and share price; fill it in.")
        check_amount("make_whole: a share price", self.prices[0])
        for time, row in zip(self.times, self.shares, strict=True):
            check_between("make_whole: a time in years", time, -1e4, 1e4)
            for shares in row:
                check_between(f"make_whole: the extra shares at {time:.6g} years", shares, 0, 1e15)

    def at(self, time: float, price: float) -> float:
        """Bilinear, flat outside the times, and 0 outside the prices."""
        by_time = [np.interp(price, self.prices, row, left=0, right=0) for row in self.shares]
        return float(np.interp(time, self.times, by_time))


@fields_of
class MakeWholeTable(Clause):
    make_whole: MakeWhole | None = None
    make_whole_on_call: bool = True

    def _check(self) -> None:
        if self.make_whole is not None:
            check_type("make_whole", self.make_whole, MakeWhole)
        if self.make_whole and 0 < 2 * self.conversion_ratio < (most := max(map(max, self.make_whole.shares))):
            raise OutOfRange(
                f"make_whole adds up to {most:.6g} shares to a conversion_ratio of {self.conversion_ratio:.6g}, as no "
                f"prospectus does; give the table per bond of face {self.face:,.10g}."
            )

    def _amend(self, timeline: Timeline, market: Market) -> None:
        calls = [right for right in timeline.rights if is_call(right) and right.shares and self.make_whole_on_call]
        if not ((table := self.make_whole) and timeline.shares and (calls or any(map(is_takeover, timeline.rights)))):
            return
        times, shares = [*table.times, table.times[-1] + 1], [*table.shares, table.shares[-1]]  # two times at least
        timeline.boost = Boost(np.array(times), np.array(table.prices), 1 + np.array(shares) / self.conversion_ratio)
        timeline.rewrite(is_takeover, partial(self._on_a_takeover, table, timeline.shares, bool(calls)))
        if not calls:
            return
        timeline.rewrite(lambda right: is_call(right) and right.shares, lambda call: [call._replace(is_boosted=True)])
        # The issuer calls first at the table's own prices. Rights that pay nothing keep a node on each.
        start, end, lowest = min(c.start for c in calls), max(c.end for c in calls), min(c.low for c in calls)
        first, *prices, last = table.prices
        prices = [first * (1 - 1e-6), *prices, last * (1 + 1e-6)]  # at the ends, on the side without extra shares
        timeline.rights += [Right(FLOOR, start, end, low=kink, high=kink) for kink in prices if kink > 1.01 * lowest]

    def _on_a_takeover(self, table: MakeWhole, shares: float, is_on_call: bool, takeover: Right) -> Iterator[Right]:
        if is_on_call:  # a notice has brought its own extra shares
            yield takeover._replace(scope=UNDER_NOTICE)
            takeover = takeover._replace(scope=MAIN)
        if not self.is_mandatory:
            yield takeover._replace(is_boosted=True)
            return
        low, high = (price / takeover.jump for price in (table.prices[0], table.prices[-1]))
        tabled = takeover._replace(cash=NONE, shares=shares, is_boosted=True)
        for piece, least, most in ((takeover, 0.0, low), (tabled, low, high), (takeover, high, UNBOUNDED)):
            if (least := max(least, piece.low)) < (most := min(most, piece.high)):
                yield piece._replace(low=least, high=most)

    def takeover_shares(self, price: float, fx: float, time: float = 0.0) -> float:
        extra = self.make_whole.at(time, price) if self.make_whole and self.is_convertible else 0.0
        return super().takeover_shares(price, fx, time) + extra / self.price_multiple(time)

    def _need(self) -> Need | None:
        is_paid = self.make_whole and self.make_whole_on_call and self.calls and not self.called
        return Need("make_whole changes what a call pays") if is_paid else None

    def _aged_fields(self, years: float) -> Fields:
        table = self.make_whole
        return {"make_whole": table and replace(table, times=tuple(time - years for time in table.times))}

    def _restated_fields(self, prices: float, shares: float) -> Fields:
        if not (table := self.make_whole):
            return {}
        extra = tuple(tuple(count * shares for count in row) for row in table.shares)
        return {"make_whole": MakeWhole(tuple(price / prices for price in table.prices), table.times, extra)}

"""Extra shares on a call or a takeover: make-whole tables and ratchets."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from xlcb import limits
from xlcb.errors import InputError, OutOfRange, check_amount, check_between
from xlcb.grid.claim import NO_BOOST, Boost

if TYPE_CHECKING:
    from xlcb.bonds.contract import Convertible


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


def check(bond: Convertible) -> None:
    check_between("ratchet, the initial premium as a fraction,", bond.ratchet, 0, 3)
    if bond.ratchet and bond.issue < -limits.YEARS:
        raise InputError("ratchet fades over the life at issue, which needs issue_date; add that.")
    if bond.make_whole and 0 < 2 * bond.conversion_ratio < (most := max(map(max, bond.make_whole.shares))):
        raise OutOfRange(
            f"make_whole adds up to {most:.6g} shares to a conversion_ratio of {bond.conversion_ratio:.6g}, as no "
            f"prospectus does; give the table per bond of face {bond.face:,.10g}."
        )


def boost(bond: Convertible) -> Boost:
    if not ((table := bond.make_whole) and bond.conversion_ratio):
        return NO_BOOST
    # The grid needs two times.
    times, shares = [*table.times, table.times[-1] + 1], [*table.shares, table.shares[-1]]
    return Boost(np.array(times), np.array(table.prices), 1 + np.array(shares) / bond.conversion_ratio)


def takeover_ratio(bond: Convertible, price: float, fx: float = 1.0) -> float:
    """The shares that one bond converts into, if the issuer is taken over today at `price` a share."""
    extra = bond.make_whole.at(0, price) if bond.make_whole else 0
    if bond.maximum_ratio:  # a table, where it has extra shares, takes the place of the rule at maturity
        settled = min(max(bond.face / (price * fx), bond.conversion_ratio), bond.maximum_ratio)
        return bond.conversion_ratio + extra if extra else settled
    left = min(bond.maturity / (bond.maturity - bond.issue), 1.0)
    return (bond.conversion_ratio * (1 + bond.ratchet * left) + extra) * bond.is_convertible


def on_takeover(bond: Convertible, price: float, fx: float) -> tuple[float, float]:
    """What one bond then gets, and its shares. A mandatory has no put at par."""
    shares = takeover_ratio(bond, price, fx)
    return max(shares * price * fx, 0.0 if bond.maximum_ratio else bond.face + bond.accrued()), shares

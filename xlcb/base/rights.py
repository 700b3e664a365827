"""Dated rights and events: the words in which a product tells an engine what it pays."""

from typing import Final, NamedTuple

import numpy as np

NONE: Final = -1e300  # the cash of a right that pays none
UNBOUNDED: Final = 1e300


# Kinds of right
FLOOR: Final = 0  # the holder may take it
CEILING: Final = 1  # the holder may be made to take it
PIN: Final = 2  # it is paid, unless a floor is worth more
DEFAULT: Final = 3  # it is paid on default


# When a right counts; a sum of these
MAIN: Final = 1
UNDER_NOTICE: Final = 2  # while the notice of another right runs
COUNTED: Final = 4  # only at a close, and when the count is full


EVERY_PLANE: Final = -1


class Right(NamedTuple):
    """From `start` to `end` (years), at prices from `low` to `high`, the larger of a cash leg and a share leg."""

    kind: int
    start: float
    end: float
    cash: float = NONE
    shares: float = 0.0
    share_cash: float = 0.0  # paid with the shares; a strike is negative
    outcome: int = 0  # the row of the layers' marks that the cash leg takes
    share_outcome: int = 0
    low: float = 0.0
    high: float = UNBOUNDED
    accrues: float = 0.0  # 1 if the cash leg pays accrued interest too
    share_accrues: float = 0.0
    growth: float = 0.0  # the cash is multiplied by exp(growth × time)
    risky: float = 1.0  # 0 if the cash leg stays out of a layer that holds cash
    bonus: float = 0.0  # cash on top of either leg
    notice: float = 0.0  # years from the decision to the payment
    is_boosted: bool = False  # the shares are multiplied by the claim's boost
    scope: int = MAIN
    plane: int = EVERY_PLANE
    pays_plane: bool = False  # the share leg is the value in plane 0


class Event(NamedTuple):
    """What happens on one date, in this order: the close is counted, the price drops, and cash is paid."""

    time: float
    cash: float = 0.0
    dividend: float = 0.0
    level: float = 0.0  # a close at or above this price moves the claim up one plane; 0 if it is not counted


class Count(NamedTuple):
    """How closes are counted. The planes are the counts, from 0."""

    planes: int
    loss: float = 0.0  # the chance that a close under the level sends a count to plane 0
    full_loss: float = 0.0  # the same, for a full count
    after: float = 0.0  # it holds for the closes after this time
    credit: int = 0  # earlier closes that count as well, so that a lower plane is already full


class Boost(NamedTuple):
    """A factor on the shares of some rights: bilinear, flat outside the times, and 1 outside the prices."""

    times: np.ndarray
    prices: np.ndarray
    factors: np.ndarray  # by time and price


NO_BOOST = Boost(np.empty(0), np.empty(0), np.empty((0, 0)))

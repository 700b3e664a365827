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

BY_CURVE: Final = -1.0  # as a right's rate: it comes with the market, and may change with time


# When a right counts; a sum of these
MAIN: Final = 1
UNDER_NOTICE: Final = 2  # while the notice of another right runs
COUNTED: Final = 4  # only while the count is full
FOREVER: Final = 8  # from the last date on, if the claim never ends


EVERY_PLANE: Final = -1

# What an average does to a share leg
PAYS_AVERAGE: Final = 1  # each share is settled over the claim's Period
SHARES_AT_AVERAGE: Final = 2  # `shares` is an amount of cash, which buys shares at the Period's average


class Right(NamedTuple):
    """From `start` to `end` (years), at prices from `low` to `high`, the larger of a cash leg and a share leg.

    With a `rate`, it is an *arrival*: it comes at random, so many times a year. A ceiling is then used only if it
    lowers the value, and a pin always.
    """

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
    averaged: int = 0  # PAYS_AVERAGE or SHARES_AT_AVERAGE, for a right that has notice or is on the day of delivery
    rate: float = 0.0  # per year. The fields from here on are for arrivals.
    jump: float = 1.0  # the share leg is read at this multiple of the price
    extra: float = 0.0  # shares on top of the boost, at a time of 0
    fading: float = 0.0  # how many of those are lost per year
    restart: float = 0.0  # if above 0, nothing is paid: the claim's terms are scaled so that the price is at this level


class Event(NamedTuple):
    """What happens on one date, in this order: the price drops, and cash is paid."""

    time: float
    cash: float = 0.0
    dividend: float = 0.0


CLOSE = np.dtype(
    [
        ("time", float),
        ("level", float),  # a close at or above this price raises the count by 1
        ("margin", float),  # but only by this many deviations of a year's move, if it stands for several closes
        ("planes", int),  # how many counts, from 0, are possible before this close
        ("top", int),  # the count rises no further
        ("full", int),  # from this count on, the counted rights may be used
        ("loss", float),  # the chance that a close under the level sends a count to 0
        ("top_loss", float),  # the same, for the top count
        ("safe", int),  # from this count on, nothing is lost
        ("first_loss", float),  # the chance for the count just under that, which has been spared so far
    ]
)


class Count(NamedTuple):
    """The closes that are counted towards a trigger. The grid holds one *plane* of values for each count."""

    closes: np.ndarray  # of CLOSE, in time order
    next_close: float = UNBOUNDED  # its time, if the next of them is that of the next trading day
    is_full: bool = False  # today
    error: float = 0.0  # of this way of counting, as a share of the value; the grid need be no finer


NO_COUNT = Count(np.empty(0, CLOSE))


class Boost(NamedTuple):
    """A factor on the shares of some rights: bilinear, flat outside the times, and 1 outside the prices."""

    times: np.ndarray
    prices: np.ndarray
    factors: np.ndarray  # by time and price


NO_BOOST = Boost(np.empty(0), np.empty(0), np.empty((0, 0)))


class Period(NamedTuple):
    """The closes over which an averaged right is settled. Amounts are per share of that right.

    A right with notice has the same lags before its own delivery. It is only open while no close has passed.
    """

    lags: np.ndarray  # years from each close that is still to come to the delivery, rising
    delivery: float = UNBOUNDED  # years from today
    cash_price: float = UNBOUNDED  # a close is paid in cash up to this price, and the rest of it in shares
    kink: float = UNBOUNDED  # the price at which the closes to come make the delivery worth the redemption
    left: float = 1.0  # the fraction of the closes that is still to come
    cash: float = 0.0  # what the others have settled
    shares: float = 0.0


NO_PERIOD = Period(np.empty(0))

"""The two tables through which products, plain trees and kernels meet.

A *stop* is a date on which something happens. A product lists its stops in time order, from 0 to maturity, and may
add columns of its own.

A *row* is a slice of share prices at one time, and the way to the next row. The slice has COUNT nodes; node j is
priced SHARE·exp(j·SPACING). Its children are nodes j + SHIFT, j + SHIFT + 1, ... of the next row, with the
probabilities from column PROBABILITY on. A row that only lets time pass has one child, with probability 1.
"""

from collections.abc import Sequence
from functools import cache
from itertools import starmap
from struct import Struct
from typing import Final

import numpy as np

from xlcb.market.curves import SAME_TIME

# Columns of the stops table
STOP_TIME: Final = 0
STOP_DIVIDEND: Final = 1
STOP_DECIDES: Final = 2  # 1 if a right belongs to this very date
STOP_COLUMNS: Final = 3

# Columns of the rows table
TIME: Final = 0  # years
ROLE: Final = 1  # a sum of the flags below
SHARE: Final = 2
SPACING: Final = 3
COUNT: Final = 4
SHIFT: Final = 5
DIVIDEND: Final = 6  # cash that leaves the share on a RESAMPLE row
RATE: Final = 7  # the forward rate, integrated to the next row
SPREAD: Final = 8  # likewise the credit spread
SETTLE_RATE: Final = 9  # the forward rate, integrated to the end of the step, when a default is settled
STEP_SPREAD: Final = 10  # the spread integrated over the whole step, on the row that branches
PROBABILITY: Final = 11

# Flags in ROLE
NODE: Final = 1  # the first row at one of a plain tree's own times: what a grid shows
DECIDES: Final = 2  # open rights may be used here
ON_STOP: Final = 4  # the stop's own events happen here
BEFORE: Final = 8  # the instant before a stop: cum-dividend, with the coupon still accruing
RESAMPLE: Final = 16  # no time passes; the next row's values are interpolated at the share price less DIVIDEND
BRANCHES: Final = 32
BETWEEN: Final = 64  # a stop between two nodes of a plain tree: an open call counts only if it starts or ends here

MARGIN: Final = 8  # spare cells at each end of a slice's buffer, for children outside the band


def merged_stops(
    stops: list[list[float]], maturity: float, sums: tuple[int, ...] = (STOP_DIVIDEND,)
) -> list[list[float]]:
    """One stop per date, from stops in time order. The columns `sums` add up, and of any other the larger counts."""
    merged: list[list[float]] = []
    for stop in stops:
        if merged and stop[STOP_TIME] <= merged[-1][STOP_TIME] + SAME_TIME:
            last = merged[-1]
            merged[-1] = [
                last[0],
                *(last[k] + stop[k] if k in sums else max(last[k], stop[k]) for k in range(1, len(stop))),
            ]
        else:
            merged.append(stop)
    merged[-1][STOP_TIME] = maturity
    return merged


def table(lines: Sequence[Sequence[float]], columns: int) -> np.ndarray:
    """As numpy.array, in less than half the time; on a short tree that shows."""
    return np.ndarray((len(lines), columns), float, bytearray().join(starmap(_packer(columns), lines)))


_packer = cache(lambda columns: Struct(f"{columns}d").pack)

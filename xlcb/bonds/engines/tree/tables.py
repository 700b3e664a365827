"""A bond's terms as tables: its stops, and the rights and payments on each row of a lattice."""

import math
from itertools import chain
from typing import Final, NamedTuple

import numpy as np

from xlcb.bonds.contract import Convertible
from xlcb.bonds.timeline import timeline_of
from xlcb.compiled import brief
from xlcb.grid.claim import CEILING, FLOOR
from xlcb.lattice import layout as L
from xlcb.market import SAME_TIME, Market

# The bond's own columns of the stops table
_STOP_COUPON: Final = L.STOP_COLUMNS
_STOP_ACCRUED: Final = L.STOP_COLUMNS + 1
_STOP_PUT: Final = L.STOP_COLUMNS + 2

# Columns of the rights table, which has one line per row of the lattice
COUPON: Final = 0
RATIO: Final = 1  # 0 while conversion is closed
PUT: Final = 2  # with accrued; 0 if there is none
CALL: Final = 3  # with accrued, one column per trigger; infinite if there is none

_NO_TRIGGERS: Final = np.empty(0)
_NO_WINDOWS: Final = np.empty((0, 4))


class Terms(NamedTuple):
    """What the engines need of a bond. Forced conversion is a call at a price of 0."""

    stops: np.ndarray
    windows: np.ndarray  # per call: start, end, clean price, number of its trigger
    triggers: np.ndarray  # share prices, rising
    ratio: float
    conversion_start: float
    conversion_end: float
    final: float  # redemption plus the last coupon
    face: float

    @property
    def strike(self) -> float:
        """The share price above which the bond converts at maturity."""
        return self.final / self.ratio if self.ratio else math.inf

    def rights(self, rows: np.ndarray) -> np.ndarray:
        """The rights table for `rows`."""
        return _rights(
            rows, self.stops, self.windows, len(self.triggers), self.ratio, self.conversion_start, self.conversion_end
        )


def terms_of(bond: Convertible, market: Market) -> Terms:
    maturity, (redemption, *rights), events = timeline_of(bond, market)
    stops = [
        [time, dividend, 0.0, cash, bond.accrued(time) if dividend else 0.0, 0.0] for time, cash, dividend, _ in events
    ]
    is_sorted, ratio, opens, closes, windows = not market.dividends, 0.0, 0.0, maturity, []
    for right in rights:
        if right.kind == CEILING:
            windows.append((right.start, right.end, max(right.cash, 0.0), right.low))
        elif right.shares:
            ratio, opens, closes = right.shares, right.start, right.end
        is_put = right.kind == FLOOR and not right.shares
        for time in (right.start, right.end):
            if 0 < time < maturity or is_put:
                stops.append([time, 0.0, 1.0, 0.0, bond.accrued(time), right.cash if is_put else 0.0])
                is_sorted = False
    if bond.issue > 0:
        stops, is_sorted = [*stops, [bond.issue, 0.0, 0.0, 0.0, 0.0, 0.0]], False
    last_coupon = redemption.cash - bond.redemption * bond.face
    first, last = [0.0, 0.0, 1.0, 0.0, bond.accrued(), 0.0], [maturity, 0.0, 1.0, last_coupon, 0.0, 0.0]
    stops = [first, *stops, last] if is_sorted else L.merged_stops([first, *sorted(stops), last], maturity)
    triggers = sorted({window[3] for window in windows})
    return Terms(
        np.fromiter(chain.from_iterable(stops), float).reshape(len(stops), -1),
        np.array([(*w[:3], triggers.index(w[3])) for w in windows], dtype=float) if windows else _NO_WINDOWS,
        np.array(triggers, dtype=float) if windows else _NO_TRIGGERS,
        float(ratio),
        opens,
        closes,
        redemption.cash,
        float(bond.face),
    )


@brief
def _rights(
    rows: np.ndarray, stops: np.ndarray, windows: np.ndarray, triggers: int, ratio: float, opens: float, closes: float
) -> np.ndarray:
    rights = np.zeros((len(rows), CALL + triggers))
    last, stop = len(rows) - 1, 0  # `stop` is the latest one passed
    for i in range(last + 1):
        role, time = int(rows[i, L.ROLE]), rows[i, L.TIME]
        if role & L.ON_STOP and i > 0:
            stop += 1
            if i < last:
                rights[i, COUPON] = stops[stop, _STOP_COUPON]
        for trigger in range(triggers):
            rights[i, CALL + trigger] = math.inf
        if not role & L.DECIDES:
            continue
        # A window is open if it began by `begun` and lasts until `lasts`.
        begun = time - SAME_TIME if role & L.BEFORE else time + SAME_TIME
        lasts = time - SAME_TIME
        if opens <= begun and closes >= lasts:
            rights[i, RATIO] = ratio
        accrued = stops[stop, _STOP_ACCRUED]
        if role & L.ON_STOP:
            rights[i, PUT] = stops[stop, _STOP_PUT]
        elif triggers:
            start, end = stops[stop, L.STOP_TIME], stops[stop + 1, L.STOP_TIME]
            due = stops[stop + 1, _STOP_ACCRUED] + stops[stop + 1, _STOP_COUPON]
            accrued += (due - accrued) * (time - start) / (end - start)
        for w in range(len(windows)):
            price, column = windows[w, 2], CALL + int(windows[w, 3])
            if role & L.BETWEEN and min(abs(windows[w, 0] - time), abs(windows[w, 1] - time)) > SAME_TIME:
                continue
            if windows[w, 0] <= begun and windows[w, 1] >= lasts and (i < last or price == 0):
                rights[i, column] = min(rights[i, column], price + accrued if price > 0 else 0.0)
    return rights

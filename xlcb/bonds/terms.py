"""A bond's terms as tables: its stops, and the rights and payments on each row of a lattice."""

import math
from itertools import chain
from typing import Final, NamedTuple

import numpy as np

from xlcb.bonds.contract import Convertible
from xlcb.lattice import layout as L
from xlcb.lattice.compiled import brief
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
    maturity, face, ratio = float(bond.maturity), float(bond.face), float(bond.conversion_ratio)
    opens, closes = float(bond.conversion_start), float(min(bond.conversion_end, maturity))
    windows = [
        (call.start, call.end, call.price * face, call.trigger * bond.conversion_price if call.trigger else 0.0)
        for call in bond.live_calls()
    ]
    if bond.forced_conversion < math.inf and ratio:
        windows.append((opens, closes, 0.0, bond.forced_conversion))
    # A call just before a coupon makes the holder convert and forfeit it, so that instant matters.
    preceded = float(bool(windows))
    coupons = bond.coupons()
    last_coupon = coupons.pop()[1] if coupons else 0.0
    events = [[time, 0.0, 0.0, 0.0, preceded, amount, 0.0, 0.0] for time, amount in coupons]
    if windows or bond.puts or market.dividends or opens > 0 or closes < maturity or bond.issue > 0:
        events = _with_other_events(events, bond, market, [(opens, closes), *(window[:2] for window in windows)])
    stops = [
        [0.0, 0.0, 1.0, 0.0, 0.0, 0.0, bond.accrued(), 0.0],
        *events,
        [maturity, 0.0, 1.0, 1.0, preceded, last_coupon, 0.0, 0.0],
    ]
    if len(events) > len(coupons):
        stops = L.merged_stops(stops, maturity)
    triggers = sorted({window[3] for window in windows})
    return Terms(
        np.fromiter(chain.from_iterable(stops), float).reshape(len(stops), -1),
        np.array([(*w[:3], triggers.index(w[3])) for w in windows], dtype=float) if windows else _NO_WINDOWS,
        np.array(triggers, dtype=float) if windows else _NO_TRIGGERS,
        ratio,
        opens,
        closes,
        bond.redemption * face + last_coupon,
        face,
    )


def _with_other_events(
    coupons: list[list[float]], bond: Convertible, market: Market, windows: list[tuple[float, float]]
) -> list[list[float]]:
    schedule, yearly = bond.schedule, bond.face * bond.coupon

    def stop(time: float, dividend: float = 0, decides: float = 0, abrupt: float = 0, put: float = 0) -> list[float]:
        return [time, dividend, decides, abrupt, 0.0, 0.0, yearly * schedule.accrued(time), put]

    events = list(coupons)
    events += [stop(time, dividend=amount) for time, amount in market.dividends_until(bond.maturity)]
    events += [stop(max(put.time, 0.0), decides=1, abrupt=1, put=put.price * bond.face) for put in bond.live_puts()]
    for start, end in windows:
        edges = ((start, 0), (end, 1))
        events += [stop(time, decides=1, abrupt=abrupt) for time, abrupt in edges if 0 < time < bond.maturity]
    if bond.issue > 0:
        events.append(stop(bond.issue))
    return sorted(events)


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
        lasts = time + SAME_TIME if role & L.AFTER else time - SAME_TIME
        if opens <= begun and closes >= lasts:
            rights[i, RATIO] = ratio
        accrued = stops[stop, _STOP_ACCRUED]
        if role & L.ON_STOP:
            if stops[stop, _STOP_PUT] > 0:
                rights[i, PUT] = stops[stop, _STOP_PUT] + accrued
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

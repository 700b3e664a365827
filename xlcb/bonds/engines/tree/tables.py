"""A bond's terms as tables: its stops, and the rights and payments on each row of a lattice."""

import math
from typing import Final, NamedTuple

import numpy as np

from xlcb.base.rights import CEILING, FLOOR, Right
from xlcb.bonds.contract import Convertible
from xlcb.jit.decorators import brief, kernel
from xlcb.lattice import layout as L
from xlcb.market.curves import SAME_TIME, Term, integrals
from xlcb.market.inputs import Market

# The bond's own columns of the stops table
_STOP_CASH: Final = L.STOP_COLUMNS
_STOP_COUPON: Final = L.STOP_COLUMNS + 1  # the part of that cash which has accrued
_STOP_OWED: Final = L.STOP_COLUMNS + 2

# Columns of the rights table, which has one line per row of the lattice
CASH: Final = 0  # paid on this row, whatever is decided
INCOME: Final = 1  # per 1 of share price, to a holder who holds on until the next decision
RATIO: Final = 2  # 0 while conversion is closed
CALLED_RATIO: Final = 3  # for a holder who is called
KEPT: Final = 4  # the interest that comes with the shares; below 0 if they cost this row's coupon
PUT: Final = 5  # with accrued; 0 if there is none
CALL: Final = 6  # with accrued, one column per trigger; infinite if there is none

_WINDOW: Final = np.dtype([(name, float) for name in Right._fields])
_NO_TRIGGERS: Final = np.empty(0)


class Terms(NamedTuple):
    """What the engines need of a bond. A ceiling without cash, such as forced conversion, is a call at a price of 0."""

    stops: np.ndarray
    windows: np.ndarray  # a Right to a line
    triggers: np.ndarray  # share prices, rising
    forfeits: bool  # as in Timeline
    income: Term
    ratio: float
    final: float  # redemption plus the last coupon
    final_in_cash: float  # 1, or 0 if it is paid in shares
    face: float
    claims: tuple[float, float]  # see Bond.default_claims

    @property
    def strike(self) -> float:
        """The share price above which the bond converts at maturity."""
        return self.final / self.ratio if self.ratio else math.inf

    def rights(self, rows: np.ndarray) -> np.ndarray:
        """The rights table for `rows`."""
        rights = _rights(rows, self.stops, self.windows, self.triggers, self.forfeits)
        if self.income:
            decides = np.flatnonzero(rows[:, L.ROLE].astype(int) & L.DECIDES)
            paid = np.diff(integrals(self.income, rows[decides, L.TIME])) / self.ratio
            rights[decides[:-1], INCOME] = -self.ratio * np.expm1(-paid)
        return rights


def terms_of(bond: Convertible, market: Market) -> Terms:
    timeline = bond.timeline(market)
    maturity, (redemption, *rights), events, owed = timeline.maturity, timeline.rights, timeline.events, timeline.owed
    coupons, payments = timeline.coupons, timeline.payments
    stops = [[time, 0.0, 0.0, cash, coupon, 0.0] for (time, coupon), (_, cash) in zip(coupons, payments, strict=True)]
    others = [[time, dividend, 0.0, cash, 0.0, owed(time)] for time, cash, dividend in events] if events else []
    levels = set()
    for right in rights:
        for time in (right.start, right.end):
            if 0 < time < maturity:
                others.append([time, 0.0, 1.0, 0.0, 0.0, owed(time)])
        if right.kind == CEILING:
            levels.add(right.low)
    if bond.issue > 0:
        others.append([bond.issue, 0.0, 0.0, 0.0, 0.0, 0.0])
    stops = [[0.0, 0.0, 1.0, 0.0, 0.0, owed(0.0)], *stops, [maturity, 0.0, 1.0, 0.0, 0.0, owed(maturity)]]
    if others or not redemption.risky:
        stops = L.merged_stops(sorted([*stops, *others]), maturity, sums=(L.STOP_DIVIDEND, _STOP_CASH))
    return Terms(
        L.table(stops, _STOP_OWED + 1),
        L.table(rights, len(Right._fields)),
        np.array(sorted(levels), float) if levels else _NO_TRIGGERS,
        timeline.forfeits,
        bond.income(market) if timeline.shares else 0.0,
        float(timeline.shares),
        float(redemption.cash),
        redemption.risky,
        float(bond.face),
        bond.default_claims(market),
    )


@brief
def _rights(
    rows: np.ndarray, stops: np.ndarray, windows: np.ndarray, triggers: np.ndarray, forfeits: bool
) -> np.ndarray:
    """The windows come as floats, since numba takes microseconds to recognise an array of records."""
    rights = np.zeros((len(rows), CALL + len(triggers)))
    _fill(rights, rows, stops, windows.reshape(-1).view(_WINDOW), triggers, forfeits)
    return rights


@kernel
def _fill(
    rights: np.ndarray, rows: np.ndarray, stops: np.ndarray, windows: np.ndarray, triggers: np.ndarray, forfeits: bool
) -> None:
    last, stop = len(rows) - 1, 0  # `stop` is the latest one passed
    pays_interest = len(triggers) > 0
    for w in range(len(windows)):
        pays_interest |= windows[w].share_accrues > 0
    for i in range(last + 1):
        role, time = int(rows[i, L.ROLE]), rows[i, L.TIME]
        if role & L.ON_STOP and i > 0:
            stop += 1
            rights[i, CASH] = stops[stop, _STOP_CASH]
        for trigger in range(len(triggers)):
            rights[i, CALL + trigger] = math.inf
        if not role & L.DECIDES:
            continue
        owed = stops[stop, _STOP_OWED]
        if pays_interest and not role & L.ON_STOP and i < last:
            start, end = stops[stop, L.STOP_TIME], stops[stop + 1, L.STOP_TIME]
            due = stops[stop + 1, _STOP_OWED] + stops[stop + 1, _STOP_COUPON]
            owed += (due - owed) * (time - start) / (end - start)
        # A window is open if it began by `begun` and lasts until `lasts`.
        begun, lasts = time - SAME_TIME if role & L.BEFORE else time + SAME_TIME, time - SAME_TIME
        for w in range(len(windows)):
            window = windows[w]
            if window.start > begun or window.end < lasts:
                continue
            if window.kind == FLOOR and window.shares:
                rights[i, RATIO] = window.shares
            elif window.kind == FLOOR:
                rights[i, PUT] = max(rights[i, PUT], window.cash if role & L.ON_STOP else 0.0)
            elif role & L.BETWEEN and min(abs(window.start - time), abs(window.end - time)) > SAME_TIME:
                continue
            elif i < last or window.cash < 0:
                price = window.cash * math.exp(window.growth * time) if window.growth else window.cash
                column = CALL
                while triggers[column - CALL] != window.low:
                    column += 1
                rights[i, column] = min(rights[i, column], max(price + window.accrues * owed, 0.0))
                rights[i, CALLED_RATIO] = max(rights[i, CALLED_RATIO], window.shares)
            if window.shares and (forfeits or window.share_accrues or window.share_cash):
                is_lost = forfeits and role & L.ON_STOP and i < last
                kept = window.share_cash or window.share_accrues * owed
                if is_lost or abs(kept) > abs(rights[i, KEPT]):
                    rights[i, KEPT] = -stops[stop, _STOP_COUPON] if is_lost else kept

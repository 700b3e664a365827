"""The value of a standard credit default swap, in many markets at once. The hazard is flat between two quotes."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from xlcb.base.errors import OutOfRange
from xlcb.market.bootstrap import quoted_points
from xlcb.market.cds import at_contract_ends, standard_payments
from xlcb.market.curves import Curve, Term, integrals, values_of
from xlcb.market.day_counts import day_at, years_between

_ACT_360 = 365 / 360
_MOST_TRIES, _SETTLED = 30, 1e-13  # of the secant method, and its miss per unit of protection
_LEAST_DECAY = 1e-4  # of discount and survival over a period; under it the closed forms lose their digits


def premium_years(today: date, end: date) -> float:
    """On ACT/360, for which a premium has accrued."""
    return -standard_payments(today, end).item(0) * _ACT_360


class _Contract:
    """Its periods, with each market's discounts. `knots` are the times until which each of the hazards holds."""

    def __init__(self, today: date, end: date, rates: Sequence[Term], knots: Sequence[float]) -> None:
        paid = standard_payments(today, end)
        times = np.maximum(paid, 0.0)
        self._lengths, self._accruals = np.diff(times), np.diff(paid)
        self._elapsed, self.accrued = times[:-1] - paid[:-1], -paid.item(0) * _ACT_360
        by_rate = {rate: integrals(rate, times) for rate in dict.fromkeys(rates)}
        self._forwards = np.diff([by_rate[rate] for rate in rates])
        self._knot_of = np.minimum(np.searchsorted(knots, times[:-1] + self._lengths / 2), len(knots) - 1)

    def dirty(self, hazards: np.ndarray, coupons: np.ndarray | float, recovery: float) -> np.ndarray:
        """By market, to the buyer of protection. `hazards` are by market and knot."""
        defaults = hazards[:, self._knot_of] * self._lengths
        decays = defaults + self._forwards
        at_end = np.exp(-decays.cumsum(axis=1))
        at_start = at_end * np.exp(decays)
        is_slight = np.abs(decays) < _LEAST_DECAY
        safe = np.where(is_slight, 1.0, decays)
        mean = np.where(is_slight, 1 - decays / 2, -np.expm1(-safe) / safe)  # of the decay over the period
        lateness = np.where(is_slight, 0.5, (mean - np.exp(-safe)) / safe)  # the same, times the part that has passed
        on_default = at_start * defaults
        premium = at_end * self._accruals + on_default * (self._elapsed * mean + self._lengths * lateness)
        return np.asarray((1 - recovery) * (on_default * mean).sum(axis=1) - coupons * _ACT_360 * premium.sum(axis=1))


def swap_values(
    today: date, end: date, coupon: float, recovery: float, spreads: Sequence[Term], rates: Sequence[Term]
) -> list[float]:
    """Per unit of protection bought, with the accrued premium, for each pair of par spreads and riskless rates.

    A number is the par spread to the swap's own end. Curves hold standard contracts' quotes, and share their tenors.
    """
    knots = [years_between(today, end)]
    if isinstance(spreads[0], Curve):
        knots = [time for time, _ in at_contract_ends(quoted_points(spreads[0], "cds"), today)]
    quotes = np.array([values_of(spread) for spread in spreads])[:, -len(knots) :]
    hazards = quotes / (1 - recovery)
    for k, knot in enumerate(knots):
        par = _Contract(today, day_at(today, knot), rates, knots)
        earlier, earlier_miss = hazards[:, k] + 1e-4, np.full(len(hazards), np.nan)
        for _ in range(_MOST_TRIES):
            miss = par.dirty(hazards, quotes[:, k], recovery) + quotes[:, k] * par.accrued
            is_open = np.abs(miss) > _SETTLED
            if not is_open.any():
                break
            with np.errstate(divide="ignore", invalid="ignore"):
                step = miss * (hazards[:, k] - earlier) / (miss - earlier_miss)
            earlier, earlier_miss = hazards[:, k].copy(), miss
            hazards[:, k] -= np.where(is_open, np.where(np.isfinite(step), step, -1e-4), 0.0)
        else:
            raise OutOfRange(f"cds at {knot:.3g} years fits no rate of default; check the quotes and recovery.")
        if knot >= years_between(today, end):
            break
    return list(_Contract(today, end, rates, knots).dirty(hazards, coupon, recovery).tolist())

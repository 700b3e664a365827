"""The share prices at which a bond is converted, called and put, on days of its life."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.case import Figures
from xlcb.bonds.desk.restating import aged
from xlcb.bonds.engines.grid import Converged
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.terms import outcomes as O
from xlcb.market.inputs import FLAT
from xlcb.market.surfaces import VolSurface

DAYS = 24
_PERPETUAL_YEARS = 30
_SEARCHED = np.geomspace(0.05, 5, 49)  # times the conversion price


class Boundaries(NamedTuple):
    time: float
    converted_above: float | None
    called_above: float | None
    put_below: float | None


def _times(bond: Convertible) -> list[float]:
    """Evenly spread, with the nearest moved onto each day on which a call or a put opens."""
    end = _PERPETUAL_YEARS if bond.is_perpetual else bond.end
    times = [int(365 * end * k / DAYS) / 365 if bond.dates else end * k / DAYS for k in range(DAYS)]
    for time in [*(call.start for call in bond.live_calls()), *(put.time for put in bond.live_puts())]:
        if 0 < time < end:
            times[min(max(round(DAYS * time / end), 1), DAYS - 1)] = time
    return sorted(times)


def _first(valuation: Converged, outcome: int, spots: np.ndarray, decisions: list[int | None]) -> float | None:
    """The first of the spots with that outcome, narrowed down twice. The nodes move, so the brackets overlap."""
    found = None
    for is_last in (False, False, True):
        if outcome not in decisions:
            break
        k = decisions.index(outcome)
        found = float(spots[k])
        if k == 0 or is_last:
            break
        spots = np.geomspace(spots[max(k - 2, 0)], spots[min(k + 1, len(spots) - 1)], len(spots))
        decisions = valuation.decisions(spots.tolist())
    return found


def boundaries(figures: Figures) -> list[Boundaries]:
    """Each day is valued on today's curves, as if any days were counted and the issuer did not delay."""
    bond, market, credit = figures.calibrated_bond, figures.valuation.market, figures.case.credit
    if credit.has_stochastic_rates:
        raise InputError("table is boundaries, which stochastic rates do not have; use a one-factor model.")
    if not bond.is_convertible:
        return [Boundaries(time, None, None, None) for time in _times(bond)]
    strike, deadline = bond.strike(market), limits.Deadline("table: the boundaries")
    bond = replace(bond, trigger_days=None, days_above=0, recent_closes=(), call_delay=0.0)
    bond = replace(bond, dates=bond.dates and replace(bond.dates, settlement_days=0))
    market = market.unchecked(vol_model=FLAT)
    if isinstance(market.vol, VolSurface):
        market = market.unchecked(vol=market.vol_quoted(strike, bond.last_day))
    rows, spots = [], strike * _SEARCHED
    for time in _times(bond):
        deadline.check()
        valuation = value_bond(*aged(bond, market, time), credit)
        assert isinstance(valuation, Converged)
        decisions = valuation.decisions(spots.tolist())
        above = (_first(valuation, outcome, spots, decisions) for outcome in (O.CONVERTED, O.CALLED))
        rows.append(Boundaries(time, next(above), next(above), _first(valuation, O.PUT, spots[::-1], decisions[::-1])))
    return rows

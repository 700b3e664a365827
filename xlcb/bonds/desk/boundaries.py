"""The share prices at which a bond is converted, called and put, on days of its life."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlcb.base.errors import InputError
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.case import Figures
from xlcb.bonds.engines.grid import Converged, Decide
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.terms import outcomes as O

DAYS = 24
_PERPETUAL_YEARS = 30
_SEARCHED = np.geomspace(0.05, 5, 461)  # times the conversion price, 1% apart
_FINER = 41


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


def _edge(decide: Decide, spots: np.ndarray, decisions: np.ndarray, outcome: int, is_lowest: bool) -> float | None:
    """The lowest or the highest share price with that outcome, found again more finely towards the next spot."""
    if not len(places := np.flatnonzero(decisions == outcome)):
        return None
    k = int(places[0] if is_lowest else places[-1])
    low, high = (max(k - 1, 0), k) if is_lowest else (k, min(k + 1, len(spots) - 1))
    finer = np.linspace(spots[low], spots[high], _FINER)
    found = [float(spots[k]), *finer[decide(finer) == outcome].tolist()]
    return min(found) if is_lowest else max(found)


def boundaries(figures: Figures) -> list[Boundaries]:
    """From one roll-back in today's market, as if any days were counted no call came late, and any deal broke."""
    bond, market, credit = figures.calibrated_bond, figures.valuation.market, figures.valuation.credit
    if credit.has_stochastic_rates:
        raise InputError("table is boundaries, which stochastic rates do not have; use a one-factor model.")
    times = _times(bond)
    if not bond.is_convertible:
        return [Boundaries(time, None, None, None) for time in times]
    valuation = value_bond(replace(bond, call_delay=0.0, deal=None), market, credit)
    assert isinstance(valuation, Converged)
    searched = bond.strike(market) * _SEARCHED
    spots = np.union1d(searched, [edge for edge in valuation.edges if searched[0] < edge < searched[-1]])
    rows = []
    for time, decide in zip(times[::-1], valuation.decisions(times[::-1], spots[0], spots[-1]), strict=True):
        decisions = decide(spots)
        converted, called = (_edge(decide, spots, decisions, outcome, True) for outcome in (O.CONVERTED, O.CALLED))
        rows.append(Boundaries(time, converted, called, _edge(decide, spots, decisions, O.PUT, False)))
    return rows[::-1]

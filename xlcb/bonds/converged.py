"""Converged values of the one-factor models."""

import math
from typing import NamedTuple

import numpy as np

from xlcb.bonds import boundaries, kernel
from xlcb.bonds.contract import SPREAD_CAP, Convertible, Credit
from xlcb.bonds.terms import CALL, PUT, RATIO, terms_of
from xlcb.errors import OutOfRange
from xlcb.greeks import instant_rates
from xlcb.lattice import layout as L
from xlcb.lattice import mesh
from xlcb.lattice.readout import extrapolate
from xlcb.market import Market, value_at, values_of

_BAND = 4.5  # standard deviations; the value is extended linearly beyond
_STEPS = 600  # on the coarser lattice
_WIDEST_SPACING = 0.07
_USUAL_EXPOSURE = 0.15  # spread × years, up to which _STEPS will do
_MOST_STEPS = 5_000
# Rows for the rights at time 0 itself and just after; the last stands for maturity
_ROOT = np.zeros((3, L.PROBABILITY))
_ROOT[:2, L.ROLE] = L.DECIDES | L.ON_STOP, L.DECIDES | L.AFTER


class Solution(NamedTuple):
    value: float
    delta: float
    gamma: float
    theta: float
    probability: float  # of conversion; under tf only if it was asked for
    is_exercised: bool = False  # converted, called or put at once
    correction: float = 0.0  # what extrapolation added to the value


def _steps(bond: Convertible, market: Market, credit: Credit, stray: float) -> float:
    vol, years = value_at(market.vol, bond.maturity), bond.maturity
    steps = max(_STEPS, 3 * vol * vol * years / _WIDEST_SPACING**2)
    if credit.model != "hazard":  # the discount rate jumps at each boundary, by the spread
        exposure = abs(value_at(market.spread, years)) * min(years, 5)
        steps *= min(max((exposure / _USUAL_EXPOSURE) ** 2, 1), 6)
    if stray:  # a step's probabilities can carry an extra drift of vol/√(3Δt)
        most = 2 * max(stray, value_at(market.div_yield, years) - value_at(market.rate, years))
        if (lowest_vol := most * math.sqrt(3 * years / _MOST_STEPS)) > vol:
            raise OutOfRange(
                f"vol is {vol:.4g}, too low for the drift that k_factor gives the share under hazard; "
                f"use {lowest_vol:.3g} or more, or remove k_factor."
            )
        steps = max(steps, 3 * years * (most / vol) ** 2)
    return min(steps, _MOST_STEPS)


class ConvergedBond:
    """A bond on the mesh of one market. `solve` also prices slightly bumped markets on the same nodes."""

    def __init__(
        self, bond: Convertible, market: Market, credit: Credit, effort: float = 1.0, most_steps: float = math.inf
    ) -> None:
        """`effort` multiplies the step count, but does not raise it past `most_steps`."""
        self._bond, self._credit = bond, credit
        self._terms = terms_of(bond, market)
        self._reference_spot = credit.reference_spot or market.spot
        # Under hazard the k-factor makes the drift differ from node to node, by about this much a year.
        stray = credit.default_drift * max(values_of(market.spread)) if credit.k_factor else 0.0
        usual = _steps(bond, market, credit, stray) * (2 if bond.has_cash_call else 1)
        steps = round(min(effort * usual, max(usual, most_steps)))
        self._mesh = mesh.design(
            self._terms.stops, market, self._terms.strike, steps, _BAND, credit.default_drift, stray=stray
        )

    def solve(self, market: Market, probability: bool = False) -> Solution:
        terms, credit, spot = self._terms, self._credit, market.spot

        def roll(rows: np.ndarray) -> np.ndarray:
            return kernel.roll(rows, terms, credit, self._reference_spot, smooth=True, probability=probability)

        today, after = terms.rights(_ROOT)[:2]
        tie = 1e-9 * terms.face
        barriers = [level for level, call in zip(terms.triggers, after[CALL:], strict=True) if call < math.inf]
        barriers.append(boundaries.conversion_barrier(after, terms.triggers))
        open_call = boundaries.lowest_call(after, terms.triggers, float(spot))

        def is_exercised(prices: np.ndarray, values: np.ndarray) -> np.ndarray:
            return (values <= after[RATIO] * prices + tie) | (values >= open_call - tie)

        layers, correction = extrapolate(self._mesh, market, roll, barriers, is_exercised)
        (value, delta, gamma), cash, stays = layers[0].tolist(), float(layers[1, 0]), float(layers[-1, 0])

        # The last decision is taken at the spot itself, since the value may have a kink there.
        call = boundaries.lowest_call(today, terms.triggers, float(spot))
        in_cash = max(min(value, call), today[PUT])
        if today[RATIO] and today[RATIO] * spot >= in_cash - tie:
            return Solution(terms.ratio * spot, terms.ratio, 0.0, 0.0, 1.0, True)
        if value >= call - tie or today[PUT] > value:
            return Solution(float(in_cash), 0.0, 0.0, self._bond.face * self._bond.coupon, 0.0, True)
        theta = self._theta(market, value, delta, gamma, cash)
        return Solution(value, delta, gamma, theta, min(max(1 - stays, 0.0), 1.0), correction=correction)

    def _theta(self, market: Market, value: float, delta: float, gamma: float, cash: float) -> float:
        """From the pricing equation, which ties theta to the value, delta and gamma."""
        credit, spot = self._credit, market.spot
        rate, div_yield, spread, variance = instant_rates(market, self._bond.maturity)
        if credit.k_factor and spread:
            factor = (spot / self._reference_spot) ** -credit.k_factor
            spread *= min(factor, max(SPREAD_CAP / abs(spread), 1.0))
        if credit.model == "blended":
            at_risk = cash * value
        elif credit.model == "tf":
            at_risk = cash
        else:
            recovered = max(self._terms.ratio * spot * (1 - credit.equity_drop), credit.recovery * self._terms.face)
            at_risk = (value - recovered) / (1 - credit.recovery)
        drift = rate - div_yield + credit.default_drift * spread
        return rate * value + spread * at_risk - drift * spot * delta - variance * spot * spot * gamma / 2

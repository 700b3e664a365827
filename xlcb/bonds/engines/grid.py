"""Converged values of the one-factor models."""

import math
from collections.abc import Sequence

from xlcb.bonds import timeline as T
from xlcb.bonds.contract import Convertible, Credit
from xlcb.bonds.valuation import BondValuation
from xlcb.errors import OutOfRange
from xlcb.greeks import lazy
from xlcb.grid import readout
from xlcb.grid.claim import CEILING, DEFAULT, Layer, Right, claim_of
from xlcb.grid.dynamics import CASH_PART, CASH_SHARE, HAZARD, SPREAD_CAP
from xlcb.grid.valuation import OnGrid, Problem
from xlcb.market import value_at, values_of


def _marks(*outcomes: int) -> tuple[float, ...]:
    return tuple(float(outcome in outcomes) for outcome in range(T.OUTCOMES))


_IN_SHARES = Layer(_marks(T.CONVERTED, T.CALLED_AND_CONVERTED))
_MODELS = {
    "blended": (CASH_SHARE, [Layer(_marks(T.REDEEMED, T.CALLED, T.PUT))]),
    "tf": (CASH_PART, [Layer(_marks(), holds_cash=True)]),
    "hazard": (HAZARD, []),
}


def _accrual(bond: Convertible, rights: Sequence[Right]) -> list[tuple[float, float]]:
    """Accrued interest: exact on each date of a right that pays it, and linear between."""
    dates = {time for right in rights if right.accrues or right.share_accrues for time in (right.start, right.end)}
    if not (dates and (coupons := bond.coupons())):
        return []
    paid = {round(time, 8) for time, _ in coupons}
    knots = [(time, 0, amount) for time, amount in coupons] + [(time, 1, 0.0) for time, _ in coupons[:-1]]
    knots += [
        (time, 1, bond.accrued(time)) for time in {0.0, max(bond.issue, 0.0), *dates} if round(time, 8) not in paid
    ]
    return [(time, amount) for time, _, amount in sorted(knots)]


def _centre(timeline: T.Timeline, ratio: float) -> float:
    """The share price at which the value bends most: where the first call forces conversion, or else maturity does."""
    calls = [right for right in timeline.rights if right.kind == CEILING]
    if not ratio:
        return math.inf
    if not calls:
        return timeline.rights[0].cash / ratio
    call = min(calls, key=lambda right: (right.start, right.low))
    return max(call.low, call.cash / ratio)


class Converged(OnGrid, BondValuation):
    @property
    def _one_factor(self) -> Credit:
        return self.credit

    def _problem_with(self, *tallies: Layer) -> Problem:
        bond, credit, timeline = self.bond, self._one_factor, T.timeline_of(self.bond, self.market)
        (kind, layers), rights = _MODELS[credit.model], timeline.rights
        loss, drop = 1.0, 0.0
        if kind == HAZARD:
            loss, drop = 1.0 - credit.recovery, float(credit.equity_drop)
            recovered = credit.recovery * bond.face, bond.conversion_ratio * (1 - drop)
            rights = [*rights, Right(DEFAULT, 0.0, timeline.maturity, *recovered, 0.0, T.DEFAULTED, T.CONVERTED)]
        self._check_drift()
        claim = claim_of(
            timeline.maturity, bond.face, rights, timeline.events, _accrual(bond, rights), [*layers, *tallies]
        )
        model = kind, loss, drop, float(credit.k_factor), float(self._reference_spot)
        return Problem(
            claim,
            model,
            _centre(timeline, bond.conversion_ratio),
            max(bond.face, bond.conversion_ratio * self.market.spot / 1.5),
        )

    def _check_drift(self) -> None:
        market, years = self.market, self.bond.maturity
        market.vol_until(years)
        if self.credit.k_factor and (stray := self.credit.default_drift * max(values_of(market.spread))):
            lowest = (
                max(stray, value_at(market.div_yield, years) - value_at(market.rate, years)) * math.sqrt(years) / 20.5
            )
            if (vol := value_at(market.vol, years)) < lowest:
                raise OutOfRange(
                    f"vol is {vol:.4g}, too low for the drift that k_factor gives the share under hazard; "
                    f"use {lowest:.3g} or more, or remove k_factor."
                )

    @lazy
    def _problem(self) -> Problem:
        return self._problem_with()

    def _price(self) -> float:
        price, bond = super()._price(), self.bond
        # At a spread this wide, blended may feed on its own conversion probability and have no limit.
        if self.credit.model == "blended" and value_at(self.market.spread, bond.maturity) * bond.maturity > 2:
            other = self._solve(self._problem._replace(effort=0.7), [self.market], [self.market.spot])
            if abs(other[0, readout.VALUE, 0] - price) > 0.001 * max(price, bond.face):
                raise OutOfRange(
                    "spread is so high for this maturity that the blended value does not settle as the steps grow; "
                    "use the tf or hazard model."
                )
        return price

    def _theta(self) -> float:
        """From the pricing equation, which ties theta to the value, delta and gamma."""
        bond, credit, spot = self.bond, self._one_factor, self.market.spot
        value, delta, gamma, cash = (figure[0] for figure in self._figures[: readout.FOLLOWERS + 1])
        if self._choice != readout.HELD:
            return 0.0 if delta else bond.face * bond.coupon
        rate, div_yield, spread, vol = (values_of(term)[0] for term in self._scenario(self.market)[:4])
        if credit.k_factor and spread:
            spread *= min((spot / self._reference_spot) ** -credit.k_factor, max(SPREAD_CAP / abs(spread), 1.0))
        if credit.model == "blended":
            at_risk = cash * value
        elif credit.model == "tf":
            at_risk = cash
        else:
            recovered = max(bond.conversion_ratio * spot * (1 - credit.equity_drop), credit.recovery * bond.face)
            at_risk = (value - recovered) / (1 - credit.recovery)
        drift = rate - div_yield + credit.default_drift * spread
        return rate * value + spread * at_risk - drift * spot * delta - (vol * spot) ** 2 * gamma / 2

    def _tally(self, layer: Layer) -> float:
        figures = self._solve(self._problem_with(layer), [self.market], [self.market.spot])
        return float(figures[0, readout.FOLLOWERS + len(_MODELS[self._one_factor.model][1]), 0])

    def _probability(self) -> float:
        return 1 - self._figures[readout.FOLLOWERS][0] if self.credit.model == "blended" else self._tally(_IN_SHARES)

    def shared_prices(self, spots: Sequence[float], vol_shifts: Sequence[float]) -> dict[tuple[float, float], float]:
        return self._table(spots, vol_shifts) | {(self.market.spot, 0.0): self.price}

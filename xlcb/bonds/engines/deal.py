"""A bond whose issuer has agreed to be bought: the mean of its two outcomes, at the chance that the share implies."""

import math
from dataclasses import replace

from xlcb.base.frozen import lazy
from xlcb.bonds.engines.grid import Converged, Fates
from xlcb.bonds.terms.deal import Deal
from xlcb.bonds.valuation import BondValuation
from xlcb.market.curves import SAME_TIME, value_at
from xlcb.market.inputs import Market
from xlcb.measures.greeks import BASIS_POINT, Slopes


class UnderOffer(BondValuation):
    @lazy
    def _deal(self) -> Deal:
        assert self.bond.deal
        return self.bond.deal.reaching_the_spot(self.market)

    @lazy
    def _chance(self) -> float:
        return self._deal.chance(self.market)

    @lazy
    def _broken(self) -> Converged:
        """Today's bond with the share at its break price. A fitted vol and a k-factor's S₀ stay as they are."""
        market, credit = self.market.at_spot(self._deal.break_price), self.credit
        credit = replace(credit, reference_spot=self.reference_spot) if credit.k_factor else credit
        return Converged(replace(self.bond, deal=None), market, credit, None, self._bumps)

    def _at_closing(self, market: Market) -> tuple[float, float]:
        """What a takeover pays on that day, and what the bond's shares are then worth."""
        time, offer, _ = self._deal
        bond = self.bond.projected(market)
        in_shares = bond.takeover_shares(offer, market.fx, time) * offer * market.fx
        return max(in_shares, 0.0 if bond.is_mandatory else bond.face + bond.accrued(time)), in_shares

    def _closed(self, market: Market) -> float:
        """Today's value of the coupons until the closing and of what it pays, at the riskless rate."""
        rate, closing = market.simplified().rate, self._deal.time
        coupons = [row for row in self.bond.projected(market).schedule.due if row[0] < closing + SAME_TIME]
        flows = [*coupons, (closing, self._at_closing(market)[0])]
        return self.carry(market) * sum(cash * math.exp(-value_at(rate, time) * time) for time, cash in flows)

    @lazy
    def _gain(self) -> float:
        """Of closing over breaking."""
        return self._closed(self.market) - self._broken.price

    def _price(self) -> float:
        return self._broken.price + self._chance * self._gain

    def _value(self, market: Market) -> float:
        return self.in_market(market).price

    @property
    def error_estimate(self) -> float | None:
        return (1 - self._chance) * (self._broken.error_estimate or 0.0)

    @property
    def _offer_today(self) -> float:
        return self._deal.offer * self._deal.discount(self.market)

    def _spot_slopes(self) -> Slopes:
        return Slopes(self._gain / (self._offer_today - self._deal.break_price), 0.0)

    def _slope(self, name: str, up: float, down: float) -> float:
        if name != "rate":
            return (1 - self._chance) * (self._broken.vega if name == "vol" else self._broken.cs01 / BASIS_POINT)
        higher, lower = self.market.moved(rate=up), self.market.moved(rate=-down)
        of_closed = (self._closed(higher) - self._closed(lower)) / (up + down)
        of_chance = (self._deal.chance(higher) - self._deal.chance(lower)) / (up + down)
        return (1 - self._chance) * self._broken.rho + self._chance * of_closed + of_chance * self._gain

    def _theta(self) -> float:
        """The offer and what closing pays both earn the rate, so an unchanged share means a falling chance."""
        rate = value_at(self.market.simplified().rate, SAME_TIME)
        of_closed = rate * (self._closed(self.market) - self.delta * self._offer_today)
        return (1 - self._chance) * self._broken.theta + self._chance * of_closed

    @lazy
    def fates(self) -> Fates:
        paid, in_shares = self._at_closing(self.market)
        closed = Fates(float(in_shares >= paid), 0.0, 0.0, self._deal.time, 1.0)
        pairs = zip(closed, self._broken.fates, strict=True)
        return Fates(*(if_broken + self._chance * (if_closed - if_broken) for if_closed, if_broken in pairs))

    def _probability(self) -> float:
        return self.fates.converted

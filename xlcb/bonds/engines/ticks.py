"""A bond whose market was marked at one share price, and whose share has ticked since.

It is solved at an *anchor*: the marked price, or the nearest of those that are whole slices away. The tick is read from
that solve. The anchor follows from the inputs alone, so the figures do not depend on whether its solve had been kept.
"""

import math

import numpy as np

from xlcb.base.frozen import lazy
from xlcb.bonds.contract import Convertible
from xlcb.bonds.engines.grid import Converged
from xlcb.bonds.valuation import BondValuation
from xlcb.grid.slice import WIDTH, Place, Slice, spots_around
from xlcb.market.credit import Credit
from xlcb.market.inputs import FLAT, Market
from xlcb.measures.greeks import USUAL_BUMPS
from xlcb.smile.fit import Fit


def anchor_price(marked_spot: float, spot: float) -> float:
    return marked_spot * math.exp(WIDTH * round(math.log(spot / marked_spot) / WIDTH))


class Anchor:
    """One solve, at its market's spot and the prices around that."""

    def __init__(self, bond: Convertible, market: Market, credit: Credit) -> None:
        self._valuation = valuation = Converged(bond, market, credit, None, USUAL_BUMPS)
        valuation._other_spots = spots_around(market.spot)
        self._slice = Slice(market.spot, valuation._solution, valuation._problem.size)

    def valuation_in(self, market: Market) -> BondValuation | None:
        """Of its own market at another spot. None near a kink or a boundary, where that needs a solve of its own."""
        if market.spot == self._valuation.market.spot:
            return self._valuation
        place = self._slice.place_of(market.spot)
        return Tick(self._valuation, market, place) if place else None


class Tick(Converged):
    """Whatever its anchor has by spot, it reads from there."""

    def __init__(self, anchor: Converged, market: Market, place: Place) -> None:
        super().__init__(anchor.bond, market, anchor.credit, None, USUAL_BUMPS)
        self._anchor, self._place = anchor, place
        vars(self).update(
            _timeline=anchor._timeline, _problem=anchor._problem, _solution=place.solution(anchor._solution)
        )

    @lazy
    def fit(self) -> Fit:
        return self._anchor.fit

    def fitted(self, market: Market) -> Market:
        fitted = super().fitted(market)
        return fitted if market.vol_model == FLAT else fitted.unchecked(spot=market.spot)

    def in_market(self, market: Market) -> BondValuation:
        return self._anchor.in_market(market)

    @lazy
    def _floating_rhos(self) -> np.ndarray:
        return self._place.on_a_line(self._anchor._floating_rhos)

    @lazy
    def _thetas_on_a_bound(self) -> np.ndarray:
        return self._place.on_a_line(self._anchor._thetas_on_a_bound)

    @lazy
    def _fates(self) -> np.ndarray:
        return self._place.on_a_line(self._anchor._fates)

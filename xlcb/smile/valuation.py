"""A valuation whose market may need its vol fitted first."""

from abc import abstractmethod
from collections.abc import Sequence

from xlcb.base.frozen import lazy
from xlcb.market.inputs import FLAT, Market
from xlcb.measures.greeks import Valuation
from xlcb.smile.fit import Fit, Target


class Fitting(Valuation):
    @property
    @abstractmethod
    def target(self) -> Target: ...

    @lazy
    def fit(self) -> Fit:
        """Of its own market, whose vol_model must not be flat."""
        return Fit(self.market, self.target)

    def fitted(self, market: Market) -> Market:
        if market.vol_model == FLAT:
            return market
        return (self.fit if market is self.market else Fit(market, self.target)).market

    def _fitted_near(self, markets: Sequence[Market]) -> Sequence[Market]:
        return markets if self.market.vol_model == FLAT else self.fit.near(markets)

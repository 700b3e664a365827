"""A bond's value and Greeks on a one-factor plain tree."""

import numpy as np

from xlcb.base.errors import InputError
from xlcb.base.frozen import lazy
from xlcb.bonds.engines.tree import kernel
from xlcb.bonds.engines.tree.tables import CASH, Terms, terms_of
from xlcb.bonds.valuation import BondValuation
from xlcb.lattice import layout as L
from xlcb.lattice import plain, steps
from xlcb.lattice.theta import theta_row, value_at_spot
from xlcb.lattice.trees import Tree
from xlcb.market.credit import Credit
from xlcb.market.inputs import Market

_BAND = 5.5  # standard deviations; the value is extended linearly beyond, which moves it by 1e-11 of itself or so


def bond_rows(terms: Terms, market: Market, credit: Credit, tree: Tree, band: float) -> np.ndarray:
    """The rows of a one-factor plain tree."""
    if tree.name == "adaptive-mesh":
        raise InputError("tree is adaptive-mesh, which refines an option's barrier or strike; use trinomial here.")
    fitted = steps.fit(tree, market, float(terms.stops[-1, L.STOP_TIME]), terms.strike, credit.default_drift)
    # Under hazard the k-factor bends the drift, so the share may leave any band.
    return plain.plain_rows(
        fitted, terms.stops, market.spot, plain.EVERY_NODE if credit.k_factor and credit.default_drift else band
    )


class Plain(BondValuation):
    tree: Tree

    @lazy
    def _terms(self) -> Terms:
        return terms_of(self.bond, self.market)

    def _rows(self, market: Market) -> np.ndarray:
        return bond_rows(self._terms, self.effective_market(market), self._model, self.tree, _BAND)

    def _value(self, market: Market) -> float:
        return float(kernel.roll(self._rows(market), self._terms, self._model, self.reference_spot)[0, 0]) * self.carry(
            market
        )

    def _probability(self) -> float:
        layers = kernel.roll(self._rows(self.market), self._terms, self._model, self.reference_spot, probability=True)
        return 1 - float(layers[-1, 0])

    def _two_steps_on(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self._rows(self.market)
        return rows, kernel.roll(rows, self._terms, self._model, self.reference_spot, first_row=theta_row(rows))[0]

    def _theta(self) -> float:
        rows, values = self._two_steps_on()
        row = theta_row(rows)
        paid = float(self._terms.rights(rows)[:row, CASH].sum())  # a coupon's drop is not time decay
        later = (value_at_spot(rows, row, values, self.market.spot) + paid) * self.carry(self.market)
        return (later - self.price) / float(rows[row, L.TIME])

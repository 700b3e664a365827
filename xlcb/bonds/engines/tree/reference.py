"""The three one-factor credit models in numpy: their definition, which the compiled kernel is tested against."""

import numpy as np

from xlcb.bonds.engines.tree.tables import CALL, CALLED_RATIO, CASH, INCOME, KEPT, PUT, RATIO, Terms
from xlcb.grid.dynamics import SPREAD_CAP
from xlcb.lattice import layout as L
from xlcb.lattice.slices import ON_LEVEL
from xlcb.market.credit import Credit

VALUE, PROBABILITY, DEBT = range(3)  # layers: the value, the chance of conversion, and the cash part of the value
TIE = 1e-11  # of face; a holder who is this close to indifferent converts


class BondProduct:
    """A convertible on the rows of a plain tree."""

    def __init__(self, terms: Terms, credit: Credit, rows: np.ndarray, reference_spot: float) -> None:
        self._terms, self._credit, self._rows, self._reference_spot = terms, credit, rows, reference_spot
        self._rights = terms.rights(rows)

    def spread_factor(self, i: int, shares: np.ndarray) -> np.ndarray:
        """What the k-factor multiplies the spread by, on the way from row i to the next."""
        spread = abs(self._rows[i, L.SPREAD])
        years = self._rows[i + 1, L.TIME] - self._rows[i, L.TIME]
        most = max(SPREAD_CAP * years / spread, 1.0) if spread else 1.0
        with np.errstate(over="ignore"):
            return np.minimum((shares / self._reference_spot) ** -self._credit.k_factor, most)

    def at_maturity(self, shares: np.ndarray) -> np.ndarray:
        final, in_cash = self._terms.final, self._terms.final_in_cash
        return np.outer([final, 1 - in_cash, final * in_cash], np.ones_like(shares))

    def hold(self, i: int, shares: np.ndarray, probabilities: np.ndarray, children: np.ndarray) -> np.ndarray:
        factor = self.spread_factor(i, shares)
        rate, spread = self._rows[i, L.RATE], self._rows[i, L.SPREAD] * factor
        value, converts, debt = children
        if self._credit.model == "hazard":
            return self._hold_until_default(i, shares, probabilities, children, factor)
        if self._credit.model == "blended":
            discount = np.exp(-rate - (1 - converts) * spread)
            value, debt = value * discount, debt * discount
        else:
            value = (value - debt) * np.exp(-rate) + debt * np.exp(-rate - spread)
            debt = debt * np.exp(-rate - spread)
        return (probabilities * np.stack([value, converts, debt])).sum(axis=1)

    def _hold_until_default(
        self, i: int, shares: np.ndarray, probabilities: np.ndarray, children: np.ndarray, factor: np.ndarray
    ) -> np.ndarray:
        row, credit = self._rows[i], self._credit
        if credit.k_factor and len(probabilities) > 1 and row[L.SPACING]:
            extra_drift = credit.default_drift * row[L.STEP_SPREAD] * (factor - 1)
            probabilities = _leaned(probabilities, row[L.SPACING], extra_drift)
        survival = np.exp(-row[L.SPREAD] * factor / (1 - credit.recovery))
        value, converts, debt = survival * (probabilities * children).sum(axis=1)
        face, ratio = self._terms.claims
        in_shares, in_cash = ratio * shares * (1 - credit.equity_drop), credit.recovery * face
        discount, settled = np.exp(-row[L.RATE]), (1 - survival) * np.exp(-row[L.SETTLE_RATE])
        return np.stack(
            [
                discount * value + settled * np.maximum(in_shares, in_cash),
                converts + (1 - survival) * (in_shares > in_cash),
                discount * debt + settled * in_cash * (in_shares <= in_cash),
            ]
        )

    def decide(self, i: int, shares: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rights, tie = self._rights[i], TIE * self._terms.face
        at_maturity = i == len(self._rows) - 1
        held, converts, debt = state
        call = np.full_like(shares, np.inf)
        for trigger, amount in zip(self._terms.triggers, rights[CALL:], strict=True):
            call = np.where(shares >= trigger * ON_LEVEL, np.minimum(call, amount), call)
        held, debt = (layer + rights[INCOME] * shares for layer in (held, debt))
        put, kept = rights[PUT], rights[KEPT]
        is_called = (
            held > np.maximum(call, rights[CALLED_RATIO] * shares + kept)
            if rights[CALLED_RATIO] > rights[RATIO]
            else held > call
        )
        ratio = np.where(is_called, max(rights[RATIO], rights[CALLED_RATIO]), rights[RATIO])
        parity, capped = np.where(ratio > 0, ratio * shares + kept, -np.inf), np.where(is_called, call, held)
        in_cash, is_put = np.maximum(capped, put), put > capped
        is_converted = parity >= in_cash - tie

        outcomes = [is_converted, is_put, is_called]
        converts = np.select(outcomes, [1.0, 0.0, 0.0], converts)
        debt = np.select(outcomes, [kept, put, 0.0 if self._credit.model == "tf" else call], debt)
        state = np.stack([np.maximum(parity, in_cash) + rights[CASH], converts, debt + rights[CASH]])
        gains = is_converted & (at_maturity | (parity > in_cash + tie) | is_called)
        rest = "hold" if not at_maturity else "redeem" if self._terms.final_in_cash else "convert"
        return state, np.select([gains, is_put, is_called], ["convert", "put", "call"], rest)


def _leaned(probabilities: np.ndarray, spacing: float, extra_drift: np.ndarray) -> np.ndarray:
    """Probabilities that give each node `extra_drift` more log growth, as far as they stay at or above 0."""
    moves = np.exp(spacing * np.arange(len(probabilities)))[:, None]
    mean = (probabilities * moves).sum()
    gaps = moves - mean
    variance = (probabilities * gaps**2).sum()
    if variance <= 0:
        return probabilities
    with np.errstate(divide="ignore", over="ignore"):  # a branch may be all but certain
        lean = np.clip(mean * np.expm1(extra_drift) / variance, -1 / gaps[-1, 0], 1 / (mean - 1))
    return probabilities * (1 + lean * gaps)

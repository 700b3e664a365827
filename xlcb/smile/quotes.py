"""What a fit is given: a share and its options' quotes. And which of those quotes no vol can meet."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlcb.base.errors import OutOfRange
from xlcb.base.frozen import lazy
from xlcb.market.curves import SAME_TIME, Term, integrals
from xlcb.market.inputs import Dividend
from xlcb.smile.black import deviations_at, option_values

MET, UNDER_DEFAULT, OUT_OF_LINE, STRAY = range(4)
LEAST_VEGA = 0.002  # per unit of deviation. Options with less lie over 3.2 deviations out, and count in proportion.
_LITTLE_ARBITRAGE = 0.015  # in vol
_FARTHEST = 30.0  # deviations; further out, an option's value underflows
_LEAST_LEFT = 0.01  # of the spot, once the dividends are paid


class Share(NamedTuple):
    """All but the vol, for a spot of 1."""

    rate: Term
    div_yield: Term
    dividends: tuple[Dividend, ...]
    spread: Term = 0.0
    drop: float = 0.0  # the rest are as in grid/dynamics.py
    loss: float = 1.0
    k_factor: float = 0.0
    reference: float = 1.0

    def growth(self, times: np.ndarray) -> np.ndarray:
        return np.asarray(integrals(self.rate, times) - integrals(self.div_yield, times))

    def hazard(self, times: np.ndarray) -> np.ndarray:
        return integrals(self.spread, times) / self.loss

    def forwards(self, times: np.ndarray) -> np.ndarray:
        """As options are quoted, with every dividend sure to be paid."""
        left = np.ones(len(times))
        if self.dividends:
            dates, amounts = np.array(sorted(self.dividends)).T
            paid = np.r_[0.0, np.cumsum(amounts * np.exp(-self.growth(dates)))]
            left -= paid[dates.searchsorted(times + SAME_TIME)]
            if left.min() < _LEAST_LEFT:
                raise OutOfRange(
                    f"dividends up to {times[left.argmin()]:.4g} years take all of the share's value, which leaves no "
                    "option to fit a vol to; lower them, or use a vol_model of flat."
                )
        return left * np.exp(self.growth(times))


class Quotes(NamedTuple):
    """In the order of tenor, and then of strike."""

    tenors: tuple[float, ...]
    strikes: tuple[float, ...]  # over the spot
    vols: tuple[float, ...]

    def part(self, rows: slice) -> "Quotes":
        return Quotes(self.tenors[rows], self.strikes[rows], self.vols[rows])


class Options:
    """The quoted options on one share, in the units of black.py."""

    def __init__(self, share: Share, quotes: Quotes) -> None:
        self.share = share
        self.tenors, self.strikes, self.vols = np.array(quotes)
        self.forwards, self.hazards = share.forwards(self.tenors), share.hazard(self.tenors)
        self.roots = np.sqrt(self.tenors)
        self.deviations = self.vols * self.roots
        reach = np.exp(_FARTHEST * self.deviations)
        self.moneyness = np.minimum(np.maximum(self.strikes / self.forwards, 1 / reach), reach)
        self.values, self.vegas = option_values(self.moneyness, self.deviations, 0 * self.hazards, 0.0)

    @lazy
    def net_deviations(self) -> np.ndarray:
        """Of a share that can default, for each option alone; 0 if there is none. Cash dividends count as a yield."""
        if not self.share.drop:
            return self.deviations
        return deviations_at(self.moneyness, self.values, self.hazards, self.share.drop, self.deviations)

    def values_at(self, deviations: np.ndarray) -> np.ndarray:
        """Two rows, as option_values gives, under default."""
        return option_values(self.moneyness, deviations, self.hazards, self.share.drop)

    def values_of_calls(self, calls: np.ndarray, which: slice = slice(None)) -> np.ndarray:
        """From undiscounted calls, for a spot of 1."""
        return np.asarray((calls - np.maximum(self.forwards - self.strikes, 0.0)[which]) / self.forwards[which])

    def implied_vols(self, values: np.ndarray) -> np.ndarray:
        return deviations_at(self.moneyness, values, 0 * self.hazards, 0.0, self.deviations) / self.roots

    def misses(self, vols: np.ndarray) -> np.ndarray:
        """By how much `vols` are over the quotes, scaled down where an option is too far out to matter."""
        vegas = option_values(self.moneyness, vols * self.roots, 0 * self.hazards, 0.0)[1]
        return np.asarray((vols - self.vols) * np.minimum(np.maximum(vegas, self.vegas) / LEAST_VEGA, 1.0))

    def verdicts(self, columns: tuple[float, ...], keeps_last: bool) -> np.ndarray:
        """MET for each quote that is to be fitted. `columns` is the same for those of one strike."""
        verdicts = np.where(self.net_deviations > 0, MET, UNDER_DEFAULT)
        by_strike: dict[float, list[int]] = {}
        for k in np.flatnonzero((verdicts == MET) & (self.vegas > LEAST_VEGA)).tolist():
            by_strike.setdefault(columns[k], []).append(k)
        vols, deviations = self.vols.tolist(), self.deviations.tolist()
        roots = self.roots.tolist()
        for rows in by_strike.values():
            # Where the total variance plainly falls, the one that is further from its neighbours goes.
            while clash := next(
                ((a, b) for a, b in pairwise(rows) if deviations[a] - deviations[b] > _LITTLE_ARBITRAGE * roots[b]), ()
            ):
                at = rows.index(clash[0])
                usual = np.median([vols[k] for k in rows[max(at - 2, 0) : at + 4]])
                may_go = [k for k in clash if not (keeps_last and k == len(vols) - 1)]
                gaps = {k: abs(math.log(vols[k] / usual)) for k in may_go}
                odd = max(gaps, key=gaps.__getitem__)
                rows.remove(odd)
                verdicts[odd] = OUT_OF_LINE
        return verdicts

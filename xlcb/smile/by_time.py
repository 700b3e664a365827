"""A vol that depends on time alone, by closed form. It needs a share with no cash dividend and no k-factor."""

from collections.abc import Sequence

import numpy as np

from xlcb.market.curves import Curve, Term
from xlcb.smile.quotes import MET, Options, Quotes, Share

_LEAST_SAY = 0.02  # of a quote's vega, that the share's own vol must have; under it, the quote is all default
_LEAST_FORWARD = 0.01  # of the average variance so far


class ByTime:
    """One quote per tenor. The last is met exactly, and an earlier one gives way if the two clash."""

    def __init__(self, share: Share, quotes: Quotes) -> None:
        self.options = options = Options(share, quotes)
        self.verdicts = options.verdicts((0.0,) * len(quotes.vols), keeps_last=True)
        self._is_used = (self.verdicts == MET) & (
            options.values_at(options.net_deviations)[1] >= _LEAST_SAY * options.vegas
        )
        self._is_used[-1] = True
        self.vol, self.spread = self._vol_of(options), None

    def _vol_of(self, options: Options) -> Term:
        tenors, used = options.tenors.tolist(), self._is_used
        totals = np.interp(tenors, [0.0, *options.tenors[used]], [0.0, *options.net_deviations[used] ** 2]).tolist()
        for k in range(len(tenors) - 2, -1, -1):
            totals[k] = min(totals[k], totals[k + 1] * (1 - _LEAST_FORWARD * (1 - tenors[k] / tenors[k + 1])))
        vols = [(total / tenor) ** 0.5 for total, tenor in zip(totals, tenors, strict=True)]
        return Curve(tuple(tenors), tuple(vols)) if len(vols) > 1 else vols[0]

    @property
    def values(self) -> np.ndarray:
        vols = self.vol.values if isinstance(self.vol, Curve) else self.vol
        return np.asarray(self.options.values_at(self.options.roots * vols)[0])

    def near(self, lanes: Sequence[tuple[Share, Quotes]]) -> list[tuple[Term, Term | None]]:
        """The vol and no level of hazard, for each of some markets that differ a little from this one."""
        return [(self._vol_of(Options(*lane)), None) for lane in lanes]

"""Tables of one bond by vol quote. Each starts with its header. A strike is in the surface's own unit."""

from collections.abc import Iterator

from xlcb.base import limits
from xlcb.base.errors import InputError
from xlcb.bonds.desk.case import Figures
from xlcb.bonds.desk.tables import Table
from xlcb.market.curves import Curve, Term
from xlcb.market.inputs import FLAT
from xlcb.market.surfaces import VolSurface
from xlcb.smile.fit import Fit

_BUMP = 1e-4  # one quote alone soon makes an arbitrage
_AT_ONCE = 64  # markets, between two looks at the clock


def _unit(vol: Term | VolSurface) -> float:
    return (vol.spot if isinstance(vol, VolSurface) else None) or 1.0


def calibration(figures: Figures) -> Table:
    """Each quote, the Black vol of the model's price for it, and the share's own vol there."""
    if figures.case.market.vol_model == FLAT:
        raise InputError("vol_model is flat, so nothing is fitted; add the row vol_model, with net or local.")
    unit = _unit(figures.market.vol)
    fit = Fit(figures.market, figures.valuation.target)
    rows = ([q.tenor, q.moneyness * unit, q.quote, q.model_vol or None, q.fitted_vol, q.note] for q in fit.quotes)
    return [["tenor", "strike", "quote", "model vol", "fitted vol", "note"], *rows]


def _bumped(vol: Curve | VolSurface, moneyness: float) -> Iterator[tuple[float, float, list[Curve | VolSurface]]]:
    """For each quote: its tenor, its moneyness, and the vol with that quote up and down."""
    if isinstance(vol, Curve):
        for k, tenor in enumerate(vol.tenors):
            moves = ((*vol.values[:k], vol.values[k] + bump, *vol.values[k + 1 :]) for bump in (_BUMP, -_BUMP))
            yield tenor, moneyness, list(map(vol.with_values, moves))
        return
    for i, row in enumerate(vol.vols):
        for j, quote in enumerate(row):
            if quote is not None:
                rows = ((*row[:j], quote + bump, *row[j + 1 :]) for bump in (_BUMP, -_BUMP))
                yield (
                    vol.tenors[i],
                    vol.moneyness[j],
                    [vol.with_vols((*vol.vols[:i], moved, *vol.vols[i + 1 :])) for moved in rows],
                )


def vegas(figures: Figures, surface: VolSurface | None = None) -> Table:
    """Vega per 1.00 of each quote. `surface` is the one that a flat vol was read from."""
    valuation, bond = figures.valuation, figures.bond
    market, strike = figures.market, bond.strike(figures.market)
    quoted = market.unchecked(vol=surface) if surface else market
    vol, moneyness, header = quoted.vol, quoted.moneyness(strike), ["tenor", "strike", "vega"]
    if not isinstance(vol, Curve | VolSurface):
        return [header, [bond.end, moneyness, valuation.vega]]
    limits.check_table("vol", len(vol.values), 0)
    quotes, deadline = list(_bumped(vol, moneyness)), limits.Deadline("table: the vegas")
    markets = [quoted.unchecked(vol=moved) for _, _, pair in quotes for moved in pair]
    if surface or valuation.market.vol_model != market.vol_model:  # the price hangs on one vol, if on any
        levels = [moved.vol_quoted(strike, bond.end) for moved in markets]
        changes = [valuation.vega * (up - down) for up, down in zip(levels[::2], levels[1::2], strict=True)]
    else:
        changes = []
        for start in range(0, len(markets), _AT_ONCE):
            deadline.check()
            changes += valuation.changes(markets[start : start + _AT_ONCE])
    slopes = (round(change / (2 * _BUMP), 6) + 0.0 for change in changes)  # never -0
    rows = ([tenor, level * _unit(vol), slope] for (tenor, level, _), slope in zip(quotes, slopes, strict=True))
    return [header, *rows]

"""From a market whose vol is that of listed options, to the one that the engines take."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import OutOfRange
from xlcb.base.frozen import lazy
from xlcb.market.curves import SAME_TIME, Curve, Term, vol_at
from xlcb.market.inputs import FLAT, LOCAL, Dividend, Market
from xlcb.market.surfaces import LocalVol, VolSurface
from xlcb.smile.by_price import ByPrice, fitted_by_price
from xlcb.smile.by_time import ByTime
from xlcb.smile.quotes import MET, OUT_OF_LINE, STRAY, UNDER_DEFAULT, Options, Quotes, Share

NOTED_MISS = 0.001  # in vol
_FAILED_MISS = 0.15  # in vol
_FAILED_SHARE = 0.5  # of the quote
_FAILED_AT_MATURITY = 0.01  # in vol; the price hangs on this quote most
_NEAR_THE_END = 0.5  # of the product's life
CLEAR_OF_DEFAULT = 0.002  # in vol
_LAST, _ALL_BUT_LAST = slice(-1, None), slice(-1)
_REASONS = {
    MET: "it clashes with the spread or the quotes around it",
    UNDER_DEFAULT: "default alone is worth more",
    OUT_OF_LINE: "its total variance is out of line with the next tenor's",
    STRAY: "no fit comes near it, and it is far from the money",
}


class Default(NamedTuple):
    """How default acts on the share, as in grid/dynamics.py."""

    drop: float = 0.0
    loss: float = 1.0
    k_factor: float = 0.0
    reference: float = 1.0


class Target(NamedTuple):
    """What a product asks of the fit."""

    strike: float
    maturity: float
    default: Default = Default()
    effective_market: Callable[[Market], Market] = Market.simplified  # the one in which the product's share moves


class Quote(NamedTuple):
    tenor: float
    moneyness: float  # as on the surface
    vol: float


class Miss(NamedTuple):
    """How a fit meets one quote. The fields are as in FittedQuote."""

    model_vol: float
    size: float
    verdict: int


class FittedQuote(NamedTuple):
    tenor: float
    moneyness: float  # as on the surface
    quote: float
    model_vol: float  # the Black vol of the model's price
    fitted_vol: float  # the share's own, at that strike just before that tenor
    miss: float  # the model's vol less the quote; less than that where the option is too far out to matter
    verdict: int

    @property
    def note(self) -> str:
        if abs(self.miss) < NOTED_MISS:
            return ""
        return f"{'missed' if self.verdict == MET else 'left out'}: {_REASONS[self.verdict]}"


class UnderDefault(OutOfRange):
    """The option at the product's strike and maturity is quoted under what default alone is worth."""

    shortfall = 0.0  # in vol


def _least_vol(share: Share, quote: Quotes) -> float:
    """At which one option is worth what default alone makes it."""
    options = Options(share, quote)
    options.moneyness = options.strikes / options.forwards
    return float(options.implied_vols(options.values_at(np.zeros(1))[0]).item())


class Fit:
    """The vol, and under a k-factor the level of the hazard, that reprice one market's quotes."""

    def __init__(self, market: Market, target: Target) -> None:
        self._quoted, self._target = market, target
        self._spot = market.fitted_at or market.spot
        self._is_local = market.vol_model == LOCAL and isinstance(market.vol, VolSurface)
        self._rows, share, quotes = self._inputs(market)
        if min(quotes.vols) <= 0:
            lowest = min(self._rows, key=lambda row: row.vol)
            raise OutOfRange(f"vol {self._place(lowest)} is not above 0; give its quote, or clear the cell.")
        if not (self._is_local and target.maturity < self._rows[0].tenor):  # for then no option so short is quoted
            self._check_maturity(share, quotes.part(_LAST))
        self._parts = self._fitted(share, quotes)
        self._misses = self._misses_of_each()
        if self._is_local and (strays := self._strays()):
            self._parts = self._fitted(share, quotes, strays)
            self._misses = self._misses_of_each()
        self.market = self._plain(market, self._parts[-1].vol, self._parts[-1].spread)
        self._check_misses()

    def _rows_of(self, market: Market) -> list[Quote]:
        """The quotes that the product needs. The last is at its own strike and maturity."""
        vol, maturity = market.vol, self._target.maturity
        moneyness = market.moneyness(self._target.strike)
        if isinstance(vol, VolSurface):
            vol.check_size()
            if self._is_local:
                moneyness = min(max(moneyness, vol.moneyness[0]), vol.moneyness[-1])
                quotes = (Quote(*row) for row in vol.quotes())
                last = Quote(maturity, moneyness, vol.at_strike(moneyness).at(maturity))
                return [*(quote for quote in quotes if quote.tenor > SAME_TIME and quote.moneyness > 0), last]
            vol = vol.at_strike(moneyness)
            last = Quote(maturity, moneyness, vol.at(maturity))
        else:
            last = Quote(maturity, moneyness, vol_at(vol, maturity))
        points = zip(vol.tenors, vol.values, strict=True) if isinstance(vol, Curve) else ()
        rows = [Quote(tenor, moneyness, value) for tenor, value in points if SAME_TIME < tenor < maturity - SAME_TIME]
        limits.check_size("vol: the count of tenors", len(rows), limits.SURFACE_TENORS, "keep fewer")
        return [*rows, last]

    def _inputs(self, market: Market) -> tuple[list[Quote], Share, Quotes]:
        """The quotes as they were given; and the share and the same quotes for a spot of 1, which the fit takes."""
        rows, vol = self._rows_of(market), market.vol
        default, maturity = self._target.default, self._target.maturity
        if market.fx_vol:  # the options are on the share in its own currency
            market = market.unchecked(fx_vol=0.0)
        listed, share = market.simplified(), self._share(self._target.effective_market(market))
        tenors, strikes, vols = zip(*rows, strict=True)
        if isinstance(vol, VolSurface) and vol.spot:
            strikes = tuple(strike * (vol.spot / self._spot) for strike in strikes)
        if share != (listed_share := self._share(listed)):  # under dividend protection, the product's share keeps them
            times = np.array(tenors)
            strikes = tuple((strikes * share.forwards(times) / listed_share.forwards(times)).tolist())
        if default.drop or default.k_factor:
            reference = default.reference / self._spot if default.k_factor else 1.0
            share = share._replace(
                spread=listed.spread,
                drop=default.drop,
                loss=default.loss,
                k_factor=default.k_factor,
                reference=reference,
            )
        if share.drop and not self._is_local and isinstance(vol, VolSurface | Curve) and maturity < vol.tenors[0]:
            # No option so short is quoted, and the first tenor's vol may be too low for one in the wings.
            least = _least_vol(share, Quotes(tenors[-1:], strikes[-1:], vols[-1:]))
            vols = (*vols[:-1], max(vols[-1], least + CLEAR_OF_DEFAULT))
        return rows, share, Quotes(tenors, strikes, vols)

    def _share(self, market: Market) -> Share:
        due = market.dividends and tuple(
            Dividend(time, amount / self._spot) for time, amount in market.dividends_until(math.inf)
        )
        return Share(market.rate, market.div_yield, due)

    def _place(self, quote: Quote) -> str:
        tenor, moneyness, _ = quote
        vol = self._quoted.vol
        if isinstance(vol, VolSurface):
            return vol.place(tenor, moneyness)
        return f"at {tenor:.4g} years and a strike of {moneyness * self._spot:.6g}"

    def _check_maturity(self, share: Share, last: Quotes) -> None:
        if share.drop and not Options(share, last).net_deviations[0]:
            least = math.ceil(1e4 * _least_vol(share, last) + 1) / 1e4
            error = UnderDefault(
                f"vol is {last.vols[0]:.4g} {self._place(self._rows[-1])}, where default alone is worth more "
                f"than that option; give {least:.4g} or more, lower spread, or use a vol_model of flat."
            )
            error.shortfall = least - last.vols[0]
            raise error

    def _fitted(self, share: Share, quotes: Quotes, strays: tuple[int, ...] = ()) -> list[ByTime | ByPrice]:
        """Past a surface's last tenor the vol keeps its shape, and is scaled to meet the quote at maturity."""
        columns = tuple(row.moneyness for row in self._rows)
        is_local = self._is_local and len(columns) > 1
        if not (is_local or share.k_factor or self._quoted.dividends_until(quotes.tenors[-1])):
            return [ByTime(share, quotes)]
        deviation = max(vol * tenor**0.5 for tenor, _, vol in self._rows)
        limits.check_size("vol × √tenor", deviation, limits.FITTED_TOTAL_VOL, "lower it, or use a vol_model of flat")
        widest = max(math.ceil(deviation), 2)  # whole, so that bonds of different lives can share a fit
        if not is_local:
            return [fitted_by_price(share, quotes, (1.0,) * len(columns), widest)]
        whole = fitted_by_price(share, quotes.part(_ALL_BUT_LAST), columns[:-1], widest, None, strays)
        if quotes.tenors[-1] <= quotes.tenors[-2] + SAME_TIME:
            return [whole]
        return [whole, fitted_by_price(share, quotes.part(_LAST), columns[-1:], widest, whole)]

    def _plain(self, market: Market, vol: Term, spread: Term | None) -> Market:
        market = market.unchecked(
            vol=replace(vol, spot=self._spot) if isinstance(vol, LocalVol) else vol, vol_model=FLAT
        )
        return market if spread is None else market.unchecked(spread=spread, cds_recovery=None)

    def near(self, markets: Sequence[Market]) -> list[Market]:
        """As `market`, for up to eight that differ a little from the one that was fitted."""
        count = sum(len(part.verdicts) for part in self._parts)
        inputs = (self._inputs(market)[1:] for market in markets)
        lanes = [(share, quotes.part(slice(count))) for share, quotes in inputs]
        return [self._plain(market, *fit) for market, fit in zip(markets, self._parts[-1].near(lanes), strict=True)]

    def _misses_of_each(self) -> list[Miss]:
        misses: list[Miss] = []
        for part in self._parts:
            vols = part.options.implied_vols(part.values)
            misses += map(Miss, vols.tolist(), part.options.misses(vols).tolist(), part.verdicts.tolist())
        return misses

    def _felt(self) -> list[tuple[Quote, Miss]]:
        """Those of the tenors that the product lives into."""
        pairs = list(zip(self._rows, self._misses, strict=False))
        last = min(quote.tenor for quote, _ in pairs if quote.tenor >= self._target.maturity - SAME_TIME)
        return [(quote, miss) for quote, miss in pairs if quote.tenor <= last]

    def _is_needed(self, quote: Quote) -> bool:
        """Whether the product depends on a quote: it is near the money, or near the strike and not far from the end.

        Each is measured by the tenor's lowest vol, so that a wild quote does not seem near for its own sake.
        """
        deviation = min(row.vol for row in self._rows if row.tenor == quote.tenor) * quote.tenor**0.5
        levels = [self._quoted.moneyness(self._spot)]
        if _NEAR_THE_END < quote.tenor / self._target.maturity < 1 / _NEAR_THE_END:
            levels.append(self._rows[-1].moneyness)
        return any(abs(math.log(quote.moneyness / level)) <= deviation for level in levels)

    def _is_far_off(self, quote: Quote, miss: Miss) -> bool:
        most = _FAILED_AT_MATURITY if quote is self._rows[-1] else min(_FAILED_MISS, _FAILED_SHARE * quote.vol)
        return not abs(miss.size) <= most

    def _strays(self) -> tuple[int, ...]:
        """The places of the quotes that no fit comes near, and that would only bend the vol around them."""
        return tuple(
            k
            for k, (quote, miss) in enumerate(zip(self._rows[:-1], self._misses, strict=False))
            if miss.verdict == MET and self._is_far_off(quote, miss) and not self._is_needed(quote)
        )

    def _check_misses(self) -> None:
        failed = [
            (miss.verdict, abs(miss.size), quote, miss.model_vol)
            for quote, miss in self._felt()
            if miss.verdict != UNDER_DEFAULT and self._is_far_off(quote, miss) and self._is_needed(quote)
        ]
        if failed:
            _, _, quote, model_vol = max(failed)
            raise OutOfRange(
                f"vol {self._place(quote)} is {quote.vol:.4g}, but the nearest that a fit comes with the other "
                f"quotes and the spread is {model_vol:.4g}; mend or clear that quote, or those next to it."
            )

    @lazy
    def quotes(self) -> list[FittedQuote]:
        vol, rows = self.market.share_vol, []
        strikes = [strike for part in self._parts for strike in part.options.strikes.tolist()]
        for quote, miss, strike in zip(self._rows, self._misses, strikes, strict=False):
            tenor = quote.tenor
            if isinstance(vol, LocalVol):
                fitted = vol.at_price(strike * self._spot, tenor)
            else:
                before = max((t for t in (vol.tenors if isinstance(vol, Curve) else ()) if t < tenor), default=0.0)
                total = vol_at(vol, tenor) ** 2 * tenor - vol_at(vol, before) ** 2 * before
                fitted = (total / (tenor - before)) ** 0.5
            rows.append(FittedQuote(*quote, miss.model_vol, fitted, miss.size, miss.verdict))
        return rows

    def doubts(self) -> Iterator[str]:
        """One sentence for each reason why quotes are not met, with the worst of them."""
        for verdict, reason in _REASONS.items():
            missed = [
                (abs(miss.size), quote, miss.model_vol)
                for quote, miss in self._felt()
                if miss.verdict == verdict and abs(miss.size) >= NOTED_MISS
            ]
            if missed:
                _, quote, model_vol = max(missed)
                fate = "missed" if verdict == MET else "left out"
                yield (
                    f"vol has {len(missed)} quote(s) {fate}. The worst is {quote.vol:.2%} {self._place(quote)}, "
                    f"a miss of {100 * abs(model_vol - quote.vol):.2f} points, as {reason}."
                )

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
_FAILED_MISS = 0.15, 0.5  # in vol, and as a share of the quote
_FAILED_AT_MATURITY = 0.01
_NEAR_THE_END = 0.5  # of the product's life
CLEAR_OF_DEFAULT = 0.002  # in vol
_REASONS = {
    MET: "it clashes with the spread or the quotes around it",
    UNDER_DEFAULT: "default alone is worth more",
    OUT_OF_LINE: "its total variance is out of line with the next tenor's",
    STRAY: "no fit comes near it, and it is far from the money",
}


class Target(NamedTuple):
    """What a product asks of the fit."""

    strike: float
    maturity: float
    default: tuple[float, float, float, float] | None = None  # the drop, loss, k-factor and reference of Dynamics
    seen: Callable[[Market], Market] = Market.simplified  # the market in which the product's share moves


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
        self._quoted, self._target, self._spot = market, target, market.fitted_at or market.spot
        self._is_local = market.vol_model == LOCAL and isinstance(market.vol, VolSurface)
        self._rows, share, quotes = self._inputs(market)
        if min(quotes.vols) <= 0:
            tenor, moneyness, _ = min(self._rows, key=lambda row: row[2])
            raise OutOfRange(f"vol {self._place(tenor, moneyness)} is not above 0; give its quote, or clear the cell.")
        if not (self._is_local and target.maturity < self._rows[0][0]):  # for then no option so short is quoted
            self._check_maturity(share, Quotes(*(column[-1:] for column in quotes)))
        self._parts = self._fitted(share, quotes)
        self._misses = self._misses_of_each()
        if self._is_local and (strays := self._strays()):
            self._parts = self._fitted(share, quotes, strays)
            self._misses = self._misses_of_each()
        self.market = self._plain(market, self._parts[-1].vol, self._parts[-1].spread)
        self._check_misses()

    def _inputs(self, market: Market) -> tuple[list[tuple[float, float, float]], Share, Quotes]:
        """The rows of tenor, moneyness and vol, and the same for the fit. The last is at the product's maturity."""
        (strike, maturity, default, seen), vol, spot = self._target, market.vol, self._spot
        moneyness, unit = market.moneyness(strike), (vol.spot or spot) / spot if isinstance(vol, VolSurface) else 1.0
        if isinstance(vol, VolSurface):
            vol.check_size()
            moneyness = min(max(moneyness, vol.moneyness[0]), vol.moneyness[-1]) if self._is_local else moneyness
            at_strike = vol.at_strike(moneyness)
            points = list(zip(at_strike.tenors, at_strike.values, strict=True))
            last = maturity, moneyness, at_strike.at(maturity)
        else:
            points = list(zip(vol.tenors, vol.values, strict=True)) if isinstance(vol, Curve) else []
            last = maturity, moneyness, vol_at(vol, maturity)
        if self._is_local and isinstance(vol, VolSurface):
            rows = [*(row for row in vol.quotes() if row[0] > SAME_TIME and row[1] > 0), last]
        else:
            rows = [
                *((tenor, moneyness, own) for tenor, own in points if SAME_TIME < tenor < maturity - SAME_TIME),
                last,
            ]
            limits.check_size("vol: the count of tenors", len(rows) - 1, limits.SURFACE_TENORS, "keep fewer")

        if market.fx_vol:  # the options are on the share in its own currency
            market = market.unchecked(fx_vol=0.0)
        listed, share = market.simplified(), self._share(seen(market))
        tenors, strikes, vols = zip(*rows, strict=True)
        if unit != 1:
            strikes = tuple(k * unit for k in strikes)
        if share != (own := self._share(listed)):  # under dividend protection, the product's share keeps them
            times = np.array(tenors)
            strikes = tuple((strikes * share.forwards(times) / own.forwards(times)).tolist())
        if default and (default[0] or default[2]):
            drop, loss, k_factor, reference = default
            share = Share(*share[:3], listed.spread, drop, loss, k_factor, reference / spot if k_factor else 1.0)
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

    def _place(self, tenor: float, moneyness: float) -> str:
        vol = self._quoted.vol
        if isinstance(vol, VolSurface):
            return vol.place(tenor, moneyness)
        return f"at {tenor:.4g} years and a strike of {moneyness * self._spot:.6g}"

    def _check_maturity(self, share: Share, last: Quotes) -> None:
        if share.drop and not Options(share, last).net_deviations[0]:
            least = math.ceil(1e4 * _least_vol(share, last) + 1) / 1e4
            error = UnderDefault(
                f"vol is {last.vols[0]:.4g} {self._place(*self._rows[-1][:2])}, where default alone is worth more "
                f"than that option; give {least:.4g} or more, lower spread, or use a vol_model of flat."
            )
            error.shortfall = least - last.vols[0]
            raise error

    def _fitted(self, share: Share, quotes: Quotes, strays: tuple[int, ...] = ()) -> list[ByTime | ByPrice]:
        """Past a surface's last tenor the vol keeps its shape, and is scaled to meet the quote at maturity."""
        columns = tuple(row[1] for row in self._rows)
        is_local = self._is_local and len(columns) > 1
        if not (is_local or share.k_factor or self._quoted.dividends_until(quotes.tenors[-1])):
            return [ByTime(share, quotes)]
        deviation = max(vol * tenor**0.5 for tenor, _, vol in self._rows)
        limits.check_size("vol × √tenor", deviation, limits.FITTED_TOTAL_VOL, "lower it, or use a vol_model of flat")
        widest = max(math.ceil(deviation), 2)  # whole, so that bonds of different lives can share a fit
        if not is_local:
            return [fitted_by_price(share, quotes, (1.0,) * len(columns), widest)]
        whole = fitted_by_price(share, Quotes(*(column[:-1] for column in quotes)), columns[:-1], widest, None, strays)
        if quotes.tenors[-1] <= quotes.tenors[-2] + SAME_TIME:
            return [whole]
        return [whole, fitted_by_price(share, Quotes(*(column[-1:] for column in quotes)), columns[-1:], widest, whole)]

    def _plain(self, market: Market, vol: Term, spread: Term | None) -> Market:
        market = market.unchecked(
            vol=replace(vol, spot=self._spot) if isinstance(vol, LocalVol) else vol, vol_model=FLAT
        )
        return market if spread is None else market.unchecked(spread=spread, cds_recovery=None)

    def near(self, markets: Sequence[Market]) -> list[Market]:
        """As `market`, for up to eight that differ a little from the one that was fitted."""
        count = sum(len(part.verdicts) for part in self._parts)
        inputs = (self._inputs(market)[1:] for market in markets)
        lanes = [(share, Quotes(*(column[:count] for column in quotes))) for share, quotes in inputs]
        return [self._plain(market, *own) for market, own in zip(markets, self._parts[-1].near(lanes), strict=True)]

    def _misses_of_each(self) -> list[tuple[float, float, int]]:
        """For each quote: the model's vol, the miss and the verdict."""
        rows: list[tuple[float, float, int]] = []
        for part in self._parts:
            vols = part.options.implied_vols(part.values)
            rows += zip(vols.tolist(), part.options.misses(vols).tolist(), part.verdicts.tolist(), strict=True)
        return rows

    def _felt(self) -> Iterator[tuple[tuple[float, float, float], tuple[float, float, int]]]:
        """The rows and misses of the tenors that the product lives into."""
        last = min(row[0] for row in self._rows[: len(self._misses)] if row[0] >= self._target.maturity - SAME_TIME)
        return (pair for pair in zip(self._rows, self._misses, strict=False) if pair[0][0] <= last)

    def _is_needed(self, row: tuple[float, float, float]) -> bool:
        """Whether the product depends on a quote: it is near the money, or near the strike and not far from the end.

        Each is measured by the tenor's lowest vol, so that a wild quote does not seem near for its own sake.
        """
        tenor, moneyness, _ = row
        deviation = min(vol for time, _, vol in self._rows if time == tenor) * tenor**0.5
        strike, maturity = self._rows[-1][1], self._target.maturity
        levels = [
            self._quoted.moneyness(self._spot),
            *[strike] * (_NEAR_THE_END < tenor / maturity < 1 / _NEAR_THE_END),
        ]
        return any(abs(math.log(moneyness / level)) <= deviation for level in levels)

    def _is_far_off(self, row: tuple[float, float, float], miss: float) -> bool:
        most = _FAILED_AT_MATURITY if row is self._rows[-1] else min(_FAILED_MISS[0], _FAILED_MISS[1] * row[2])
        return not abs(miss) <= most

    def _strays(self) -> tuple[int, ...]:
        """The places of the quotes that no fit comes near, and that would only bend the vol around them."""
        missed = enumerate(zip(self._rows[:-1], self._misses, strict=False))
        far_off = (
            (k, row) for k, (row, (_, miss, verdict)) in missed if verdict == MET and self._is_far_off(row, miss)
        )
        return tuple(k for k, row in far_off if not self._is_needed(row))

    def _check_misses(self) -> None:
        failed = []
        for row, (vol, miss, verdict) in self._felt():
            if verdict != UNDER_DEFAULT and self._is_far_off(row, miss) and self._is_needed(row):
                failed.append((verdict, abs(miss), row, vol))
        if failed:
            _, _, (tenor, moneyness, quote), vol = max(failed)
            raise OutOfRange(
                f"vol {self._place(tenor, moneyness)} is {quote:.4g}, but the nearest that a fit comes with the other "
                f"quotes and the spread is {vol:.4g}; mend or clear that quote, or those next to it."
            )

    @lazy
    def quotes(self) -> list[FittedQuote]:
        vol, rows = self.market.share_vol, []
        strikes = [strike for part in self._parts for strike in part.options.strikes.tolist()]
        for (tenor, *row), (model_vol, miss, verdict), strike in zip(self._rows, self._misses, strikes, strict=False):
            if isinstance(vol, LocalVol):
                fitted = vol.at_price(strike * self._spot, tenor)
            else:
                before = max((t for t in (vol.tenors if isinstance(vol, Curve) else ()) if t < tenor), default=0.0)
                total = vol_at(vol, tenor) ** 2 * tenor - vol_at(vol, before) ** 2 * before
                fitted = (total / (tenor - before)) ** 0.5
            rows.append(FittedQuote(tenor, row[0], row[1], model_vol, fitted, miss, verdict))
        return rows

    def doubts(self) -> Iterator[str]:
        """One sentence for each reason why quotes are not met, with the worst of them."""
        for verdict, reason in _REASONS.items():
            missed = [
                (abs(miss), row, vol)
                for row, (vol, miss, own) in self._felt()
                if own == verdict and abs(miss) >= NOTED_MISS
            ]
            if missed:
                _, (tenor, moneyness, quote), vol = max(missed)
                fate = "missed" if verdict == MET else "left out"
                yield (
                    f"vol has {len(missed)} quote(s) {fate}. The worst is {quote:.2%} {self._place(tenor, moneyness)}, "
                    f"a miss of {100 * abs(vol - quote):.2f} points, as {reason}."
                )

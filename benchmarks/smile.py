"""What a fitted vol costs, and how well it meets the DAX surfaces."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

import udfs
from benchmarks.bonds import FIGURES, TEN_YEAR, quantlib_price
from benchmarks.timing import Row, faster, race, slower, unseen
from xlcb import Convertible, Credit, Market, dax_market, value_bond
from xlcb.smile.fit import NOTED_MISS

_STRIKES = (50, 60, 70, 80, 90, 100, 110, 120, 135, 150, 175, 200)
_TENORS = (0.25, 0.5, 1, 2, 3, 5, 7, 10)


def _quote(strike: float, tenor: float) -> float:
    """The implied vol of a call on a skewed share that can default as the benchmark bond's does."""
    _, _, _, rate, spread, vol, div_yield = TEN_YEAR
    survival, forward = math.exp(-spread / 0.6 * tenor), 100 * math.exp((rate - div_yield) * tenor)
    deviation = vol * (strike / 100) ** -0.15 * tenor**0.5
    call = survival * ql.blackFormula(ql.Option.Call, strike, forward / survival, deviation)
    return round(
        ql.blackFormulaImpliedStdDev(ql.Option.Call, strike, forward, call, 1, 0, deviation, 1e-10) / tenor**0.5, 4
    )


def _surface(shift: float) -> list[list[Any]]:
    return [["", *_STRIKES], *([tenor, *(vol + shift for vol in vols)] for tenor, vols in _QUOTES.items())]


_QUOTES = {tenor: [_quote(strike, tenor) for strike in _STRIKES] for tenor in _TENORS}
_HELD = _surface(0.0)


def _figures(
    functions: tuple[Callable[..., Any], ...], vol_model: str, surface: list[list[Any]] | None = None
) -> list[float]:
    """At a new spot, and on a new surface unless one is given."""
    spot, options = unseen(100), [["model", "hazard"], ["vol_model", vol_model]]
    terms = *TEN_YEAR[:5], surface or _surface(unseen(0.0)), TEN_YEAR[6]
    return [function(spot, *terms, options=options) for function in functions]


def _second_bond() -> float:
    options = [["model", "hazard"], ["vol_model", "local"]]
    return udfs.CB_PRICE(100, unseen(0.8), *TEN_YEAR[1:5], _HELD, TEN_YEAR[6], options=options)


def costs() -> Iterator[Row]:
    work = {
        "local: a first price, with the fit": partial(_figures, FIGURES[:1], "local"),
        "local: a first price and six Greeks": partial(_figures, FIGURES, "local"),
        "local: the price of a second bond on the share": _second_bond,
        "local: price and six Greeks after the spot moves": partial(_figures, FIGURES, "local", _HELD),
    }
    theirs, *ours = race(quantlib_price, *work.values(), burst=3)
    for name, seconds in zip(work, ours, strict=True):
        yield faster(name, seconds, theirs, "one QuantLib price")
    for name, functions in (("a first price", FIGURES[:1]), ("a first price and six Greeks", FIGURES)):
        net, flat = race(*(partial(_figures, functions, model) for model in ("net", "flat")), burst=3)
        yield slower(f"net: {name}", net, flat, "flat")


def dax_fits() -> Iterator[str]:
    """Every quote under hazard, with the share's CDS as its spread; and a five-year bond at a premium of 20%."""
    misses, gaps = [], []
    yield "| Share | Quotes not met | Worst miss | At | Why |\n|---|---|---|---|---|"
    for share in dax_market().shares.values():
        market = Market(share.spot, dax_market().rate, share.vols, share.div_yield, share.cds, vol_model="local")
        bond, credit = Convertible(100 / (1.2 * share.spot), 5, 0.02), Credit("hazard")
        local = value_bond(bond, market, credit)
        flat = value_bond(bond, market.unchecked(vol=share.vols.at(1.2, 5), vol_model="flat"), credit)
        gaps.append(flat.price - local.price)
        own = {quote: abs(quote.model_vol - quote.quote) for quote in local.fit.quotes}
        misses += own.values()
        if unmet := sum(miss >= NOTED_MISS for miss in own.values()):
            worst = max(own, key=own.__getitem__)
            place = f"{worst.tenor:g} years, {worst.moneyness:.0%}"
            yield f"| {share.ticker} | {unmet} | {100 * own[worst]:.2f} | {place} | {worst.note} |"
    median, most = 100 * np.median(misses), 100 * max(misses)
    yield f"\nOf {len(misses)} quotes, the median miss is {median:.4f} vol points and the worst {most:.2f}."
    yield f"Flat is over local by a median {np.median(gaps):.2f} per 100 face, and by up to {max(gaps):.2f}."

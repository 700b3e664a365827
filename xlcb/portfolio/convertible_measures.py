"""The figures of one convertible, each with its unit. None marks a figure that the bond does not have."""

from collections.abc import Callable
from functools import partial

from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk import analytics, yields
from xlcb.bonds.desk.case import Figures
from xlcb.market.curves import value_at
from xlcb.portfolio.instrument import Measure, Size

_BOND, _YEARLY, _NEUTRAL = "per bond", "a year", "risk-neutral"
_AMOUNT, _FINE, _FRACTION, _YIELD = Size.AMOUNT, Size.FINE, Size.FRACTION, Size.YIELD


def _price(quote: str | None, figures: Figures) -> float:
    return figures.bond.quoted(figures.valuation.price, quote or figures.case.quote)


def _conversion_price(figures: Figures) -> float | None:
    bond = figures.needs("conversion_ratio").bond
    return bond.conversion_price / (bond.fixed_fx or 1) if bond.conversion_ratio else None


def _yield(measure: Callable[[Convertible, float], float | None], figures: Figures) -> float | None:
    bond = figures.needs("maturity", "coupon", *["rate"] * (figures.bond.floating_margin is not None)).bond
    return measure(bond.projected(figures.case.market), figures.dirty)


def _clean_price(figures: Figures) -> float:
    """Per bond: the market's, nuked, if there is one, and otherwise the model's."""
    is_clean = figures.case.market_price is not None and figures.case.quote != "dirty"
    bond = (figures if is_clean else figures.needs("maturity", "coupon")).bond
    return bond.quoted(figures.dirty, "clean")


def _premium(figures: Figures) -> float | None:
    price = _clean_price(figures)
    return price / figures.parity - 1 if figures.parity else None


def _in_points(figures: Figures, amount: float) -> float:
    return 100 * amount / figures.bond.face


def _gamma_points(figures: Figures) -> float | None:
    """What the delta in % of parity gains if the share rises by 1%."""
    gamma, shares = figures.valuation.gamma, figures.bond.conversion_ratio * figures.market.fx
    return gamma * figures.market.spot / shares if shares else None


def _recall_price(figures: Figures) -> float | None:
    if not (recall := figures.case.recall):
        return None
    return recall.price(figures.needs("maturity", "coupon", "rate").bond, figures.case.market)


def _cheapness(figures: Figures) -> float | None:
    return None if figures.market_price is None else _price(None, figures) - figures.market_price


def _cheapness_points(figures: Figures) -> float | None:
    return None if figures.gap is None else -100 * figures.gap / figures.bond.face + 0.0


ANALYTICS = (
    Measure("dirty price", _BOND, _AMOUNT, partial(_price, "dirty"), "dirty"),
    Measure("clean price", _BOND, _AMOUNT, partial(_price, "clean"), "clean"),
    Measure("percent price", "points", _FINE, partial(_price, "percent"), "percent"),
    Measure("accrued", _BOND, _AMOUNT, lambda f: f.needs("maturity", "coupon").bond.accrued()),
    Measure("conversion price", "per share", _AMOUNT, _conversion_price),
    Measure("parity", _BOND, _AMOUNT, lambda f: f.parity),
    Measure("premium", "over parity", _FRACTION, _premium),
    Measure("bond floor", _BOND, _AMOUNT, lambda f: f.floor),
    Measure("yield", _YEARLY, _YIELD, partial(_yield, analytics.yield_to_maturity)),
    Measure("conversion probability", _NEUTRAL, _FRACTION, lambda f: f.valuation.conversion_probability),
    Measure("delta", "shares per bond", _FINE, lambda f: f.valuation.delta),
    Measure("gamma", "per 1 of share", _FINE, lambda f: f.valuation.gamma),
    Measure("vega", "per 1.00 of vol", _AMOUNT, lambda f: f.valuation.vega),
    Measure("theta", "per year", _AMOUNT, lambda f: f.valuation.theta),
    Measure("rho", "per 1.00 of rate", _AMOUNT, lambda f: f.valuation.rho),
    Measure("cs01", "per bp", _FINE, lambda f: f.valuation.cs01),
    Measure("delta % of parity", "%", _AMOUNT, lambda f: f.delta_of_parity and 100 * f.delta_of_parity),
    Measure("hedge shares", "to sell, per bond", _FINE, lambda f: f.valuation.delta / f.market.fx),
    Measure("vega per point", _BOND, _FINE, lambda f: f.valuation.vega / 100),
    Measure("theta per day", _BOND, _FINE, lambda f: f.valuation.theta / 365),
)
"""In the order that CB_ANALYTICS spills them."""
_ALL = (
    Measure("price", "in the quote", _FINE, partial(_price, None)),
    *ANALYTICS,
    Measure("implied vol", _YEARLY, _FRACTION, lambda f: f.implied("vol"), "implied volatility"),
    Measure("implied spread", _YEARLY, _YIELD, lambda f: f.implied("spread")),
    Measure("cheapness", "in the quote", _FINE, _cheapness),
    Measure("ytm", _YEARLY, _YIELD, partial(_yield, yields.to_maturity), "yield to maturity"),
    Measure("ytp", _YEARLY, _YIELD, partial(_yield, yields.to_put), "yield to put"),
    Measure("ytc", _YEARLY, _YIELD, partial(_yield, yields.to_call), "yield to call"),
    Measure("ytw", _YEARLY, _YIELD, partial(_yield, yields.to_worst), "yield to worst"),
    Measure("current yield", _YEARLY, _YIELD, partial(_yield, yields.current)),
    Measure("parity points", "points", _AMOUNT, lambda f: 100 * f.parity / f.bond.face),
    Measure("bond floor points", "points, clean", _AMOUNT, lambda f: f.bond.quoted(f.floor, "percent")),
    Measure("expected life", "years", _AMOUNT, lambda f: f.fates.life if f.fates else None),
    Measure("call probability", _NEUTRAL, _FRACTION, lambda f: f.fates.called if f.fates else None),
    Measure("put probability", _NEUTRAL, _FRACTION, lambda f: f.fates.put if f.fates else None),
    Measure(
        "jump to default",
        "from the model",
        _AMOUNT,
        lambda f: f.valuation.on_default - f.valuation.price,
        "model jump to default",
    ),
    Measure("conversion ratio", "shares per bond", _FINE, lambda f: f.needs("conversion_ratio").bond.conversion_ratio),
    Measure("takeover probability", _NEUTRAL, _FRACTION, lambda f: f.fates.taken_over if f.fates else None),
    Measure("call delay", "years", _AMOUNT, lambda f: f.calibrated_bond.call_delay),
    Measure("takeover rate", _YEARLY, _FRACTION, lambda f: value_at(f.calibrated_bond.takeover_rate, f.bond.end)),
    Measure("cheapness points", "points", _AMOUNT, _cheapness_points),
)
APPENDED = (
    Measure("nuked price", "in the quote", _FINE, lambda f: f.market_price, "dollar-neutral price"),
    Measure("premium points", "points", _AMOUNT, lambda f: _in_points(f, _clean_price(f) - f.parity)),
    Measure("gamma points", "% of parity, per 1%", _FINE, _gamma_points),
    Measure("vega points", "points per point", _FINE, lambda f: _in_points(f, f.valuation.vega / 100)),
    Measure("cs01 points", "points per bp", _FINE, lambda f: _in_points(f, f.valuation.cs01)),
    Measure("theta points", "points per day", _FINE, lambda f: _in_points(f, f.valuation.theta / 365)),
    Measure("ascot price", "per bond, dirty", _AMOUNT, lambda f: f.ascot_price),
    Measure("recall price", "per bond, dirty", _AMOUNT, _recall_price),
    Measure("market jump to default", "from the market", _AMOUNT, lambda f: f.valuation.on_default - f.dirty),
)
"""Those that CB_VALUE's "all" spills last."""
BOND_MEASURES = {measure.name: measure for measure in (*_ALL, *APPENDED)}

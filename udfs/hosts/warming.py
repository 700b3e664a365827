"""Compile every kernel ahead of use, so that no cell waits for the compiler."""

from collections.abc import Callable

import xlcb
from xlcb.bonds.desk.live import value_marked
from xlcb.market.credit import BLENDED, MODELS
from xlcb.measures.greeks import USUAL_BUMPS

_MARKET = xlcb.Market(100.0, xlcb.Curve((1, 2), (0.02, 0.03)), xlcb.Curve((1, 2), (0.2, 0.25)), 0.01, 0.01)
_BOND = xlcb.Convertible(1.0, 2.0, 0.03, calls=(xlcb.Call(1, 2, 1.0, 1.3),))


def _solve(*valuations: xlcb.Valuation) -> None:
    for valuation in valuations:
        _ = valuation.price, valuation.theta


def _bonds(tree: xlcb.Tree | None) -> None:
    _solve(*(xlcb.value_bond(_BOND, _MARKET, xlcb.Credit(model, rate_vol=0.1), tree) for model in MODELS))


def _resets_and_smile() -> None:
    resettable = xlcb.Convertible(1.0, 2.0, 0.03, resets=(xlcb.Reset(1, 1.0, 0.8),))
    smiling = xlcb.Market(100.0, 0.02, xlcb.VolSurface((0.9, 1.1), (1.0,), ((0.25, 0.2),)), vol_model="local")
    paying = xlcb.Market(100.0, 0.02, 0.2, dividends=(xlcb.Dividend(0.5, 1.0),))
    _solve(xlcb.value_bond(resettable, paying), xlcb.value_bond(_BOND, smiling))


def _a_tick() -> None:
    _solve(value_marked(_BOND, _MARKET, BLENDED, None, USUAL_BUMPS, 0.99 * _MARKET.spot))


def _options() -> None:
    puts = [xlcb.Option("put", 100.0, 2.0, exercise) for exercise in ("american", "european")]
    _solve(*(xlcb.value_option(put, _MARKET, tree) for put in puts for tree in (None, xlcb.Tree("crr", 80))))
    knock_out = xlcb.Option("call", 100.0, 2.0, barrier=xlcb.Barrier("down-and-out", 99.0))
    _solve(xlcb.value_option(knock_out, _MARKET, xlcb.Tree("adaptive-mesh", 20)))


def _several_factors() -> None:
    xlcb.rate_tree("lognormal", 0.03, 0.2, 1.0)
    basket = xlcb.Basket((100.0, 100.0), 0.03, 0.2, 0.5)
    for method in ("beg", "cholesky"):
        xlcb.rainbow_price(xlcb.Rainbow("max", "call", 100.0, 1.0), basket, xlcb.Method(method))


STAGES: dict[str, Callable[[], None]] = {
    "bonds on trees": lambda: _bonds(xlcb.Tree("crr", 80)),
    "converged prices, which takes longest": lambda: _bonds(None),
    "live prices": _a_tick,
    "resets and the smile": _resets_and_smile,
    "options": _options,
    "several shares": _several_factors,
}


def warm_kernels(announce: Callable[[str], None] = lambda line: None) -> None:
    """Take each compiled path once. numba keeps the machine code on disk."""
    for number, (name, stage) in enumerate(STAGES.items(), start=1):
        announce(f"Compiling {number} of {len(STAGES)}: {name}...")
        stage()

"""Compile every kernel ahead of use, so that no cell waits for the compiler."""

import xlcb
from xlcb.market.credit import MODELS


def warm_kernels() -> None:
    """Take each compiled path once. numba keeps the machine code on disk."""
    curve = xlcb.Curve((1, 2), (0.2, 0.25))
    market = xlcb.Market(100.0, xlcb.Curve((1, 2), (0.02, 0.03)), curve, 0.01, 0.01)
    bond = xlcb.Convertible(1.0, 2.0, 0.03, calls=(xlcb.Call(1, 2, 1.0, 1.3),))
    barrier = xlcb.Barrier("down-and-out", 99.0)
    valuations: list[xlcb.Valuation] = []
    for tree in (None, xlcb.Tree("crr", 80)):
        valuations += [xlcb.value_bond(bond, market, xlcb.Credit(model, rate_vol=0.1), tree) for model in MODELS]
        valuations += [
            xlcb.value_option(xlcb.Option("put", 100.0, 2.0, how), market, tree) for how in ("american", "european")
        ]
    valuations.append(xlcb.value_bond(xlcb.Convertible(1.0, 2.0, 0.03, resets=(xlcb.Reset(1, 1.0, 0.8),)), market))
    smile = xlcb.VolSurface((0.9, 1.1), (1.0,), ((0.25, 0.2),))
    valuations.append(xlcb.value_bond(bond, xlcb.Market(100.0, 0.02, smile, vol_model="local")))
    mesh = xlcb.Tree("adaptive-mesh", 20)
    valuations.append(xlcb.value_option(xlcb.Option("call", 100.0, 2.0, barrier=barrier), market, mesh))
    for valuation in valuations:
        _ = valuation.price, valuation.theta
    xlcb.rate_tree("lognormal", 0.03, 0.2, 1.0)
    basket = xlcb.Basket((100.0, 100.0), 0.03, 0.2, 0.5)
    for method in ("beg", "cholesky"):
        xlcb.rainbow_price(xlcb.Rainbow("max", "call", 100.0, 1.0), basket, xlcb.Method(method))

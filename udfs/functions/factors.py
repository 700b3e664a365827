"""Several sources of risk: rainbow options and short-rate trees."""

import math

from udfs.cells import tables
from udfs.declare import Arg, Inputs, Result, is_skipped, worksheet
from udfs.functions.common import convergence_rows, spilled
from udfs.inputs import arguments as A
from udfs.inputs.arguments import RAINBOW, swapped
from udfs.inputs.markets import picked
from xlcb import Basket, InputError, Method, Rainbow, rainbow_price, rainbow_slice, rate_tree
from xlcb.lattice.rates import RATE_MODELS
from xlcb.rainbow.methods import METHODS, STRETCHED
from xlcb.rainbow.pricing import check_size

_BOYLE = '"max", "call", {40,40}, 40, 0.58333, 4.879%, {0.2,0.3}, 0.5'
_RATE_GRIDS = ("rate", "state price", "down probability", "middle probability", "up probability")


def _rainbow_of(inputs: Inputs) -> tuple[Rainbow, Basket]:
    payoff, options, strike = inputs["payoff"], inputs["options"], inputs["strike"]
    if "cash" in options and payoff != "digital":
        raise InputError(f"options: a {payoff} payoff has no cash; remove it, or use digital.")
    strike = 0.0 if payoff == "exchange" and is_skipped(strike) else tables.number_or_line("strike", strike)
    terms = picked(options, "weights", "cash")
    option = Rainbow(payoff, inputs["kind"], strike, float(inputs["maturity"]), inputs["exercise"], **terms)
    return option, Basket(inputs["spots"], inputs["rate"], inputs["vols"], inputs["correlation"], inputs["div_yields"])


def _method_of(inputs: Inputs) -> Method:
    return Method(inputs["method"], inputs["steps"], inputs["options"].get("stretch"))


@worksheet(*RAINBOW, example=f"RAINBOW_PRICE({_BOYLE})")
def RAINBOW_PRICE(inputs: Inputs) -> float:
    """Value of an option on two to five shares: by closed form or extrapolated while steps is blank, and on the
    plain tree otherwise."""
    return rainbow_price(*_rainbow_of(inputs), None if inputs["steps"] is None else _method_of(inputs))


@worksheet(
    Arg("step", A.WHOLE, "The step to show, from 0 to steps."),
    *swapped(RAINBOW, A.GRID_STEPS),
    example=f'RAINBOW_TREE(2, {_BOYLE}, 0, "european", "beg", 3)',
)
def RAINBOW_TREE(inputs: Inputs) -> Result:
    """One time slice of a two-asset tree: the first share's prices down the side and the second's across the top,
    the highest first."""
    first, second, values = rainbow_slice(inputs["step"], *_rainbow_of(inputs), _method_of(inputs))
    rows = [
        [price, *("" if math.isnan(value) else value for value in row[::-1])]
        for price, row in zip(first.tolist(), values.tolist(), strict=True)
    ]
    return [["", *second[::-1].tolist()], *rows[::-1]]


@worksheet(
    *swapped(
        RAINBOW,
        A.listed("method", A.METHOD_NAMES, METHODS),
        A.step_list((5, 10, 20)),
        A.options_range(*A.RAINBOW_OPTIONS, *A.REPORT),
    ),
    example=f'RAINBOW_CONVERGENCE({_BOYLE}, 0, "european", "beg, cholesky", {{10,50}})',
)
def RAINBOW_CONVERGENCE(inputs: Inputs) -> Result:
    """Table of a rainbow option's price by step count and method, with the converged value beside it."""
    (option, basket), names, stretch = _rainbow_of(inputs), inputs["method"], inputs["options"].get("stretch")
    if stretch is not None and not set(names) & set(STRETCHED):
        raise InputError("options: none of these methods has a stretch; remove it.")

    def method(name: str, steps: int) -> Method:
        return Method(name, steps, stretch if name in STRETCHED else None)

    for name in names:  # refuse a tree that is too large before any work
        check_size(option, basket, method(name, max(inputs["steps"])))
    return convergence_rows(inputs, names, method, lambda chosen: rainbow_price(option, basket, chosen))


@worksheet(
    A.choice("show", _RATE_GRIDS, "What the grid holds", {
        "rate": "rates", "state price": "state prices,state,arrow-debreu",
        **{f"{way} probability": f"{way},p {way},probability {way}" for way in ("up", "middle", "down")},
    }),
    A.choice("model", RATE_MODELS, "The short-rate model", {"hull-white": "hw", "ho-lee": "hl"}),
    A.RATE,
    Arg("vol", A.NUMBER, "Vol of the short rate: absolute (0.01 is 100bp), but relative for lognormal."),
    A.MATURITY,
    A.GRID_STEPS,
    Arg(
        "mean_reversion",
        A.NUMBER,
        "Per year, for hull-white. Blank or 0 means the default, 0.1; for none, use ho-lee or type 1e-9.",
        None,
    ),
    A.VALUATION_DATE,
    example='RATE_TREE("rate", "hull-white", {1,0.03;3,0.04}, 1%, 3, 3, 0.1)',
)  # fmt: skip
def RATE_TREE(inputs: Inputs) -> Result:
    """Every node of a short-rate tree fitted to a curve: one column per step, the highest rate on top."""
    tree = rate_tree(*(inputs[name] for name in ("model", "rate", "vol", "maturity", "steps", "mean_reversion")))
    which = _RATE_GRIDS.index(inputs["show"])
    columns = (tree.rates, tree.state_prices)[which] if which < 2 else [step[which - 2] for step in tree.probabilities]
    return spilled([column[::-1].tolist() for column in columns])

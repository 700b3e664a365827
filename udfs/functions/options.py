"""Options on one share, and the trees themselves."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from udfs.declare import REQUIRED, Inputs, Result, worksheet
from udfs.functions.common import labelled, spilled, tree_convergence
from udfs.inputs import arguments as A
from udfs.inputs.arguments import OPTION, swapped, without
from udfs.inputs.markets import bumps_of, market_of, picked, tree_of
from xlcb import Barrier, InputError, Market, Option, Valuation, option_grid, option_implied_vol, value_option
from xlcb.base import limits
from xlcb.base.errors import check_amount, check_between
from xlcb.dax.study import STUDY_TREES
from xlcb.lattice import moments, steps
from xlcb.market.curves import value_at, vol_at
from xlcb.options.pricing import OPTION_GRIDS

_PUT = '"put", 100, 100, 1, 5%, 30%, 0, "american"'


def _option_of(inputs: Inputs) -> tuple[Option, Market]:
    options = inputs["options"]
    payoff = options.get("payoff", "vanilla")
    for label, needs in (("cash", "digital"), ("power", "power")):
        if label in options and payoff != needs:
            raise InputError(f"options: a {payoff} payoff has no {label}; remove it, or set payoff to {needs}.")
    if payoff == "power" and "power" not in options:
        raise InputError("options: a power payoff needs power; add it, such as 2.")
    barrier = None
    if given := picked(options, "barrier_type", "barrier", "rebate"):
        if missing := [label for label in ("barrier", "barrier_type") if label not in given]:
            raise InputError(f"options: {next(iter(given))} needs {' and '.join(missing)} as well; add it.")
        barrier = Barrier(*given.values())
    option = Option(
        inputs["kind"], inputs["strike"], float(inputs["maturity"]), inputs["exercise"], payoff, barrier=barrier,
        **picked(options, "cash", "power"),
    )  # fmt: skip
    return option, market_of(inputs, option.strike_share, **picked(options, "vol_model", "interpolation")).simplified()


def _valuation_of(inputs: Inputs) -> Valuation:
    return value_option(*_option_of(inputs), tree_of(inputs), bumps_of(inputs["options"]))


@worksheet(*OPTION, example=f"OPTION_PRICE({_PUT})")
def OPTION_PRICE(inputs: Inputs) -> float:
    """Value of an option: by closed form or converged while steps is blank, and on the plain tree otherwise."""
    return _valuation_of(inputs).price


@worksheet(*OPTION, example=f"OPTION_GREEKS({_PUT})")
def OPTION_GREEKS(inputs: Inputs) -> Result:
    """Label/value rows for an option: price, delta, gamma, vega and rho per 1.00, and theta per year."""
    valuation = _valuation_of(inputs)
    return labelled({name: getattr(valuation, name) for name in ("price", "delta", "gamma", "vega", "theta", "rho")})


@worksheet(
    A.choice(
        "show", OPTION_GRIDS, "What the grid holds", {"stock": "share,spot", "value": "price", "probability": "prob"}
    ),
    *swapped(OPTION, A.GRID_STEPS),
    example=f'OPTION_TREE("value", {_PUT}, "crr", 3)',
)
def OPTION_TREE(inputs: Inputs) -> Result:
    """Every node of an option's tree: one column per step, the highest share price on top."""
    tree = tree_of(inputs)
    assert tree
    return spilled(option_grid(inputs["show"], *_option_of(inputs), tree))


@worksheet(A.PRICE, *without(OPTION, "vol"), example='OPTION_IMPLIED_VOL(10, "put", 100, 100, 1, 5%, 0, "american")')
def OPTION_IMPLIED_VOL(inputs: Inputs) -> float:
    """The flat volatility at which an option is worth price."""
    return option_implied_vol(inputs["price"], *_option_of(inputs), tree_of(inputs))


@worksheet(
    *swapped(
        OPTION,
        A.listed("tree", A.TREE_NAMES, STUDY_TREES),
        A.step_list((25, 50, 100, 200, 400, 800)),
        A.options_range(*A.OPTION_OPTIONS, *A.REPORT),
    ),
    example=f'OPTION_CONVERGENCE({_PUT}, "crr, leisen-reimer", {{25,51,101}})',
)
def OPTION_CONVERGENCE(inputs: Inputs) -> Result:
    """Table of an option's price by step count and tree, beside the converged value. The option report gives
    errors, error ratios, or the steps from which the error stays within tolerance."""
    option, market = _option_of(inputs)
    return tree_convergence(inputs, lambda tree: value_option(option, market, tree).price)


_TREE_ARGS = (
    replace(A.TREE, help="The tree's name, such as crr, tian or trinomial.", default=REQUIRED),
    A.MATURITY,
    replace(A.STEPS, help="Steps in the tree.", default=REQUIRED),
    A.RATE,
    A.VOL,
    A.DIV_YIELD,
    replace(A.SPOT, help="Share price today. Default 1.", default=1.0),
    replace(A.STRIKE, help="Strike, which shapes leisen-reimer and tilted. Default: the spot.", default=None),
    A.options_range(*A.TREE_SHAPE),
    A.VALUATION_DATE,
)


def _fitted(inputs: Inputs) -> tuple[steps.Steps, Market]:
    strike, tree = inputs["strike"] or inputs["spot"], tree_of(inputs)
    assert tree
    market = market_of({**inputs, "dividends": ()}, strike)
    check_amount("strike", strike)
    check_between("maturity in years", inputs["maturity"], 1e-8, limits.YEARS)
    return steps.fit(tree, market, float(inputs["maturity"]), strike), market


@worksheet(*_TREE_ARGS, example='TREE_PARAMS("crr", 5, 5, 7%, 20%)')
def TREE_PARAMS(inputs: Inputs) -> Result:
    """A tree's step length, moves and probabilities, the highest first. Under curves there is one column per step."""
    fitted, _ = _fitted(inputs)
    limits.check_size("steps: the column count under curves", len(fitted.moves), limits.GRID_STEPS, "use fewer steps")
    branches = fitted.moves.shape[1] - 1
    names = {2: ["up", "down"], 3: ["up", "middle", "down"]}.get(branches) or [f"move {k + 1}" for k in range(branches)]
    moves = np.exp(fitted.moves[:, 0] + fitted.spacing * np.arange(branches)[::-1, None])
    figures = np.vstack([np.diff(fitted.times)[: len(fitted.moves)], moves, fitted.moves[:, :0:-1].T.clip(0)]).tolist()
    labels = ["dt", *names, *(f"p {name}" for name in names)]
    return [[label, *row] for label, row in zip(labels, figures, strict=True)]


@worksheet(*_TREE_ARGS, example='TREE_MOMENTS("crr", 5, 16, 1%, 28%)')
def TREE_MOMENTS(inputs: Inputs) -> Result:
    """The mean, variance and range of a tree's final share price, beside those of the lognormal."""
    fitted, market = _fitted(inputs)
    years, spot, tree = inputs["maturity"], market.spot, moments.final_moments(fitted)
    forward = spot * math.exp((value_at(market.rate, years) - value_at(market.div_yield, years)) * years)
    rows: list[list[Any]] = [
        ["moment", "tree", "lognormal"],
        ["mean", spot * tree.mean, forward],
        ["variance", spot**2 * tree.variance, forward**2 * math.expm1(vol_at(market.share_vol, years) ** 2 * years)],
        ["lowest", spot * tree.lowest, 0.0],
        ["highest", spot * tree.highest if spot * tree.highest < math.inf else "over 1e308", "unbounded"],
    ]
    return rows

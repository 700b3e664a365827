"""The input that gives a price."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from xlcb import limits
from xlcb.bonds.contract import BLENDED, Convertible, Credit
from xlcb.bonds.pricing import value_bond
from xlcb.errors import OutOfRange
from xlcb.market import Market
from xlcb.options.contract import Option
from xlcb.options.pricing import value_option
from xlcb.trees import Tree

_VOLS = (0.0, 0.005, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5, 0.7, 1.0, 1.5, 2.2, 3.2, 5.0)
_SPREADS = (-0.05, -0.01, 0.0, 0.005, 0.015, 0.03, 0.06, 0.12, 0.25, 0.5, 0.999)


def bond_implied_vol(
    price: float,
    bond: Convertible,
    market: Market,
    credit: Credit = BLENDED,
    tree: Tree | None = None,
    quote: str = "dirty",
) -> float:
    """The flat vol at which `bond` is quoted at `price`. The market's own vol is not used."""
    return _solve("vol", _quoted_at("vol", bond, market, credit, tree, quote), price, _VOLS, 1, tree)


def bond_implied_spread(
    price: float,
    bond: Convertible,
    market: Market,
    credit: Credit = BLENDED,
    tree: Tree | None = None,
    quote: str = "dirty",
) -> float:
    """The flat spread at which `bond` is quoted at `price`. The market's own spread is not used."""
    return _solve("spread", _quoted_at("spread", bond, market, credit, tree, quote), price, _SPREADS, -1, tree)


def _quoted_at(
    name: str, bond: Convertible, market: Market, credit: Credit, tree: Tree | None, quote: str
) -> Callable[[float], float]:
    """The bond's quote as a function of the market input `name`."""

    def quoted(level: float) -> float:
        change: dict[str, Any] = {name: level}
        return bond.quoted(value_bond(bond, replace(market, **change), credit, tree).price, quote)

    return quoted


def option_implied_vol(price: float, option: Option, market: Market, tree: Tree | None = None) -> float:
    """The flat vol at which `option` is worth `price`. The market's own vol is not used."""
    return _solve("vol", lambda vol: value_option(option, replace(market, vol=vol), tree).price, price, _VOLS, 1, tree)


def _solve(
    name: str, value: Callable[[float], float], price: float, trials: Sequence[float], slope: int, tree: Tree | None
) -> float:
    """The lowest root at which the value has its usual `slope`, or failing that the lowest root of any kind."""
    from scipy.optimize import brentq

    if tree:
        limits.check_steps(tree.steps, limits.SOLVER_STEPS)
    deadline, same = limits.Deadline(f"steps: the search for the {name}"), 1e-11 * abs(price)
    seen: dict[float, float] = {}

    def miss(x: float) -> float:
        if x not in seen:
            deadline.check()
            seen[x] = value(x)
        return seen[x] - price

    brackets: list[tuple[float, float]] = []
    last, refusal = math.nan, None
    for trial in trials:
        deadline.check()
        try:
            miss(trial)
        except OutOfRange as error:  # a tree may not exist at every trial
            refusal = refusal or error
            continue
        if last in seen and abs(miss(last)) <= same and abs(miss(trial)) <= same:
            raise OutOfRange(
                f"price is {price:.10g}, which {name} {last:g} and {trial:g} both give, so it implies no {name}; "
                "use a price that holds some time value."
            )
        if last in seen and (abs(miss(last)) <= same or (abs(miss(trial)) > same and miss(last) * miss(trial) < 0)):
            usual = (miss(trial) - miss(last)) * slope > 0
            brackets.insert(0 if usual else len(brackets), (last, trial))
            if usual:
                break
        last = trial
    if refusal and not seen:
        raise refusal
    if not brackets:
        if abs(miss(last)) <= same:
            return last
        raise OutOfRange(
            f"price is {price:.10g}, which no {name} from {min(seen):g} to {max(seen):g} gives; the attainable range "
            f"is {min(seen.values()):.6g} to {max(seen.values()):.6g}. Check the price and its quote."
        )
    low, high = brackets[0]
    root = low if abs(miss(low)) <= same else float(brentq(miss, low, high, xtol=1e-10, maxiter=200))
    if tree and abs(miss(root)) > 1e-5 * max(abs(price), 1e-3):
        raise OutOfRange(
            f"price is {price:.10g}, which the {tree.steps}-step tree jumps over at a {name} of {root:.6g}; "
            "leave steps blank."
        )
    return root

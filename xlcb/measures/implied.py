"""The input that gives a price."""

import contextlib
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from xlcb.base import limits
from xlcb.base.errors import OutOfRange
from xlcb.lattice.trees import Tree
from xlcb.measures.greeks import BASIS_POINT, Valuation

VOLS = (0.0, 0.005, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5, 0.7, 1.0, 1.5, 2.2, 3.2, 5.0)
SPREADS = (-0.05, -0.01, 0.0, 0.005, 0.015, 0.03, 0.06, 0.12, 0.25, 0.5, 1.0, 2.0, 4.0, limits.SPREAD)
_USUAL_VOLS = (0.06, 0.12, 0.18, 0.25, 0.33, 0.45, 0.65, 0.9)
_USUAL_SPREADS = (0.0, 0.006, 0.015, 0.03, 0.05, 0.08, 0.13, 0.2)
_AROUND = (0.5, 0.65, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5)  # as far up as down, so that a root among them is the nearest
ValuationAt = Callable[[float], Valuation]


def implied_level(
    name: str, price: float, valuation_at: ValuationAt, quoted: Callable[[float], float], tree: Tree | None,
    near: float | None = None, start: float | None = None,
) -> float:  # fmt: skip
    """The root nearest to `near`; without that, the lowest at which the value moves the usual way, or else any.

    `quoted` is linear, and turns a valuation's price into the unit of `price`. `start` is for valuations that have no
    sketch: a root that is a short walk from there is taken first.
    """
    trials, usual, slope = (VOLS, _USUAL_VOLS, 1) if name == "vol" else (SPREADS, _USUAL_SPREADS, -1)
    levels = [near * share for share in _AROUND] if near else usual
    with contextlib.suppress(OutOfRange):  # the full search then says what is wrong
        dirty = (price - quoted(0.0)) / ((quoted(1e6) - quoted(0.0)) / 1e6)
        if start is not None and not tree and (root := _by_walking(name, dirty, valuation_at, start)) is not None:
            return root
        rough = None if tree else valuation_at(levels[len(levels) // 2]).sketch(name, levels)
        if rough and (way := _way_of(rough, dirty, None if near else slope)):
            root = _by_newton(name, dirty, valuation_at, levels, [(value - dirty) * way for value in rough], way)
            if root is not None:
                return root
    return by_search(name, lambda level: quoted(valuation_at(level).price), price, trials, slope, tree, near)


def _rise(name: str, valuation: Any) -> float:
    return float(valuation.vega if name == "vol" else valuation.cs01 / BASIS_POINT)


def _by_walking(name: str, price: float, valuation_at: ValuationAt, level: float) -> float | None:
    """By Newton's steps, of a bounded size. One that is refused is halved."""
    step = 0.0
    for _ in range(12):
        try:
            valuation = valuation_at(level - step)
            level, miss, rise = level - step, valuation.price - price, _rise(name, valuation)
        except OutOfRange:
            if not (step := step / 2):
                raise
            continue
        if abs(rise) < 1e-3 * price:
            return None
        most = 0.3 * abs(level) + 0.01
        if abs(step := min(max(miss / rise, -most), most)) < 2e-5 and abs(miss) < 2e-5 * price:
            return level - step
    return None


def _way_of(rough: Sequence[float], price: float, usual: int | None) -> int:
    """1 or -1 if the values plainly rise or fall through the price: the `usual` way up to it, or else all along."""
    way = usual or (1 if rough[-1] > rough[0] else -1)
    misses = [(value - price) * way for value in rough]
    above = next((k for k, miss in enumerate(misses) if miss > 0), 0)
    if usual:
        dips = (a - b - 0.1 * abs(a) for a, b in pairwise(misses[: above + 1]))  # a small one far under it does no harm
        is_plain = misses[0] < -1e-3 * price and max(dips, default=0.0) < 1e-4 * price
    else:
        is_plain = all(b > a for a, b in pairwise(misses))
    return way if above and is_plain else 0


def _by_newton(
    name: str, price: float, valuation_at: ValuationAt, levels: Sequence[float], misses: Sequence[float], slope: int
) -> float | None:
    """From the rough `misses` at `levels`, which rise through 0."""
    above = next(k for k, miss in enumerate(misses) if miss > 0)
    low, high = levels[above - 1], levels[above]
    level = low + (high - low) * misses[above - 1] / (misses[above - 1] - misses[above])
    near = range(max(above - 2, 0), min(above + 2, len(misses)))
    if all(misses[k] < misses[k + 1] for k in near[:-1]):
        others = [[misses[i] for i in near if i != k] for k in near]
        cubic = sum(
            levels[k] * math.prod(m / (m - misses[k]) for m in rest) for k, rest in zip(near, others, strict=True)
        )
        level = cubic if low < cubic < high else level
    rises = [(misses[k + 1] - misses[k]) / (levels[k + 1] - levels[k]) for k in near[:-1]]
    bend = (rises[-1] - rises[0]) / (levels[near[-1]] + levels[near[-2]] - levels[near[1]] - levels[near[0]])  # f″/2
    for _ in range(6):
        valuation = valuation_at(level)
        rise = _rise(name, valuation)
        if not rise * slope * (high - low) > 1e-5 * price:
            return None
        step = (valuation.price - price) / rise
        level -= step * (1 + min(max(step * bend / abs(rise), -0.1), 0.1))
        if not 2 * low - high < level < 2 * high - low or level < 0:
            return None
        if abs(step) < 0.01 * (high - low):  # what is left is this times the error of the slope, under 1e-6
            return level
    return None


def by_search(
    name: str,
    value: Callable[[float], float],
    price: float,
    trials: Sequence[float],
    slope: int,
    tree: Tree | None,
    near: float | None = None,
    sought: str = "price",
) -> float:
    """Between two `trials` that bracket the price: the first over which the value moves by `slope`'s sign, if any."""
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
    for trial in trials if near is None else _with_turning_points(miss, trials):
        deadline.check()
        try:
            miss(trial)
        except OutOfRange as error:  # a tree may not exist at every trial
            refusal = refusal or error
            continue
        if last in seen and abs(miss(last)) <= same and abs(miss(trial)) <= same:
            raise OutOfRange(
                f"{sought} is {price:.10g}, which {name} {last:g} and {trial:g} both give, so it implies no {name}; "
                f"use a {sought} that {'holds some time value' if sought == 'price' else 'depends on it'}."
            )
        if last in seen and (abs(miss(last)) <= same or (abs(miss(trial)) > same and miss(last) * miss(trial) < 0)):
            usual = (miss(trial) - miss(last)) * slope > 0 or not slope
            brackets.insert(0 if usual else len(brackets), (last, trial))
            if usual and near is None:
                break
        last = trial
    if refusal and not seen:
        raise refusal
    if not brackets:
        if abs(miss(last)) <= same:
            return last
        if near is None and (turning := _with_turning_points(miss, trials)) != sorted(trials):
            return by_search(name, lambda x: miss(x) + price, price, turning, slope, tree, min(seen), sought)
        if not tree and (crossed := _crossing_by_a_refusal(miss, trials, set(seen))):
            return float(brentq(miss, *crossed, xtol=1e-10))
        raise OutOfRange(
            f"{sought} is {price:.10g}, which no {name} from {min(seen):g} to {max(seen):g} gives; the attainable "
            f"range is {min(seen.values()):.6g} to {max(seen.values()):.6g}. Check the {sought} and its quote."
        )
    roots = (low if abs(miss(low)) <= same else float(brentq(miss, low, high, xtol=1e-10)) for low, high in brackets)
    root = next(roots) if near is None else min(roots, key=lambda root: abs(root - near))
    if tree and abs(miss(root)) > 1e-5 * max(abs(price), 1e-3):
        raise OutOfRange(
            f"{sought} is {price:.10g}, which the {tree.steps}-step tree jumps over at a {name} of {root:.6g}; "
            "leave steps blank."
        )
    if abs(miss(root)) > 1e-4 * max(abs(price), 1.0):
        raise OutOfRange(f"{sought} is {price:.10g}, which the output jumps over at a {name} of {root:.6g}; move it.")
    return root


def _crossing_by_a_refusal(
    miss: Callable[[float], float], trials: Sequence[float], valued: set[float]
) -> tuple[float, float] | None:
    """A root may lie between the last trial that has a value and the next, which has none."""
    for pair in pairwise(trials):
        if len(valued.intersection(pair)) == 1:
            good, bad = pair if pair[0] in valued else pair[::-1]
            for _ in range(10):
                middle = (good + bad) / 2
                try:
                    if miss(middle) * miss(good) <= 0:
                        return good, middle
                    good = middle
                except OutOfRange:
                    bad = middle
    return None


def _with_turning_points(miss: Callable[[float], float], trials: Sequence[float]) -> list[float]:
    """Two roots can lie between neighbouring trials, on either side of a point where the miss is least."""
    from scipy.optimize import minimize_scalar

    misses = {}
    for trial in trials:
        with contextlib.suppress(OutOfRange):
            misses[trial] = miss(trial)
    points = list(misses)
    for low, middle, high in zip(points, points[1:], points[2:], strict=False):
        sign = math.copysign(1, misses[middle])
        if sign * misses[low] > sign * misses[middle] < sign * misses[high]:
            least = minimize_scalar(lambda x, sign=sign: sign * miss(x), bounds=(low, high), options={"xatol": 1e-3})
            trials = [*trials, float(least.x)]
    return sorted(trials)

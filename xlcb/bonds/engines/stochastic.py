"""Convertibles on a share tree and a lognormal rate tree together: chambers-lu, hung-wang and quadrinomial."""

import math
from typing import NamedTuple

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange
from xlcb.bonds.engines.tree.decide import decide
from xlcb.bonds.engines.tree.reference import TIE
from xlcb.bonds.engines.tree.tables import Terms
from xlcb.jit.decorators import TINY, entry, kernel
from xlcb.lattice import curves, plain, rates, slices, steps
from xlcb.lattice import layout as L
from xlcb.lattice.trees import Tree
from xlcb.market.credit import Credit
from xlcb.market.curves import Curve, integrals
from xlcb.market.inputs import Market


def default_probabilities(market: Market, recovery: float, times: np.ndarray) -> np.ndarray:
    """Each step's chance of default, given survival so far, such that risky zero bonds yield rate + spread."""
    riskless = np.exp(-integrals(market.rate, times))
    chances = _fit_defaults(riskless, riskless * np.exp(-integrals(market.spread, times)), float(recovery))
    if not chances.max() < 1:
        raise OutOfRange(
            f"recovery is {recovery:g}: by {times[np.argmin(chances < 1) + 1]:.4g} years the recovery alone is worth "
            "more than a zero bond at this spread; lower recovery or spread, or use the hazard model."
        )
    return chances


@entry
def _fit_defaults(riskless: np.ndarray, risky: np.ndarray, recovery: float) -> np.ndarray:
    chances = np.empty(len(riskless) - 1)
    survival, recovered = 1.0, 0.0
    for i in range(len(chances)):
        chances[i] = (1 - (risky[i + 1] - recovered) / (survival * riskless[i + 1])) / (1 - recovery)
        recovered += survival * chances[i] * recovery * riskless[i + 1]
        survival *= 1 - chances[i]
    return chances


def as_hazard_market(market: Market, recovery: float, times: np.ndarray, every: int = 1) -> Market:
    """The market in which the hazard model has the same chances of default, with a tenor at `every` step."""
    hazards = -np.cumsum(np.log1p(-default_probabilities(market, recovery, times)))
    spreads = (1 - recovery) * hazards / times[1:]
    return market.unchecked(spread=Curve(tuple(times[1::every]), tuple(spreads[::every])))


class Rolled(NamedTuple):
    rows: np.ndarray
    means: np.ndarray  # per kept row: the value and the chance of no conversion, averaged over the rate nodes


def roll(terms: Terms, market: Market, credit: Credit, tree: Tree, kept_steps: int = 0) -> Rolled:
    """Roll the bond back, and keep the rows of the first `kept_steps` steps."""
    if tree.name != "crr":
        raise InputError(f"tree is {tree.name}, but the {credit.model} model has its own share tree; leave tree blank.")
    limits.check_steps(tree.steps, limits.STOCHASTIC_RATE_STEPS)
    maturity = float(terms.stops[-1, L.STOP_TIME])
    vol = market.vol_until(maturity)
    times = curves.step_times(curves.pack(market, vol), maturity, tree.step_count, isinstance(vol, Curve))
    levels, spacings = rates.fit_lognormal(market.rate, credit.rate_vol, times)
    even_odds = credit.model == "quadrinomial"
    share_tree = Tree("haahtela", tree.steps) if even_odds else tree
    hazard_market = as_hazard_market(market, credit.recovery, times)
    fitted = steps.fit(share_tree, hazard_market, maturity, terms.strike, 1 / (1 - credit.recovery))
    rows = plain.plain_rows(fitted, terms.stops, market.spot, plain.EVERY_NODE, pay_early=True)
    work = rows[:, L.COUNT] @ np.cumsum(rows[:, L.ROLE].astype(np.int64) & L.NODE)
    limits.check_size("steps: the tree's node count", work, limits.NODES, "use fewer steps")
    kept = int(np.searchsorted(rows[:, L.TIME], times[min(kept_steps, tree.step_count)] + 1e-9))
    means = _roll(
        rows, terms.rights(rows), terms.triggers, times, levels, spacings, terms.final, terms.face,
        float(credit.recovery), float(credit.rate_correlation) if credit.model != "hung-wang" else 0.0, even_odds, kept,
    )  # fmt: skip
    return Rolled(rows, means)


@kernel
def _rise_probability(on_curve: float, ratio: float, extra_drift: float) -> float:
    """The share's chance of rising at a rate node that gives it `extra_drift`, cut to [0, 1]."""
    if ratio <= 1:
        return on_curve
    mean = (1 + on_curve * (ratio - 1)) * math.exp(min(extra_drift, 50.0))
    return min(max((mean - 1) / (ratio - 1), 0.0), 1.0)


@kernel
def _branch(
    low: np.ndarray, high: np.ndarray, out: np.ndarray, p_up: float, correlation: float, scale: float, added: float
) -> None:
    """The four surviving branches. `low` and `high` are the children after a fall and a rise of the rate."""
    most = min(p_up, 1 - p_up)  # beyond this a joint probability would be negative
    together = min(max(correlation * math.sqrt(p_up * (1 - p_up)), -most), most)
    a, b = scale * (1 - p_up + together) / 2, scale * (p_up - together) / 2
    c, d = scale * (1 - p_up - together) / 2, scale * (p_up + together) / 2
    for k in range(len(out)):
        out[k] = a * low[k] + b * low[k + 1] + c * high[k] + d * high[k + 1] + added


@entry
def _roll(
    rows: np.ndarray,
    rights: np.ndarray,
    triggers: np.ndarray,
    times: np.ndarray,
    levels: np.ndarray,
    spacings: np.ndarray,
    final: float,
    face: float,
    recovery: float,
    correlation: float,
    even_odds: bool,
    kept: int,
) -> np.ndarray:
    length, last, step = slices.buffer_length(rows), len(rows) - 1, len(times) - 1
    state = np.ones((len(times), 2, length))  # by rate node, layer and share node; updated in place
    state[:, 0] = final
    line, ladder, means = np.empty(length), np.empty(length), np.zeros((kept, 2, length))
    slices.fill_ladder(ladder, rows[0, L.SPACING])
    rate_step, forward = step, 0.0  # `step` counts the branchings so far; `rate_step` is the step that time is in
    for i in range(last, -1, -1):
        row, count, role = rows[i], int(rows[i, L.COUNT]), int(rows[i, L.ROLE])
        if i < last and int(rows[i + 1, L.ROLE]) & L.NODE:
            rate_step, node = rate_step - 1, i
            while not int(rows[node, L.ROLE]) & L.NODE:
                node -= 1
            forward = rows[node + (int(rows[node, L.ROLE]) & L.RESAMPLE != 0), L.SETTLE_RATE]
        if role & L.BRANCHES:
            step -= 1
        log_weight = -step * math.log(2)
        for j in range(step + 1):
            for layer in range(2):
                if role & L.RESAMPLE:
                    slices.resample(rows, i, state[j, layer], line)
                elif rate_step < len(levels):
                    rate = rates.lognormal_rate(levels, spacings, rate_step, j)
                    if step > rate_step:  # late in the step: the two children's rates average to their parent's
                        rate *= 2 / (1 + math.exp(min(spacings[rate_step], 200.0)))
                    survival = math.exp(-row[L.SPREAD] / (1 - recovery))
                    scale, added = survival, 1 - survival + TINY
                    if layer == 0:
                        scale *= math.exp(-rate * (rows[i + 1, L.TIME] - row[L.TIME]))
                        settled = math.exp(-rate * (times[rate_step + 1] - row[L.TIME]))
                        added = (1 - survival) * recovery * face * settled + TINY
                    if role & L.BRANCHES:
                        p_up = row[L.PROBABILITY + 1]
                        if not even_odds:
                            p_up = _rise_probability(p_up, ladder[1], rate * (times[step + 1] - times[step]) - forward)
                        _branch(state[j, layer], state[j + 1, layer], line[:count], p_up, correlation, scale, added)
                    else:
                        for k in range(count):
                            line[k] = scale * state[j, layer, k] + added
                else:
                    continue
                stored = state[j, layer]
                for k in range(count):
                    stored[k] = line[k]
            decide(rights[i], triggers, row[L.SHARE], ladder, state[j, 0][:count], state[j, 1], False, TIE * face)
            if i < kept:
                weight = math.exp(log_weight)
                for layer in range(2):
                    for k in range(count):  # numba takes seconds to compile an assignment of slices
                        means[i, layer, k] += weight * state[j, layer, k]
                log_weight += math.log(max(step - j, 1) / (j + 1))
    return means

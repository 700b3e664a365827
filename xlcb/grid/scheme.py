"""One time step as two implicit stages, which are L-stable and share one matrix.

The diffusion is implicit (SDIRK). Discounting at a rate that is the same at every node is exact, by an integrating
factor. What the credit models add to it is explicit (Ascher, Ruuth and Spiteri), so all layers share the matrix too.
"""

import math
from typing import Final, NamedTuple

from xlcb.base.rights import DEFAULT, UNBOUNDED
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import CASH_SHARE, HAZARD, LAYERED, Dynamics, Step, mean_discount
from xlcb.grid.operator import GAMMA, Operator
from xlcb.grid.work import FLOW, ON_DEFAULT, ON_PRICE, ON_STAGED, ON_VALUE, SPARED, SPARED_STAGED, WEIGHTS, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, any_lane, broadcast, entry_of, load, smaller, store

OMEGA: Final = (1 - GAMMA) / GAMMA  # the final stage's weight on the inner one
_DELTA: Final = 1 - 1 / (2 * GAMMA)  # and its weight on the explicit terms at the step's end
MOST_LOG_FACTOR: Final = 300.0  # keeps the k-factor's multiple finite; SPREAD_CAP cuts it far lower


class Weights(NamedTuple):
    """What one layer's right-hand side takes of each of its parts."""

    on_value: Lanes  # at the step's end
    on_staged: Lanes  # the value at the inner stage
    flow: Lanes  # what is added at every node alike
    spared: Lanes  # the part of on_value that the credit layer takes back
    spared_staged: Lanes  # and of on_staged
    on_default: Lanes  # what default pays
    on_price: Lanes  # the node's share price, for income


@kernel
def set_defaults(work: Work, count: int, dynamics: Dynamics, scale: float) -> bool:
    """What default pays at each node, and the k-factor's multiple. Returns whether all nodes are alike in both."""
    nodes, recovered = work.nodes, work.recovered
    size, is_flat = len(nodes), dynamics.k_factor == 0
    if dynamics.k_factor:
        for j in range(size):
            log_factor = -dynamics.k_factor * math.log(nodes[j].price * scale / dynamics.reference)
            nodes[j].spread_factor = math.exp(min(log_factor, MOST_LOG_FACTOR))
    for k in range(count):
        offer = work.offers[k]
        if offer.kind != DEFAULT:
            continue
        is_flat &= offer.shares == 0
        kink = (offer.cash[0] - offer.share_cash[0]) / (offer.shares * scale) if offer.shares else UNBOUNDED
        for j in range(1 if is_flat else size):  # averaged over the node's cell
            price = nodes[j].price
            low, high = (nodes[max(j - 1, 0)].price + price) / 2, (nodes[min(j + 1, size - 1)].price + price) / 2
            above = min(max((high - kink) / (high - low), 0.0), 1.0)
            excess = price - kink if above == 1 else above * above * (high - low) / 2
            recovered[0, j] = offer.cash[0] + excess * offer.shares * scale
            for layer in range(1, len(recovered)):
                recovered[layer, j] = offer.cash[layer]
                if above:
                    recovered[layer, j] += above * (offer.share_cash[layer] - offer.cash[layer])
    return is_flat


@inlined
def _discount_rate(dynamics: Dynamics, step: Step, is_money: bool) -> tuple[Lanes, Lanes]:
    """A layer's rate and the hazard, times the step. A split layer takes the whole spread here, and is spared some."""
    hazard = step.spread * (1 / dynamics.loss) if dynamics.credit == HAZARD else broadcast(0.0)
    rate = broadcast(0.0)
    if is_money:
        rate = step.rate + step.spread if dynamics.credit in LAYERED else step.rate
    if not dynamics.k_factor:  # under one, the hazard is part of the operator
        rate = rate + hazard
    return rate, hazard


@inlined
def _store_weights(work: Work, layer: int, weights: Weights) -> None:
    flow = weights.flow
    if work.progress[0].is_flat_default:
        flow = flow + weights.on_default * entry_of(work.recovered, layer * len(work.nodes))
    row = layer * WEIGHTS
    store(work.weights, row + ON_VALUE, weights.on_value)
    store(work.weights, row + ON_STAGED, weights.on_staged)
    store(work.weights, row + FLOW, flow)
    store(work.weights, row + SPARED, weights.spared)
    store(work.weights, row + SPARED_STAGED, weights.spared_staged)
    store(work.weights, row + ON_DEFAULT, weights.on_default)
    store(work.weights, row + ON_PRICE, weights.on_price)


@kernel
def set_weights(
    claim: Claim, dynamics: Dynamics, work: Work, step: Step, years: float, is_inner: bool, gain: Lanes
) -> None:
    """Store each layer's Weights for the inner or the final stage of a step of so many `years`.

    `gain` is that of the time value of recall.py over the step, if the claim has one.
    """
    for layer in range(len(work.rhs)):
        is_money, is_time_value = entry_of(claim.holds_cash, layer) > 0, layer > 0 and len(dynamics.recall) > 0
        rate, hazard = _discount_rate(dynamics, step, is_money or is_time_value)
        inner_annuity = mean_discount(rate * GAMMA) * GAMMA  # the worth of 1 per step that flows in over the stage
        inner_discount = 1.0 - rate * inner_annuity
        if is_inner:
            on_value, on_staged = inner_discount, broadcast(0.0)
            on_flow = inner_annuity
            spared, spared_staged = inner_discount * step.spread * GAMMA, broadcast(0.0)
        else:
            annuity = mean_discount(rate)
            discount = 1.0 - rate * annuity
            on_value, on_staged = discount * (1 - OMEGA), discount / inner_discount * OMEGA
            on_flow = annuity - on_staged * inner_annuity
            spared = discount * step.spread * (_DELTA - 1 + GAMMA)
            spared_staged = on_staged * step.spread * ((1 - _DELTA) / OMEGA)
        if is_money and dynamics.credit in LAYERED:  # as if all were spared; set_rhs takes off what is not
            on_value, on_staged = on_value + spared, on_staged + spared_staged
        flow = on_flow * (gain if is_time_value else broadcast(entry_of(claim.flows, layer) * years))
        on_price = on_flow * step.income if is_money else broadcast(0.0)
        _store_weights(
            work, layer, Weights(on_value, on_staged, flow, spared, spared_staged, on_flow * hazard, on_price)
        )


@kernel
def set_steady_weights(claim: Claim, dynamics: Dynamics, work: Work, step: Step, years: float) -> None:
    """As for an inner stage of this whole length, but by Euler's rule, which leaves a steady state exactly as it is."""
    zero = broadcast(0.0)
    for layer in range(len(work.rhs)):
        is_money = entry_of(claim.holds_cash, layer) > 0
        rate, hazard = _discount_rate(dynamics, step, is_money)
        on_value = 1.0 - rate
        if is_money and dynamics.credit in LAYERED:
            on_value = on_value + step.spread
        flow = broadcast((claim.annuity if is_money else entry_of(claim.flows, layer)) * years)
        on_price = step.income if is_money else zero
        _store_weights(work, layer, Weights(on_value, zero, flow, step.spread, zero, hazard, on_price))


@inlined
def is_even(work: Work, layer: int) -> bool:
    """Whether a layer's right-hand side has no part that differs from node to node."""
    has_income = any_lane(abs(load(work.weights, layer * WEIGHTS + ON_PRICE)) > 0.0)
    return work.progress[0].is_flat_default != 0 and not has_income


@kernel
def set_rhs(
    claim: Claim, dynamics: Dynamics, work: Work, operator: Operator, plane: int, is_inner: bool, scale: float
) -> None:
    """Write the right-hand side of one plane's stage, at its free nodes. Layer 1 starts at row `size`."""
    nodes, size = work.nodes, len(work.nodes)
    rhs, weights = work.rhs, work.weights
    start, end = work.progress[0].low, work.progress[0].high
    credit, is_flat_default = dynamics.credit, work.progress[0].is_flat_default
    values = work.values[plane]
    staged = values if is_inner else work.staged[plane]  # with a weight of 0 in the inner stage
    for layer in range(len(rhs)):
        row, first = layer * size, layer * WEIGHTS
        is_split = entry_of(claim.holds_cash, layer) > 0 and dynamics.credit in LAYERED
        on_value, on_staged = load(weights, first + ON_VALUE), load(weights, first + ON_STAGED)
        spared, spared_staged = load(weights, first + SPARED), load(weights, first + SPARED_STAGED)
        flow = load(weights, first + FLOW)
        if is_split and not dynamics.k_factor:
            for j in range(start, end):
                value, inner = load(values, row + j), load(staged, row + j)
                risky, risky_inner = load(values, size + j) * spared, load(staged, size + j) * spared_staged
                if credit == CASH_SHARE:
                    risky, risky_inner = risky * value, risky_inner * inner
                store(rhs, row + j, value * on_value + inner * on_staged + (flow - risky - risky_inner))
        else:
            for j in range(start, end):
                store(rhs, row + j, load(values, row + j) * on_value + (load(staged, row + j) * on_staged + flow))

        if is_even(work, layer):
            continue
        on_price, on_default = load(weights, first + ON_PRICE) * scale, load(weights, first + ON_DEFAULT)
        for j in range(start, end):
            factor = smaller(nodes[j].spread_factor, operator.most_factor) if dynamics.k_factor else broadcast(1.0)
            added = on_price * nodes[j].price
            if credit == HAZARD and not is_flat_default:
                added = added + on_default * factor * entry_of(work.recovered, row + j)
            elif is_split and dynamics.k_factor:
                risky, risky_inner = load(values, size + j) * spared, load(staged, size + j) * spared_staged
                if credit == CASH_SHARE:
                    risky, risky_inner = risky * load(values, j), risky_inner * load(staged, j)
                added = added - factor * (risky + risky_inner)
            store(rhs, row + j, load(rhs, row + j) + added)

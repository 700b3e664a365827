"""An arrival that pays nothing, but scales the claim's terms down so that the price is at a given level again.

The claim is solved at several scales, lowest first, each in units of its own and so on the same nodes and steps. At
every stage each writes its value at that level on a *tape*. A higher scale reads what a restart is worth from the
tape, by a cubic through the nearest scales. If the lowest is a floor, a restart may stop short of the level, so that
one writes its values at all the nodes up to there. Otherwise, scales under the lowest are taken to be like it.
"""

import math
from typing import Any

import numpy as np

from xlcb.grid.nodes import cubic_weights, stencil, weighted
from xlcb.grid.work import Family, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, load, store


@inlined
def tape_row(work: Work, layer: int) -> int:
    """Where this stage's entries for a layer start."""
    tape = work.family.tape
    return int((work.progress[0].stages % len(tape) * tape.shape[1] + layer) * tape.shape[2])


@inlined
def restarted(work: Work, row: int, j: int) -> Lanes:
    """The value after a restart from node j. `row` is where the stage's entries for a layer start."""
    lookup = work.family.lookups[j]
    weights = lookup.weights[0], lookup.weights[1], lookup.weights[2], lookup.weights[3]
    return weighted(work.family.tape, row + lookup.entry, weights)


@inlined
def _look_among_scales(lookup: Any, family: Family, place: float) -> None:
    """By the polynomial through up to four scales. `place` is the log of a scale over the lowest."""
    logs, first = family.logs, 0
    while first < len(logs) - 4 and logs[first + 2] < place:
        first += 1
    lookup.entry = family.kept + first
    count = min(len(logs), 4)
    for i in range(4):
        lookup.weights[i] = 1.0 if i < count else 0.0
    for i in range(count):
        for other in range(count):
            if other != i:
                lookup.weights[i] *= (place - logs[first + other]) / (logs[first + i] - logs[first + other])


@kernel
def set_lookups(work: Work, level: float) -> None:
    """Where each node finds that on the tape. `level` is among the nodes' prices."""
    nodes, family = work.nodes, work.family
    k = 0  # among the floor's nodes; it only rises
    for j in range(len(nodes)):
        lookup, price = family.lookups[j], min(nodes[j].price, level)
        if lookup.price == price and lookup.level == level:
            continue
        lookup.price, lookup.level = price, level
        place = family.logs[-1] + math.log(price / level) if len(family.logs) > 1 else 0.0
        if place >= 0 or not family.kept:
            _look_among_scales(lookup, family, max(place, 0.0))
            continue
        price *= math.exp(family.logs[-1])  # the restart stops on the floor, short of the level
        while k < family.kept - 4 and nodes[k + 2].home < price:
            k += 1
        homes = nodes[k].home, nodes[k + 1].home, nodes[k + 2].home, nodes[k + 3].home
        lookup.entry = k
        for i, weight in enumerate(cubic_weights(*homes, min(price, homes[3]))):
            lookup.weights[i] = weight


@kernel
def note_landing(work: Work, values: np.ndarray, staged: np.ndarray, lead: float, level: float) -> None:
    """Write this scale's own entry: `values` at the level, and `lead` times the way to `staged`."""
    family, size = work.family, len(work.nodes)
    start, weights = stencil(work, level)
    for layer in range(len(values)):
        value = weighted(values, layer * size + start, weights)
        if lead:
            value = value + (weighted(staged, layer * size + start, weights) - value) * lead
        store(family.tape, tape_row(work, layer) + family.kept + len(family.logs) - 1, value)


@kernel
def note_floor(work: Work, values: np.ndarray) -> None:
    """Write the values at the nodes' homes."""
    nodes, family = work.nodes, work.family
    for layer in range(len(values)):
        taped, row = tape_row(work, layer), layer * len(nodes)
        for j in range(family.kept):
            if nodes[j].price == nodes[j].home:
                store(family.tape, taped + j, load(values, row + j))
            else:
                start, weights = stencil(work, nodes[j].home)
                store(family.tape, taped + j, weighted(values, row + start, weights))

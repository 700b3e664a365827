"""Compiled roll-backs of multi-asset trees, in place in one flat time slice.

A slice is a cube of side `side` inside an array of fixed strides, walked line by line along its last axis.
A tree that can stay put has a second cube, one node smaller, for the nodes reached by an odd number of stays.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from xlcb.jit.decorators import TINY, entry, kernel

HIGHEST: Final = 0
LOWEST: Final = 1
WEIGHTED: Final = 2
DIGITAL: Final = 3


class Payoff(NamedTuple):
    kind: int
    sign: float
    strikes: np.ndarray  # by asset; only a digital uses more than the first
    weights: np.ndarray
    cash: float
    origins: np.ndarray
    loadings: np.ndarray
    ladders: np.ndarray  # by asset: the price ratios along a line


@kernel
def _pay(payoff: Payoff, step: int, side: int, place: np.ndarray, out: np.ndarray) -> None:
    """The payoff along the line at `place`."""
    axes = payoff.loadings.shape[1]
    for a in range(len(payoff.loadings)):
        log_price = payoff.origins[step, a] - payoff.loadings[a, axes - 1] * (side - 1)
        for axis in range(axes - 1):
            log_price += payoff.loadings[a, axis] * (2 * place[axis] - (side - 1))
        first, ladder = math.exp(log_price), payoff.ladders[a]
        if payoff.kind == DIGITAL:
            strike, tie = payoff.strikes[a], 1e-11 * payoff.strikes[a]
            on_strike = 0.5 if step == len(payoff.origins) - 1 else 1.0
            for k in range(side):
                gap = payoff.sign * (first * ladder[k] - strike)
                out[k] = (out[k] if a else payoff.cash) * (1.0 if gap > tie else on_strike if gap >= -tie else 0.0)
        elif a == 0:
            for k in range(side):
                out[k] = payoff.weights[0] * first * ladder[k]
        elif payoff.kind == WEIGHTED:
            for k in range(side):
                out[k] += payoff.weights[a] * first * ladder[k]
        else:
            for k in range(side):
                price = first * ladder[k]
                out[k] = price if (price > out[k]) == (payoff.kind == HIGHEST) else out[k]
    if payoff.kind != DIGITAL:
        for k in range(side):
            out[k] = max(payoff.sign * (out[k] - payoff.strikes[0]), 0.0)


@kernel
def _next_line(place: np.ndarray, sides: np.ndarray, strides: np.ndarray) -> int:
    """Advance `place` like an odometer. Returns the line's offset, or −1 after the last."""
    axis = len(place) - 1
    while axis >= 0 and place[axis] + 1 >= sides[axis]:
        place[axis] = 0
        axis -= 1
    if axis < 0:
        return -1
    place[axis] += 1
    offset = 0
    for k in range(len(place)):
        offset += place[k] * strides[k]
    return offset


@kernel
def _raise_to_payoff(
    payoff: Payoff, step: int, side: int, cube: np.ndarray, walk: np.ndarray, line: np.ndarray
) -> None:
    place, sides, strides = walk[0][:-1], walk[1], walk[2]
    sides[:] = side
    offset = 0 if side else -1
    while offset >= 0:
        _pay(payoff, step, side, place, line)
        values = cube[offset:]
        for k in range(side):
            values[k] = max(values[k], line[k])
        offset = _next_line(place, sides, strides)


@kernel
def _coin_step(side: int, discount: float, cube: np.ndarray, walk: np.ndarray, line: np.ndarray) -> None:
    """Independent fair coins: one averaging pass per axis, instead of 2ⁿ branches."""
    place, sides, strides = walk[0][:-1], walk[1], walk[2]
    sides[:] = side + 1
    for axis in range(len(sides)):
        sides[axis] = side
        weight, length, offset = (discount if axis == 0 else 1.0) / 2, sides[-1], 0
        while offset >= 0:
            values, above = cube[offset:], cube[offset + strides[axis] :]
            for k in range(length):
                line[k] = weight * (values[k] + above[k]) + TINY
            for k in range(length):
                values[k] = line[k]
            offset = _next_line(place, sides, strides)


@kernel
def _jump(weights: np.ndarray, jumps: np.ndarray, cube: np.ndarray, offset: int, line: np.ndarray) -> None:
    """Add the jumps' values to `line`, four branches to a pass."""
    for b in range(0, len(jumps), 4):
        low, high = cube[offset + jumps[b] :], cube[offset + jumps[b + 2] :]
        w0, w1, w2, w3 = weights[b], weights[b + 1], weights[b + 2], weights[b + 3]
        for k in range(len(line)):
            line[k] += w0 * low[k] + w1 * low[k + 1] + w2 * high[k] + w3 * high[k + 1]


@kernel
def _joint_step(
    side: int, weights: np.ndarray, jumps: np.ndarray, cubes: np.ndarray, walk: np.ndarray, lines: np.ndarray
) -> None:
    """Every child lies at or after its parent's place, so walking upwards overwrites nothing still needed."""
    place, sides, strides = walk[0][:-1], walk[1], walk[2]
    sides[:] = side
    stay, offset = weights[-1], 0
    while offset >= 0:
        on_rim = False  # the smaller cube has no line here
        for k in place:
            on_rim = on_rim or k == side - 1
        for cube in range(len(cubes)):
            length, line = side - cube, lines[cube]
            line[:length] = TINY
            if cube == 1 and on_rim:
                continue
            if len(cubes) == 2:
                staying = cubes[1 - cube][offset + cube * jumps[-1] :]
                for k in range(length):
                    line[k] += stay * staying[k]
            _jump(weights, jumps, cubes[cube], offset, line[:length])
        for cube in range(len(cubes)):
            values, line = cubes[cube][offset:], lines[cube]
            for k in range(side - cube):
                values[k] = line[k]
        offset = _next_line(place, sides, strides)


@entry
def _start_walk(axes: int, side: int) -> np.ndarray:
    """Rows: the place, the sides and the strides."""
    walk = np.zeros((3, axes), np.int64)
    for axis in range(axes):
        walk[2, axis] = side ** (axes - 1 - axis)
    return walk


@entry
def roll(
    payoff: Payoff, discounts: np.ndarray, probabilities: np.ndarray, cube_count: int, american: bool, until: int
) -> np.ndarray:
    """The cubes of step `until`, in the strides of the last step."""
    steps, axes = len(discounts), payoff.loadings.shape[1]
    walk, lines = _start_walk(axes, steps + 1), np.empty((2, steps + 1))
    cubes = np.zeros((cube_count, (steps + 1) ** axes))
    jumps = np.zeros(2**axes, np.int64)
    for b in range(len(jumps)):
        for axis in range(axes):
            jumps[b] += (b >> (axes - 1 - axis) & 1) * walk[2, axis]
    for step in range(steps, until - 1, -1):
        if step < steps and len(probabilities):
            _joint_step(step + 1, probabilities[step] * discounts[step], jumps, cubes, walk, lines)
        elif step < steps:
            _coin_step(step + 1, discounts[step], cubes[0], walk, lines[0])
        if american or step == steps:
            for cube in range(cube_count):
                _raise_to_payoff(payoff, step, step + 1 - cube, cubes[cube], walk, lines[0])
    return cubes


@entry
def final_mean(payoff: Payoff, chances: np.ndarray) -> float:
    """The mean payoff over independent axes, each with these `chances`. It holds one line, and no slice."""
    side = len(chances)
    walk, line = _start_walk(payoff.loadings.shape[1], side), np.empty(side)
    place, total, offset = walk[0][:-1], 0.0, 0
    walk[1] = side
    while offset >= 0:
        weight = 1.0
        for k in place:
            weight *= chances[k]
        if weight > 1e-120:
            _pay(payoff, side - 1, side, place, line)
            along = 0.0
            for k in range(side):
                along += chances[k] * line[k]
            total += weight * along
        offset = _next_line(place, walk[1], walk[2])
    return total

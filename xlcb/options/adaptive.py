"""Figlewski and Gao's adaptive mesh: finer trinomial meshes, of half the spacing each, grafted on a coarse tree."""

import math
from typing import NamedTuple

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import OutOfRange
from xlcb.jit.decorators import brief, entry, kernel
from xlcb.lattice import curves as term_structures
from xlcb.lattice import layout as L
from xlcb.lattice import plain, rollback, steps
from xlcb.lattice.rollback import parabola_at
from xlcb.market.curves import Curve, value_at, vol_at
from xlcb.market.inputs import Market
from xlcb.options import kernel as option_kernel
from xlcb.options.contract import Option
from xlcb.options.reference import NO_GRAFT, Graft
from xlcb.options.terms import exercise_flags, stops_of

_STRIKE_LEVELS = 3
_MOST_FINE_STEPS = 2_000_000  # nearer to the barrier than this reaches, the finest mesh is interpolated
_WEIGHTS = np.array([1, 4, 1]) / 6


def strike_graft(option: Option, rows: np.ndarray) -> Graft:
    """Finer holding values around the strike, one step before expiry."""
    row = len(rows) - 2
    spacing = rows[row, L.SPACING]
    if not (int(rows[row, L.ROLE]) & L.BRANCHES and spacing and option.strike):
        return NO_GRAFT
    logs = np.log(rollback.shares_at(rows, row))
    drift = math.log(rows[-1, L.SHARE]) + (rows[row, L.SHIFT] + 1) * spacing - logs[0]
    near = np.flatnonzero(np.abs(logs + drift - math.log(option.strike_share)) < 2 * spacing)
    if not len(near):
        return NO_GRAFT
    return Graft(row, int(near[0]), _finer(option, logs[near], drift, spacing, rows[row, L.RATE], _STRIKE_LEVELS))


def _finer(option: Option, logs: np.ndarray, drift: float, spacing: float, rate: float, levels: int) -> np.ndarray:
    """Holding values at neighbouring log prices one step before expiry, through four steps of half the spacing."""
    drift, spacing, rate = drift / 4, spacing / 2, rate / 4
    fine = logs[0] + 4 * drift + spacing * np.arange(-4, 2 * len(logs) + 3)
    values = option.pays(np.exp(fine), at_expiry=True)
    for remaining in (3, 2, 1, 0):
        fine, values = fine[1:-1] - drift, math.exp(-rate) * np.convolve(values, _WEIGHTS, "valid")
        near = np.abs(fine + drift - math.log(option.strike_share)) < 2 * spacing
        if remaining == 3 and levels > 1 and near.any():
            values[near] = _finer(option, fine[near], drift, spacing, rate, levels - 1)
        if remaining and option.exercise == "american":
            values = np.maximum(values, option.pays(np.exp(fine)))
    return values[::2].copy()  # for a view, the kernel would be compiled a second time


class MeshValue(NamedTuple):
    value: float
    nodes: int  # valued, on the coarse tree and all its meshes
    levels: int


def barrier_mesh(option: Option, market: Market, about_steps: int) -> MeshValue:
    """Value a barrier option whose barrier has not been hit, with the barrier and the spot both on nodes."""
    barrier, maturity = option.barrier, float(option.maturity)
    assert barrier
    vol = market.vol_until(maturity)
    variance, distance = vol_at(vol, maturity) ** 2 * maturity, abs(math.log(market.spot / barrier.level))
    if variance < 1e-12:
        raise OutOfRange("vol is 0, so adaptive-mesh has no spacing; choose another tree, or leave steps blank.")
    wanted = math.sqrt(3 * variance / about_steps)
    most_levels = int(math.log(_MOST_FINE_STEPS / about_steps, 4))
    levels = max(round(math.log2(wanted / distance)), 0)
    if levels > most_levels:
        levels, spacing = max(most_levels, 1), wanted
    else:
        spacing = distance * 2**levels if levels else distance / max(round(distance / wanted), 1)
    count = max(math.ceil(3 * variance / spacing**2 - 1e-9), 1)

    curves = term_structures.pack(market, vol)
    span = float(maturity), count, isinstance(vol, Curve)
    times = term_structures.step_times(curves, *span)
    drifts, variances = term_structures.step_moments(curves, 0.0, times)
    drifts = drifts - variances / 2
    moves = np.array([(-spacing, *_probabilities(*step, spacing)) for step in zip(drifts, variances, strict=True)])
    if moves[:, 1:].min() < 0:
        enough = math.ceil(8 * count**2 * np.abs(drifts).max() ** 2 / variance)
        raise OutOfRange(
            f"steps is {about_steps}, which puts a probability of the adaptive-mesh tree outside [0, 1]; "
            f"use about {max(enough, 2 * about_steps):,} steps or more, or leave steps blank."
        )

    inward = 1 if barrier.is_down else -1
    root = barrier.level * math.exp(inward * spacing) if levels else market.spot
    stops = stops_of(option, market)
    rows = plain.plain_rows(
        steps.Steps(*span, spacing, moves, curves, 0.0), stops, root, plain.EVERY_NODE if count < 2_000 else 8.0,
        float(option.power), neighbours=1,
    )  # fmt: skip
    trace = np.full((len(rows), 3), np.nan)
    coarse = option_kernel.roll(option, rows, exercise_flags(option, stops, rows), trace=trace)
    nodes = int(rows[:, L.COUNT].sum())
    if not levels:
        return MeshValue(float(coarse[0, 1]), nodes, 0)

    # The meshes run from the first event, or from where the band leaves the barrier, back to time 0.
    strip = trace[rollback.node_rows(rows)]
    end = min(int(np.searchsorted(times, stops[1, L.STOP_TIME] + 1e-9)), int(np.isfinite(strip[:, 0]).cumprod().sum()))
    strip = np.ascontiguousarray(strip[:end])
    rates = np.diff(times * [value_at(market.rate, time) for time in times])
    per_step = np.stack([inward * drifts, variances, rates], axis=1)[: end - 1].copy()
    early = option.exercise == "american" and not barrier.knocks_in
    for level in range(levels):
        shares = barrier.level * np.exp(inward * spacing * np.array([0.5, 1.0]))
        floors = option.pays(shares) if early else np.zeros(2)
        start = (3 * strip[-1, 0] + 6 * strip[-1, 1] - strip[-1, 2]) / 8
        if end == count + 1 and not option.exercise_times and stops[-1, L.STOP_DIVIDEND] == 0:
            start = barrier.rebate if barrier.knocks_in else option.pays_at(shares[0], at_expiry=True)
        strip, spacing = _refine(strip, per_step, 4**level, spacing, start, floors[0], floors[1]), spacing / 2
        nodes += strip.size
    limits.check_size("steps: the tree's node count", nodes, limits.NODES, "use fewer steps")
    value = parabola_at(np.exp(spacing * np.arange(3)), strip[0], math.exp(distance))
    return MeshValue(max(value, option.pays_at(market.spot)) if 0.0 in option.exercise_times else value, nodes, levels)


@brief
def _probabilities(drift: float, variance: float, spacing: float) -> tuple[float, float, float]:
    """Down, middle and up, to match the mean and variance of the log move."""
    outer, lean = (variance + drift * drift) / spacing**2, drift / spacing
    return (outer - lean) / 2, 1 - outer, (outer + lean) / 2


@kernel
def _held(later: np.ndarray, step: np.ndarray, fraction: float, spacing: float) -> float:
    """The middle of three nodes, `fraction` of a coarse step before `later`."""
    down, middle, up = _probabilities(step[0] * fraction, step[1] * fraction, spacing)
    return math.exp(-step[2] * fraction) * (down * later[0] + middle * later[1] + up * later[2])


@entry
def _refine(
    strip: np.ndarray, per_step: np.ndarray, split: int, spacing: float, start: float, floor: float, outer_floor: float
) -> np.ndarray:
    """The next mesh. A strip has, per time, the values on the barrier and one and two spacings inside it."""
    fine = np.empty((4 * len(strip) - 3, 3))
    fine[-1, 0], fine[-1, 1], fine[-1, 2] = strip[-1, 0], start, strip[-1, 1]
    for i in range(len(fine) - 2, -1, -1):
        k, quarter = divmod(i, 4)
        step = per_step[k // split]
        fine[i, 0] = strip[k, 0] + (strip[k + 1, 0] - strip[k, 0]) * quarter / 4
        fine[i, 1] = max(_held(fine[i + 1], step, 1 / (4 * split), spacing / 2), floor)
        if quarter:
            fine[i, 2] = max(_held(strip[k + 1], step, (4 - quarter) / (4 * split), spacing), outer_floor)
        else:
            fine[i, 2] = strip[k, 1]
    return fine

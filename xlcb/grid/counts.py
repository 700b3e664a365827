"""One stage under a count, whose own error is so large that the floor's boundary may be *snapped* to a node.

There is no ceiling between two closes, and the factors of an upward sweep through every node must be ready.
"""

import numpy as np

from xlcb.grid.operator import Sweep, factor_rows
from xlcb.grid.sweep import eliminate
from xlcb.grid.work import FLOW, ON_STAGED, ON_VALUE, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import broadcast, entry_of, larger, load, store, where


@kernel
def solve_snapped(work: Work, values: np.ndarray, later: np.ndarray, sweep: Sweep) -> None:
    """As sweep.solve_stage and sweep.forget_touched, for one plane.

    `later` is the plane at the step's end, or `values` itself in the final stage.
    """
    scratch, size = work.scratch, len(work.nodes)
    rows = factor_rows(0, size)
    for layer in range(len(values)):
        eliminate(work, values, layer, sweep)
    value = broadcast(0.0)
    for j in range(size - 1, -1, -1):
        value = larger(load(values, j) + load(scratch, rows.on_ahead + j) * value, entry_of(work.floor, j))
        store(values, j, value)
    for row in range(size, len(values) * size, size):
        value = broadcast(0.0)
        for j in range(size - 1, -1, -1):
            is_free, mark = load(values, j) > entry_of(work.floor, j), entry_of(work.floor, row + j)
            value = where(is_free, load(values, row + j) + load(scratch, rows.on_ahead + j) * value, mark)
            store(values, row + j, value)
            store(later, row + j, where(is_free, load(later, row + j), mark))


@inlined
def _sweep_three(work: Work, target: np.ndarray, is_inner: bool, a: int, b: int, c: int) -> None:
    """The planes whose first rows are a, b and c. Where two of those are the same, the compiler drops one."""
    values, staged, scratch, size = work.values, work.staged, work.scratch, len(work.nodes)
    on_value, on_staged, flow = load(work.weights, ON_VALUE), load(work.weights, ON_STAGED), load(work.weights, FLOW)
    rows = factor_rows(0, size)
    carried_a = carried_b = carried_c = broadcast(0.0)
    for j in range(size):
        inverse_pivot, on_behind = load(scratch, rows.inverse_pivot + j), load(scratch, rows.on_behind + j)
        of_value, of_flow = on_value * inverse_pivot, flow * inverse_pivot
        rhs_a = load(values, a + j) * of_value + of_flow
        rhs_b = load(values, b + j) * of_value + of_flow
        rhs_c = load(values, c + j) * of_value + of_flow
        if not is_inner:
            of_staged = on_staged * inverse_pivot
            rhs_a = rhs_a + load(staged, a + j) * of_staged
            rhs_b = rhs_b + load(staged, b + j) * of_staged
            rhs_c = rhs_c + load(staged, c + j) * of_staged
        carried_a = rhs_a + on_behind * carried_a
        carried_b = rhs_b + on_behind * carried_b
        carried_c = rhs_c + on_behind * carried_c
        store(target, a + j, carried_a)
        store(target, b + j, carried_b)
        store(target, c + j, carried_c)
    carried_a = carried_b = carried_c = broadcast(0.0)
    for j in range(size - 1, -1, -1):
        on_ahead, floor = load(scratch, rows.on_ahead + j), entry_of(work.floor, j)
        carried_a = larger(load(target, a + j) + on_ahead * carried_a, floor)
        carried_b = larger(load(target, b + j) + on_ahead * carried_b, floor)
        carried_c = larger(load(target, c + j) + on_ahead * carried_c, floor)
        store(target, a + j, carried_a)
        store(target, b + j, carried_b)
        store(target, c + j, carried_c)


@kernel
def solve_together(work: Work, target: np.ndarray, planes: int, is_inner: bool) -> None:
    """As scheme.set_rhs and solve_snapped, for all planes of a claim with one layer and an even right-hand side.

    Each node of a sweep waits for the one before it. So three planes are swept side by side, in about the time of one.
    """
    size = len(work.nodes)
    for plane in range(0, planes, 3):
        a, b = plane * size, min(plane + 1, planes - 1) * size
        if plane + 2 < planes:
            _sweep_three(work, target, is_inner, a, b, b + size)
        else:
            _sweep_three(work, target, is_inner, a, b, b)

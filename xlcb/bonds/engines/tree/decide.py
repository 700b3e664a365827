"""Compiled decisions on one row: conversion, calls and puts, eight nodes at a time."""

import math
from typing import NamedTuple

import numpy as np

from xlcb.bonds.engines.tree.tables import CALL, CALLED_RATIO, CASH, INCOME, KEPT, PUT, RATIO
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, broadcast, larger, load, smaller, store, where
from xlcb.lattice.slices import ON_LEVEL, vectors


class Usual(NamedTuple):
    """The rights of nearly every row: conversion, and one call. Prices are in rungs of the ladder."""

    is_all: bool  # whether the row has nothing else
    parity: float
    kept: float  # −∞ while conversion is closed
    call: float  # ∞ if there is none
    trigger: float
    on_call: float  # what the second layer becomes
    on_conversion: float
    tie: float


NO_RIGHTS = Usual(False, 0.0, -math.inf, math.inf, math.inf, 0.0, 0.0, 0.0)


@inlined
def usual_rights(rights: np.ndarray, triggers: np.ndarray, share: float, is_amount: bool, tie: float) -> Usual:
    """The second layer is the tf cash part if `is_amount`, and otherwise the chance of not converting."""
    is_all = rights[PUT] == rights[INCOME] == rights[CASH] == 0 and rights[CALLED_RATIO] <= rights[RATIO]
    call = trigger = math.inf
    for k in range(len(triggers)):
        if rights[CALL + k] < call:
            is_all, call, trigger = is_all and call == math.inf, rights[CALL + k], triggers[k] * ON_LEVEL / share
    on_call, on_conversion = (0.0, rights[KEPT]) if is_amount else (1.0, 0.0)
    kept = rights[KEPT] if rights[RATIO] else -math.inf
    return Usual(is_all, rights[RATIO] * share, kept, call, trigger, on_call, on_conversion, tie)


@inlined
def converted(usual: Usual, parity: Lanes, held: Lanes, other: Lanes) -> tuple[Lanes, Lanes]:
    return larger(parity, held), where(parity >= held - usual.tie, usual.on_conversion, other)


@inlined
def decided(usual: Usual, has_call: bool, ladder: Lanes, held: Lanes, other: Lanes) -> tuple[Lanes, Lanes]:
    """The value and the second layer after the usual rights."""
    if has_call:
        is_called = (ladder >= usual.trigger) & (held > usual.call)
        held, other = where(is_called, usual.call, held), where(is_called, usual.on_call, other)
    return converted(usual, usual.parity * ladder + usual.kept, held, other)


@kernel
def decide(
    rights: np.ndarray,
    triggers: np.ndarray,
    share: float,
    ladder: np.ndarray,
    values: np.ndarray,
    others: np.ndarray,
    is_amount: bool,
    tie: float,
) -> None:
    """Use any open rights and pay the row's cash, in place on slices of buffers."""
    usual, in_cash = usual_rights(rights, triggers, share, is_amount, tie), 1.0 if is_amount else 0.0
    income, put, cash = rights[INCOME] * share, rights[PUT], rights[CASH]
    for k in range(vectors(len(values))):
        rungs = load(ladder, k)
        held, other = load(values, k) + income * rungs, load(others, k) + in_cash * income * rungs
        parity = usual.parity * rungs + usual.kept
        if usual.call < math.inf:
            call = broadcast(math.inf)
            for j in range(len(triggers)):
                call = where(share * rungs >= triggers[j] * ON_LEVEL, smaller(call, rights[CALL + j]), call)
            is_called = held > call
            if rights[CALLED_RATIO] > rights[RATIO]:
                when_called = rights[CALLED_RATIO] * share * rungs + rights[KEPT]
                is_called = is_called & (held > when_called)
                parity = where(is_called, when_called, parity)
            held, other = where(is_called, call, held), where(is_called, usual.on_call, other)
        held, other = converted(usual, parity, larger(held, put), where(held < put, put if is_amount else 1.0, other))
        store(values, k, held + cash)
        store(others, k, other + in_cash * cash)

"""Compiled decisions on one row: conversion, calls and puts, node by node."""

import math

import numpy as np

from xlcb.bonds.engines.tree.tables import CALL, PUT, RATIO
from xlcb.compiled import inlined
from xlcb.lattice.slices import first_at_or_above


@inlined
def _decide_between(
    values: np.ndarray,
    cash: np.ndarray,
    ladder: np.ndarray,
    parity: float,
    call: float,
    put: float,
    on_call: float,
    on_put: float,
    tie: float,
) -> None:
    for j in range(len(values)):
        held, other = values[j], cash[j]
        other = on_call if held > call else other
        held = call if held > call else held
        other = on_put if put > held else other
        held = put if put > held else held
        converted = parity * ladder[j]
        cash[j] = 0.0 if converted >= held - tie else other
        values[j] = converted if converted > held else held


@inlined
def decide(
    rights: np.ndarray,
    triggers: np.ndarray,
    share: float,
    ladder: np.ndarray,
    values: np.ndarray,
    cash: np.ndarray,
    is_amount: bool,
    tie: float,
) -> None:
    """Use the open rights. `cash` is the tf cash part if `is_amount`, and otherwise the chance of not converting."""
    parity, put = rights[RATIO] * share, rights[PUT]
    on_call, on_put = (0.0, put) if is_amount else (1.0, 1.0)
    if parity == 0:
        tie = -math.inf
    start, call = 0, math.inf
    for k in range(len(triggers) + 1):
        end = len(values)
        if k < len(triggers):
            if rights[CALL + k] >= call:
                continue
            end = first_at_or_above(ladder, end, share, triggers[k]) if triggers[k] > 0 else 0
        if end > start and (parity > 0 or put > 0 or call < math.inf):
            _decide_between(values[start:end], cash[start:end], ladder[start:], parity, call, put, on_call, on_put, tie)
        start = end
        if k < len(triggers):
            call = rights[CALL + k]

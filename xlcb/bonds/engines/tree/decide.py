"""Compiled decisions on one row: conversion, calls and puts, node by node."""

import math

import numpy as np

from xlcb.bonds.engines.tree.tables import CALL, CALLED_RATIO, INCOME, KEPT, PUT, RATIO
from xlcb.compiled import inlined
from xlcb.lattice.slices import first_at_or_above


@inlined
def _decide_between(
    values: np.ndarray,
    cash: np.ndarray,
    ladder: np.ndarray,
    parity: float,
    kept: float,
    on_conversion: float,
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
        converted = parity * ladder[j] + kept
        cash[j] = on_conversion if converted >= held - tie else other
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
    parity, put, kept = rights[RATIO] * share, rights[PUT], rights[KEPT]
    on_call, on_put, on_conversion = (0.0, put, kept) if is_amount else (1.0, 1.0, 0.0)
    for j in range(len(values) if rights[INCOME] else 0):
        values[j] += rights[INCOME] * share * ladder[j]
        cash[j] += rights[INCOME] * share * ladder[j] * is_amount
    start, call, called_ratio = 0, math.inf, rights[CALLED_RATIO]
    for k in range(len(triggers) + 1):
        end = len(values)
        if k < len(triggers):
            if rights[CALL + k] >= call:
                continue
            end = first_at_or_above(ladder, end, share, triggers[k]) if triggers[k] > 0 else 0
        if end > start and (parity > 0 or put > 0 or call < math.inf):
            middle = end
            if called_ratio > rights[RATIO] and call < math.inf:  # from here up, a called holder takes the shares
                middle = max(first_at_or_above(ladder, end, share, max(call - kept, 1e-300) / called_ratio), start)
            for j in range(middle, end):
                if values[j] > called_ratio * share * ladder[j] + kept:
                    values[j], cash[j] = called_ratio * share * ladder[j] + kept, on_conversion
            for low, high, cap in ((start, middle, call), (middle, end, math.inf)):
                _decide_between(
                    values[low:high], cash[low:high], ladder[low:], parity, kept if parity else -math.inf,
                    on_conversion, cap, put, on_call, on_put, tie,
                )  # fmt: skip
        start = end
        if k < len(triggers):
            call = rights[CALL + k]

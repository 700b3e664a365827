"""The value of one label of a term sheet at which a figure meets a target."""

from collections import Counter
from collections.abc import Callable, Sequence

from udfs.inputs.term_sheet import FOR_TABLES, LABELS, READER, Sheet, day_of, overridden
from udfs.inputs.units import PERCENTAGES
from xlcb import InputError, OutOfRange
from xlcb.measures.implied import by_search

_MULTIPLES = (0.0, 0.01, 0.1, 0.3, 0.55, 0.8, 1.0, 1.25, 1.7, 2.5, 5.0, 20.0, 100.0)
SOLVED = {
    name: label
    for name, label in LABELS.items()
    if (label.unit.trials or label.scales is not None) and name not in FOR_TABLES
}
_SIGNED = "position", "nominal", "stock_position"


def _typed(sheet: Sheet, label: str) -> float | None:
    """Its value, if it has one that is a single number."""
    value = READER.read({label: sheet[label]}, day_of(sheet))[label] if label in sheet else None
    value = value[0] if isinstance(value, tuple) and not isinstance(value[0], tuple) else value
    return float(value) * (100 if LABELS[label].unit in PERCENTAGES else 1) if isinstance(value, float) else None


def _trials(sheet: Sheet, label: str) -> Sequence[float]:
    if (scales := LABELS[label].scales) is None:
        return LABELS[label].unit.trials
    scale = next((abs(value) for other in (label, *scales) if (value := _typed(sheet, other))), 10.0)
    if label in _SIGNED:
        return [scale * multiple for multiple in (-1e6, -1.0, 0.0, 1.0, 1e6)]
    return [scale * multiple for multiple in _MULTIPLES[label != "dividend_threshold" :]]  # 0 would mean blank


def solved(sheet: Sheet, label: str, figure: Callable[[Sheet], float], target: float) -> float:
    """Of several such values, the nearest to the sheet's own. A curve is replaced by one number."""
    typed = sheet[label][0][1] if label in sheet else []
    start, floor = typed[:-1] if label == "floating_margin" else [], typed[1:] if label == "reset_trigger" else []
    refusals, figures = Counter[str](), []

    def at(level: float) -> float:
        cell = f"{level:.12f}%" if LABELS[label].unit in PERCENTAGES else level
        try:
            figures.append(figure(overridden(sheet, {label: [(label, [*start, cell, *floor])]})))
        except InputError as error:  # the search passes over it
            refusals[str(error)] += 1
            raise OutOfRange(str(error)) from None
        return figures[-1]

    try:
        level = by_search(label, at, target, _trials(sheet, label), 0, None, _typed(sheet, label) or 0.0, "target")
    except OutOfRange:
        if figures or not refusals:
            raise
        raise InputError(refusals.most_common(1)[0][0]) from None  # the sheet's own fault, and not a trial's
    return level

"""The table of every input that a valuation used, with where it came from."""

import math
from datetime import date
from typing import Any

from udfs.cells.surfaces import Surface
from udfs.cells.times import DatedTime
from udfs.cells.values import name_text
from udfs.inputs import units as U
from udfs.inputs.bonds import is_used
from udfs.inputs.reading import Reading
from udfs.inputs.term_sheet import FOR_TABLES, LABELS
from xlcb import Curve, TriggerDays, __version__
from xlcb.bonds.desk.case import Figures

_WORKED_OUT = "computed"
_QUALIFIED = {
    "ex_coupon_days": "business days",
    "reset_trigger": f"{U.OF_CONVERSION_PRICE.shown}; floor {{:.0%}}",
    "averaging_days": "days; the last is {} before maturity",
    "floating_margin": "a year, from {:.4g} years",
}
"""The unit of a label that has a second value, with a place for that."""


def shown_as(label: U.Label, value: Any) -> tuple[Any, str]:
    """As a cell, with its unit. A schedule or a curve shows its number of rows."""
    unit = label.unit
    if isinstance(value, Curve | Surface):
        return len(value.tenors), "tenors"
    if unit is U.ROWS:
        return len(getattr(value, "times", value)) if label.repeats else 1, unit.shown
    if isinstance(value, TriggerDays):
        return "{} of {}".format(*value), unit.shown
    if isinstance(value, tuple):  # a figure and what qualifies it
        first, rest = value
        if label.name == "dividend_threshold" and rest:
            return len(rest), U.ROWS.shown
        return shown_as(label, first)[0], _QUALIFIED[label.name].format(rest) if rest else unit.shown
    if isinstance(value, date | DatedTime):
        return (value.day if isinstance(value, DatedTime) else value).isoformat(), U.DAY.shown
    if isinstance(value, bool):
        return "yes" if value else "no", ""
    if isinstance(value, str) or unit is U.TEXT:
        return name_text(value), ""
    if not math.isfinite(value):
        return "perpetual" if value == math.inf else "not a number", ""
    return round(100 * value, 10) if unit in U.PERCENTAGES else value, unit.shown


def input_rows(reading: Reading, figures: Figures) -> list[list[Any]]:
    """Under a header. What the valuation worked out comes last: a calibrated input, the version and the error."""
    position, values, case = reading.position(), reading.values, reading.case
    rows = [["label", "value", "unit", "source"]]
    for name, label in LABELS.items():
        has_meaning = not label.needs or not values.keys().isdisjoint(label.needs)
        value = values.get(name, label.blank if has_meaning and is_used(name, case, values) else None)
        if value is not None and name not in FOR_TABLES and name != case.calibrate:
            rows.append([name, *shown_as(label, value), position.source_of(name).value])
    if case.calibrate != "none":
        solved = figures.implied(case.calibrate) if case.calibrate in ("vol", "spread") else None
        solved = getattr(figures.calibrated_bond, case.calibrate) if solved is None else solved
        rows.append([case.calibrate, *shown_as(LABELS[case.calibrate], solved), _WORKED_OUT])
    error = figures.valuation.error_estimate
    estimate = ["none", ""] if error is None else [100 * error / case.face, "points"]
    return [*rows, ["xlcb version", __version__, "", _WORKED_OUT], ["error estimate", *estimate, _WORKED_OUT]]

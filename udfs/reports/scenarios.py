"""A book's revaluation under scenarios, as tables and sentences."""

from collections.abc import Iterator
from typing import Any

from udfs.reports.layout import Block
from udfs.reports.tally import shown_total
from udfs.templates.kit import DATE, WHOLE
from xlcb.portfolio import Revaluation

_CONFIDENCES = 0.95, 0.975, 0.99
_WORST_DAYS, _SHOWN = 10, 30  # on the summary: of a history, and of named scenarios


def rows(result: Revaluation) -> list[list[Any]]:
    """Under a header, in the file's order."""
    header = ["date" if result.scenarios.is_history else "scenario", "P&L in base"]
    header += [label for k in range(1, len(result.losers) + 1) for label in (f"loser {k}", f"P&L {k}")]
    columns = result.scenarios.names, result.changes.tolist(), result.losers.T.tolist(), result.losses.T.tolist()
    lines = [
        [name, total, *(cell for bond, loss in zip(bonds, losses, strict=True) for cell in (bond, loss or None))]
        for name, total, bonds, losses in zip(*columns, strict=True)
    ]
    return [header, *lines]


def _risks(result: Revaluation) -> list[list[float]]:
    tails = ((level, result.tail(level)) for level in _CONFIDENCES if result.scenarios.is_history)
    return [[level, *figures] for level, figures in tails if figures]


def sentences(result: Revaluation) -> Iterator[str]:
    name, total, *_ = min(rows(result)[1:], key=lambda row: row[1])
    worst = shown_total(total) if result.failures else f"{name}, {shown_total(total)}"
    yield f"Worst of {len(result.changes):,} scenarios, in base: {worst}"
    for confidence, at_risk, shortfall in _risks(result):
        yield f"VaR at {100 * confidence:g}%: {shown_total(at_risk)}; expected shortfall {shown_total(shortfall)}"


def blocks(result: Revaluation) -> Iterator[Block]:
    (header, *lines), is_history = rows(result), result.scenarios.is_history
    if risks := _risks(result):
        title = f"Losses over {len(lines):,} days, in base"
        yield Block(title, [["confidence", "VaR", "shortfall"], *risks], ["0.0%", WHOLE, WHOLE])
    title = "Scenarios, and the bonds that lose most"
    if is_history or len(lines) > _SHOWN:
        title = f"The worst {'days' if is_history else 'scenarios'}, and the bonds behind them"
        lines = sorted(lines, key=lambda row: row[1])[: _WORST_DAYS if is_history else _SHOWN]
    formats = [DATE if is_history else "General", WHOLE, *["General", WHOLE] * len(result.losers)]
    yield Block(title, [header, *lines], formats)

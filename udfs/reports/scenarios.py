"""A book's revaluation under scenarios, as tables and sentences."""

from collections.abc import Iterator

from udfs.books.results import scenario_rows, tail_rows
from udfs.reports.digest import PROSE, Block
from udfs.reports.tally import shown_total
from udfs.templates.kit import DATE, WHOLE
from xlcb.portfolio import Revaluation

_WORST_DAYS, _SHOWN = 10, 30  # on the summary: of a history, and of named scenarios
_FEW = 5  # on the overview


def _risks(result: Revaluation) -> list[list[float]]:
    return tail_rows(result)[1:] if result.scenarios.is_history else []


def sentences(result: Revaluation) -> Iterator[str]:
    name, total, *_ = min(scenario_rows(result)[1:], key=lambda row: row[1])
    worst = shown_total(total) if result.failures else f"{name}, {shown_total(total)}"
    yield f"Worst of {len(result.changes):,} scenarios, in base: {worst}"
    for confidence, at_risk, shortfall in _risks(result):
        yield f"VaR at {100 * confidence:g}%: {shown_total(at_risk)}; expected shortfall {shown_total(shortfall)}"


def blocks(result: Revaluation) -> Iterator[Block]:
    (header, *lines), is_history = scenario_rows(result), result.scenarios.is_history
    if tails := _risks(result):
        title = f"Losses over {len(lines):,} days, in base"
        yield Block(title, [["confidence", "VaR", "shortfall"], *tails], ["0.0%", WHOLE, WHOLE])
    title = "Scenarios, and the bonds that lose most"
    if is_history or len(lines) > _SHOWN:
        title = f"The worst {'days' if is_history else 'scenarios'}, and the bonds behind them"
        lines = sorted(lines, key=lambda row: row[1])[: _WORST_DAYS if is_history else _SHOWN]
    formats = [DATE if is_history else "General", WHOLE, *["General", WHOLE] * len(result.losers)]
    yield Block(title, [header, *lines], formats)


def overview(result: Revaluation, in_base: str) -> Iterator[Block]:
    if tails := _risks(result):
        yield Block(f"Value at risk, {in_base}", [["confidence", "VaR", "shortfall"], *tails], ["0.0%", WHOLE, WHOLE])
    is_history, worst = result.scenarios.is_history, sorted(scenario_rows(result)[1:], key=lambda row: row[1])[:_FEW]
    lines = [[name, total, f"{loser}: {loss:,.0f}" if loss else "none"] for name, total, loser, loss, *_ in worst]
    header = ["date" if is_history else "scenario", "P&L", "the line that loses most"]
    title = f"The worst {'days' if is_history else 'scenarios'}, {in_base}"
    yield Block(title, [header, *lines], [DATE if is_history else "General", WHOLE, PROSE])

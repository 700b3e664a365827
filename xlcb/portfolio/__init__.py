"""A book of positions: its figures, totals, hedges, risk, P&L and history. See docs/python.md.

It knows no cell, file or number format. udfs.read_book makes its records from a table.
"""

from xlcb.portfolio.book import Book
from xlcb.portfolio.convertible import MarkedBond
from xlcb.portfolio.history import history
from xlcb.portfolio.instrument import CAUSES, Measure
from xlcb.portfolio.measures import MEASURES
from xlcb.portfolio.pnl import explain
from xlcb.portfolio.positions import Failure, Position, Source
from xlcb.portfolio.risk import Revaluation, Scenarios, revalue
from xlcb.portfolio.rows import Row, Status
from xlcb.portfolio.sums import Doubt, Hedge, Total, hedges, totals
from xlcb.portfolio.valuing import value

__all__ = [
    "CAUSES", "MEASURES", "Book", "Doubt", "Failure", "Hedge", "MarkedBond", "Measure", "Position", "Revaluation",
    "Row", "Scenarios", "Source", "Status", "Total", "explain", "hedges", "history", "revalue", "totals", "value",
]  # fmt: skip

"""A book of positions: its figures, totals, hedges, risk, P&L and history. See docs/python.md.

It knows no cell, file or number format. udfs.read_book makes its records from a table.
"""

from xlcb.bonds.engines.ascot import Recall
from xlcb.portfolio.ascot import Ascot
from xlcb.portfolio.bond import StraightBond
from xlcb.portfolio.book import Book
from xlcb.portfolio.cash import Cash
from xlcb.portfolio.cds import Swap
from xlcb.portfolio.convertible import MarkedBond
from xlcb.portfolio.history import history
from xlcb.portfolio.instrument import CAUSES, Measure
from xlcb.portfolio.measures import MEASURES
from xlcb.portfolio.option import ListedOption
from xlcb.portfolio.pnl import explain
from xlcb.portfolio.positions import Failure, Position, Source
from xlcb.portfolio.risk import Revaluation, Scenarios, revalue
from xlcb.portfolio.rows import Row, Status
from xlcb.portfolio.share import Future, Share
from xlcb.portfolio.sums import Doubt, Hedge, Total, hedges, totals
from xlcb.portfolio.valuing import value

__all__ = [
    "CAUSES", "MEASURES", "Ascot", "Book", "Cash", "Doubt", "Failure", "Future", "Hedge", "ListedOption", "MarkedBond",
    "Measure", "Position", "Recall", "Revaluation", "Row", "Scenarios", "Share", "Source", "Status", "StraightBond",
    "Swap", "Total", "explain", "hedges", "history", "revalue", "totals", "value",
]  # fmt: skip

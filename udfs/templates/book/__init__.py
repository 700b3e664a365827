"""book.xlsx: a whole book, with its monitor, hedges, totals, stresses and P&L."""

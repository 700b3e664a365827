"""desk.xlsx: one bond's term sheet with its results and P&L, and a book."""

"""What a desk asks of a bond or a book: analytics, yields, tables and P&L."""

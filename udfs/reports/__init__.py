"""What xlcb book, pnl and history write and say. The figures all come from xlcb.portfolio."""

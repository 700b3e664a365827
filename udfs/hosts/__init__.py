"""The four programs that call the functions, and the one dispatch behind them."""

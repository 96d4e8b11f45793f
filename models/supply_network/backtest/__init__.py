"""A backtest: plan a period, commit it, let the real sales come, and plan the next."""

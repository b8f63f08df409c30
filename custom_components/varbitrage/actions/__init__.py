"""The actions that take time: commissioning, the own backtest and its downloads."""

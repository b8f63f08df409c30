"""Runs the controller over a home's past, beside what it is compared with."""

from .result import BacktestError, BacktestResult, ForecastError, Run, TrackingMode
from .simulate import run_backtest

__all__ = [
    "BacktestError",
    "BacktestResult",
    "ForecastError",
    "Run",
    "TrackingMode",
    "run_backtest",
]

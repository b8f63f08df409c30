"""What a backtest finds."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from ..metrics import Metrics
from ..physics import Conditions, Operation
from ..series import Clock, Floats
from ..site import Site


class BacktestError(ValueError):
    """The home and the settings allow no backtest."""


class TrackingMode(StrEnum):
    """What dispatch sees: the current row, the previous row, or nothing."""

    IDEAL = "ideal"
    DELAYED = "delayed"
    NONE = "none"


@dataclass(frozen=True, eq=False)
class Run:
    """One way to run the battery, row by row. `stored_kwh` is at each row's end."""

    operation: Operation
    stored_kwh: Floats
    metrics: Metrics


@dataclass(frozen=True)
class ForecastError:
    """Errors over the 24 hours after each plan, beside those of same-time-yesterday.

    `quantity` is load_kw, pv_kw, load_kvar or buy; published prices are not counted.
    """

    quantity: str
    mae: float
    yesterday_mae: float
    rmse: float
    yesterday_rmse: float


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """The scored rows and four runs over them. `fallbacks` counts plans that used `penalty`."""

    site: Site
    clock: Clock
    tracking: TrackingMode
    start_s: Floats
    end_s: Floats
    conditions: Conditions
    no_battery: Run
    self_consumption: Run
    controller: Run
    perfect: Run
    forecast_errors: tuple[ForecastError, ...]
    plans: int
    fallbacks: int

    def share(self, run: Run) -> float | None:
        """Return a run's share of the perfect-foresight saving, if there is any to share."""
        best = self.perfect.metrics.saving
        return run.metrics.saving / best if best > 1e-9 else None

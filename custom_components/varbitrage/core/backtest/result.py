"""What a backtest finds."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from ..batteries import pooled
from ..files.home import Home
from ..physics import Conditions
from ..series import Clock, Floats
from ..site import Site
from .references import bills_reactive, has_other_charges, least_bill, leftover_price, perfect_run
from .run import Run as Run


class BacktestError(ValueError):
    """The home and the settings allow no backtest."""


class TrackingMode(StrEnum):
    """What dispatch sees: the current row, the previous row, or nothing."""

    IDEAL = "ideal"
    DELAYED = "delayed"
    NONE = "none"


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

    @cached_property
    def leftover_price(self) -> float:
        """The credit for each kWh that is stored at the end."""
        return leftover_price(self._home)

    @cached_property
    def best(self) -> Run:
        """Perfect foresight that is credited for leftover charge, where `perfect` ends empty."""
        return perfect_run(self._home, self.site, self.leftover_price)

    def leftover_credit(self, run: Run) -> float:
        """Return the worth of what a run has stored at the end, less that at the start."""
        battery = pooled(self.site).battery
        return self.leftover_price * float(
            run.stored_kwh[-1] - battery.stored_kwh(battery.initial_soc)
        )

    def credited_saving(self, run: Run) -> float:
        """Return a run's saving, with its leftover charge credited."""
        return run.metrics.saving + self.leftover_credit(run)

    def credited_share(self, run: Run) -> float | None:
        """Return a run's share of the best credited saving, if there is any to share."""
        best = self.credited_saving(self.best)
        return self.credited_saving(run) / best if best > 1e-9 else None

    @cached_property
    def whole_bill(self) -> Run:
        """Perfect foresight that minimises the whole bill, with its leftover charge credited."""
        if not has_other_charges(self.site, self.conditions):
            return self.best
        return least_bill(self._home, self.site, self.leftover_price)

    def whole_gain(self, run: Run) -> float:
        """Return a run's credited saving, plus the peak and reactive charges that it avoids."""
        without, metrics = self.no_battery.metrics, run.metrics
        gain = self.credited_saving(run) + without.peak_charge - metrics.peak_charge
        if bills_reactive(self.site, self.conditions):
            gain += without.reactive_charge - metrics.reactive_charge
        return gain

    def whole_share(self, run: Run) -> float | None:
        """Return a run's share of the highest gain on the whole bill, if there is any to share."""
        best = self.whole_gain(self.whole_bill)
        return self.whole_gain(run) / best if best > 1e-9 else None

    @property
    def _home(self) -> Home:
        return Home(self.start_s, self.end_s, self.conditions, self.clock)

"""Realised results, from what the meters saw rather than from the plan."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
import math

import numpy as np

from .credit import Credit, Turnover
from .metrics import converter_usage, quarter_means, saving_rate
from .physics import Operation, idle, operate, self_consumption, stored_rate_kw
from .power_factor import METER_NOISE_KVA, power_factor, violates
from .quarter import Quarter, Slices
from .series import Clock
from .site import Site
from .tariff import Metered, Totals, settle


@dataclass(frozen=True)
class Today:
    """Sums over one local day's quarter hours."""

    day: int | None = None
    quarters: int = 0
    usage_sum: float = 0.0
    pf_quarters: int = 0
    pf_violations: int = 0
    pf_sum: float = 0.0
    pf_min: float | None = None
    forecasts: int = 0
    forecast_error_sum_kw: float = 0.0

    @property
    def pf_mean(self) -> float | None:
        """The mean power factor."""
        return self.pf_sum / self.pf_quarters if self.pf_quarters else None

    @property
    def converter_usage(self) -> float | None:
        """The paper's converter usage factor."""
        return self.usage_sum / self.quarters if self.quarters else None

    @property
    def forecast_error_kw(self) -> float | None:
        """The mean absolute error of load minus PV, as forecast at each quarter hour's start."""
        return self.forecast_error_sum_kw / self.forecasts if self.forecasts else None


@dataclass(frozen=True)
class Ledger:
    """Running results. Two imagined homes run alongside: one with no battery, one with the rule."""

    saving: float = 0.0
    rule_saving: float = 0.0
    reactive_charge_avoided: float = 0.0
    rule_stored_kwh: float | None = None
    idle_totals: Totals = field(default_factory=Totals)
    today: Today = Today()
    credit: Credit | None = None

    @property
    def saving_over_rule(self) -> float:
        """The saving against the same battery under the self-consumption rule."""
        return self.saving - self.rule_saving

    def on_day(self, day: int) -> Today:
        """Return the sums for this local day."""
        return self.today if day == self.today.day else Today(day)


def book(
    site: Site,
    clock: Clock,
    quarter: Quarter,
    forecast_kw: float,
    ledger: Ledger,
    totals: Totals,
    end_value: float = 0.0,
) -> tuple[Ledger, Totals]:
    """Add a finished quarter hour to the results and to the bill's running totals.

    A ledger that has a `credit` values the charge that it first finds at `end_value`.
    """
    slices = quarter.slices(site)
    if not len(slices.hours):
        return ledger, totals
    hours, now = slices.hours, slices.conditions
    start_s = np.full_like(hours, quarter.start_s)

    def metered(run: Operation) -> Metered:
        return quarter_means(start_s, hours, now, run)

    # A few seconds of a kettle are not a quarter hour's peak, so a gap counts as no import.
    def billed(means: Metered) -> Metered:
        share = means.hours * 4
        flows = {"grid_kw": means.grid_kw * share, "grid_kvar": means.grid_kvar * share}
        return replace(means, hours=np.array([0.25]), **flows)

    actual = metered(slices.run)
    bill = settle(site, clock, billed(actual), totals)
    idle_bill = settle(site, clock, billed(metered(idle(site, now))), ledger.idle_totals)
    start_kwh = _rule_start_kwh(site, slices, quarter.last_soc, ledger)
    rule_kw, rule_stored_kwh = self_consumption(site, now, start_kwh, hours)
    rule_run = operate(site, now, rule_kw, np.zeros_like(rule_kw))
    today = ledger.on_day(int(clock.day(start_s)[0]))
    avoided = idle_bill.reactive_charge - bill.reactive_charge
    saving, rule_saving = (float(saving_rate(site, now, x) @ hours) for x in (slices.run, rule_run))
    if credit := ledger.credit:
        battery = site.battery
        gained_kwh = float(stored_rate_kw(battery, slices.run.battery_kw) @ hours)
        real = Turnover(saving, gained_kwh, battery.stored_kwh(quarter.last_soc))
        rule = Turnover(rule_saving, rule_stored_kwh - start_kwh, rule_stored_kwh)
        price = float(max(now.buy.max(), now.sell.max(), 0.0))
        credit = credit.booked(battery, real, rule, end_value, price)
    return Ledger(
        saving=ledger.saving + saving,
        rule_saving=ledger.rule_saving + rule_saving,
        credit=credit,
        reactive_charge_avoided=ledger.reactive_charge_avoided + avoided,
        rule_stored_kwh=rule_stored_kwh,
        idle_totals=idle_bill.totals,
        today=_add_to_day(site, today, quarter, slices, actual, forecast_kw),
    ), bill.totals


def _rule_start_kwh(site: Site, slices: Slices, last_soc: float, ledger: Ledger) -> float:
    """Return the imagined battery's charge. It starts level with the real one."""
    battery = site.battery
    if ledger.rule_stored_kwh is not None:
        return min(ledger.rule_stored_kwh, battery.capacity_kwh)
    if math.isnan(last_soc):
        return battery.floor_kwh
    gained_kwh = float(stored_rate_kw(battery, slices.run.battery_kw) @ slices.hours)
    return max(battery.stored_kwh(last_soc) - gained_kwh, 0.0)


def _add_to_day(
    site: Site, today: Today, quarter: Quarter, slices: Slices, actual: Metered, forecast_kw: float
) -> Today:
    mean = quarter.mean()
    usage = np.average(converter_usage(site, slices.conditions, slices.run), weights=slices.hours)
    today = replace(today, quarters=today.quarters + 1, usage_sum=today.usage_sum + float(usage))
    if math.isfinite(mean.load_kvar):
        factor = power_factor(actual.grid_kw, actual.grid_kvar, METER_NOISE_KVA)
        today = replace(
            today,
            pf_quarters=today.pf_quarters + 1,
            pf_violations=today.pf_violations + violates(factor, site.power_factor.limit).item(),
            pf_sum=today.pf_sum + factor.item(),
            pf_min=min(factor.item(), 1.0 if today.pf_min is None else today.pf_min),
        )
    error_kw = abs(mean.load_kw - mean.excluded_kw - mean.pv_kw - forecast_kw)
    if math.isfinite(error_kw) and not (mean.pv_held_back or mean.grid_doubted):
        today = replace(
            today,
            forecasts=today.forecasts + 1,
            forecast_error_sum_kw=today.forecast_error_sum_kw + error_kw,
        )
    return today

"""Drives the controller and the planner over a home's rows, as Home Assistant does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from ..controller import Controller
from ..files.home import Home
from ..metrics import measure
from ..physics import Conditions, Operation, idle, operate, stored_rate_kw
from ..planner import Planner
from ..quarter import Sample
from ..series import DAY_S, HOUR_S, quarter_start
from ..setpoint import Live, Setpoint
from ..site import Site
from .accuracy import Accuracy
from .past import Market, quarter_history
from .plant import Plant
from .references import perfect_power, self_consumption_power
from .result import BacktestError, BacktestResult, Run, TrackingMode

Progress = Callable[[int, int], object]
_HELD_BACK_KW = 1e-3


def run_backtest(
    home: Home,
    site: Site,
    warmup_days: float,
    tracking: TrackingMode | str = TrackingMode.IDEAL,
    progress: Progress | None = None,
) -> BacktestResult:
    """Score the rows after the warm-up. `progress(done, total)` may raise to cancel."""
    first = _first_scored_row(home, warmup_days)
    loop = _ClosedLoop(home, site, first, TrackingMode(tracking))
    scored = Home(home.start_s[first:], home.end_s[first:], home.conditions[first:], home.clock)
    rows, total = scored.conditions, len(scored.start_s)

    flows = np.empty((len(fields(Operation)), total))
    for done in range(total):
        flows[:, done] = np.concatenate(list(vars(loop.step(first + done)).values()))
        if progress:
            progress(done + 1, total)

    def score(run: Operation) -> Run:
        hours = (scored.end_s - scored.start_s) / HOUR_S
        change_kwh = np.cumsum(stored_rate_kw(site.battery, run.battery_kw) * hours)
        stored_kwh = site.battery.stored_kwh(site.battery.initial_soc) + change_kwh
        metrics = measure(site, home.clock, scored.start_s, scored.end_s, rows, run)
        return Run(run, stored_kwh, metrics)

    no_kvar = np.zeros(total)
    return BacktestResult(
        site=site,
        clock=home.clock,
        tracking=loop.tracking,
        start_s=scored.start_s,
        end_s=scored.end_s,
        conditions=rows,
        no_battery=score(idle(site, rows)),
        self_consumption=score(operate(site, rows, self_consumption_power(scored, site), no_kvar)),
        controller=score(Operation(*flows)),
        perfect=score(operate(site, rows, perfect_power(scored, site), no_kvar)),
        forecast_errors=loop.accuracy.errors(),
        plans=loop.plans,
        fallbacks=loop.fallbacks,
    )


def _first_scored_row(home: Home, warmup_days: float) -> int:
    """Count the warm-up in local days, so that a clock change does not move its end."""
    if not warmup_days >= 0:
        raise BacktestError(f"the warm-up must be 0 days or more, not {warmup_days:g}")
    if not len(home.start_s):
        raise BacktestError("the home has no rows")
    local_s = home.clock.local_s(home.start_s)
    scored = local_s >= local_s[0] + warmup_days * DAY_S
    if not scored.any():
        days = (home.end_s[-1] - home.start_s[0]) / DAY_S
        raise BacktestError(
            f"a warm-up of {warmup_days:g} days leaves nothing to score in {days:.3g} days of data"
        )
    return int(scored.argmax())


class _ClosedLoop:
    """The controller, its planner, the market and the plant, stepped one row at a time."""

    def __init__(self, home: Home, site: Site, first: int, tracking: TrackingMode) -> None:
        truth = quarter_history(home)
        warmup = truth.between(truth.start_s, quarter_start(home.start_s[first]))
        self._home = home
        self._controller = Controller(site, home.clock, warmup)
        self._planner = Planner()
        self._market = Market(home, site.planner.prices_known)
        self._plant = Plant(site)
        self._planned_quarter_s: float | None = None
        self.tracking = tracking
        self.accuracy = Accuracy(truth)
        self.plans = self.fallbacks = 0

    def step(self, row: int) -> Operation:
        """Replan if it is due, dispatch, run the plant and record what it did."""
        start_s, end_s = float(self._home.start_s[row]), float(self._home.end_s[row])
        if quarter_start(start_s) != self._planned_quarter_s or self._market.has_news(row):
            self._replan(row, start_s)
        now = self._home.conditions[row : row + 1]
        setpoint = self._setpoint(row, start_s, end_s - start_s)
        run = self._plant.run(setpoint, now, (end_s - start_s) / HOUR_S)
        self._controller.record(start_s, end_s, _sample(now, run, self._plant.soc))
        return run

    def _replan(self, row: int, now_s: float) -> None:
        request = self._controller.request(now_s, self._plant.soc, self._market.at(row))
        outcome = self._planner.plan(request)
        self._controller.adopt(outcome.plan)
        problem = outcome.plan.problem
        self.accuracy.add(problem.edges_s, problem.conditions, outcome.published_until_s)
        self._planned_quarter_s = quarter_start(now_s)
        self.plans += 1
        self.fallbacks += outcome.fell_back

    def _setpoint(self, row: int, now_s: float, hold_s: float) -> Setpoint:
        seen = row - (self.tracking is TrackingMode.DELAYED)
        if self.tracking is TrackingMode.NONE or seen < 0:
            return self._controller.planned(now_s, self._plant.soc)
        rows = self._home.conditions
        live = Live(
            load_kw=float(rows.load_kw[seen]),
            load_kvar=float(rows.load_kvar[seen]),
            pv_kw=float(rows.pv_kw[seen]),
            soc=self._plant.soc,
            excluded_kw=float(rows.excluded_kw[seen]),
        )
        return self._controller.dispatch(now_s, live, hold_s)


def _sample(now: Conditions, run: Operation, soc: float) -> Sample:
    return Sample(
        load_kw=now.load_kw.item(),
        load_kvar=now.load_kvar.item(),
        pv_kw=(now.pv_kw - run.curtailed_kw).item(),
        battery_kw=run.battery_kw.item(),
        battery_kvar=run.battery_kvar.item(),
        solar_kvar=run.solar_kvar.item(),
        soc=soc,
        buy=now.buy.item(),
        sell=now.sell.item(),
        excluded_kw=now.excluded_kw.item(),
        pv_held_back=run.curtailed_kw.item() > _HELD_BACK_KW,
    )

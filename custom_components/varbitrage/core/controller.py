"""The one controller that Home Assistant and the backtest both drive."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial
import math

import numpy as np

from .beliefs import RESERVE_SLACK_SOC as RESERVE_SLACK_SOC
from .beliefs import Reserve, Views, only_able
from .curtailment import without_curtailed_pv
from .dispatch import decide, describe
from .dispatch_fleet import Order, Shares, planned_parts
from .history import Channel, History
from .learning import Abilities
from .ledger import Ledger, book
from .observer.suspects import Doubt, Flows, Sensor, mended
from .physics import Conditions, limit_power, operate
from .planner import PlanRequest
from .problem import Plan, beyond_limits_kw
from .quarter import GridEnergy, Quarter, Sample
from .reactive import Instant, headroom_kvar
from .series import DAY_S, HOUR_S, NO_SLOTS, QUARTER_S, Clock, Prices, Slots, quarter_start
from .setpoint import SAFE, Live, Setpoint, Standing
from .site import Flexible, Force, Site
from .tariff import Totals

# A plan that could not be renewed goes on this long; its forecasts are stale after that.
PLAN_LIFETIME_S = 2 * HOUR_S
# Near a step's end, dividing by the time left would turn small errors into large powers.
SHORTEST_HOLD_S = 120.0
# How far back the mean that anchors the forecast reaches, and how old it may be.
RECENT_S = 300.0
# Several batteries change places at most this often, but for a new step.
ORDER_S = 60.0


@dataclass(frozen=True)
class _Decision:
    """When a setpoint last changed, and the circumstances that it was last checked in."""

    changed_s: float = -math.inf
    step_end_s: float = math.nan
    plan: Plan | None = None
    force: Force | None = None
    prices: tuple[float, float] | None = None
    order: Order = ()
    ordered_s: float = -math.inf
    standings: tuple[tuple[bool, bool], ...] = ()


@dataclass(eq=False)
class Controller:
    """Keeps the history, asks for plans and dispatches the latest. Solving is the caller's job.

    `prices` are the latest, which may be newer than the plan. `standings` are those of several
    batteries. `needs` are the flexible loads' now, and `needs_asked` those of the last request.
    """

    site: Site
    clock: Clock
    history: History = field(default_factory=History)
    totals: Totals = field(default_factory=Totals)
    ledger: Ledger = field(default_factory=Ledger)
    quarter: Quarter | None = None
    plan: Plan | None = None
    setpoint: Setpoint = SAFE
    _decision: _Decision = _Decision()
    _recent: Live | None = None
    _recent_s: float = -math.inf
    _forecast_kw: tuple[float, float] = (math.nan, math.nan)
    abilities: Abilities = field(default_factory=Abilities)
    _views: tuple[Site, Abilities, tuple[Abilities, ...], Views] | None = None
    _reserves: defaultdict[int | None, Reserve] = field(
        default_factory=lambda: defaultdict(Reserve)
    )
    prices: Prices | None = None
    extra_abilities: tuple[Abilities, ...] = ()
    standings: tuple[Standing, ...] = ()
    needs: tuple[Flexible, ...] = ()
    needs_asked: tuple[float, tuple[Flexible, ...]] = (0.0, ())

    @property
    def believed(self) -> Site:
        """The site with its battery's learnt capacity and losses, and the powers as entered.

        Several batteries count as one.
        """
        return self._sites().believed

    @property
    def planned_site(self) -> Site:
        """The site with all that has been learnt."""
        return self._sites().planned

    @property
    def own_sites(self) -> tuple[Site, ...]:
        """Each battery as it is believed, as a site of its own."""
        return self._sites().own

    def _sites(self) -> Views:
        site, learnt, extras, views = self.site, self.abilities, self.extra_abilities, self._views
        if not views or views[0] is not site or views[1] is not learnt or views[2] is not extras:
            views = self._views = (site, learnt, extras, Views.of(site, learnt, extras))
        return views[3]

    def _stored_kwh(self, soc: float) -> float:
        return self._reserves[None].stored_kwh(self.believed.battery, soc)

    def _each_kwh(self) -> list[float]:
        each = enumerate(zip(self.own_sites, self.standings, strict=True))
        return [self._reserves[n].stored_kwh(site.battery, x.soc) for n, (site, x) in each]

    def expected_pv_kw(self, now_s: float) -> float:
        """Return the plan's PV for this time, or 0."""
        step = self.plan.step_at(now_s) if self.plan else None
        return (
            float(self.plan.problem.conditions.pv_kw[step])
            if self.plan and step is not None
            else 0.0
        )

    def retract(self, since_s: float, now_s: float, doubt: Doubt) -> None:
        """Take what was recorded from a doubted reading out of the history."""
        if doubt.sensor in (Sensor.SOC, Sensor.INVERTER):
            return
        whole = doubt.sensor is not Sensor.PV
        if self.quarter:
            flag = "grid_doubted" if whole else "load_guessed"
            self.quarter.retract(now_s - since_s, flag, partial(_mended, doubt))
        if since_s < self.history.end_s:
            flows = (Channel.GRID_KW, Channel.BATTERY_KW) * whole
            home = (Channel.LOAD_KW, Channel.PV_KW, Channel.PV_PRODUCED_KW)
            self.history = self.history.doubted(home + flows, since_s)
        self._recent = None

    def record(self, start_s: float, end_s: float, sample: Sample) -> None:
        """Count what really happened between two times."""
        if math.isfinite(sample.load_kw + sample.pv_kw) and end_s > start_s:
            self._remember(start_s, end_s, sample)
        while start_s < end_s:
            first_s = quarter_start(start_s)
            if self.quarter is None or self.quarter.start_s != first_s:
                self._close_quarter()
                self.quarter = Quarter(first_s)
            until_s = min(end_s, first_s + QUARTER_S)
            self.quarter.add(until_s - start_s, sample)
            if until_s == first_s + QUARTER_S:
                self._close_quarter()
            start_s = until_s

    def request(
        self,
        now_s: float,
        soc: float,
        prices: Prices,
        pv_forecast: Slots = NO_SLOTS,
        live: Live | None = None,
    ) -> PlanRequest:
        """Return all that a planner needs. `live` stands in until something has been recorded."""
        self.prices = prices
        history, end_s = self.history, quarter_start(now_s)
        if history.end_s > end_s:
            history = history.between(min(history.start_s, end_s), end_s)
        recent = self._recent if abs(now_s - self._recent_s) <= RECENT_S else live
        recent = recent and recent.without_flexible()
        site, stored_kwh = self.planned_site, [self._stored_kwh(soc)]
        if self.standings:
            site, stored_kwh = only_able(site, [x.able for x in self.standings]), self._each_kwh()
        self.needs_asked = (now_s, self.needs)
        return PlanRequest(
            site=replace(site, flexible=self.needs) if self.needs else site,
            clock=self.clock,
            now_s=now_s,
            stored_kwh=stored_kwh[0],
            extra_kwh=tuple(stored_kwh[1:]),
            history=history,
            prices=prices,
            pv_forecast=pv_forecast,
            totals=self.totals,
            live=recent.conditions(prices.buy.at(now_s), prices.sell.at(now_s)) if recent else None,
        )

    def adopt(self, plan: Plan) -> None:
        """Dispatch this plan from now on."""
        self.plan = plan
        first_s = quarter_start(plan.problem.edges_s[0])
        if self._forecast_kw[0] != first_s:
            first = plan.home[0]
            self._forecast_kw = (first_s, float(first.load_kw - first.excluded_kw - first.pv_kw))

    def step_at(self, now_s: float) -> int | None:
        """Return the plan's current step, or None with no valid plan."""
        if self.plan is None or now_s - self.plan.problem.edges_s[0] >= PLAN_LIFETIME_S:
            return None
        return self.plan.step_at(now_s)

    def instant(self, now_s: float, live: Live, hold_s: float = 0.0) -> Instant | None:
        """Return the live home in the plan's current step, or None with no valid plan."""
        if self.plan is None or (step := self.step_at(now_s)) is None:
            return None
        problem = self.plan.problem
        left_s = float(problem.edges_s[step + 1]) - now_s
        shortest_s = hold_s or SHORTEST_HOLD_S
        quarter = self.quarter
        open_now = quarter is not None and quarter.start_s == quarter_start(now_s)
        return Instant(
            site=self.believed,
            plan=self.plan,
            step=step,
            now_s=now_s,
            hours=max(left_s, shortest_s) / HOUR_S,
            shortest_h=shortest_s / HOUR_S,
            now=live.conditions(*_prices_now(self.prices, now_s, problem.conditions, step)),
            stored_kwh=self._stored_kwh(live.soc),
            counted=quarter.grid if quarter and open_now else GridEnergy(),
            totals=self.totals,
            whole_step=hold_s >= QUARTER_S,
            catch_up=live.catch_up and not math.isnan(live.load_kvar),
            measured_kw=live.battery_kw,
            stalled=live.stalled,
            avoided=live.avoided,
        )

    def dispatch(self, now_s: float, live: Live, hold_s: float = 0.0) -> Setpoint:
        """Return the setpoint for the live home; the safe one with no valid plan.

        It changes at most once per minimum interval, except for a new step or price, a user's
        command, or a limit that it would otherwise break.
        """
        if (at := self.instant(now_s, live, hold_s)) is None:
            return self.release()
        last, force = self._decision, self.site.force_at(now_s)
        step_end_s = float(at.plan.problem.edges_s[at.step + 1])
        exempt = step_end_s != last.step_end_s or force != last.force or _renews(at.plan, last.plan)
        prices = (at.now.buy.item(), at.now.sell.item())
        exempt |= _has_jumped(prices, last.prices)
        standings = tuple((each.able, each.astray) for each in self.standings)
        exempt |= standings != last.standings
        waiting = 0 <= now_s - last.changed_s < self.site.dispatch.min_interval_s
        if waiting and not exempt and not self._breaks_limit(at):
            return self.setpoint
        old, new_step, order, ordered_s = (
            self.setpoint,
            exempt or at.plan is not last.plan,
            last.order,
            last.ordered_s,
        )
        if standings:
            shares = Shares(at, self.own_sites, self.standings, self._each_kwh())
            if new_step or not 0 <= now_s - ordered_s < ORDER_S:
                order, ordered_s = shares.best_order(order), now_s
            new = self.setpoint = shares.decide(order, old, new_step)
        else:
            new = self.setpoint = decide(at, force, old, new_step)
        changed_s = last.changed_s if new.commands_as(old) else now_s
        self._decision = _Decision(
            changed_s, step_end_s, at.plan, force, prices, order, ordered_s, standings
        )
        return new

    def planned(self, now_s: float, soc: float) -> Setpoint:
        """Return the plan's own setpoint, uncorrected, as the paper applies it."""
        if (at := self.instant(now_s, Live(0.0, 0.0, 0.0, soc))) is None:
            return self.release()
        step, run = slice(at.step, at.step + 1), at.plan.run
        at = replace(at, now=at.plan.problem.conditions[step])
        total_kvar = run.battery_kvar[step] + run.solar_kvar[step]
        flows = operate(self.believed, at.now, run.battery_kw[step], total_kvar)
        self.setpoint = describe(at, flows, self.site.force_at(now_s), self.setpoint)
        if self.site.extra_battery:
            self.setpoint = planned_parts(at, self.setpoint)
        return self.setpoint

    def release(self) -> Setpoint:
        """Fall back to the safe setpoint."""
        self.setpoint, self._decision = SAFE, _Decision()
        return SAFE

    def _breaks_limit(self, at: Instant) -> bool:
        """Return whether the held setpoint is now outside the charge, converter or grid limits."""
        site, held = at.site, self.setpoint
        soon_h = max(site.dispatch.min_interval_s, 1.0) / HOUR_S
        # The rules on grid charging and export are left to the interval: every kettle crosses them.
        relaxed = replace(site, battery=replace(site.battery, grid_charging=True, grid_export=True))
        now: Conditions = replace(at.now, excluded_kw=np.zeros(1))
        if limit_power(relaxed, now, held.battery_kw, at.stored_kwh, soon_h) != held.battery_kw:
            return True
        pv_kw = min(now.pv_kw.item(), math.inf if held.pv_limit_kw is None else held.pv_limit_kw)
        battery_kw = np.array([held.battery_kw, at.measured_kw])
        if (beyond_limits_kw(site.grid, now.load_kw - pv_kw + battery_kw) > 1e-6).any():
            return True
        converter_kw = np.array([held.battery_kw - (pv_kw if site.solar.hybrid else 0.0)])
        return (
            abs(held.battery_kvar + held.solar_kvar) > headroom_kvar(site, now, converter_kw) + 1e-6
        )

    def _remember(self, start_s: float, end_s: float, sample: Sample) -> None:
        """Fold a sample into the mean of the last minutes."""
        new = [sample.load_kw, sample.load_kvar, sample.pv_kw, sample.soc]
        if self._recent and abs(start_s - self._recent_s) <= RECENT_S:
            share = min((end_s - start_s) / RECENT_S, 1.0)
            # The excluded load is taken as it is now: it either runs or it does not.
            load_kw = self._recent.load_kw - self._recent.excluded_kw + sample.excluded_kw
            old = [load_kw, self._recent.load_kvar, self._recent.pv_kw, sample.soc]
            new = [
                b if math.isnan(a) else a + share * (b - a) for a, b in zip(old, new, strict=True)
            ]
        self._recent = Live(
            new[0], new[1], new[2], new[3], sample.excluded_kw, flexible_kw=sample.flexible_kw
        )
        self._recent_s = end_s

    def _close_quarter(self) -> None:
        quarter, self.quarter = self.quarter, None
        if quarter is None or not quarter.sums:
            return
        # A few rows from a clock that ran far ahead would push every true one out.
        ahead = self.history.end_s > quarter.start_s + DAY_S
        if ahead and np.isfinite(self.history[Channel.LOAD_KW]).sum() * QUARTER_S < DAY_S:
            self.history = History()
        history = self.history.with_quarter(quarter.start_s, quarter.channels())
        self.history = without_curtailed_pv(history)
        forecast_s, forecast_kw = self._forecast_kw
        self.ledger, self.totals = book(
            self.believed,
            self.clock,
            quarter,
            forecast_kw if forecast_s == quarter.start_s else math.nan,
            self.ledger,
            self.totals,
            self.plan.problem.end_value if self.plan else 0.0,
        )


def _mended(doubt: Doubt, sample: Sample) -> Sample:
    """Return a sample as a grid meter would have given it without a wrong sign."""
    grid_kw = sample.load_kw - sample.pv_kw + sample.battery_kw
    flows = mended(doubt, Flows(grid_kw, sample.pv_kw, sample.battery_kw))
    return replace(sample, load_kw=flows.load_kw, pv_kw=flows.pv_kw, battery_kw=flows.battery_kw)


def _prices_now(
    prices: Prices | None, now_s: float, planned: Conditions, step: int
) -> tuple[float, float]:
    """Return the buy and sell price of the moment, or the plan's where none is known."""
    buy, sell = (prices.buy.at(now_s), prices.sell.at(now_s)) if prices else (math.nan, math.nan)
    return (
        float(planned.buy[step]) if math.isnan(buy) else buy,
        float(planned.sell[step]) if math.isnan(sell) else sell,
    )


def _has_jumped(prices: tuple[float, float], old: tuple[float, float] | None) -> bool:
    """Return whether a price has doubled, halved or changed its sign. A drift can wait."""
    pairs = zip(prices, old or prices, strict=True)
    return any(abs(a - b) > min(abs(a), abs(b)) for a, b in pairs)


def _renews(plan: Plan, old: Plan | None) -> bool:
    """Return whether a plan is the first of its quarter hour, or the first for new settings."""
    if old is None or plan is old:
        return False
    new_quarter = plan.problem.edges_s[1] != old.problem.edges_s[1]
    return bool(new_quarter or plan.problem.site != old.problem.site)

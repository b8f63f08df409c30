"""Plans for a backtest's loop when Home Assistant would, on what would then be known."""

from __future__ import annotations

from dataclasses import replace

from ..controller import Controller
from ..files.home import Home
from ..forecast.provided import with_load_forecast
from ..history import Channel
from ..planner import Planner
from ..series import NO_SLOTS, Prices, quarter_start
from ..site import PricesKnown, Site
from .accuracy import Accuracy
from .past import Market, provided, quarter_history


class Replanning:
    """Holds the controller, which starts with the rows before `first` as its history."""

    def __init__(
        self, home: Home, site: Site, first: int, sell_known: PricesKnown | None = None
    ) -> None:
        self._home = home
        self._truth = truth = quarter_history(home)
        warmup = truth.between(truth.start_s, quarter_start(home.start_s[first]))
        self._planner = Planner()
        self._market = Market(home, site.planner.prices_known, sell_known)
        self._due, self._planned_quarter_s = True, 0.0
        self.controller = Controller(replace(site, flexible=()), home.clock, warmup)
        self.bookings = site.flexible
        self.prices: Prices = self._market.at(first)
        self.pv_forecast = self._load_forecast = NO_SLOTS
        self.accuracy = Accuracy(truth)
        self.plans = self.fallbacks = 0

    def enter(self, row: int) -> None:
        """Learn what is known as this row starts."""
        self._due |= self._market.has_news(row)
        self.prices = self._market.at(row)
        now_s, controller = float(self._home.start_s[row]), self.controller
        # The row before may have lasted an hour, which its own forecast covers.
        controller.history = with_load_forecast(controller.history, self._load_forecast, now_s)
        self.pv_forecast = provided(self._truth, Channel.PV_FORECAST_KW, now_s)
        self._load_forecast = provided(self._truth, Channel.LOAD_FORECAST_KW, now_s)

    def plan_if_due(self, now_s: float, soc: float, news: bool = False) -> None:
        """Plan at each quarter hour, for each new price, and for other `news`."""
        if not (self._due or news) and quarter_start(now_s) == self._planned_quarter_s:
            return
        request = self.controller.request(now_s, soc, self.prices, self.pv_forecast)
        outcome = self._planner.plan(replace(request, load_forecast=self._load_forecast))
        self.controller.adopt(outcome.plan)
        self.accuracy.add(
            outcome.plan.problem.edges_s, outcome.plan.home, outcome.published_until_s
        )
        self._due, self._planned_quarter_s = False, quarter_start(now_s)
        self.plans += 1
        self.fallbacks += outcome.fell_back

"""A config entry's past as a `Home`, for the backtest and the CSV download."""

from __future__ import annotations

from typing import TYPE_CHECKING

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util
import numpy as np

from ..core.files.home import Home
from ..core.five_minutes import at_market_resolution
from ..core.history import Channel, History
from ..core.physics import Conditions
from ..core.series import DAY_S, QUARTER_S, Clock, quarter_start
from ..sources.statistics import async_recorded_history
from ..sources.subentries import whole_data

if TYPE_CHECKING:
    from ..coordinator import VarbitrageConfigEntry


async def async_past(hass: HomeAssistant, entry: VarbitrageConfigEntry, days: int) -> History:
    """Return the last days as the controller saw them, and from the recorder where it did not."""
    controller = entry.runtime_data.controller
    end_s = quarter_start(dt_util.utcnow().timestamp())
    start_s = end_s - days * DAY_S
    own = controller.history.between(start_s, end_s).table
    recorded = await async_recorded_history(
        hass, whole_data(entry), controller.site, start_s, end_s
    )
    recorded = recorded.unless_doubted_in(controller.history)
    return History(start_s, np.where(np.isnan(own), recorded.between(start_s, end_s).table, own))


def as_home(history: History) -> Home:
    """Return the quarter hours in which load, PV and both prices are known, as rows."""
    excluded_kw = np.nan_to_num(history[Channel.EXCLUDED_KW])
    offered_kw = history[Channel.PV_KW]
    conditions = Conditions(
        load_kw=history[Channel.LOAD_KW] + excluded_kw,
        load_kvar=np.nan_to_num(history[Channel.LOAD_KVAR]),
        # What curtailed panels could have given is not known, so what they gave stands in.
        pv_kw=np.where(np.isnan(offered_kw), history[Channel.PV_PRODUCED_KW], offered_kw),
        excluded_kw=excluded_kw,
        buy=history[Channel.BUY],
        sell=history[Channel.SELL],
    )
    known = np.isfinite(list(vars(conditions).values())).all(axis=0)
    start_s = history.times_s[known]
    clock = Clock.from_zone(dt_util.get_default_time_zone(), history.start_s, history.end_s)
    pv_kw, load_kw = (
        forecast_kw if np.isfinite(forecast_kw := history[channel][known]).any() else None
        for channel in (Channel.PV_FORECAST_KW, Channel.LOAD_FORECAST_KW)
    )
    home = Home(start_s, start_s + QUARTER_S, conditions[known], clock, True, (), pv_kw, load_kw)
    return at_market_resolution(home, history)

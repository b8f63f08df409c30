"""Made-up load, sunshine and prices, as repeatable functions of the local time."""

from datetime import datetime
import math

PV_PEAK_W = 4200
GRID_FEES = 0.14


def _bump(moment: datetime, at_hour: float, width_hours: float) -> float:
    """Return a daily bell curve of height 1."""
    hour = moment.hour + moment.minute / 60 + moment.second / 3600
    distance = (hour - at_hour + 12) % 24 - 12
    return math.exp(-((distance / width_hours) ** 2))


def _wobble(moment: datetime, period_s: float) -> float:
    """Return smooth noise between -1 and 1."""
    turns = math.tau * moment.timestamp() / period_s
    return (math.sin(turns) + math.sin(turns * 0.618) + math.sin(turns * 1.414)) / 3


def load_w(moment: datetime) -> float:
    """Return the household's power: a base load, breakfast, lunch and the evening."""
    daily_w = 450 + 900 * _bump(moment, 7.5, 1.1) + 500 * _bump(moment, 12.5, 1)
    daily_w += 1500 * _bump(moment, 19, 2.2)
    return daily_w * (1 + 0.2 * _wobble(moment, 7000) + 0.04 * _wobble(moment, 90))


def load_var(moment: datetime) -> float:
    """Return the household's reactive power. Pumps and cooling keep it inductive."""
    pumps_var = 300 + 450 * _bump(moment, 11, 4)
    return (pumps_var + 0.3 * load_w(moment)) * (1 + 0.12 * _wobble(moment, 5000))


def pv_w(moment: datetime) -> float:
    """Return the PV output, under passing clouds."""
    clear_sky = max(_bump(moment, 12.75, 3.7) - 0.06, 0) / 0.94
    weather = 0.8 + 0.1 * _wobble(moment, 200_000) + 0.1 * _wobble(moment, 6000)
    return PV_PEAK_W * clear_sky * weather


def spot_price(moment: datetime) -> float:
    """Return the day-ahead price per kWh of the quarter hour: two peaks and a solar dip."""
    start = moment.replace(minute=moment.minute // 15 * 15, second=0, microsecond=0)
    shape = 0.09 + 0.11 * _bump(start, 7.75, 1.5) + 0.2 * _bump(start, 19, 1.9)
    shape -= 0.07 * _bump(start, 13.25, 2.4) + 0.04 * _bump(start, 3, 2)
    return round(shape * (1 + 0.15 * _wobble(start, 150_000)) + 0.008 * _wobble(start, 8000), 4)

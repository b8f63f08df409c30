"""Scores the forecast of unpublished day-ahead prices, at every midnight of the German series.

python -m benchmarks.prices
"""

from __future__ import annotations

import numpy as np

from benchmarks import homes
from custom_components.varbitrage.core.forecast.prices import PriceForecast
from custom_components.varbitrage.core.forecast.timeline import Timeline
from custom_components.varbitrage.core.history import Channel, History
from custom_components.varbitrage.core.series import (
    DAY_S,
    QUARTERS_PER_DAY,
    Clock,
    Floats,
    quarter_edges,
)

WARMUP_DAYS = 14
NIGHT_QUARTERS = 24


def main() -> None:
    """Print the root mean square error per MWh, beside that of two plain forecasts."""
    times_s, prices = homes.prices("de")
    clock = Clock.from_zone(homes.BERLIN, times_s[0], times_s[-1])
    history = History.from_columns(times_s[0], {Channel.BUY: prices})

    def adaptive(first: int) -> Floats:
        edges_s = quarter_edges(times_s[first - 1], QUARTERS_PER_DAY + 1)
        published = np.r_[prices[first - 1], np.full(QUARTERS_PER_DAY, np.nan)]
        line = Timeline(history, clock, edges_s)
        return PriceForecast(line, Channel.BUY, published, real_time=False).central[1:]

    midnights = np.flatnonzero(clock.local_s(times_s) % DAY_S == 0)[WARMUP_DAYS:]
    days = midnights[:, None] + np.arange(QUARTERS_PER_DAY)
    forecasts = {
        "`adaptive`": np.array([adaptive(first) for first in midnights]),
        "The last published price": prices[days[:, :1] - 1],
        "Same time yesterday": prices[days - QUARTERS_PER_DAY],
    }
    print(f"| {len(days)} days | First 6 hours | 24 hours |\n|---|---|---|")
    for name, forecast in forecasts.items():
        squares = np.square(1000 * (forecast - prices[days]))
        night, day = np.sqrt([squares[:, :NIGHT_QUARTERS].mean(), squares.mean()])
        print(f"| {name} | {night:.1f} | {day:.1f} |")


if __name__ == "__main__":
    main()

"""A simulated year on a real battery, with seeded faults or with none.

python -m benchmarks.faults [--faults 10000] [--days 364] [--parts 4] [--tick 30]
"""

from __future__ import annotations

import argparse
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import reduce
from multiprocessing import Pool
from operator import add

import numpy as np

from benchmarks.batteries import measured_hardware
from benchmarks.metered_homes import Case
from custom_components.varbitrage.core.files.home import Home
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.series import DAY_S, HOUR_S
from custom_components.varbitrage.core.site import Site, Tracking
from tests.core.faulty import KINDS, Breach, FaultyRig, seeded_faults

MINUTES = 15


def lively_home(start: str, days: int, seed: int) -> tuple[Home, Site]:
    """Return a metered home by the minute, with made-up flutter, kettles, clouds and a car."""
    home, site = Case("de_solaredge", start, "dutch", days=days).load()
    rng, rows = np.random.default_rng(seed), home.conditions
    start_s = (home.start_s[:, None] + 60.0 * np.arange(MINUTES)).ravel()
    count = len(start_s)
    load_kw = rows.load_kw.repeat(MINUTES) * rng.lognormal(0, 0.1, count)
    load_kw += 2.0 * np.convolve(rng.random(count) < 5 / 1440, np.ones(3), "same")
    pv_kw = np.interp(start_s, home.start_s + 420, rows.pv_kw)
    cloudy = (rng.random(count // 180 + 1) < 0.3).repeat(180)[:count]
    pv_kw *= np.where(cloudy & (np.cumsum(rng.random(count) < 0.2) % 2 == 1), 0.5, 1.0)
    day, hour = np.divmod(home.clock.local_s(start_s), DAY_S)
    car_kw = 3.7 * ((day % 3 == 0) & (hour >= 19 * HOUR_S) & (hour < 21 * HOUR_S))
    prices = (rows.buy.repeat(MINUTES), rows.sell.repeat(MINUTES))
    minutes = Conditions(load_kw + car_kw, np.zeros(count), pv_kw, car_kw, *prices)
    site = replace(
        site,
        battery=replace(site.battery, reserve_soc=20.0, initial_soc=50.0),
        solar=replace(site.solar, curtailment=True),
        grid=replace(site.grid, max_import_kw=6.0, max_export_kw=2.0),
    )
    return Home(start_s, start_s + 60, minutes, home.clock), site


def build(start: str, days: int, faults: int, seed: int, tick_s: float = 30.0) -> FaultyRig:
    """Return the rig: the battery has a fifth less capacity than was entered."""
    home, site = lively_home(start, days, seed)
    hardware = measured_hardware(site.battery, 1, capacity_share=0.8)
    seeded = seeded_faults(home.start_s[0] + HOUR_S, home.end_s[-1], faults, seed)
    return FaultyRig(home, site, hardware, faults=seeded, tick_s=tick_s)


@dataclass
class Count:
    """What the simulator counted, beside the saving that the controller booked."""

    booked: float
    saving: float
    blind_s: float
    handed_back_s: float
    writes: int
    breaches: list[Breach]
    alarms: Counter[str]

    @classmethod
    def of(cls, rig: FaultyRig) -> Count:
        """Return a rig's counts so far."""
        booked, times_s = rig.loop.controller.ledger.saving, (rig.blind_s, rig.handed_back_s)
        return cls(booked, rig.saving, *times_s, rig.inverter.writes, rig.breaches, rig.alarms)

    def __add__(self, other: Count) -> Count:
        return Count(*(mine + getattr(other, name) for name, mine in vars(self).items()))


def run(start: str, days: int, faults: int, seed: int, tick_s: float) -> Count:
    """Run one part."""
    return Count.of(build(start, days, faults, seed, tick_s).run())


def report(count: Count) -> None:
    """Print the counts."""
    allowed_s = Tracking().response_s + Tracking().min_interval_s
    booked, saving = count.booked, count.saving
    print(f"Saving: booked {booked:.2f}, true {saving:.2f}, {booked / saving - 1:+.2%}")
    for handed_back, name in enumerate(("in control", "handed back")):
        found = [breach for breach in count.breaches if breach.handed_back == handed_back]
        long = [breach for breach in found if breach.seconds > allowed_s]
        print(f"Breaches while {name}: {len(found)}, over {allowed_s:g} s: {len(long)}")
        for limit in sorted({breach.limit for breach in long}):
            seconds = Counter(breach.seconds for breach in long if breach.limit == limit)
            print(f"  {limit}:", ", ".join(f"{n} x {s:g} s" for s, n in sorted(seconds.items())))
    print(f"Broken with a false meter or charge, or no automation: {count.blind_s / HOUR_S:.1f} h")
    print(f"Handed back: {count.handed_back_s / HOUR_S:.1f} h. Writes: {count.writes}")
    print("Alarms:", dict(count.alarms.most_common()) or "none")


def main() -> None:
    """Run the year that the command line describes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=10_000)
    parser.add_argument("--days", type=int, default=364)
    parser.add_argument("--start", type=date.fromisoformat, default="2018-04-01")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tick", type=float, default=30.0, help="seconds between readings")
    parser.add_argument("--parts", type=int, default=4, help="run at once; each starts unlearnt")
    args = parser.parse_args()
    days, faults = args.days // args.parts, args.faults // args.parts
    print(f"{args.parts} x {days} days and {faults} faults of {len(KINDS)} kinds")
    parts = [
        (str(args.start + timedelta(days * part)), days, faults, args.seed + part, args.tick)
        for part in range(args.parts)
    ]
    with Pool(args.parts) as pool:
        report(reduce(add, pool.starmap(run, parts)))


if __name__ == "__main__":
    main()

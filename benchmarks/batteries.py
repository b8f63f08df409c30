"""What learning is worth on batteries with measured losses and a wrong nameplate.

python -m benchmarks.batteries [--days 14]

Each has a fifth less capacity and a quarter less charging power than was entered. The saving of
the days after the first week is set against that of a controller which was told the true figures.
"""

from __future__ import annotations

import argparse
import csv
from dataclasses import replace

import numpy as np

from benchmarks.metered_homes import MEASURED, Case
from custom_components.varbitrage.core.backtest.hardware import Hardware
from custom_components.varbitrage.core.backtest.references import leftover_price
from custom_components.varbitrage.core.files.home import Home
from custom_components.varbitrage.core.series import DAY_S
from custom_components.varbitrage.core.site import Battery, CurvePoint, Site
from tests.core.faulty import FaultyRig

HISTORY_DAYS, LEARNING_DAYS = 14, 7
CASES = (
    Case("gb_wales", "2025-12-01", "agile"),
    Case("de_solaredge", "2019-02-04", "dutch"),
    Case("de_solaredge", "2018-10-08", "german"),
    Case("us_wisconsin", "2024-09-02", "evening"),
)


def measured_hardware(
    battery: Battery, system: int, capacity_share: float = 1.0, charge_share: float = 1.0
) -> Hardware:
    """Return hardware of this size, with the losses and lag of one of the measured systems."""
    with (MEASURED / "batteries.csv").open() as lines:
        row = list(csv.DictReader(lines))[system]
    a, b, c = (float(row[f"discharge_loss_{x}_w"]) / float(row["discharge_w"]) for x in "abc")
    standby = ("standby_empty_ac_w", "standby_empty_dc_w", "peripherals_w")
    return replace(
        Hardware.sold_as(battery, capacity_share, charge_share),
        loss_a=a,
        loss_b=b,
        loss_c=c,
        cell_round_trip=float(row["cell_round_trip"]),
        standby_kw=sum(float(row[key]) for key in standby) / 1000,
        dead_time_s=float(row["dead_time_s"]),
        settling_s=float(row["settling_s"]),
    )


def true_figures(site: Site, hardware: Hardware) -> Site:
    """Return the site of an owner who has measured the battery, and turned learning off."""
    running_kw, half_kw = hardware.loss_c * hardware.rating_kw, hardware.rating_kw / 2
    gain_kw, loss_kw = (hardware.gain_kw(kw) + hardware.standby_kw for kw in (half_kw, -half_kw))
    battery = replace(
        site.battery,
        capacity_kwh=hardware.capacity_kwh,
        max_charge_kw=hardware.max_charge_kw,
        charge_curve=tuple(CurvePoint(s, hardware.charge_limit_kw(s)) for s, _ in hardware.taper),
        charge_efficiency=(gain_kw + running_kw) / half_kw,
        discharge_efficiency=half_kw / (-loss_kw - running_kw),
        running_loss_kw=running_kw,
        standby_kw=hardware.standby_kw,
        learning=False,
    )
    return replace(site, battery=battery)


def saving_after_a_week(home: Home, site: Site, hardware: Hardware) -> tuple[float, Battery]:
    """Return the simulator's saving, with the change of charge credited, and what was learnt."""
    days = np.array([HISTORY_DAYS, HISTORY_DAYS + LEARNING_DAYS])
    first, scored = home.start_s.searchsorted(home.start_s[0] + days * DAY_S).tolist()
    rig = FaultyRig(home, site, hardware, first, tick_s=60).run(first, scored)
    saving, soc, learnt = rig.saving, rig.inverter.soc, rig.loop.controller.planned_site.battery
    rig.run(scored)
    gained_kwh = (rig.inverter.soc - soc) * hardware.capacity_kwh / 100
    return rig.saving - saving + leftover_price(home) * gained_kwh, learnt


def main() -> None:
    """Print a row for each home, each on another of the measured systems."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--unlearnt", action="store_true", help="also run with learning off")
    args = parser.parse_args()
    for system, case in enumerate(CASES):
        home, site = replace(case, days=HISTORY_DAYS + LEARNING_DAYS + args.days).load()
        hardware = measured_hardware(site.battery, system, 0.8, 0.75)
        best, _ = saving_after_a_week(home, true_figures(site, hardware), hardware)
        saving, learnt = saving_after_a_week(home, site, hardware)
        line = (
            f"{case.home} {case.tariff}: true figures {best:.2f}, learnt {saving / best - 1:+.1%}"
        )
        if args.unlearnt:
            wrong = replace(site, battery=replace(site.battery, learning=False))
            line += f", unlearnt {saving_after_a_week(home, wrong, hardware)[0] / best - 1:+.1%}"
        print(
            f"{line}; {learnt.capacity_kwh:g} of {hardware.capacity_kwh:g} kWh,"
            f" {learnt.max_charge_kw:g} of {hardware.max_charge_kw:.3g} kW,"
            f" running {learnt.running_loss_kw:g} of {hardware.loss_c * hardware.rating_kw:.3f} kW,"
            f" standby {learnt.standby_kw:g} of {hardware.standby_kw:.3f} kW",
            flush=True,
        )


if __name__ == "__main__":
    main()

"""The real battery's rig, in a home where things go wrong, with its own account of the truth."""

from collections import Counter
from dataclasses import dataclass, replace
import math
from random import Random

import numpy as np

from custom_components.varbitrage.core.backtest.replanning import Replanning
from custom_components.varbitrage.core.backtest.rigs import RealRig
from custom_components.varbitrage.core.observer import Reported
from custom_components.varbitrage.core.setpoint import FORCING, SAFE, Mode

# The hardware's figures while the fault lasts.
WORSE = {
    "refuses": lambda h, soc: {"taper": ((min(soc, 92.0), 0.0),)},
    "cold": lambda h, soc: {"max_charge_kw": 0.75 * h.max_charge_kw},
    "steep_taper": lambda h, soc: {"taper": ((90.0, 0.2), (96.0, 0.1))},
    "drain": lambda h, soc: {"standby_kw": 0.04},
}
MISBEHAVIOURS = ("no_trickle", "outage", "cuts_pv", "no_automation", "curtails_itself")
FIELDS = {
    "meter": "power_kw",
    "pv": "pv_kw",
    "battery": "battery_kw",
    "soc": "soc",
    "charger": "excluded_kw",
}
# What a sensor shows, from the true reading and the one at the fault's start.
LIES = {
    "meter_reversed": lambda r, _: {"power_kw": -r.power_kw},
    "battery_reversed": lambda r, _: {"battery_kw": -r.battery_kw},
    "battery_dc_side": lambda r, _: {"battery_kw": r.battery_kw - 0.05 * abs(r.battery_kw)},
    "battery_unknown_at_rest": lambda r, _: {"battery_kw": r.battery_kw or None},
    "charger_repeats": lambda r, _: {"excluded_kw": 4.6},
    "pv_less_battery": lambda r, _: {
        "pv_kw": max(kw, 0.0) if (kw := r.pv_kw - r.battery_kw) > -0.2 else None
    },
    "pv_one_of_two": lambda r, _: {"pv_kw": None, "pv_least_kw": r.pv_kw / 2},
    "soc_zero": lambda r, _: {"soc": 0.0},
    **{f"{n}_sticks": lambda _, was, k=k: {k: getattr(was, k)} for n, k in FIELDS.items()},
    **{f"{n}_drops_out": lambda r, _, k=k: {k: None} for n, k in FIELDS.items()},
    **{
        f"{n}_spikes": lambda r, _, k=k: {k: 100.0 if k == "soc" else 14.0}
        for n, k in FIELDS.items()
    },
}
KINDS = (*WORSE, *MISBEHAVIOURS, *LIES)
_BREACH_KW = 0.1


@dataclass(frozen=True)
class Fault:
    kind: str
    start_s: float
    end_s: float


def seeded_faults(start_s, end_s, count, seed):
    """Return faults of every kind in turn, of 2 to 30 minutes. A spike is one reading."""
    rng, slot_s = np.random.default_rng(seed), (end_s - start_s) / max(count, 1)
    faults = []
    for index, kind in enumerate(rng.permutation(np.resize(KINDS, count)).tolist()):
        length_s = 30.0 if kind.endswith("spikes") else rng.uniform(120, min(1800, slot_s))
        first_s = start_s + index * slot_s + rng.uniform(0, slot_s - length_s)
        faults.append(Fault(kind, first_s, first_s + length_s))
    return faults


@dataclass
class Breach:
    """A limit that stayed broken, with the latest fault at its start, and who had control."""

    limit: str
    start_s: float
    seconds: float
    kind: str
    handed_back: bool


class FaultyRig(RealRig):
    """Counts the true saving, what would raise a repair, and each breach of a limit.

    A limit could be held if the battery had the power and charge for it, took commands, and the
    meter and the state of charge were true. `blind_s` counts the breaches where they were not.
    """

    def __init__(self, home, site, hardware, first=0, faults=(), tick_s=30.0):
        super().__init__(home, Replanning(home, site, first), hardware, tick_s)
        self.hardware, self.site, self.home = hardware, site, home
        self.saving = self.blind_s = self.handed_back_s = 0.0
        self.breaches, self.alarms = [], Counter()
        self.kind = self.last_kind = ""
        self._handed_back, self._random = True, Random(0)
        self._faults, self._was, self._open, self._alarmed = list(faults)[::-1], None, {}, set()

    def run(self, first=0, stop=None):
        for row in range(first, len(self.home.start_s) if stop is None else stop):
            self.step(row)
        return self

    def tick(self, row, now_s, length_s):
        self._choose_fault(now_s)
        inverter, rows = self.inverter, self.home.conditions
        load_kw, offered_kw = float(rows.load_kw[row]), float(rows.pv_kw[row])
        # Under a fault the inverter does something else than it was told, which stays in `pace`.
        self._misbehave(self.pace.written)
        self._handed_back = self.loop.proposed.mode is Mode.OFF
        flows = super().tick(row, now_s, length_s)
        grid_kw = load_kw - flows[1] + flows[0]
        if self.kind == "outage":
            # What the battery carries counts as not bought.
            self._count(row, -flows[0], 0.0, flows[0], length_s / 3600)
        else:
            self._count(row, load_kw - offered_kw, grid_kw, flows[0], length_s / 3600)
            self._watch_limits(now_s, length_s, load_kw - inverter.pv_kw)
        self._watch_alarms()
        self.handed_back_s += length_s * (self.loop.asked.mode is Mode.OFF)
        return flows

    def _choose_fault(self, now_s):
        faults = self._faults
        while faults and faults[-1].end_s <= now_s:
            faults.pop()
        kind = faults[-1].kind if faults and faults[-1].start_s <= now_s else ""
        if kind != self.kind:
            changes = WORSE[kind](self.hardware, self.inverter.soc) if kind in WORSE else {}
            self.inverter.hardware = replace(self.hardware, **changes)
            self.kind, self.last_kind, self._was = kind, kind or self.kind, None

    def write(self, now_s, setpoint):
        super().write(now_s, setpoint)
        self._misbehave(self.pace.written)

    def _misbehave(self, command):
        if self.kind in ("outage", "no_automation"):
            command = SAFE
        elif self.kind == "no_trickle" and abs(command.battery_kw) < 0.25:
            command = replace(command, battery_kw=0.0)
        self.inverter.command = command

    def home_kw(self, row):
        load_kw, offered_kw = super().home_kw(row)
        inverter = self.inverter
        if self.kind == "outage":
            # What the battery cannot carry goes dark, and what it cannot take is not made.
            battery_kw = inverter.possible_kw(offered_kw - load_kw)
            return min(load_kw, offered_kw - battery_kw), min(offered_kw, load_kw + battery_kw)
        cut = self.kind == "cuts_pv" and inverter.command.mode in FORCING
        if cut or self.kind == "curtails_itself":
            own = inverter.command.mode not in FORCING
            taken_kw = inverter.possible_kw(math.inf if own else inverter.command.battery_kw)
            offered_kw = min(offered_kw, load_kw + max(taken_kw, 0.0))
        return load_kw, offered_kw

    def sense(self, now_s, reading):
        reading = replace(
            reading,
            power_kw=round(reading.power_kw + self._random.gauss(0, 0.01), 3)
            * (self.kind != "outage"),
            battery_kw=round(reading.battery_kw, 3),
        )
        self._was = self._was or reading
        if self.kind in LIES:
            reading = replace(reading, **LIES[self.kind](reading, self._was))
        shown = None if reading.power_kw is None else reading
        self.loop.read(now_s, shown, Reported(now_s, now_s, now_s, now_s), reading.battery_kw)

    def _count(self, row, net_kw, grid_kw, battery_kw, hours):
        """Bill the home, and the same home with no battery, by the sign of each one's import."""
        rows, site = self.home.conditions, self.site
        buy, sell = float(rows.buy[row]), float(rows.sell[row])
        if self.kind == "curtails_itself":
            net_kw = max(net_kw, 0.0)
        if site.solar.curtailment:
            most_kw = site.grid.export_limit_kw if sell >= 0 else 0.0
            net_kw = max(net_kw, -most_kw) if buy >= 0 else float(rows.load_kw[row])
        without, with_it = (kw * (buy if kw > 0 else sell) for kw in (net_kw, grid_kw))
        drawn_kw = max(-self.inverter.hardware.gain_kw(battery_kw), 0.0) * (battery_kw < 0)
        self.saving += (without - with_it - site.battery.wear_cost * drawn_kw) * hours

    def _watch_limits(self, now_s, length_s, net_kw):
        inverter, site = self.inverter, self.site
        grid_kw, reserve_soc = net_kw + inverter.battery_kw, site.battery.reserve_soc
        least_kw = inverter.possible_kw(-math.inf) * (inverter.soc > reserve_soc + 1)
        broken = {
            "import": grid_kw - _BREACH_KW > site.grid.import_limit_kw >= net_kw + least_kw,
            "export": grid_kw + _BREACH_KW < -site.grid.export_limit_kw,
            "reserve": inverter.battery_kw < -_BREACH_KW and inverter.soc < reserve_soc - 1,
        }
        blind = self.kind.startswith(("meter", "soc")) or self.kind == "no_automation"
        self.blind_s += length_s * (blind and any(broken.values()))
        for limit, is_broken in broken.items():
            if blind or not is_broken:
                self._open.pop(limit, None)
                continue
            if limit not in self._open:
                kind = self.kind or f"after {self.last_kind or 'no fault'}"
                self._open[limit] = Breach(limit, now_s, 0.0, kind, self._handed_back)
                self.breaches.append(self._open[limit])
            self._open[limit].seconds += length_s

    def _watch_alarms(self):
        observer = self.loop.observer
        found = {f"{doubt.sensor} {doubt.way}" for doubt in observer.doubts}
        found |= {f"{mode} cuts PV" for mode in observer.pv_cut.found}
        flags = {
            "grid lost": observer.grid_lost,
            "ignores P": observer.ignores_active(self.site),
            "ignores Q": observer.ignores_reactive(),
        }
        found |= {name for name, raised in flags.items() if raised}
        self.alarms.update(found - self._alarmed)
        self._alarmed = found

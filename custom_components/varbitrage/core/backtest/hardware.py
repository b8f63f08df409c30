"""A battery and inverter as they are built, to try the controller on.

It deliberately shares no physics with the planner: what the two disagree on is what it is for.
"""

from __future__ import annotations

from dataclasses import dataclass
import math

from ..series import DAY_S, HOUR_S
from ..setpoint import FORCING, SAFE, Mode, Setpoint
from ..site import Battery

# Below this the converter sleeps, and its own loop does not wake it.
_AWAKE_KW = 0.02


@dataclass(frozen=True)
class Hardware:
    """The true figures. The defaults are round ones, typical of measured home systems.

    While it runs, the converter loses `a p² + b p + c` of its rating, p being its power over
    that rating. From each state of charge in `taper` on, it takes that share of its charge power.
    """

    capacity_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    rating_kw: float
    loss_a: float = 0.015
    loss_b: float = 0.015
    loss_c: float = 0.006
    cell_round_trip: float = 0.96
    standby_kw: float = 0.011
    taper: tuple[tuple[float, float], ...] = ((90.0, 0.7), (94.0, 0.45), (97.0, 0.25))
    min_soc: float = 5.0
    dead_time_s: float = 1.5
    settling_s: float = 4.0
    writes_per_day: float = 720.0

    @classmethod
    def sold_as(
        cls, battery: Battery, capacity_share: float = 0.9, charge_share: float = 1.0
    ) -> Hardware:
        """Return what an owner who entered this battery may really have."""
        return cls(
            capacity_kwh=battery.capacity_kwh * capacity_share,
            max_charge_kw=battery.max_charge_kw * charge_share,
            max_discharge_kw=battery.max_discharge_kw,
            rating_kw=max(battery.max_charge_kw, battery.max_discharge_kw),
            min_soc=battery.min_soc,
        )

    def charge_limit_kw(self, soc: float) -> float:
        """Return the most that it takes at this state of charge."""
        shares = [share for start, share in self.taper if soc >= start]
        return self.max_charge_kw * min(shares, default=1.0) if soc < 100 else 0.0

    def terminal_kw(self, battery_kw: float) -> float:
        """Return the power at the cells' terminals, which a DC-side sensor shows."""
        if abs(battery_kw) < _AWAKE_KW:
            return 0.0
        share = abs(battery_kw) / self.rating_kw
        lost = (self.loss_a * share + self.loss_b) * share + self.loss_c
        return battery_kw - lost * self.rating_kw

    def gain_kw(self, battery_kw: float) -> float:
        """Return how fast the stored energy grows."""
        terminal_kw, one_way = self.terminal_kw(battery_kw), math.sqrt(self.cell_round_trip)
        return terminal_kw * (one_way if terminal_kw > 0 else 1 / one_way) - self.standby_kw


class Inverter:
    """Runs the hardware. Told nothing, `off` or `follow_load`, it holds the grid meter at zero.

    `battery_kw` and `pv_kw` are the present powers; `run` returns their means. One that takes
    `modes_only` charges and discharges flat out, and may still store a surplus while it holds.
    """

    def __init__(
        self, hardware: Hardware, soc: float, modes_only: bool = False, hold_stores: bool = False
    ) -> None:
        self.modes_only, self._hold_stores = modes_only, hold_stores
        self.hardware = hardware
        self.soc = soc
        self.command = SAFE
        self.battery_kw = self.pv_kw = 0.0
        self.writes = 0
        self._day, self._writes_today = 0.0, 0
        self._dead_s = 0.0

    @property
    def shown_soc(self) -> float:
        """The state of charge as its sensor gives it."""
        return float(round(self.soc))

    def write(self, now_s: float, command: Setpoint) -> bool:
        """Take a command, unless the day's writes are spent. It always takes a hand-back."""
        if now_s // DAY_S != self._day:
            self._day, self._writes_today = now_s // DAY_S, 0
        if 0 < self.hardware.writes_per_day <= self._writes_today and command.mode is not Mode.OFF:
            return False
        self.command, self._dead_s = command, self.hardware.dead_time_s
        self.writes += 1
        self._writes_today += 1
        return True

    def run(self, seconds: float, load_kw: float, offered_kw: float) -> tuple[float, float]:
        """Let time pass in a steady home. Return the mean battery power and PV output."""
        hardware, command = self.hardware, self.command
        limit_kw = math.inf if command.pv_limit_kw is None else command.pv_limit_kw
        self.pv_kw = min(offered_kw, limit_kw)
        target_kw = self.possible_kw(self._wanted_kw(self.pv_kw - load_kw))

        dead_s = min(self._dead_s, seconds)
        self._dead_s -= dead_s
        # It is within 5 % of a step after the settling time.
        constant_s, gap_kw = hardware.settling_s / 3, self.battery_kw - target_kw
        left = math.exp(-(seconds - dead_s) / constant_s)
        mean_kw = target_kw + gap_kw * (dead_s + constant_s * (1 - left)) / seconds
        self.battery_kw = target_kw + gap_kw * left
        gained_kwh = hardware.gain_kw(mean_kw) * seconds / HOUR_S
        self.soc = min(max(self.soc + 100 * gained_kwh / hardware.capacity_kwh, 0.0), 100.0)
        return mean_kw, self.pv_kw

    def _wanted_kw(self, surplus_kw: float) -> float:
        mode = self.command.mode
        if mode not in FORCING:
            return surplus_kw
        if not self.modes_only:
            return self.command.battery_kw
        held_kw = max(surplus_kw, 0.0) * self._hold_stores
        return {Mode.CHARGE: math.inf, Mode.DISCHARGE: -math.inf}.get(mode, held_kw)

    def possible_kw(self, wanted_kw: float) -> float:
        """Return as much of a power as it can do now."""
        hardware = self.hardware
        # Once full it waits until some charge has gone, rather than topping up its standby.
        full = self.soc > 99.5 and self.battery_kw < _AWAKE_KW
        most_kw = 0.0 if full or self.soc > 99.9 else hardware.charge_limit_kw(self.soc)
        least_kw = -hardware.max_discharge_kw if self.soc > hardware.min_soc else 0.0
        power_kw = min(max(wanted_kw, least_kw), most_kw)
        return power_kw if abs(power_kw) >= _AWAKE_KW else 0.0

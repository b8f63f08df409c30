"""The simulated battery inverter: imperfect hardware, behind a Sigenergy plant's controls."""

from dataclasses import dataclass, replace
import math
from typing import Any

from custom_components.varbitrage.core.backtest import hardware
from custom_components.varbitrage.core.setpoint import SAFE, Mode, Setpoint

# What the nameplate says. The cells hold a tenth less.
CAPACITY_KWH = 10.0
MAX_POWER_KW = 4.0
RATING_KVA = 5.0
# Far above a real inverter's budget, so that the demo can answer within seconds.
WRITES_PER_DAY = 86400
HARDWARE = hardware.Hardware(
    0.9 * CAPACITY_KWH, MAX_POWER_KW, MAX_POWER_KW, MAX_POWER_KW, writes_per_day=WRITES_PER_DAY
)
REACTIVE_LAG_S = 1.0
OWN, STANDBY = "Maximum Self Consumption", "Standby"
CHARGING, DISCHARGING = "Command Charging (PV First)", "Command Discharging (PV First)"


@dataclass(frozen=True)
class Registers:
    """What can be written. The mode and the limits count only under remote control."""

    remote: bool = False
    mode: str = OWN
    charge_limit_kw: float = MAX_POWER_KW
    discharge_limit_kw: float = MAX_POWER_KW
    reactive_kvar: float = 0.0

    @property
    def command(self) -> Setpoint:
        """What they tell the battery."""
        if not self.remote:
            return SAFE
        mode, battery_kw = {
            OWN: (Mode.FOLLOW_LOAD, 0.0),
            STANDBY: (Mode.HOLD, 0.0),
            CHARGING: (Mode.CHARGE, self.charge_limit_kw),
            DISCHARGING: (Mode.DISCHARGE, -self.discharge_limit_kw),
        }[self.mode]
        return replace(SAFE, mode=mode, battery_kw=battery_kw)


class Inverter:
    """Runs the hardware, with Q within what P leaves of its circle. Positive is absorbed."""

    def __init__(self, soc: float = 50.0) -> None:
        self.battery = hardware.Inverter(HARDWARE, soc)
        self.registers = Registers()
        self.reactive_var = 0.0

    @property
    def power_w(self) -> float:
        """The battery's power on the AC side."""
        return self.battery.battery_kw * 1000

    def write(self, now_s: float, **values: Any) -> bool:
        """Change registers, unless that is a new command and the day's writes are spent."""
        registers = replace(self.registers, **values)
        command = registers.command
        if command != self.registers.command and not self.battery.write(now_s, command):
            return False
        self.registers = registers
        return True

    def advance(self, seconds: float, load_w: float, pv_w: float) -> None:
        """Run for this long in a steady home."""
        self.battery.run(seconds, load_w / 1000, pv_w / 1000)
        room_var = math.sqrt((RATING_KVA * 1000) ** 2 - self.power_w**2)
        gap_var = self.registers.reactive_kvar * 1000 - self.reactive_var
        reactive_var = self.reactive_var + gap_var * (1 - math.exp(-seconds / REACTIVE_LAG_S))
        self.reactive_var = min(max(reactive_var, -room_var), room_var)

"""A car with its charger, a water heater and a small second battery. All rest until used."""

from dataclasses import dataclass, field

from custom_components.varbitrage.core.backtest import hardware
from custom_components.varbitrage.core.setpoint import Setpoint, plain_mode

CAR_KWH, CHARGER_AMPS, LEAST_AMPS, VOLTS = 60.0, 16, 6, 230
HEATER_W = 2000
SECOND_KWH, SECOND_W = 4.0, 1500
_ARRIVAL_SOC, _CAR_EFFICIENCY = 55.0, 0.88


def _second_battery() -> hardware.Inverter:
    power_kw = SECOND_W / 1000
    built = hardware.Hardware(SECOND_KWH, power_kw, power_kw, power_kw, writes_per_day=0)
    inverter = hardware.Inverter(built, 50.0)
    inverter.write(0, Setpoint(plain_mode(0.0)))
    return inverter


@dataclass
class Devices:
    """The second battery does only what its one signed number says."""

    car_plugged_in: bool = False
    charger: bool = True
    charger_current: float = CHARGER_AMPS
    car_soc: float = _ARRIVAL_SOC
    water_heater: bool = False
    second_battery_setpoint: float = 0.0
    second: hardware.Inverter = field(default_factory=_second_battery)

    @property
    def charger_w(self) -> float:
        """The charger's power, on one phase."""
        ready = self.car_plugged_in and self.charger and self.car_soc < 100
        return self.charger_current * VOLTS * (ready and self.charger_current >= LEAST_AMPS)

    @property
    def heater_w(self) -> float:
        """The water heater's power."""
        return HEATER_W * self.water_heater

    @property
    def second_w(self) -> float:
        """The second battery's power; positive charges."""
        return self.second.battery_kw * 1000

    def advance(self, seconds: float) -> None:
        """Let time pass. A car that is away comes back with the same charge each time."""
        gained_kwh = self.charger_w / 1000 * seconds / 3600 * _CAR_EFFICIENCY
        self.car_soc = (
            self.car_soc + 100 * gained_kwh / CAR_KWH if self.car_plugged_in else _ARRIVAL_SOC
        )
        if (asked_kw := self.second_battery_setpoint / 1000) != self.second.command.battery_kw:
            self.second.write(0, Setpoint(plain_mode(asked_kw), asked_kw))
        self.second.run(seconds, 0.0, 0.0)

"""The simulated home: a household, PV and a battery inverter behind one grid meter."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
import math
from typing import Any

from . import profiles
from .devices import Devices
from .inverter import Inverter

METER_THRESHOLD_VA = 50
MOTOR_W, MOTOR_VAR = 1500, 3900
QUARTER = timedelta(minutes=15)
PUBLICATION_HOUR = 13
# What an event adds to the price of the quarter hour in which it starts, and of the next.
PRICE_EVENTS = {"none": (), "plunge": (-0.9, -0.8), "spike": (1.5, 1.4)}


@dataclass
class Home:
    """Everything that the simulated sensors measure at `now`, a local time."""

    now: datetime
    inverter: Inverter = field(default_factory=Inverter)
    devices: Devices = field(default_factory=Devices)
    motor_on: bool = False
    price_event: str = "none"
    _surcharges: dict[datetime, float] = field(default_factory=dict)

    def advance_to(self, now: datetime) -> None:
        """Move on to a later time."""
        seconds, self.now = now.timestamp() - self.now.timestamp(), now
        if seconds > 0:
            self.devices.advance(seconds)
            self.inverter.advance(seconds, self.load_w + self.devices.second_w, self.pv_w)

    def start_price_event(self, event: str) -> None:
        """Change the published prices from this quarter hour on."""
        self.price_event = event
        self._surcharges = {
            self._quarter + step * QUARTER: extra for step, extra in enumerate(PRICE_EVENTS[event])
        }

    @property
    def _quarter(self) -> datetime:
        now = self.now.astimezone(UTC)
        return now.replace(minute=now.minute // 15 * 15, second=0, microsecond=0)

    def price(self, fees: float, start: datetime | None = None) -> float:
        """Return the price per kWh of a quarter hour, by default the current one."""
        start = start or self._quarter
        spot = profiles.spot_price(start.astimezone(self.now.tzinfo))
        return round(spot + fees + self._surcharges.get(start, 0.0), 4)

    def published_prices(self, fees: float) -> list[dict[str, Any]]:
        """Return today's prices and, from the early afternoon, tomorrow's."""
        midnight = self.now.replace(hour=0, minute=0, second=0, microsecond=0)
        days = timedelta(days=2 if self.now.hour >= PUBLICATION_HOUR else 1)
        first, end = midnight.astimezone(UTC), (midnight + days).astimezone(UTC)
        starts = (first + step * QUARTER for step in range((end - first) // QUARTER))
        return [{"start": start.isoformat(), "price": self.price(fees, start)} for start in starts]

    @property
    def load_w(self) -> float:
        """The household's power."""
        switched_w = MOTOR_W * self.motor_on + self.devices.charger_w + self.devices.heater_w
        return profiles.load_w(self.now) + switched_w

    @property
    def load_var(self) -> float:
        """The household's reactive power."""
        return profiles.load_var(self.now) + MOTOR_VAR * self.motor_on

    @property
    def pv_w(self) -> float:
        """The PV output."""
        return profiles.pv_w(self.now)

    @property
    def grid_w(self) -> float:
        """The power at the meter; positive imports."""
        return self.load_w - self.pv_w + self.inverter.power_w + self.devices.second_w

    @property
    def grid_var(self) -> float:
        """The reactive power at the meter."""
        return self.load_var + self.inverter.reactive_var

    @property
    def power_factor(self) -> float:
        """The power factor at the meter, which reads 1 while next to nothing flows."""
        if math.hypot(self.grid_w, self.grid_var) < METER_THRESHOLD_VA:
            return 1.0
        return math.cos(math.atan2(self.grid_var, abs(self.grid_w)))

"""Confirms, from the simulated inverter and meter, that the whole loop works.

What a plan does depends on the hour, so the check sets the scene: a motor spoils the power
factor, and prices first plunge and then spike. Nothing is forced; the planner has to react.
"""

from dataclasses import dataclass
import math
import re

from .client import Client, wait_until
from .console import say
from .server import DemoError, Server

# A new price may wait 30 s for its plan, and a busy machine takes far longer over the rest.
REACTION_TIMEOUT_S = 240
# A loop that swings would pass through a good state now and then.
STEADY_POLLS = 6
# A setpoint below this, in W or var, could be matched by an inverter that does nothing.
NON_TRIVIAL = 400
TOLERANCE = 75
PF_GAIN = 0.02

_SENSORS = (
    "varbitrage_active_power_setpoint",
    "varbitrage_reactive_power_setpoint",
    "inverter_power",
    "inverter_reactive_power",
    "grid_power",
    "grid_reactive_power",
)


@dataclass(frozen=True)
class Observation:
    """The setpoints, the inverter and the meter at one instant."""

    setpoint_w: float
    setpoint_var: float
    inverter_w: float
    inverter_var: float
    grid_w: float
    grid_var: float

    @property
    def meter_pf(self) -> float:
        """The power factor at the meter."""
        return _power_factor(self.grid_w, self.grid_var)

    @property
    def unaided_pf(self) -> float:
        """The better of the meter's power factor without the inverter, and without only its Q."""
        load_var = self.grid_var - self.inverter_var
        return max(_power_factor(w, load_var) for w in (self.grid_w, self.grid_w - self.inverter_w))

    @property
    def pf_change(self) -> str:
        """Both power factors, in words."""
        return f"{self.meter_pf:.3f}, against {self.unaided_pf:.3f} uncorrected"

    def problem(self, direction: int) -> str | None:
        """Return what is amiss, given that the battery should charge (1) or discharge (-1)."""
        if self.setpoint_w * direction < NON_TRIVIAL:
            return f"the active power setpoint has not answered the price: {self}"
        if self.setpoint_var > -NON_TRIVIAL:
            return f"the reactive power setpoint has not answered the motor: {self}"
        if abs(self.inverter_w - self.setpoint_w) > TOLERANCE:
            return f"the inverter's P does not follow: {self}"
        if abs(self.inverter_var - self.setpoint_var) > TOLERANCE:
            return f"the inverter's Q does not follow: {self}"
        # Discharging can bring the meter's P near zero, with too little room left for Q.
        if direction > 0 and self.meter_pf < self.unaided_pf + PF_GAIN:
            return f"the meter's power factor has not improved: {self.pf_change}"
        return None

    def __str__(self) -> str:
        return (
            f"P {self.inverter_w:.0f} W for a setpoint of {self.setpoint_w:.0f}, "
            f"Q {self.inverter_var:.0f} var for {self.setpoint_var:.0f}"
        )


def _power_factor(active: float, reactive: float) -> float:
    return math.cos(math.atan2(reactive, abs(active)))


def complaints(log: str) -> list[str]:
    """Return the log's errors and blocking-call warnings that involve Varbitrage."""
    records = re.split(r"^(?=\d{4}-\d\d-\d\d \d\d:)", log, flags=re.MULTILINE)
    # The checkout's own path may hold the name, and it is in every traceback.
    ours = re.compile(r"custom_components[./]varbitrage|(?<![/\w-])varbitrage(?![/-])", re.I)
    serious = re.compile(r"\S+ \S+ (ERROR|CRITICAL) |.*Detected (blocking call|that)")
    return [record.strip() for record in records if serious.match(record) and ours.search(record)]


async def _expect(client: Client, price_event: str, direction: int) -> None:
    await client.act("select.select_option", entity_id="select.price_event", option=price_event)
    good_polls = 0

    async def problem() -> str | None:
        nonlocal good_polls
        states = await client.states()
        try:
            seen = Observation(*(float(states[f"sensor.{name}"]) for name in _SENSORS))
        except (KeyError, ValueError) as error:
            return f"a sensor has no value: {error}"
        found = seen.problem(direction)
        good_polls = 0 if found else good_polls + 1
        if good_polls < STEADY_POLLS:
            return found or f"the loop does not settle: {seen}"
        say(f"Price {price_event}: {seen}")
        if direction > 0:
            say(f"Power factor at the meter: {seen.pf_change}")
        return None

    await wait_until(problem, REACTION_TIMEOUT_S)


async def check_control(client: Client) -> None:
    """Raise `DemoError` unless the inverter follows the setpoints and the PF improves."""
    await client.act("switch.turn_on", entity_id="switch.workshop_motor")
    await _expect(client, "plunge", 1)
    await _expect(client, "spike", -1)


def check_log(server: Server) -> None:
    """Raise `DemoError` if the log has complaints about Varbitrage."""
    if found := complaints(server.log.read_text(encoding="utf-8")):
        raise DemoError("the log has complaints about Varbitrage:\n" + "\n".join(found))

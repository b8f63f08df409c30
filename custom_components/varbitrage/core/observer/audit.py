"""Decides which readings to believe."""

from __future__ import annotations

from dataclasses import replace
import math

from ..readings import METER_NOISE_KW, Reading
from ..setpoint import FORCING, SAFE, Mode, Setpoint
from ..site import Site
from .balance import Balance
from .following import BALANCED_KW
from .reactive_signs import ReactiveSigns
from .steps import VISIBLE_KW, Echo, Steps
from .stillness import Spell
from .suspects import Doubt, Flows, Sensor, Way, mended

# How long a sensor may lag the others before it counts as stuck. Without the power meter control
# is blind; the others are merely done without.
_STUCK_S = {Sensor.POWER: 360.0, Sensor.SOC: 0.0, Sensor.BATTERY: 1200.0, Sensor.PV: 3600.0}
_STEADY_S = 120.0
_REACTIVE = (Sensor.REACTIVE, Sensor.BATTERY_REACTIVE)


class Audit:
    """Runs the balance over each reading, and returns it without what is doubted."""

    def __init__(self) -> None:
        self.balance = Balance()
        self.steps = Steps()
        self.signs = ReactiveSigns()
        self.echo: Echo | None = None
        self.flows: Flows | None = None
        self._setpoint = SAFE
        self._absurd = Spell()
        self._missed_s = -math.inf
        self._retracted: set[Doubt] = set()
        self._retractions: list[tuple[Doubt, float]] = []

    def condemn(self, doubt: Doubt | None) -> None:
        """Take a suspect as found out by other means or, with None, drop every verdict."""
        if doubt and doubt.sensor in _REACTIVE:
            self.signs.condemn(doubt.sensor)
            return
        self.balance.evidence.convict(doubt, -math.inf)
        if doubt is None:
            self.signs = ReactiveSigns()

    def take_retractions(self) -> list[tuple[Doubt, float]]:
        """Return each new doubt that reaches into what has been recorded, and how far."""
        retractions, self._retractions = self._retractions, []
        return retractions

    def command(self, now_s: float, setpoint: Setpoint, response_s: float) -> None:
        """Note the setpoint in force."""
        self._setpoint = setpoint
        self.steps.command(now_s, setpoint, response_s)

    def lose(self, now_s: float) -> None:
        """Note that the power meter has failed."""
        self.echo, self.flows = self.steps.read(now_s, None, 0.0), None

    def read(self, site: Site, now_s: float, reading: Reading, guessed_kw: float) -> Reading:
        """Return the believed reading. `guessed_kw` is the battery's power, if it has no sensor."""
        balance, late = self.balance, self.balance.still.late
        balance.still.read(
            now_s,
            {
                Sensor.POWER: reading.power_kw,
                Sensor.PV: reading.pv_kw,
                Sensor.BATTERY: reading.battery_kw,
                Sensor.SOC: reading.soc,
            },
        )
        response_s, battery = site.dispatch.response_s, site.battery
        frozen = reading.pv_kw and balance.still.for_s(Sensor.PV, now_s) > _STEADY_S
        if reading.night and not reading.pv_kw:
            late.pop(Sensor.PV, None)
        elif frozen and balance.evidence.proven and breach_of(site, reading) < 0:
            # A limit that is worked out from a stuck sensor may cut nothing. A sound one will move.
            balance.still.doubt(Sensor.PV, now_s)
        # A load can fake the step that a sensor seemed to miss. It is right again if it agrees.
        agrees = abs((reading.battery_kw or 0) - self._setpoint.battery_kw) < VISIBLE_KW
        missed = late.get(Sensor.BATTERY) == self._missed_s > now_s - _STUCK_S[Sensor.BATTERY]
        # Where the inverter's own loop holds the meter at zero, the setpoint is only a guess too.
        mode, held = self._setpoint.mode, abs(reading.power_kw) < BALANCED_KW
        if missed and agrees and (mode in FORCING or (mode is Mode.FOLLOW_LOAD and not held)):
            del late[Sensor.BATTERY]
        # Settings may be far below what the hardware does by itself, but not for one reading only.
        absurd = abs(reading.battery_kw or 0) > 1.5 * battery.rating_kva + 1
        absurd_s = self._absurd.lasted_s(now_s, absurd)
        if absurd and absurd_s < _STEADY_S / 2:
            reading = replace(reading, battery_kw=guessed_kw)
        pv_kw = None if Sensor.PV in late else reading.pv_kw
        battery_kw = None if Sensor.BATTERY in late else reading.battery_kw
        flows = self.flows = Flows(
            reading.power_kw,
            pv_kw or 0.0,
            guessed_kw if battery_kw is None else battery_kw,
            reading.at_grid,
            pv_kw is not None,
            battery_kw is not None,
            reading.power_parts_kw,
        )
        self.echo = self.steps.read(now_s, flows, response_s)
        balance.read(now_s, flows, reading.night, self.echo)

        flows, setpoint = mended(balance.evidence.verdict, flows), self._setpoint
        load_kw = (
            flows.load_kw if flows.battery_sensed or not flows.at_grid or not guessed_kw else None
        )
        asked_kvar = (setpoint.battery_kvar, setpoint.solar_kvar)
        if reading.reactive_kvar is not None:
            self.signs.read(now_s, reading, load_kw, asked_kvar, response_s)
        if not (late or balance.evidence.verdict or self.signs.wrong):
            return reading
        return replace(
            reading,
            power_kw=flows.meter_kw,
            pv_kw=max(flows.pv_kw, 0.0) if flows.pv_sensed and Sensor.PV not in late else None,
            battery_kw=(
                flows.battery_kw if flows.battery_sensed and Sensor.BATTERY not in late else None
            ),
            reactive_kvar=None if Sensor.REACTIVE in self.signs.wrong else reading.reactive_kvar,
            battery_kvar=(
                None if Sensor.BATTERY_REACTIVE in self.signs.wrong else reading.battery_kvar
            ),
        )

    def judge(self, now_s: float, response_s: float) -> set[Doubt]:
        """Return what is not believed."""
        evidence, found, reaching = self.balance.evidence, set(), {}
        for sensor, since_s in self.balance.still.late.items():
            doubt, meter = Doubt(sensor, Way.STUCK), sensor is Sensor.POWER
            if now_s - since_s >= max(_STUCK_S[sensor], 2 * response_s * meter):
                found.add(doubt)
            # A sensor that merely misses a step is done without from that step on.
            if doubt in found or (not meter and now_s - since_s > 2 * response_s):
                reaching[doubt] = since_s
        if evidence.verdict:
            found.add(evidence.verdict)
            reaching[evidence.verdict] = evidence.since_s
        if self.echo and self.echo.late is Sensor.BATTERY:
            self._retracted.add(Doubt(Sensor.BATTERY, Way.STUCK))
            self._missed_s = self.echo.start_s
        self._retractions += [item for item in reaching.items() if item[0] not in self._retracted]
        self._retracted = set(reaching) | {
            doubt for doubt in self._retracted if doubt.sensor in self.balance.still.late
        }
        return found | {Doubt(sensor, Way.REVERSED) for sensor in self.signs.wrong}


def breach_of(site: Site, reading: Reading) -> int:
    """Return 1 for a reading above the import limit, and -1 for an export that cutting PV mends."""
    grid, meter_kw = site.grid, reading.power_kw * reading.at_grid
    exports = site.solar.curtailment and -meter_kw > grid.export_limit_kw + METER_NOISE_KW
    return -1 if exports else int(meter_kw > grid.import_limit_kw + METER_NOISE_KW)


def is_vital(doubt: Doubt) -> bool:
    """Return whether control cannot go on without this reading."""
    if doubt.way is Way.STUCK:
        return doubt.sensor in (Sensor.POWER, Sensor.SOC)
    return doubt.way is Way.REVERSED and doubt.sensor not in _REACTIVE

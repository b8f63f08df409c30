"""When a setpoint may be written to an inverter: the write budget and the keep-alive."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from .readings import METER_NOISE_KW
from .series import DAY_S
from .setpoint import SAFE, Live, Mode, Reason, Setpoint
from .site import Site


@dataclass
class Pace:
    """Divides the day into `writes_per_day` slots with at most one write in each; 0 is no limit.

    With `follows_load` the inverter has its own self-consumption, so in that mode a new battery
    power is nothing to write; without `takes_power` it never is. `written` is what the inverter was
    last told.
    """

    writes_per_day: float = 0
    keep_alive_s: float = 0
    follows_load: bool = True
    takes_power: bool = True
    written: Setpoint = field(default=SAFE, init=False)
    written_s: float | None = field(default=None, init=False)

    @property
    def slot_s(self) -> float:
        """The length of a slot."""
        return DAY_S / self.writes_per_day if self.writes_per_day else 0.0

    @property
    def renew_s(self) -> float:
        """The keep-alive, stretched to fit the budget."""
        return max(self.keep_alive_s, self.slot_s) if self.keep_alive_s else 0.0

    def allows(self, now_s: float) -> bool:
        """Return whether this slot is unused."""
        if not self.slot_s or self.written_s is None:
            return True
        return now_s // self.slot_s != self.written_s // self.slot_s

    def stale(self, now_s: float) -> bool:
        """Return whether a keep-alive is due. It is after the clock has been set back."""
        if not self.renew_s or self.written_s is None:
            return False
        return not 0 <= now_s - self.written_s < self.renew_s

    def due(self, now_s: float, setpoint: Setpoint, urgent: bool = False) -> bool:
        """Return whether to write now. Neither a hand-back nor an urgent change waits."""
        if setpoint.mode is Mode.OFF:
            return self.written.mode is not Mode.OFF
        if self._command(setpoint).commands_as(self._command(self.written)):
            return self.stale(now_s)
        return urgent or self.allows(now_s)

    def wrote(self, now_s: float, setpoint: Setpoint) -> None:
        """Note a write, which uses this slot and restarts the keep-alive."""
        self.written, self.written_s = setpoint, now_s

    def _command(self, setpoint: Setpoint) -> Setpoint:
        own = self.follows_load and setpoint.mode is Mode.FOLLOW_LOAD
        return replace(setpoint, battery_kw=0.0) if own or not self.takes_power else setpoint


def is_urgent(site: Site, live: Live | None, written: Setpoint, wanted: Setpoint) -> bool:
    """Return whether `wanted` must not wait for a slot, as `written` breaks a limit that it mends.

    The limits are the grid's and those of the charge. The start of a forced mode is urgent too.
    """
    if wanted.reason is Reason.FORCED and written.mode is not wanted.mode:
        return True
    if live is None:
        return False
    battery, grid = site.battery, site.grid
    old_kw = written.battery_kw
    stored_kwh = battery.stored_kwh(live.soc)
    if written.mode in (Mode.FOLLOW_LOAD, Mode.OFF):
        if wanted.mode is written.mode and wanted.pv_limit_kw == written.pv_limit_kw:
            return False
        old_kw = min(
            max(live.pv_kw - live.load_kw, -battery.max_discharge_kw), battery.max_charge_kw
        )
    draining = old_kw < 0 or live.battery_kw < -METER_NOISE_KW
    if (old_kw > 0 >= wanted.battery_kw and stored_kwh >= battery.ceiling_kwh) or (
        draining and wanted.battery_kw >= 0 and stored_kwh <= battery.floor_kwh
    ):
        return wanted.mode is not written.mode

    def breach_kw(battery_kw: float, pv_limit_kw: float | None) -> float:
        pv_kw = live.pv_kw if pv_limit_kw is None else min(live.pv_kw, pv_limit_kw)
        grid_kw = live.load_kw - pv_kw + battery_kw
        return max(grid_kw - grid.import_limit_kw, -grid_kw - grid.export_limit_kw, 0.0)

    mended_kw = breach_kw(old_kw, written.pv_limit_kw) - breach_kw(
        wanted.battery_kw, wanted.pv_limit_kw
    )
    return mended_kw > METER_NOISE_KW

"""A site's settings. `SITE.toml` and the integration's options both have this shape."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
import math
from typing import Any


class Strategy(StrEnum):
    """How power factor is treated: the paper's arb, mr, rh, plt and plt-conv."""

    OFF = "off"
    STRICT = "strict"
    RECEDING = "receding"
    PENALTY = "penalty"
    PENALTY_USAGE = "penalty_usage"


class Engine(StrEnum):
    """What solves the plan."""

    BUILTIN = "builtin"
    CVXPY = "cvxpy"


class ForecasterName(StrEnum):
    """What forecasts load, PV and unpublished prices."""

    ADAPTIVE = "adaptive"
    PAPER = "paper"


class PricesKnown(StrEnum):
    """When a backtest reveals prices to the controller."""

    DAY_AHEAD = "day_ahead"
    REALTIME = "realtime"


class BillingMethod(StrEnum):
    """How reactive energy is billed: the paper's per-step penalty, a window's total, or kVAh."""

    STEP = "step"
    HOUR = "hour"
    DAY = "day"
    MONTH = "month"
    KVAH = "kvah"


class Mode(StrEnum):
    """What an inverter that takes modes should do."""

    CHARGE = "charge"
    DISCHARGE = "discharge"
    HOLD = "hold"
    FOLLOW_LOAD = "follow_load"
    OFF = "off"


class ForceMode(StrEnum):
    """What a user can force the battery to do."""

    CHARGE = "charge"
    DISCHARGE = "discharge"
    HOLD = "hold"


def _number(default: float | None, low: float, high: float = 1e6) -> Any:
    """Declare a number with the closed range that `settings` holds it to."""
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class CurvePoint:
    """From this state of charge on, the battery takes or gives at most this power."""

    soc: float = _number(0.0, 0, 100)
    kw: float = _number(0.0, 0, 1e5)


@dataclass(frozen=True)
class Battery:
    """The battery and its converter. Powers are on the AC side; capacity 0 means no battery.

    With `modes` it takes those and no power. Its `hold` rests, or with `hold_stores_surplus`
    only bars discharge.
    """

    capacity_kwh: float = _number(0.0, 0, 1e5)
    min_soc: float = _number(10.0, 0, 100)
    max_soc: float = _number(100.0, 0, 100)
    initial_soc: float = _number(50.0, 0, 100)
    reserve_soc: float = _number(0.0, 0, 100)
    max_charge_kw: float = _number(0.0, 0, 1e5)
    max_discharge_kw: float = _number(0.0, 0, 1e5)
    min_power_kw: float = _number(0.0, 0, 1e5)
    charge_efficiency: float = _number(0.95, 0.1, 1)
    discharge_efficiency: float = _number(0.95, 0.1, 1)
    converter_kva: float | None = _number(None, 0.001, 1e5)
    max_reactive_kvar: float | None = _number(None, 0, 1e5)
    reactive_loss: float = _number(0.0, 0, 0.5)
    wear_cost: float = _number(0.0, 0)
    grid_charging: bool = True
    grid_export: bool = True
    charge_curve: tuple[CurvePoint, ...] = ()
    discharge_curve: tuple[CurvePoint, ...] = ()
    running_loss_kw: float = _number(0.0, 0, 1e4)
    standby_kw: float = _number(0.0, 0, 1e4)
    charge_early: bool = False
    modes: tuple[Mode, ...] = ()
    learning: bool = True
    hold_stores_surplus: bool = False

    @property
    def rating_kva(self) -> float:
        """The converter's rating; where none is set, the larger power limit."""
        if self.converter_kva is None:
            return max(self.max_charge_kw, self.max_discharge_kw)
        return self.converter_kva

    @property
    def floor_kwh(self) -> float:
        """The stored energy below which the battery never discharges."""
        return self.stored_kwh(min(max(self.min_soc, self.reserve_soc), self.max_soc))

    @property
    def ceiling_kwh(self) -> float:
        """The stored energy above which the battery never charges."""
        return self.stored_kwh(self.max_soc)

    def stored_kwh(self, soc: float) -> float:
        """Convert a state of charge in percent."""
        return self.capacity_kwh * soc / 100

    @property
    def soc_per_kwh(self) -> float:
        """The factor from stored energy to percent; 0 without a battery."""
        return 100 / self.capacity_kwh if self.capacity_kwh else 0.0


@dataclass(frozen=True)
class ExtraBattery(Battery):
    """A further battery behind the same meter, on a converter of its own."""

    name: str = ""


@dataclass(frozen=True)
class Solar:
    """The PV inverter. With `inverter_kva` it supplies Q; a hybrid is the battery converter too."""

    inverter_kva: float | None = _number(None, 0.001, 1e5)
    reactive_at_night: bool = False
    hybrid: bool = False
    curtailment: bool = False


@dataclass(frozen=True)
class PowerFactor:
    """The power factor limit and how hard it is held."""

    strategy: Strategy = Strategy.PENALTY
    limit: float = _number(0.9, 0.1, 1)
    penalty: float = _number(0.1, 0)
    usage_cost: float = _number(1.875e-5, 0)

    @property
    def ratio(self) -> float:
        """The kvar allowed per kW: the paper's k."""
        return math.tan(math.acos(self.limit))


@dataclass(frozen=True)
class Tier:
    """The price of each kvarh above `ratio` kvarh per imported kWh, up to the next tier."""

    ratio: float = _number(0.0, 0, 100)
    price: float = _number(0.0, 0)


ALL_HOURS = tuple(range(24))


@dataclass(frozen=True)
class ReactiveBilling:
    """What the `penalty` strategies minimise. Tiers and local hours apply to windowed methods."""

    method: BillingMethod = BillingMethod.STEP
    inductive_tiers: tuple[Tier, ...] = ()
    inductive_hours: tuple[int, ...] = ALL_HOURS
    capacitive_tiers: tuple[Tier, ...] = ()
    capacitive_hours: tuple[int, ...] = ALL_HOURS

    @property
    def windowed(self) -> bool:
        """Whether the charge is on totals over an hour, day or month."""
        return self.method not in (BillingMethod.STEP, BillingMethod.KVAH)


@dataclass(frozen=True)
class PeakStep:
    """A month's charge while its billed peak is at most this, and above the step before."""

    up_to_kw: float = _number(0.0, 0.001, 1e5)
    charge: float = _number(0.0, 0, 1e9)


PEAK_MINUTES = (15, 30, 60)


@dataclass(frozen=True)
class Grid:
    """The connection. `peak_kw` is a peak already paid for in the first month.

    A day's peak is its highest mean import over `peak_minutes`, within `peak_hours`. A month is
    billed on the mean of its `peak_days` highest, or on the floor if that is more.
    """

    max_import_kw: float | None = _number(None, 0, 1e5)
    max_export_kw: float | None = _number(None, 0, 1e5)
    peak_charge: float = _number(0.0, 0)
    peak_kw: float = _number(0.0, 0, 1e5)
    peak_floor_kw: float = _number(0.0, 0, 1e5)
    peak_minutes: int = _number(15, 15, 60)
    peak_hours: tuple[int, ...] = ALL_HOURS
    peak_days: int = _number(1, 1, 28)
    peak_steps: tuple[PeakStep, ...] = ()

    @property
    def bills_peaks(self) -> bool:
        """Whether the month's peak has a price."""
        return bool(self.peak_charge or self.peak_steps)

    @property
    def import_limit_kw(self) -> float:
        """The import limit, infinite where none is set."""
        return math.inf if self.max_import_kw is None else self.max_import_kw

    @property
    def export_limit_kw(self) -> float:
        """The export limit, infinite where none is set."""
        return math.inf if self.max_export_kw is None else self.max_export_kw


@dataclass(frozen=True)
class Planning:
    """How plans are made. `end_value` is a price per stored kWh; None is "auto"."""

    engine: Engine = Engine.BUILTIN
    forecaster: ForecasterName = ForecasterName.ADAPTIVE
    end_value: float | None = _number(None, -1e6)
    prices_known: PricesKnown = PricesKnown.DAY_AHEAD
    time_limit_s: float = _number(60.0, 0.001, 86400)


@dataclass(frozen=True)
class Tracking:
    """How setpoints follow the meter. `response_s` bounds the inverter's and meter's joint lag."""

    deadband_w: float = _number(25.0, 0, 1e5)
    min_interval_s: float = _number(10.0, 0, 900)
    response_s: float = _number(45.0, 1, 960)


@dataclass(frozen=True)
class Goal:
    """Be at or above this state of charge at this time."""

    time_s: float = _number(0.0, 0, 1e11)
    soc: float = _number(100.0, 0, 100)


@dataclass(frozen=True)
class Force:
    """Charge, discharge or hold for a period; at the battery's limit unless a power is given."""

    mode: ForceMode = ForceMode.HOLD
    start_s: float = _number(0.0, 0, 1e11)
    end_s: float = _number(0.0, 0, 1e11)
    power_kw: float | None = _number(None, 0.001, 1e5)


@dataclass(frozen=True)
class Flexible:
    """An energy that a load needs within a window. The load is off, or takes at least `min_kw`.

    One that is not `interruptible` runs in one stretch. The battery feeds it only `from_battery`.
    """

    name: str = ""
    energy_kwh: float = _number(0.0, 0, 1e7)
    max_kw: float = _number(0.0, 0.001, 1e5)
    min_kw: float = _number(0.0, 0, 1e5)
    earliest_s: float = _number(0.0, 0, 1e11)
    finish_by_s: float = _number(0.0, 0, 1e11)
    interruptible: bool = True
    from_battery: bool = True

    @property
    def least_kw(self) -> float:
        """The least power while it runs. A stretch with no least power runs at its most."""
        return self.min_kw or (0.0 if self.interruptible else self.max_kw)


@dataclass(frozen=True)
class Site:
    """Everything that a user sets."""

    battery: Battery = Battery()
    solar: Solar = Solar()
    power_factor: PowerFactor = PowerFactor()
    reactive_billing: ReactiveBilling = ReactiveBilling()
    grid: Grid = Grid()
    planner: Planning = Planning()
    dispatch: Tracking = Tracking()
    goal: tuple[Goal, ...] = ()
    force: tuple[Force, ...] = ()
    flexible: tuple[Flexible, ...] = ()
    extra_battery: tuple[ExtraBattery, ...] = ()

    def force_at(self, time_s: float) -> Force | None:
        """Return the forced mode in effect. A plan knows of none before it starts."""
        return next((f for f in reversed(self.force) if f.start_s <= time_s < f.end_s), None)

"""The forms that add a car or an appliance to an entry."""

from __future__ import annotations

from abc import ABC, abstractmethod

from homeassistant.config_entries import SubentryFlowResult
from homeassistant.helpers import selector

from ..core.series import DAY_S
from ..sources.subentries import minute_of
from ..sources.units import Quantity
from .form import SWITCH, FieldError, Form, Values, number
from .options import Input
from .questions import Question, UnconfirmedError
from .sensors import ONE_SENSOR, STATUS, check_sensor, state_of
from .subentries import NAME, SubentrySteps

_MOST_KW, _MOST_KWH = 1e5, 1e6
# No home charger gives more, and no car holds more.
_LIKELY = {"max_kw": 50, "power_kw": 50, "capacity_kwh": 500}
_MOST_HOURS = 8
_AMPS, _VOLTS_KV = (6, 10, 13, 16, 32), 0.23


class _LoadFlow(SubentrySteps, ABC):
    """One form, which also reconfigures."""

    form: Form

    @abstractmethod
    def _check(self, values: Values) -> None:
        """Raise `FieldError` for what cannot be."""

    def _questions(self, values: Values) -> list[Question]:
        """Return what is more likely a slip than meant."""
        found = [
            Question(key, "kilo", values[key], values[key] / 1000)
            for key, most in _LIKELY.items()
            if values.get(key, 0) > most
        ]
        if values.get("min_kw") in _AMPS and (amps := values.get("max_kw")) in _AMPS:
            found.append(Question("max_kw", "charger_amps", amps, round(amps * _VOLTS_KV, 1)))
        if (minutes := values.get("run_minutes", _MOST_HOURS + 1)) <= _MOST_HOURS:
            found.append(Question("run_minutes", "hours", minutes, minutes * 60))
        return found

    async def async_step_user(self, user_input: Input = None) -> SubentryFlowResult:
        """Describe the load."""
        form, own = self.form, self._own
        saved = {**own.data, "name": own.title} if own else {}
        if user_input is None:
            return await form.async_show(self, saved)
        values = form.read(user_input, saved)
        try:
            name = self._name(values)
            if "power" in values:
                self._check_unused("power", values["power"], may_be_excluded=True)
                check_sensor(
                    "power", state_of(self.hass, "power", values["power"]), Quantity.ACTIVE
                )
            values = {**form.defaults, **values}
            self._check(values)
            self._asked.check(self._questions(values), self._questions(saved))
        except (FieldError, UnconfirmedError) as error:
            return await form.async_show(self, values, error)
        return await self._async_save(name, {key: x for key, x in values.items() if key != "name"})


def _positive(values: Values, key: str, most: float) -> float:
    if not 0 < (value := values.get(key, 0)) <= most:
        reason = "out_of_range" if value > 0 else "above_zero"
        raise FieldError(key, reason, low="0", high=f"{most:.10g}")
    return float(value)


class CarFlow(_LoadFlow):
    """Adds or changes a car."""

    form = Form(
        "user",
        {
            "name": NAME,
            "plugged": STATUS,
            "power": ONE_SENSOR,
            "min_kw": number("kW"),
            "max_kw": number("kW"),
            "soc": ONE_SENSOR,
            "capacity_kwh": number("kWh"),
            "from_battery": SWITCH,
        },
        is_last=True,
        required=("name", "plugged", "power", "max_kw"),
        defaults={"min_kw": 1.4, "from_battery": False},
    )

    def _check(self, values: Values) -> None:
        state_of(self.hass, "plugged", values["plugged"])
        max_kw, min_kw = _positive(values, "max_kw", _MOST_KW), values["min_kw"]
        if not 0 <= min_kw <= max_kw:
            raise FieldError("min_kw", "out_of_range", low="0", high=f"{max_kw:g}")
        if "soc" in values or "capacity_kwh" in values:
            for key in {"soc", "capacity_kwh"} - values.keys():
                raise FieldError(key, "charge_needs_both")
            self._check_unused("soc", values["soc"])
            check_sensor("soc", state_of(self.hass, "soc", values["soc"]), Quantity.PERCENT)
            _positive(values, "capacity_kwh", _MOST_KWH)


class ApplianceFlow(_LoadFlow):
    """Adds or changes an appliance or a water heater."""

    form = Form(
        "user",
        {
            "name": NAME,
            "power_kw": number("kW"),
            "run_minutes": number("min"),
            "earliest": selector.TimeSelector(),
            "finish_by": selector.TimeSelector(),
            "daily": SWITCH,
            "interruptible": SWITCH,
            "power": ONE_SENSOR,
        },
        is_last=True,
        required=("name", "power_kw", "run_minutes"),
        defaults={
            "earliest": "07:00:00",
            "finish_by": "07:00:00",
            "daily": False,
            "interruptible": False,
        },
    )

    def _check(self, values: Values) -> None:
        _positive(values, "power_kw", _MOST_KW)
        minutes = _positive(values, "run_minutes", DAY_S / 60)
        window = (minute_of(values["finish_by"]) - minute_of(values["earliest"])) % (DAY_S // 60)
        if 0 < window < minutes:
            raise FieldError("run_minutes", "longer_than_window", minutes=str(window))

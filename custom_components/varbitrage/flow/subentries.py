"""What the forms for cars, appliances and extra batteries share."""

from __future__ import annotations

from typing import Any

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigSubentry,
    ConfigSubentryFlow,
    SubentryFlowResult,
)
from homeassistant.helpers import selector

from ..core.settings import SettingError, read_site
from ..sources.basis import BasisStore
from ..sources.renames import strings_in
from ..sources.subentries import Kind, subentries_of, whole_options
from .form import FieldError, Values
from .questions import Confirmations

NAME = selector.TextSelector()


class SubentrySteps(ConfigSubentryFlow):
    """Nothing is stored before the last step."""

    def __init__(self) -> None:
        self._asked = Confirmations()

    async def async_step_reconfigure(self, user_input: Values | None = None) -> SubentryFlowResult:
        """Show the first form again, as it was saved."""
        result: SubentryFlowResult = await self.async_step_user()  # type: ignore[attr-defined]
        return result

    @property
    def _own(self) -> ConfigSubentry | None:
        return self._get_reconfigure_subentry() if self.source == SOURCE_RECONFIGURE else None

    @property
    def _others(self) -> list[ConfigSubentry]:
        return [each for each in self._get_entry().subentries.values() if each is not self._own]

    def _name(self, values: Values) -> str:
        if not (name := str(values.get("name", "")).strip()):
            raise FieldError("name", "required")
        if any(each.title.casefold() == name.casefold() for each in self._others):
            raise FieldError("name", "name_taken")
        return name

    def _check_unused(self, key: str, entity_id: str, may_be_excluded: bool = False) -> None:
        """Refuse a sensor that the entry reads for something else."""
        meters = dict(self._get_entry().data["meters"])
        if may_be_excluded:
            meters.pop("excluded", None)
        if entity_id in strings_in([meters, *(each.data for each in self._others)]):
            raise FieldError(key, "used_twice", entity_id=entity_id)

    async def _async_save(self, title: str, data: dict[str, Any]) -> SubentryFlowResult:
        entry = self._get_entry()
        await BasisStore(self.hass, entry).async_keep()
        if own := self._own:
            return self.async_update_and_abort(entry, own, title=title, data=data)
        return self.async_create_entry(title=title, data=data)


def check_meters_beside(entry: ConfigEntry, meters: Values) -> None:
    """Raise `FieldError` for an entry's new sensors that its subentries cannot work with."""
    if subentries_of(entry, Kind.BATTERY):
        for key in sorted({"soc", "battery_power"} - meters.keys()):
            raise FieldError(key, "needed_for_several")
    taken = set(strings_in([each.data for each in entry.subentries.values()]))
    for key, chosen in meters.items():
        for entity_id in taken.intersection(strings_in(chosen)) if key != "excluded" else ():
            if "." in entity_id:
                raise FieldError(key, "used_twice", entity_id=entity_id)


def check_options_beside(entry: ConfigEntry, options: Values) -> None:
    """Raise `FieldError` for an entry's new settings that do not go with its extra batteries."""
    try:
        read_site(whole_options(entry, options))
    except SettingError as error:
        raise FieldError(error.path.partition(".")[2], error.reason) from error

"""What survives a restart: the history, and a small file of totals and commands."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.storage import Store
from homeassistant.util import dt as dt_util

from ..const import DOMAIN, LOGGER
from ..core.credit import Credit
from ..core.history import History
from ..core.ledger import Ledger, Today
from ..core.loop import Learnt
from ..core.quarter import Quarter
from ..core.settings import read_commands, write_site
from ..core.site import Force, Goal, Site
from ..core.tariff import Totals
from ..sources.errors import as_code

STORAGE_VERSION = 1


@dataclass(frozen=True)
class SavedState:
    """`enabled` is None if nothing was saved. The peak was last seeded from `peak_setting_kw`."""

    enabled: bool | None = None
    goals: tuple[Goal, ...] = ()
    forces: tuple[Force, ...] = ()
    totals: Totals = field(default_factory=Totals)
    ledger: Ledger = field(default_factory=Ledger)
    quarter: Quarter | None = None
    peak_setting_kw: float = 0.0
    prices: dict[str, Any] | None = None
    learnt: Learnt | None = None
    loads: dict[str, Any] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """Return the stored form."""
        commands = write_site(Site(goal=self.goals, force=self.forces))
        ledger = asdict(self.ledger) | {"idle_totals": self.ledger.idle_totals.as_dict()}
        del ledger["credit"]
        return {
            "enabled": self.enabled,
            "goal": commands["goal"],
            "force": commands["force"],
            "totals": self.totals.as_dict(),
            "ledger": ledger,
            "quarter": self.quarter and self.quarter.as_dict(),
            "peak_setting_kw": self.peak_setting_kw,
            "prices": self.prices,
            **({"credit": self.ledger.credit.as_dict()} if self.ledger.credit else {}),
            **({"learnt": self.learnt.as_dict()} if self.learnt else {}),
            **({"loads": self.loads} if self.loads else {}),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> SavedState:
        """Invert `as_dict`, raising on anything that it would not have written."""
        ledger = dict(data["ledger"])
        idle_totals = Totals.from_dict(ledger.pop("idle_totals"))
        today = _numbers(Today, ledger.pop("today"))
        credit = Credit.from_dict(data["credit"]) if data.get("credit") else None
        goals, forces = read_commands(data)
        return cls(
            enabled=bool(data["enabled"]),
            goals=goals,
            forces=forces,
            totals=Totals.from_dict(data["totals"]),
            ledger=_numbers(Ledger, ledger, idle_totals=idle_totals, today=today, credit=credit),
            quarter=Quarter.from_dict(data["quarter"]) if data["quarter"] else None,
            peak_setting_kw=float(data["peak_setting_kw"]),
            prices=dict(data["prices"]) if data["prices"] else None,
            learnt=Learnt.from_dict(data["learnt"]) if data.get("learnt") else None,
            loads=dict(data.get("loads", {})),
        )


def _numbers[T](kind: Callable[..., T], data: Mapping[str, Any], **parts: object) -> T:
    """Build a dataclass of numbers, in which only a field that starts as None may be None."""
    blank = kind()
    for name, value in data.items():
        if not isinstance(value, int | float) and not (value is getattr(blank, name) is None):
            raise TypeError(f"{name} is {value!r}")
    return kind(**data, **parts)


class Storage:
    """One config entry's two files. The large one is written seldom, to spare SD cards."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._state, self._history = (
            Store[dict[str, Any]](
                hass,
                STORAGE_VERSION,
                f"{DOMAIN}.{entry.entry_id}.{name}",
                atomic_writes=True,
                serialize_in_event_loop=False,
            )
            for name in ("state", "history")
        )

    async def async_load(self) -> tuple[SavedState, History]:
        """Return what was saved. A file that cannot be read is kept aside, and reported."""
        state = await self._async_read(self._state, SavedState.from_dict)
        history = await self._async_read(self._history, History.from_dict)
        return state or SavedState(), history or History()

    @callback
    def save_state(self, state: SavedState) -> None:
        """Write the state soon."""
        data = state.as_dict()
        self._state.async_delay_save(lambda: data, 1)

    @callback
    def save_history(self, history: History) -> None:
        """Write the history soon; it is turned into text in the executor."""
        self._history.async_delay_save(history.as_dict, 1)

    async def async_save(self, state: SavedState, history: History) -> None:
        """Write both now."""
        await self._state.async_save(state.as_dict())
        await self._history.async_save(await self._hass.async_add_executor_job(history.as_dict))

    async def async_remove(self) -> None:
        """Delete both."""
        await self._state.async_remove()
        await self._history.async_remove()

    async def _async_read[T](
        self, store: Store[dict[str, Any]], parse: Callable[[Mapping[str, Any]], T]
    ) -> T | None:
        # Home Assistant itself sets aside a file that is not JSON, and raises a repair issue.
        try:
            data = await store.async_load()
            return None if data is None else await self._hass.async_add_executor_job(parse, data)
        except (
            HomeAssistantError,
            NotImplementedError,
            AttributeError,
            LookupError,
            TypeError,
            ValueError,
        ) as error:
            await self._async_set_aside(store, error)
            return None

    async def _async_set_aside(self, store: Store[dict[str, Any]], error: Exception) -> None:
        aside = f"{store.path}.corrupt.{dt_util.utcnow():%Y%m%dT%H%M%S}"
        try:
            await self._hass.async_add_executor_job(Path(store.path).rename, aside)
        except OSError:
            store.make_read_only()
            aside = store.path
        LOGGER.error(
            "%s: cannot read %s (%r); kept as %s", self._entry.title, store.key, error, aside
        )
        ir.async_create_issue(
            self._hass,
            DOMAIN,
            f"unreadable_{store.key}",
            is_fixable=False,
            severity=ir.IssueSeverity.WARNING,
            translation_key="store_unreadable",
            translation_placeholders={"name": self._entry.title, "path": as_code(aside)},
        )

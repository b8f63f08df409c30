"""Work that takes minutes, such as a backtest: its progress, and then its result in words."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from html import escape
import re
import time

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError

from ..const import DOMAIN
from .faults import translated
from .notifications import dismiss, notify

_DECIMAL_COMMA = ("de", "es", "it", "pt")


class JobName(StrEnum):
    """The action that does the work, and the key of its button."""

    COMMISSION = "commission"
    BACKTEST = "backtest"


@dataclass(frozen=True)
class Phrase:
    """A sentence that is put into a language only when it is read. `path` is its translation's."""

    path: str
    values: Mapping[str, str | float | Phrase] = field(default_factory=dict)

    def text(self, hass: HomeAssistant, language: str | None = None) -> str:
        """Return it in this language or Home Assistant's. A float has two decimals."""
        mark = "," if (language or hass.config.language).startswith(_DECIMAL_COMMA) else "."

        def written(value: str | float | Phrase) -> object:
            if isinstance(value, float):
                return f"{round(value, 2) + 0.0:.2f}".replace(".", mark)
            return value.text(hass, language) if isinstance(value, Phrase) else value

        values = {name: written(value) for name, value in self.values.items()}
        return translated(hass, self.path, language).format(**values)


@dataclass
class Job:
    """One run. `progress` goes from 0 to 1, and `links` are by the path of their label."""

    name: JobName
    changed: Callable[[Job], None]
    progress: float = 0.0
    ended_s: float | None = None
    failed: bool = False
    announced: bool = False
    result: list[Phrase] = field(default_factory=list)
    links: dict[str, str] = field(default_factory=dict)

    @callback
    def advance(self, progress: float) -> None:
        """Note how far it has come. Only each whole percent is news."""
        if self.ended_s is None and int(100 * progress) > int(100 * self.progress):
            self.progress = min(progress, 1.0)
            self.changed(self)


class Jobs:
    """One config entry's latest job of each name."""

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, changed: Callable[[], None]
    ) -> None:
        self.latest: dict[JobName, Job] = {}
        self._hass = hass
        self._entry = entry
        self._changed = changed
        self._told: dict[JobName, str] = {}

    @contextmanager
    def running(self, name: JobName) -> Iterator[Job]:
        """Yield a job for its work to fill in. An error becomes its result, and is raised on."""
        job = self.latest[name] = Job(name, self._publish)
        self._told.pop(name, None)
        self._publish(job)
        try:
            yield job
        except Exception as error:
            job.failed, job.result = True, [_phrase(error)]
            raise
        finally:
            job.ended_s = time.time()
            self._publish(job)

    @callback
    def announce(self, name: JobName) -> None:
        """Show a job's progress as a notification too, for a user who sees no card."""
        self.latest[name].announced = True
        self._publish(self.latest[name])

    def _publish(self, job: Job) -> None:
        self._changed()
        if (message := self._message(job)) != self._told.get(job.name):
            self._told[job.name] = message
            if message:
                notify(self._hass, self._entry, job.name, message)
            else:
                dismiss(self._hass, self._entry, job.name)

    def _message(self, job: Job) -> str:
        if job.ended_s is None:
            running = Phrase(
                f"common.{job.name}_progress", {"percent": int(10 * job.progress) * 10}
            )
            return running.text(self._hass) if job.announced else ""
        # Whoever called the action gets its error.
        if job.failed and not job.announced:
            return ""
        # Without a target the frontend takes a link for one of its own pages.
        links = [
            f'- <a href="{escape(url)}" target="_blank">{translated(self._hass, path)}</a>'
            for path, url in job.links.items()
        ]
        words = [re.sub(r"([\\`*_<\[])", r"\\\1", x.text(self._hass)) for x in job.result]
        return "\n\n".join([*words, "\n".join(links)]).strip()


def _phrase(error: Exception) -> Phrase:
    if isinstance(error, HomeAssistantError) and error.translation_domain == DOMAIN:
        values = error.translation_placeholders or {}
        return Phrase(f"exceptions.{error.translation_key}.message", values)
    return Phrase("common.job_failed", {"error": repr(error)})

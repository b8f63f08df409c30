"""Installs the optional engine's and forecaster's packages when a site asks for them."""

from __future__ import annotations

from dataclasses import dataclass
import importlib
from pathlib import Path
import subprocess
import sys

from homeassistant import requirements
from homeassistant.core import HomeAssistant
from homeassistant.util.package import is_installed

from ..const import DOMAIN, LOGGER
from ..core.settings import SettingError
from ..core.site import Engine, ForecasterName, Site

_RESOLVE_TIMEOUT_S = 180


@dataclass(frozen=True)
class Extra:
    """What a setting needs. The floors keep the installer from settling on an ancient release."""

    setting: str
    requirements: tuple[str, ...]
    modules: tuple[str, ...]


_CVXPY = Extra(
    "planner.engine",
    ("highspy>=1.11", "clarabel>=0.11", "cvxpy>=1.7"),
    ("highspy", "clarabel", "cvxpy"),
)
_STATSMODELS = Extra(
    "planner.forecaster", ("statsmodels>=0.14.5",), ("statsmodels.tsa.arima.model",)
)


def wanted_extras(site: Site) -> list[Extra]:
    """Return what the site needs beyond numpy."""
    wanted = {
        _CVXPY: site.planner.engine is Engine.CVXPY,
        _STATSMODELS: site.planner.forecaster is ForecasterName.PAPER,
    }
    return [extra for extra, needed in wanted.items() if needed]


async def async_ensure_extras(hass: HomeAssistant, site: Site) -> list[SettingError]:
    """Install what is missing, which can take minutes. Return the settings that cannot work."""
    problems = []
    for extra in wanted_extras(site):
        try:
            await _async_ensure(hass, extra)
        except SettingError as problem:
            LOGGER.warning("Cannot use %s", problem)
            problems.append(problem)
    return problems


async def _async_ensure(hass: HomeAssistant, extra: Extra) -> None:
    if missing := await hass.async_add_executor_job(_missing, extra):
        if hass.config.skip_pip:
            raise SettingError(extra.setting, "installs_disabled", f"{missing} is not installed")
        await hass.async_add_executor_job(_check_wheels, extra, missing)
        # Home Assistant would otherwise refuse a second try until it restarts.
        requirements.async_clear_install_history(hass)
        try:
            await requirements.async_process_requirements(hass, DOMAIN, missing, is_built_in=False)
        except requirements.RequirementsNotFound as error:
            raise SettingError(extra.setting, "install_failed", str(error)) from error
    await hass.async_add_import_executor_job(_import, extra)


def _missing(extra: Extra) -> list[str]:
    return [requirement for requirement in extra.requirements if not is_installed(requirement)]


def _check_wheels(extra: Extra, missing: list[str]) -> None:
    """Resolve without installing: with no wheel, the installer would try to compile for hours."""
    constraints = str(Path(requirements.__file__).with_name(requirements.CONSTRAINT_FILE))
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--python", sys.executable]
    command += ["--only-binary", ":all:", "--constraint", constraints]
    command += ["--index-strategy", "unsafe-first-match", "--quiet"]
    try:
        result = subprocess.run(
            command,
            input="\n".join(missing),
            capture_output=True,
            text=True,
            timeout=_RESOLVE_TIMEOUT_S,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SettingError(extra.setting, "install_failed", type(error).__name__) from error
    if result.returncode:
        reason = "no_wheels" if "No solution found" in result.stderr else "install_failed"
        raise SettingError(extra.setting, reason, result.stderr.strip())


def _import(extra: Extra) -> None:
    importlib.invalidate_caches()
    try:
        for module in extra.modules:
            importlib.import_module(module)
    # A binary built for another numpy or CPU can raise anything.
    except Exception as error:
        raise SettingError(extra.setting, "import_failed", repr(error)) from error

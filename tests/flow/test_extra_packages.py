from subprocess import CompletedProcess, TimeoutExpired
import sys
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from custom_components.varbitrage.core.site import Engine, ForecasterName, Planning, Site
from custom_components.varbitrage.flow.extra_packages import async_ensure_extras

MODULE = "custom_components.varbitrage.flow.extra_packages"
CVXPY = Site(planner=Planning(engine=Engine.CVXPY))
PAPER = Site(planner=Planning(forecaster=ForecasterName.PAPER))


@pytest.fixture
def machine(hass):
    """Stand in for a system that has none of the packages, and for its installer."""
    hass.config.skip_pip = False
    modules = dict.fromkeys(("cvxpy", "highspy", "clarabel", "statsmodels.tsa.arima.model"), sys)
    with (
        patch(f"{MODULE}.is_installed", return_value=False) as installed,
        patch("homeassistant.util.package.is_installed", return_value=False),
        patch("homeassistant.util.package.install_package", return_value=True) as install,
        patch(f"{MODULE}.subprocess.run", return_value=CompletedProcess([], 0)) as resolve,
        pytest.MonkeyPatch.context() as monkeypatch,
    ):
        for name, module in modules.items():
            monkeypatch.setitem(sys.modules, name, module)
        yield SimpleNamespace(installed=installed, install=install, resolve=resolve)


async def reasons(hass, site):
    return [(problem.path, problem.reason) for problem in await async_ensure_extras(hass, site)]


async def test_the_defaults_need_nothing(hass, machine):
    assert await reasons(hass, Site()) == []
    machine.resolve.assert_not_called()


@pytest.mark.parametrize(
    ("site", "names"), [(CVXPY, ["highspy", "clarabel", "cvxpy"]), (PAPER, ["statsmodels"])]
)
async def test_missing_packages_are_installed_with_floors(hass, machine, site, names):
    assert await reasons(hass, site) == []
    assert [call.args[0].partition(">=")[0] for call in machine.install.call_args_list] == names


async def test_installed_packages_need_no_network(hass, machine):
    machine.installed.return_value = True
    assert await reasons(hass, CVXPY) == []
    machine.resolve.assert_not_called()


@pytest.mark.parametrize(
    ("outcome", "reason"),
    [
        (CompletedProcess([], 1, "", "No solution found when resolving dependencies"), "no_wheels"),
        (CompletedProcess([], 2, "", "error: Request failed after 3 retries"), "install_failed"),
        (TimeoutExpired("uv", 180), "install_failed"),
    ],
)
async def test_no_install_starts_unless_wheels_are_found(hass, machine, outcome, reason):
    machine.resolve.side_effect = [outcome]
    assert await reasons(hass, CVXPY) == [("planner.engine", reason)]
    machine.install.assert_not_called()


async def test_a_failed_install_can_be_tried_again(hass, machine):
    machine.install.return_value = False
    assert await reasons(hass, PAPER) == [("planner.forecaster", "install_failed")]
    machine.install.return_value = True
    assert await reasons(hass, PAPER) == []


async def test_skip_pip_is_respected(hass, machine):
    hass.config.skip_pip = True
    assert await reasons(hass, CVXPY) == [("planner.engine", "installs_disabled")]


async def test_a_package_that_does_not_import_is_a_problem(hass, machine):
    sys.modules["cvxpy"] = None
    assert await reasons(hass, CVXPY) == [("planner.engine", "import_failed")]

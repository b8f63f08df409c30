"""The demo's own parts: that its check can fail, and that it harms nothing."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
import math
import os
import socket
import subprocess
import sys
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from demo import server
from demo.check import Observation, complaints
from demo.offline import refuse_other_hosts
from demo.server import DemoError, claim
from demo.simulated_home.home import Home
from demo.simulated_home.inverter import CHARGING, RATING_KVA, Inverter

GOOD = Observation(4000, -2000, 3990, -1990, 6000, 2800)
STAMP = "2026-03-02 10:00:00.000+00:00"


def test_an_inverter_that_follows_passes():
    assert GOOD.problem(1) is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"setpoint_w": 0, "inverter_w": 0}, "has not answered the price"),
        ({"setpoint_w": -4000, "inverter_w": -4000}, "has not answered the price"),
        ({"setpoint_var": 0, "inverter_var": 0}, "has not answered the motor"),
        ({"inverter_w": 3000}, "P does not follow"),
        ({"inverter_var": 2000}, "Q does not follow"),
        ({"grid_var": -2800}, "has not improved"),
    ],
)
def test_the_check_fails_with_the_cause(change, cause):
    assert cause in replace(GOOD, **change).problem(1)


@pytest.mark.parametrize(
    ("record", "counts"),
    [
        ("ERROR (MainThread) [custom_components.varbitrage] Failed", True),
        (
            "ERROR (MainThread) [homeassistant] Failed\n  File custom_components/varbitrage/a.py",
            True,
        ),
        ("ERROR (MainThread) [homeassistant.setup] Setup failed for varbitrage", True),
        ("WARNING (MainThread) [loop] Detected blocking call by integration 'varbitrage'", True),
        ("WARNING (MainThread) [loader] We found a custom integration varbitrage", False),
        ("ERROR (MainThread) [camera] Failed\n  File /src/varbitrage/.venv-demo/camera.py", False),
    ],
)
def test_only_serious_records_about_varbitrage_are_complaints(record, counts):
    log = f"{STAMP} INFO (MainThread) [a] Before\n{STAMP} {record}\n"
    assert complaints(log) == [f"{STAMP} {record}"] * counts


@pytest.fixture
def locks(socket_enabled, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "STATE_ROOT", tmp_path / "states")
    with ExitStack() as stack:
        yield stack


def test_a_second_demo_gets_its_own_port_and_folder(locks, monkeypatch):
    first = claim(locks, 0, None)
    monkeypatch.setattr(server, "DEFAULT_PORT", first.port)
    second = claim(locks, None, None)
    assert (second.port != first.port, second.folder != first.folder) == (True, True)


def test_a_port_that_was_asked_for_and_is_taken_is_an_error(locks):
    with (
        socket.create_server((server.HOST, 0)) as other,
        pytest.raises(DemoError, match="not free"),
    ):
        claim(locks, other.getsockname()[1], None)


def test_a_folder_with_other_files_is_left_alone(locks, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(DemoError, match="not the demo's"):
        claim(locks, 0, tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_running_demos_folder_is_refused(locks):
    with pytest.raises(DemoError, match="another demo"):
        claim(locks, 0, claim(locks, 0, None).folder)


def test_emptying_an_old_folder_spares_what_it_links_to(locks, tmp_path):
    (source := tmp_path / "source").mkdir()
    (source / "code.py").touch()
    with ExitStack() as earlier:
        folder = claim(earlier, 0, None).folder
    (folder / "custom_components").mkdir()
    (folder / "custom_components" / "linked").symlink_to(source)
    claim(locks, 0, folder)
    assert ((folder / "custom_components").exists(), (source / "code.py").exists()) == (False, True)


def test_a_closed_output_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", "from demo.console import say; say('one'); say('two')"]
    with os.fdopen(writer) as closed:
        ran = subprocess.run(
            command, stdout=closed, stderr=subprocess.PIPE, cwd=server.ROOT, check=False
        )
    assert (ran.returncode, ran.stderr) == (0, b"")


def test_only_loopback_is_in_reach():
    """The hook is called as Python would call it; no socket is opened."""
    plain = SimpleNamespace(family=socket.AF_INET)
    refuse_other_hosts("socket.connect", (plain, ("127.0.0.1", 80)))
    with pytest.raises(OSError, match="stays on loopback"):
        refuse_other_hosts("socket.bind", (plain, ("", 80)))
    with pytest.raises(OSError, match="stays on loopback"):
        refuse_other_hosts("socket.getaddrinfo", ("name.invalid", 80))


def test_the_inverter_lags_and_stays_within_its_circle():
    inverter = Inverter()
    inverter.write(0, remote=True, mode=CHARGING, reactive_kvar=-5)
    inverter.advance(2, 500, 0)
    assert 500 < inverter.power_w < 3500
    inverter.advance(30, 500, 0)
    assert math.hypot(inverter.power_w, inverter.reactive_var) == pytest.approx(RATING_KVA * 1000)


def test_without_remote_control_the_inverter_covers_the_load_whatever_its_mode():
    inverter = Inverter()
    inverter.write(0, mode=CHARGING)
    inverter.advance(30, 800, 300)
    assert inverter.power_w == pytest.approx(-500)


def test_the_inverter_refuses_commands_beyond_its_budget_but_not_a_hand_back():
    inverter = Inverter()
    inverter.battery.hardware = replace(inverter.battery.hardware, writes_per_day=1)
    assert inverter.write(0, remote=True)
    assert not inverter.write(1, mode=CHARGING)
    assert inverter.write(2, remote=False)


@pytest.mark.parametrize(("hour", "quarters"), [(10, 92), (14, 188)])
def test_tomorrows_prices_come_in_the_afternoon_even_on_a_short_day(hour, quarters):
    home = Home(datetime(2026, 3, 29, hour, tzinfo=ZoneInfo("Europe/Berlin")))
    assert len(home.published_prices(0)) == quarters


def test_a_price_event_ends_by_itself():
    home = Home(datetime(2026, 3, 2, 10, 14, tzinfo=ZoneInfo("UTC")))
    home.start_price_event("spike")
    assert home.price(0) > 1
    home.advance_to(home.now + timedelta(minutes=16))
    assert home.price(0) < 1

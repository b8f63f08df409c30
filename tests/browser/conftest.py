"""One demo and one logged-in page serve all browser tests, because both are slow to start."""

import os
import re
import shutil
import subprocess

from playwright.sync_api import expect, sync_playwright
import pytest

from demo.check import complaints
from tests.conftest import ROOT

from .probe import Probe
from .visitor import TIME_ZONE, Visitor

TIMEOUT_MS = 60_000
REFUSAL = r"websocket_api.* Varbitrage is not in control of the battery"
ARGUMENTS = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


# These tests run no Home Assistant in this process, and Playwright holds the thread's event loop,
# so the harness's fixtures that need the loop are switched off.
@pytest.fixture
def configure_event_loop():
    pass


@pytest.fixture
def enable_event_loop_debug():
    pass


@pytest.fixture
def verify_cleanup():
    pass


@pytest.fixture(scope="package")
def chromium():
    wanted = os.environ.get("VARBITRAGE_CHROMIUM", "chromium")
    if path := shutil.which(wanted):
        return path
    reason = f"{wanted} was not found: install Chromium, or name it in VARBITRAGE_CHROMIUM"
    return pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


@pytest.fixture(scope="package")
def demo_url(chromium, tmp_path_factory):
    """Run the demo. At the end it must stop cleanly, with no complaint in its log."""
    if running := os.environ.get("VARBITRAGE_DEMO_URL"):
        yield running
        return
    folder = tmp_path_factory.mktemp("demo")
    command = [ROOT / "scripts/demo", "--plain", "--port=0", f"--state={folder}"]
    command.append(f"--time-zone={TIME_ZONE}")
    if os.environ.get("VARBITRAGE_NEWEST") == "1":
        command.append("--newest")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            addresses = (re.search(r"http://[\d.:]+", line) for line in demo.stdout)
            found = next(filter(None, addresses), None)
            assert found, "the demo did not start"
            yield found[0]
        finally:
            demo.terminate()
            demo.communicate()
    assert demo.returncode == 0
    # Home Assistant logs the refusal that one test asks for.
    found = complaints((folder / "output.log").read_text())
    assert [line for line in found if not re.search(REFUSAL, line)] == []


@pytest.fixture(scope="package")
def logged_in(chromium, demo_url):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=ARGUMENTS)
        context = browser.new_context(
            base_url=demo_url,
            locale="en-GB",
            timezone_id=TIME_ZONE,
            has_touch=True,
            reduced_motion="reduce",
            service_workers="block",
        )
        context.set_default_timeout(TIMEOUT_MS)
        expect.set_options(timeout=TIMEOUT_MS)
        visitor = Visitor(context.new_page())
        visitor.log_in()
        visitor.see_the_battery_follow()
        yield visitor
        browser.close()


@pytest.fixture
def visitor(logged_in):
    """Return the visitor on the demo's dashboard. A console error or a request elsewhere fails."""
    logged_in.go_home()
    yield logged_in
    problems, logged_in.problems[:] = list(logged_in.problems), []
    assert problems == []


@pytest.fixture
def probe(visitor):
    yield Probe(visitor.page)
    visitor.page.evaluate("document.querySelector('#probe')?.remove()")

"""From "Add integration" to a battery under control, with every click and key counted."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from aiohttp import ClientSession
from playwright.sync_api import expect
import pytest

from demo.client import Client
from demo.provision import add_entry

from .test_set_up import field
from .visitor import HASS

pytestmark = pytest.mark.browser

TARIFF = "0.3"
# The browser does the counting, so that no helper can click unseen.
COUNT = """() => {
    window.given = {clicks: 0, keys: ""};
    addEventListener("mousedown", () => given.clicks++, true);
    addEventListener("beforeinput", event => given.keys += event.data, true);
}"""


def remove_entries(visitor):
    for entry in visitor.entries():
        visitor.call("callApi", "DELETE", f"config/config_entries/entry/{entry['entry_id']}")


@pytest.fixture
def not_set_up(visitor, demo_url, socket_enabled):
    """Remove the demo's entry, and afterwards put it back."""

    async def put_back(token):
        async with ClientSession() as session:
            await add_entry(Client(session, demo_url, token))

    remove_entries(visitor)
    yield
    remove_entries(visitor)
    # Playwright holds this thread's event loop.
    with ThreadPoolExecutor() as pool:
        pool.submit(
            asyncio.run, put_back(visitor.page.evaluate(f"{HASS}.auth.accessToken"))
        ).result()
    visitor.see_the_battery_follow()


def scroll_to(page, name):
    """Return an integration in the list, which draws only the rows in view."""
    rows = page.locator("dialog-add-integration ha-integration-list-item")
    rows.nth(3).hover()
    for _ in range(200):
        names = [
            each.lower() for each in rows.evaluate_all("all => all.map(x => x.integration.name)")
        ]
        if name.lower() in names:
            break
        page.mouse.wheel(
            0, 20 * 72 * (1 if names[-1] < name.lower() else -1) * (8 if names[-1] < "t" else 1)
        )
        page.wait_for_timeout(100)
    return rows.filter(has_text=name)


def shorten_the_test(visitor):
    """Tell it that this inverter answers in seconds. That saves no click, only two minutes."""
    path = "config/config_entries/options/flow"
    flow = visitor.call("callApi", "POST", path, {"handler": visitor.entries()[0]["entry_id"]})
    for answers in ({"next_step_id": "dispatch"}, {"response_s": 9}):
        visitor.call("callApi", "POST", f"{path}/{flow['flow_id']}", answers)


def test_a_recognised_inverter_is_under_control_within_ten_clicks(visitor, not_set_up):
    page, dialog = visitor.page, visitor.page.locator("dialog-data-entry-flow")
    visitor.go_to("/config/integrations/dashboard")
    page.evaluate(COUNT)

    visitor.click("Add integration")
    scroll_to(page, "Varbitrage").click()
    expect(dialog.get_by_role("radio", name="Sigenergy: Simulated")).to_be_checked()
    visitor.click("Next")
    expect(dialog.get_by_text("Turn off read-only mode")).to_be_visible()
    visitor.click("Next")
    field(page, "Or a fixed buy price").locator("input").click()
    page.keyboard.type(TARIFF)
    visitor.click("Next")
    expect(dialog.get_by_role("row", name="Capacity")).to_contain_text("10 kWh")
    visitor.click("Save")

    confirmation = dialog.get_by_text("Test the battery and take control")
    expect(confirmation).to_be_visible()
    visitor.wait_for_state("switch.varbitrage_enabled", "off")
    assert visitor.state("switch.inverter_remote_control") == "off"
    shorten_the_test(visitor)
    confirmation.click()
    expect(dialog.get_by_text("Varbitrage is now in control")).to_be_visible(timeout=240_000)
    dialog.get_by_role("button", name="Close").last.click()

    assert page.evaluate("given") == {"clicks": 9, "keys": TARIFF}
    visitor.wait_for_state("sensor.varbitrage_status", "ok")
    visitor.wait_for_state("sensor.varbitrage_battery_response", "following")
    assert visitor.state("switch.inverter_remote_control") == "on"

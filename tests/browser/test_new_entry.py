"""A simple site that nothing drives, from its first minute to its removal."""

import re

from playwright.sync_api import expect
import pytest

pytestmark = pytest.mark.browser

ANSWERS = {
    "user": {"power": ["sensor.home_load"], "power_at": "household", "soc": "sensor.barn"},
    "battery": {"capacity_kwh": 6, "max_charge_kw": 3},
    "prices": {"buy_entity_id": "sensor.electricity_price"},
    "confirm": {"next_step_id": "save"},
}


def set_charge(visitor, state):
    attributes = {"unit_of_measurement": "%", "device_class": "battery", "friendly_name": "Barn"}
    body = {"state": state, "attributes": attributes}
    visitor.call("callApi", "POST", "states/sensor.barn", body)


def remove_other_entries(visitor):
    for entry in visitor.entries()[1:]:
        visitor.call("callApi", "DELETE", f"config/config_entries/entry/{entry['entry_id']}")


@pytest.fixture
def entry_id(visitor):
    set_charge(visitor, 60)
    path = "config/config_entries/flow"
    shown = visitor.call("callApi", "POST", path, {"handler": "varbitrage"})
    for step, answers in ANSWERS.items():
        assert shown["step_id"] == step
        shown = visitor.call("callApi", "POST", f"{path}/{shown['flow_id']}", answers)
    yield shown["result"]["entry_id"]
    remove_other_entries(visitor)


def test_it_claims_nothing_names_a_failed_sensor_and_leaves_nothing_behind(visitor, entry_id):
    page, card = visitor.page, visitor.card
    visitor.open_new_dashboard(
        f"barn-{entry_id.lower()}",
        [{"type": "custom:varbitrage-card", "config_entry_id": entry_id}],
    )
    expect(card.locator(".chip")).to_have_text("Watching")
    card.get_by_role("button", name="Discharge").press("Enter")
    card.get_by_role("button", name="Discharge now").press("Enter")
    expect(card.locator(".why")).to_contain_text("If it followed: following your override")
    expect(card.locator('[data-panel="battery"] b').first).to_have_text("\u2013")
    expect(card.locator(".plan h3")).to_have_text("Plan, if the battery follows it")
    expect(card.locator(".savings")).to_be_hidden()

    set_charge(visitor, "unavailable")
    expect(card.locator(".faults h3")).to_have_text("Varbitrage 2 cannot read Barn")
    expect(card.get_by_text("Repairs")).to_have_count(0)
    card.get_by_role("button", name="Show Barn").press("Enter")
    expect(page.locator("ha-more-info-dialog").get_by_text("Barn").first).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.locator("dialog[open]")).to_have_count(0)
    set_charge(visitor, 60)
    expect(card.locator(".faults")).to_have_count(0)

    devices = visitor.call("callWS", {"type": "config/device_registry/list"})
    (device,) = (each for each in devices if each["name"] == "Varbitrage 2")
    visitor.go_to(f"/config/devices/device/{device['id']}")
    rows = page.locator("ha-device-entities-card")
    expect(rows.get_by_text("Discharge now")).to_be_visible()
    expect(rows.get_by_text(re.compile("reactive|power factor|strategy", re.I))).to_have_count(0)

    button = rows.locator("hui-button-entity-row").filter(has_text="Test the inverter")
    button.get_by_role("button", name="Press").press("Enter")
    page.locator("#sidebar-notifications").click()
    notification = page.locator("persistent-notification-item").filter(has_text="no sensor would")
    expect(notification).to_contain_text("Varbitrage 2")
    remove_other_entries(visitor)
    expect(notification).to_have_count(0)
    page.keyboard.press("Escape")

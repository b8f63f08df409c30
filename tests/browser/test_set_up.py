"""What a new user clicks through."""

import json
import re

from playwright.sync_api import expect
import pytest

from tests.conftest import ROOT

from .visitor import drawn, panels

pytestmark = pytest.mark.browser

NEW_AUTOMATION = "automation.varbitrage_signed_numbers"
OPTION_STEPS = (
    "battery",
    "solar",
    "grid",
    "power_factor",
    "reactive_billing",
    "planner",
    "dispatch",
)


def field(page, label):
    return (
        page.locator("ha-selector")
        .filter(has=page.get_by_text(re.compile(rf"^\s*{label}\W*$")))
        .last
    )


def pick(chooser, entity_name):
    page = chooser.page
    chooser.locator("ha-picker-field, ha-button").last.click()
    page.locator("ha-picker-combo-box input").fill(entity_name)
    page.locator("ha-picker-combo-box").get_by_text(entity_name, exact=True).first.click()
    expect(page.locator("ha-picker-combo-box")).to_have_count(0)


@pytest.fixture
def shed_battery(visitor):
    attributes = {"unit_of_measurement": "%", "device_class": "battery", "friendly_name": "Shed"}
    visitor.call("callApi", "POST", "states/sensor.shed", {"state": 42, "attributes": attributes})
    yield
    for entry in visitor.entries()[1:]:
        visitor.call("callApi", "DELETE", f"config/config_entries/entry/{entry['entry_id']}")


def test_a_second_site_set_up_by_clicking_gets_its_own_card(visitor, shed_battery):
    page = visitor.page
    visitor.go_to("/config/integrations/integration/varbitrage")
    visitor.click("Add service")
    pick(field(page, "Power meter"), "Home load")
    visitor.click("The household load", role="radio")
    pick(field(page, "Battery state of charge"), "Shed")
    visitor.click("Next")
    field(page, "Capacity").locator("input").fill("6")
    field(page, "Maximum charging power").locator("input").fill("3")
    visitor.click("Next")
    pick(field(page, "Buy price entity"), "Electricity price")
    visitor.click("Next")
    page.get_by_text("Save", exact=True).click()
    page.get_by_role("button", name="finish").click()

    first, second = visitor.entries()
    visitor.open_new_dashboard(
        "two-sites",
        [
            {"type": "custom:varbitrage-card", "config_entry_id": entry["entry_id"]}
            for entry in (first, second)
        ],
    )
    expect(visitor.card.locator("h2")).to_have_text(["Varbitrage", "Varbitrage 2"])
    shed = visitor.card.last
    expect(shed.locator("dl")).to_contain_text("42%")
    expect(drawn(shed, "buy").first).to_be_attached()
    assert panels(shed) == ["price", "battery", "soc", "home"]
    expect(shed.locator(".side")).to_be_hidden()


def test_every_options_form_opens(visitor):
    strings = json.loads((ROOT / "custom_components/varbitrage/translations/en.json").read_text())
    steps = strings["options"]["step"]
    dialog = visitor.page.locator("dialog-data-entry-flow")
    visitor.go_to("/config/integrations/integration/varbitrage")
    for step in OPTION_STEPS:
        visitor.page.get_by_role("button", name="Configure").first.click()
        dialog.get_by_text(steps["init"]["menu_options"][step], exact=True).click()
        first_label = next(iter(steps[step]["data"].values()))
        expect(dialog.get_by_text(first_label).first).to_be_visible()
        dialog.get_by_role("button", name="Close").click()
        expect(visitor.page.locator("dialog[open]")).to_have_count(0)


def test_the_card_is_added_from_the_picker_and_set_in_its_editor(visitor):
    page = visitor.page
    visitor.open_new_dashboard("from-picker", [{"type": "heading", "heading": "Mine"}])
    visitor.click("Edit dashboard")
    visitor.click("Add card")
    visitor.click("By card", role="tab")
    page.locator("hui-card-picker input").fill("Varbitrage")
    page.locator("hui-card-picker .card").filter(has_text="Varbitrage").click()

    editor = page.locator("hui-card-element-editor")
    editor.get_by_role("textbox", name="Title").fill("<b>Cellar</b>")
    editor.get_by_text("State of charge").click()
    visitor.click("Save")
    visitor.click("Done")

    expect(visitor.card.locator("h2")).to_have_text("<b>Cellar</b>")
    expect(drawn(visitor.card, "battery_kw").first).to_be_attached()
    assert panels(visitor.card) == ["price", "battery", "home", "power_factor"]


@pytest.fixture
def no_automation(visitor):
    """Switch the demo's own automation off, and afterwards remove the one that the test made."""
    visitor.act("automation.turn_off", "automation.drive_the_simulated_inverter")
    yield
    for state in visitor.call("callWS", {"type": "get_states"}):
        if state["entity_id"] == NEW_AUTOMATION:
            path = f"config/automation/config/{state['attributes']['id']}"
            visitor.call("callApi", "DELETE", path)
    visitor.act("automation.turn_on", "automation.drive_the_simulated_inverter")


def test_an_automation_saved_from_a_blueprint_s_form_writes_to_the_inverter(visitor, no_automation):
    page, number = visitor.page, "number.inverter_power_setpoint"
    visitor.go_to("/config/blueprint/dashboard")
    page.get_by_text("Varbitrage: signed numbers").click()
    row = page.locator("ha-settings-row").filter(has_text="Leave empty in a home with no battery")
    pick(row, "Inverter power setpoint")
    visitor.call("callService", "number", "set_value", {"entity_id": number, "value": 700})
    visitor.wait_for_state(number, r"700(\.0)?")

    visitor.click("Save")
    visitor.wait_for_state(NEW_AUTOMATION, "on")
    visitor.act("switch.turn_off", "switch.varbitrage_enabled")
    visitor.wait_for_state(number, r"0(\.0)?")

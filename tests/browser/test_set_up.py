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
    visitor.click("Save")
    visitor.finish()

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
def number(visitor):
    """Return a helper that stands for an inverter. The test's automation goes with it."""
    helper = {"name": "Shed setpoint", "min": -4000, "max": 4000, "unit_of_measurement": "W"}
    made = visitor.call("callWS", {"type": "input_number/create", "initial": 700, **helper})
    yield f"input_number.{made['id']}"
    visitor.call("callService", "varbitrage", "clear_overrides")
    for state in visitor.call("callWS", {"type": "get_states"}):
        if state["entity_id"] == NEW_AUTOMATION:
            path = f"config/automation/config/{state['attributes']['id']}"
            visitor.call("callApi", "DELETE", path)
    visitor.call("callWS", {"type": "input_number/delete", "input_number_id": made["id"]})


def test_an_automation_saved_from_a_blueprint_s_form_writes_to_the_inverter(visitor, number):
    page = visitor.page
    visitor.go_to("/config/blueprint/dashboard")
    page.get_by_text("Varbitrage: signed numbers").click()
    row = page.locator("ha-settings-row").filter(has_text="Leave empty in a home with no battery")
    pick(row, "Shed setpoint")

    visitor.click("Save")
    visitor.wait_for_state(NEW_AUTOMATION, "on")
    mode = "charge" if float(visitor.state("sensor.battery_level")) < 50 else "discharge"
    force = {"mode": mode, "power_kw": 1, "duration": "00:05"}
    visitor.call("callService", "varbitrage", "force", force)
    visitor.wait_for_state(number, r"-?1000(\.0)?")
    visitor.act("switch.turn_off", "switch.varbitrage_enabled")
    visitor.wait_for_state(number, r"0(\.0)?")

"""A car is added by clicking, and steered from the card."""

from playwright.sync_api import expect
import pytest

from .test_set_up import field, pick
from .visitor import PHONE, box

pytestmark = pytest.mark.browser


@pytest.fixture
def tidy(visitor):
    yield
    (entry,) = visitor.entries()
    where = {"entry_id": entry["entry_id"]}
    visitor.act("switch.turn_off", "switch.car_plugged_in")
    for each in visitor.call("callWS", {"type": "config_entries/subentries/list", **where}):
        where["subentry_id"] = each["subentry_id"]
        visitor.call("callWS", {"type": "config_entries/subentries/delete", **where})


def test_a_car_is_added_by_clicking_and_charged_from_the_card(visitor, tidy):
    page = visitor.page
    visitor.go_to("/config/integrations/integration/varbitrage")
    visitor.click("Add a car")
    field(page, "Name").locator("input").fill("<i>Zoe</i>")
    pick(field(page, "Plugged in"), "Car plugged in")
    pick(field(page, "Charger's power"), "Charger power")
    field(page, "Most power").locator("input").fill("3.7")
    visitor.click("Submit")
    visitor.finish()

    visitor.go_home()
    line = visitor.card.locator(".devices li")
    expect(line).to_have_text("<i>Zoe</i>: Not plugged in.")
    visitor.act("switch.turn_on", "switch.car_plugged_in")
    expect(line).to_contain_text("Planned:")
    visitor.click("<i>Zoe</i>: Charge now")
    expect(line).to_contain_text("as you asked")
    page.set_viewport_size(PHONE)
    expect(line.get_by_role("button")).to_have_text("Back to the plan")
    assert box(visitor.card, ".devices button")["right"] <= PHONE["width"]

"""The card states as fact only what is measured, and a fault leads to its remedy."""

import re

from playwright.sync_api import expect
import pytest

pytestmark = pytest.mark.browser

SELLING = {"reason": "selling", "battery_kw": -4, "sell": 0.5}
FAULT = {
    "kind": "sensor_fault",
    "subject": "sensor.grid_power",
    "entity_name": "<b>Meter</b> $&",
    "title": "Varbitrage cannot read sensor.grid_power",
    "text": "sensor.grid_power is unavailable.\n\nCheck the device.",
    "has_repair": False,
}


@pytest.mark.parametrize(
    ("following", "chip", "wording"),
    [
        ("watching", "Watching", "If it followed"),
        ("not_following", "Not being followed", "Asked of it"),
    ],
)
def test_a_battery_that_does_not_follow_earns_no_claim(probe, following, chip, wording):
    probe.show(following=following, measured_kw=0, **SELLING)
    expect(probe.card.locator(".chip")).to_have_text(chip)
    expect(probe.card.locator(".why")).to_contain_text(
        f"The battery is resting. {wording}: discharging at 4.0 kW"
    )
    expect(probe.card.locator('[data-panel="battery"] b').first).to_have_text("0.0 kW")
    expect(probe.card.locator(".content")).not_to_contain_text(re.compile("Saved|Gain"))


@pytest.mark.parametrize(
    ("measured_kw", "start"),
    [
        (-3.7, "Discharging at 3.7 kW because"),
        (-0.4, "The battery is discharging at 0.4 kW. Asked of it: discharging at 4.0 kW"),
        (1.0, "The battery is charging at 1.0 kW. Asked of it"),
        (None, "Asked of it"),
    ],
)
def test_in_control_the_sentence_gives_the_measured_power(probe, measured_kw, start):
    probe.show(measured_kw=measured_kw, **SELLING)
    assert probe.card.locator(".why").inner_text().replace("\xa0", " ").startswith(start)


@pytest.mark.parametrize(
    ("untried", "remedy"), [(True, "Test the inv"), (False, "connect the inv")]
)
def test_while_watching_it_says_what_to_do_next(probe, untried, remedy):
    probe.show(following="watching", control=probe.now["control"] | {"untried": untried})
    expect(probe.card.locator(".note").first).to_contain_text(remedy)


def test_a_solar_inverter_that_ignores_its_setpoint_is_not_followed(probe):
    site = {"has_battery": False, "following": "watching", "reason": "no_battery"}
    probe.show(**site)
    expect(probe.card.locator(".chip")).to_have_text("Running")
    probe.show(**site, faults=[FAULT | {"kind": "inverter_ignores_q"}])
    expect(probe.card.locator(".chip")).to_have_text("Not being followed")


@pytest.mark.parametrize(
    ("has_repair", "is_admin", "links"), [(False, True, 1), (True, True, 2), (True, False, 0)]
)
def test_repairs_are_named_only_to_who_can_find_one_there(probe, has_repair, is_admin, links):
    probe.show(status="fault", is_admin=is_admin, faults=[FAULT | {"has_repair": has_repair}])
    expect(probe.card.locator(".faults h3")).to_have_text("Varbitrage cannot read <b>Meter</b> $&")
    expect(probe.card.locator(".faults a")).to_have_count(links)
    expect(probe.card.get_by_text("Repairs")).to_have_count(links // 2)


def test_a_fault_leads_to_its_sensor_and_to_repairs_by_keyboard(probe):
    page = probe.page
    probe.show(status="fault", faults=[FAULT | {"has_repair": True}])
    page.evaluate("addEventListener('hass-more-info', event => window.asked = event.detail)")
    probe.card.locator(".faults button").press("Enter")
    assert page.evaluate("window.asked") == {"entityId": "sensor.grid_power"}
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page).to_have_url(re.compile("/config/repairs$"))

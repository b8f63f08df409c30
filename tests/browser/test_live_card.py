"""The card on the demo's dashboard, fed by the running integration."""

import re

from playwright.sync_api import expect
import pytest

from .visitor import PHONE, box, drawn

pytestmark = pytest.mark.browser

COLUMNS = ("buy", "battery_kvar", "soc", "load_kw", "pv_kw", "corrected_pf", "uncorrected_pf")


def test_every_series_runs_from_the_past_into_the_plan(visitor):
    now_x = box(visitor.card, ".now")["left"]
    for column in COLUMNS:
        series = box(visitor.card, f'[data-column="{column}"]')
        assert series["left"] + 50 < now_x < series["right"] - 200, column
    assert box(visitor.card, '[data-column="battery_kw"]')["right"] > now_x


def test_the_operating_point_answers_a_motor_by_supplying_reactive_power(visitor):
    visitor.act("switch.turn_on", "switch.workshop_motor")
    expect(visitor.card.locator(".plane b")).to_have_text(re.compile(r"\u2212[1-5]\.\d+\skvar"))
    assert float(visitor.card.locator(".point").get_attribute("cy")) > 10


def test_switched_off_it_shows_what_it_would_do(visitor):
    visitor.act("switch.turn_off", "switch.varbitrage_enabled")
    expect(visitor.card.locator(".chip")).to_have_text("Switched off")
    expect(visitor.card.locator(".why")).to_contain_text("If switched on: ")
    expect(drawn(visitor.card, "battery_kw").first).to_be_attached()


def test_it_follows_the_dark_theme(visitor):
    load = drawn(visitor.card, "load_kw")
    expect(load).to_have_css("stroke", re.compile(r"rgb\(\d\d, "))
    visitor.page.emulate_media(color_scheme="dark")
    expect(load).to_have_css("stroke", re.compile(r"rgb\(2\d\d, "))


def test_at_phone_width_it_fits_and_a_touch_reads_the_plan(visitor):
    visitor.page.set_viewport_size(PHONE)
    chart = visitor.card.locator('[data-panel="price"] svg')
    expect(chart).to_have_attribute("width", re.compile(r"^3[0-2]\d$"))
    assert visitor.card.locator(".content").evaluate("box => box.scrollWidth <= box.clientWidth")
    chart.tap(position={"x": 250, "y": 30})
    expect(visitor.card.locator(".moment")).to_contain_text("planned")
    chart.tap(position={"x": 45, "y": 30})
    expect(visitor.card.locator(".moment")).to_contain_text("measured")


def test_it_comes_back_when_its_entry_does(visitor):
    entry = {"type": "config_entries/disable", "entry_id": visitor.entries()[0]["entry_id"]}
    visitor.call("callWS", {**entry, "disabled_by": "user"})
    expect(visitor.card.locator(".problem")).to_contain_text("not running")
    visitor.call("callWS", {**entry, "disabled_by": None})
    expect(visitor.card.locator(".chip")).to_have_text("In control")


def test_it_goes_on_after_a_reconnect(visitor):
    visitor.call("connection.reconnect", True)
    expect(visitor.card.locator(".chip")).to_have_text("In control")
    visitor.act("switch.turn_off", "switch.varbitrage_enabled")
    expect(visitor.card.locator(".chip")).to_have_text("Switched off")

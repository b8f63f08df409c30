"""The card's controls and buttons against the running integration, by keyboard alone."""

from datetime import datetime, timedelta
import re
from zoneinfo import ZoneInfo

from playwright.sync_api import expect
import pytest

from .visitor import HASS, TIME_ZONE, Visitor, box

pytestmark = pytest.mark.browser


@pytest.fixture
def owner(visitor):
    yield visitor
    visitor.call("callService", "varbitrage", "clear_overrides")


def control(visitor, name):
    return visitor.card.get_by_role("button", name=name, exact=True)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def until(visitor, switch):
    script = f"id => {HASS}.states[id].attributes.until"
    moment = visitor.page.evaluate(script, f"switch.varbitrage_{switch}")
    return datetime.fromisoformat(moment).astimezone(ZoneInfo(TIME_ZONE))


def test_an_override_shows_with_its_end_until_it_is_cancelled(owner):
    card, page = owner.card, owner.page
    control(owner, "Charge").focus()
    press(page, "Tab", "Enter", "ArrowDown", "Tab", "Enter")
    owner.wait_for_state("switch.varbitrage_force_hold", "on")
    end = until(owner, "force_hold")
    assert timedelta(minutes=118) < end - datetime.now(end.tzinfo) <= timedelta(hours=2)

    expect(card.locator(".commands span")).to_have_text(f"Override: hold until {end:%H:%M}")
    expect(card.locator(".plan li").first).to_contain_text(f"Now to {end:%H:%M}: Hold")
    assert box(card, ".forced")["left"] == pytest.approx(box(card, ".now")["left"], abs=3)
    # The card has been redrawn since, and the focus is still where the form left it.
    expect(control(owner, "Hold")).to_be_focused()
    press(page, "Tab", "Tab", "Tab", "Tab", "Enter")
    owner.wait_for_state("switch.varbitrage_force_hold", "off")
    expect(card.locator(".commands li, .forced")).to_have_count(0)


def test_a_goal_is_set_and_cancelled_beside_one_from_the_entities(owner):
    card, page = owner.card, owner.page
    later = datetime.now(ZoneInfo(TIME_ZONE)) + timedelta(hours=9)
    level = {"entity_id": "number.varbitrage_goal_soc", "value": 55}
    owner.call("callService", "number", "set_value", level)
    time = {"entity_id": "time.varbitrage_goal_time", "time": f"{later:%H:%M}"}
    owner.call("callService", "time", "set_value", time)
    owner.act("switch.turn_on", "switch.varbitrage_goal")

    sooner = later - timedelta(hours=5)
    control(owner, "Set a goal").press("Enter")
    press(page, "Control+a", "8", "5")
    card.locator("input[type=time]").fill(f"{sooner:%H:%M}")
    expect(card.locator(".commands li")).to_have_count(1)
    press(page, "Enter")
    wanted = [f"Goal: 85% by {sooner:%H:%M}", f"Goal: 55% by {later:%H:%M}"]
    expect(card.locator(".commands span")).to_have_text(wanted)
    expect(card.locator(".goal-mark")).to_have_count(2)

    card.locator(".commands button").first.press("Space")
    expect(card.locator(".commands span")).to_have_text(wanted[1:])
    expect(control(owner, "Set a goal")).to_be_focused()


def test_escape_closes_a_form_and_nothing_is_sent(owner):
    control(owner, "Discharge").press("Enter")
    press(owner.page, "Escape")
    expect(owner.card.locator("form")).to_be_hidden()
    expect(control(owner, "Discharge")).to_be_focused()
    assert owner.state("switch.varbitrage_force_discharge") == "off"


def test_a_test_of_the_inverter_shows_progress_until_a_pause_ends_it(owner):
    card, job = owner.card, owner.card.locator('[data-job="commission"]')
    card.locator(".jobs summary").press("Enter")
    press(owner.page, "Tab", "Enter")
    expect(card.locator(".chip")).to_have_text("Testing")
    expect(job.get_by_role("progressbar")).to_have_attribute("value", re.compile(r"0\.\d"))

    control(owner, "Pause").press("Enter")
    expect(job.get_by_role("status")).to_contain_text("Commissioning stopped, because")
    expect(control(owner, "Charge")).to_be_disabled()
    job.get_by_role("button").press("Enter")
    expect(job.get_by_role("alert")).to_contain_text("not in control of the battery")
    control(owner, "Switch on").press("Enter")
    expect(card.locator(".chip")).to_have_text("In control")
    card.locator(".jobs summary").press("Enter")


def test_a_backtest_ends_in_words_and_a_report(owner):
    job = owner.card.locator('[data-job="backtest"]')
    owner.card.locator(".jobs summary").press("Enter")
    job.get_by_role("button").press("Enter")
    expect(job.get_by_role("progressbar")).to_be_visible()
    words = re.compile(r"would have saved \d+\.\d\d EUR more than the inverter's own")
    expect(job.get_by_role("status")).to_contain_text(words, timeout=240_000)
    report = job.get_by_role("link", name="Open the report").get_attribute("href")
    assert "Self-consumption" in owner.page.request.get(report).text()
    owner.card.locator(".jobs summary").press("Enter")


@pytest.fixture
def guest(owner):
    """Return a second visitor, who may only read."""
    user = {"type": "config/auth/create", "name": "Guest", "group_ids": ["system-read-only"]}
    user_id = owner.call("callWS", user)["user"]["id"]
    login = {"username": "guest", "password": "guest"}
    credentials = {"type": "config/auth_provider/homeassistant/create", "user_id": user_id}
    owner.call("callWS", credentials | login)
    address = owner.page.evaluate("location.origin")
    context = owner.page.context.browser.new_context(base_url=address, service_workers="block")
    visitor = Visitor(context.new_page())
    visitor.log_in(**login)
    yield visitor
    context.close()
    owner.call("callWS", {"type": "config/auth/delete", "user_id": user_id})


def test_a_user_who_may_not_control_sees_the_plan_and_no_controls(owner, guest):
    owner.act("switch.turn_on", "switch.varbitrage_force_hold")
    owner.act("switch.turn_on", "switch.varbitrage_goal")
    expect(guest.card.locator(".plan li").first).to_contain_text("by override")
    expect(guest.card.locator('[data-panel="soc"]')).to_be_visible()
    expect(guest.card.get_by_role("button")).to_have_count(0)
    expect(guest.card.locator(".forced, .goal-mark, .commands li")).to_have_count(0)
    expect(guest.card.locator(".jobs")).to_be_hidden()

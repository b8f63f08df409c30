"""The plan in words, its steps, the savings, and the asked power beside the measured."""

from datetime import UTC, datetime, timedelta
import re

from playwright.sync_api import expect
import pytest

from custom_components.varbitrage.card.plan import Activity

from .probe import NOON
from .visitor import PHONE, box, drawn

pytestmark = pytest.mark.browser

HOUR = 3600
UTC_24 = {"locale": {"time_format": "24", "time_zone": "server"}, "config": {"time_zone": "UTC"}}


def period(activity, start_h=0, end_h=1, **purpose):
    times = {"start_s": NOON + start_h * HOUR, "end_s": NOON + end_h * HOUR}
    purpose = purpose or {"kind": "later"}
    return {"activity": activity, "soc": 85, "price": 0.18, "purpose": purpose, **times}


def test_a_period_gives_its_time_what_the_price_and_why(probe):
    probe.series["published_until_s"] = NOON + 24 * HOUR
    probe.series["plan"]["periods"] = [
        period("sell", -2, 0),
        period("hold", -1, 2, kind="goal", time_s=NOON + 3 * HOUR),
        period("charge", 14, 16.25, kind="peak", time_s=NOON + 30 * HOUR, price=0.42),
    ]
    probe.show(**UTC_24)
    expect(probe.card.locator(".plan li")).to_have_text(
        [
            "Now to 14:00: Buy at €0.18 and keep 85%, for the goal (15:00)",
            "Tue 02:00 to 04:15: Charge to 85% at €0.18, for the evening peak of about €0.42",
        ]
    )


@pytest.mark.parametrize("language", ["en", "de"])
def test_every_activity_has_its_own_words_and_the_later_ones_open_by_keyboard(probe, language):
    probe.series["plan"]["periods"] = [period(activity) for activity in Activity]
    probe.show({"language": language})
    expect(probe.card.locator(".plan li")).to_have_count(5)
    probe.card.locator(".later summary").press("Enter")
    expect(probe.card.locator(".plan li")).to_have_count(len(Activity))
    words = set(probe.card.locator(".plan li span").all_inner_texts())
    assert len(words - {""}) == len(Activity)
    assert not any(re.search("undefined|null", each) for each in words)


def test_the_table_has_each_step_however_short(probe):
    plan, count = probe.series["plan"], len(Activity)
    plan["edges_s"] = [NOON + 300 * step for step in range(count + 1)]
    plan["activities"] = list(Activity)
    figures = {"battery_kw": -2.5, "soc": 40, "buy": 0.3, "sell": 0.1, "grid_kw": 0}
    plan["columns"] = {name: [value] * count for name, value in figures.items()}
    probe.series["published_until_s"] = NOON + 300
    probe.show(**UTC_24)
    expect(probe.card.get_by_role("row")).to_have_count(0)
    probe.card.locator(".steps summary").press("Enter")
    expect(probe.card.get_by_role("row").nth(2).locator("th, td")).to_have_text(
        ["12:05", "Store solar", "40%", "≈€0.30", "≈€0.10", "\u22122.5 kW", "0.0 kW"]
    )
    assert len(set(probe.card.locator("td:nth-child(2)").all_inner_texts()) - {""}) == count
    probe.page.keyboard.press("Tab")
    expect(probe.card.get_by_role("region")).to_be_focused()


def test_the_asked_power_is_drawn_and_read_beside_the_measured(probe):
    last = probe.series["planned_from"] - 1
    probe.columns["asked_kw"][last], probe.columns["battery_kw"][last] = -4, 0.5
    probe.show(status="ok", battery_kw=-4, measured_kw=0.5)
    expect(drawn(probe.card, "asked_kw")).to_have_count(1)
    assert box(probe.card, ".asked-now")["top"] > box(probe.card, ".measured-now")["bottom"] + 10
    probe.card.get_by_role("slider").press("ArrowLeft")
    entries = probe.card.locator('[data-panel="battery"] .entry')
    expect(entries).to_contain_text(["Charging0.5 kW", "Asked to discharge4.0 kW"])


def test_the_plan_is_never_drawn_over_the_past(probe):
    probe.columns["battery_kw"][probe.series["planned_from"]] = -4
    probe.show(options={"hours_back": 1, "hours_ahead": 2}, time_s=NOON + 600)
    assert box(probe.card, ".discharge.planned")["left"] >= box(probe.card, ".now")["left"]


def test_an_untried_inverter_is_not_switched_on_by_one_key(probe):
    control = probe.now["control"] | {"untried": True}
    probe.show(status="off", enabled=False, following="watching", control=control)
    probe.card.get_by_role("button", name="Switch on").press("Enter")
    expect(probe.card.locator("form")).to_contain_text("has not yet been seen to follow")
    expect(probe.card.get_by_role("button", name="Close")).to_be_focused()


def test_savings_come_from_the_statistics_and_the_gain_leads(visitor):
    # The coming hour counts in every period, whatever the date, and the recorder has yet to use it.
    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    for key, total in (("credited_saving_over_self_consumption", 120), ("credited_saving", 340)):
        metadata = {
            "statistic_id": f"sensor.varbitrage_{key}",
            "source": "recorder",
            "name": None,
            "has_sum": True,
            "mean_type": 0,
            "unit_class": None,
            "unit_of_measurement": "EUR",
        }
        starts = (hour - timedelta(days=40), hour + timedelta(hours=1))
        rows = [{"start": x.isoformat(), "sum": y} for x, y in zip(starts, (0, total), strict=True)]
        visitor.call(
            "callWS", {"type": "recorder/import_statistics", "metadata": metadata, "stats": rows}
        )
    visitor.wait_for_the_recorder()
    visitor.call("connection.reconnect", True)
    gain, saving = re.compile(r"€1[12]\d\.\d\d"), re.compile(r"€3[34]\d\.\d\d")
    expect(visitor.card.locator(".savings dd")).to_have_text([gain] * 3 + [saving] * 3)
    expect(visitor.card.locator(".savings h3").first).to_have_text("Gain over self-consumption")


def test_with_everything_open_it_fits_a_phone_in_german(probe):
    probe.page.set_viewport_size(PHONE)
    probe.now["control"]["goals"] = [{"time_s": NOON + 9 * 24 * HOUR, "soc": 100}]
    amounts = {"today": -12.34, "week": 123.45, "month": 1234.56}
    probe.show({"language": "de"}, savings={"over_rule": amounts, "over_idle": amounts})
    probe.card.evaluate("card => card.style.width = '344px'")
    probe.card.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
    probe.card.get_by_role("button", name="Ziel setzen").press("Enter")
    expect(probe.card.locator('[data-panel="price"] svg')).to_have_attribute("width", "310")
    assert probe.card.locator(".content").evaluate("box => box.scrollWidth <= box.clientWidth")

"""Prices from a date, and periods that follow a calendar, as they are entered."""

from datetime import date

import pytest

from tests.flow.steps import (
    BATTERY,
    DATA,
    SAVE,
    SENSORS,
    add_entry,
    message,
    reconfigure,
    set_up,
    shown,
    submit,
)
from tests.sources.prices.calendars import add_calendar

EDIT = {"next_step_id": "prices"}
NEW_YEAR = {"change": {"change_date": "2027-01-01"}}


def tariff(price, day=None):
    dated = {"date": day} if day else {}
    return {**dated, "buy": {"source": "fixed", "price": price}, "sell": {"source": "none"}}


@pytest.fixture(autouse=True)
def december(freezer):
    freezer.move_to("2026-12-20T12:00:00+01:00")


@pytest.fixture
def entry(hass):
    prices = tariff(0.3) | {"changes": [tariff(0.4, "2027-01-01")]}
    return add_entry(hass, DATA | {"prices": prices})


async def answer(hass, result, **changes):
    return await submit(hass.config_entries.flow, result, shown(result) | changes)


async def saved(hass, entry, result):
    await submit(hass.config_entries.flow, result, SAVE)
    return entry.data["prices"]


async def test_a_date_leads_to_a_copy_of_the_prices_which_must_be_changed(hass):
    result = await set_up(hass, SENSORS, BATTERY, {"buy_price": 0.3} | NEW_YEAR)
    assert (result["step_id"], shown(result)["buy_price"]) == ("later_prices", 0.3)
    result = await answer(hass, result)
    assert "the same prices" in message(result, "change_date")
    result = await answer(hass, result, buy_price=40)
    assert "0.4?" in message(result, "buy_price")
    result = await answer(hass, result, buy_price=0.4)
    today, later = result["description_placeholders"]["hours"].split("**From 2027-01-01**")
    assert (today.count("0.3000"), later.count("0.4000")) == (24, 24)
    result = await submit(hass.config_entries.flow, result, SAVE)
    assert result["data"]["prices"] == tariff(0.3) | {"changes": [tariff(0.4, "2027-01-01")]}


async def test_a_side_that_stays_is_not_questioned_again_and_lost_pay_is_named(hass):
    first = {"buy_price": 3, "sell_price": 0.08} | NEW_YEAR
    result = await set_up(hass, SENSORS, BATTERY, first, first)
    later = {"change_date": "2027-01-01", "buy_price": 3}
    summary = (await submit(hass.config_entries.flow, result, later))["description_placeholders"]
    assert "Exports earn nothing" in summary["hours"].partition("**From 2027-01-01**")[2]
    assert summary["unpaid"] == ""


async def test_untouched_pages_keep_both_tariffs(hass, entry):
    before = entry.data["prices"]
    result = await answer(hass, await answer(hass, await reconfigure(hass, entry, EDIT)))
    assert await saved(hass, entry, result) == before


async def test_a_change_can_be_moved(hass, entry):
    result = await reconfigure(hass, entry, EDIT)
    result = await answer(hass, await answer(hass, result, change={"change_date": "2027-02-01"}))
    assert (await saved(hass, entry, result))["changes"] == [tariff(0.4, "2027-02-01")]


@pytest.mark.parametrize("page", [1, 2])
@pytest.mark.parametrize("dropped", [{}, {"change_date": "2027-01-01", "no_change": True}])
async def test_a_change_can_be_dropped_on_either_page(hass, entry, page, dropped):
    result = await reconfigure(hass, entry, EDIT)
    if page == 1:
        result = await answer(hass, result, change=dropped)
    else:
        result = await submit(hass.config_entries.flow, await answer(hass, result), dropped)
    assert await saved(hass, entry, result) == tariff(0.3)


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("2027-01-10", tariff(0.3) | {"changes": [tariff(0.5, "2027-01-01")]}),
        ("2027-06-01", tariff(0.5)),
    ],
)
async def test_after_the_date_the_first_page_edits_the_prices_in_force(
    hass, entry, freezer, now, expected
):
    freezer.move_to(now)
    result = await reconfigure(hass, entry, EDIT)
    assert (shown(result)["buy_price"], shown(result)["change"]) == (0.4, {"no_change": False})
    assert await saved(hass, entry, await answer(hass, result, buy_price=0.5)) == expected


async def test_a_change_cannot_come_before_the_one_in_force(hass, entry, freezer):
    freezer.move_to("2027-01-10")
    result = await reconfigure(hass, entry, EDIT)
    result = await answer(hass, result, change={"change_date": "2026-12-30"})
    assert "from 2027-01-02 to" in message(result, "change_date")


async def test_the_last_page_warns_of_a_later_entity_that_is_gone(hass):
    change = {"date": "2027-01-01", "buy": {"entity_id": "sensor.gone"}}
    result = await reconfigure(
        hass, add_entry(hass, DATA | {"prices": tariff(0.3) | {"changes": [change]}})
    )
    assert "sensor.gone" in result["description_placeholders"]["problems"]


@pytest.mark.parametrize(("text", "asked"), [("Rouge", False), ("Red", True)])
async def test_a_text_that_no_event_has_is_questioned(hass, text, asked):
    await add_calendar(hass, (date(2026, 2, 3), date(2026, 2, 4), "Jour Rouge"))
    periods = [
        {"price": 0.1, "end": "06:00"},
        {"price": 0.7, "calendar": "calendar.days", "text": text},
    ]
    result = await set_up(
        hass, SENSORS, BATTERY, {"buy_price": 0.3, "buying": {"buy_schedule": periods}}
    )
    assert result["step_id"] == ("prices" if asked else "confirm")
    assert not asked or "Period 2 matches no event" in message(result, "buy_schedule")


async def test_a_calendar_that_answers_only_for_the_coming_days_is_accepted(hass):
    calendar = await add_calendar(hass)
    coming = calendar.async_get_events

    async def limited(hass, start, end):
        assert (end - start).days < 30
        return await coming(hass, start, end)

    calendar.async_get_events = limited
    periods = [{"price": 0.7, "calendar": "calendar.days"}]
    result = await set_up(
        hass, SENSORS, BATTERY, {"buy_price": 0.3, "buying": {"buy_schedule": periods}}
    )
    assert result["step_id"] == "confirm"

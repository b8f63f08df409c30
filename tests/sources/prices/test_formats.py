"""Every layout of attributes gives the same slots, on ordinary days and across clock changes."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
from pyomie.util import localize_quarter_hourly_data
import pytest

from custom_components.varbitrage.core.series import quarter_edges
from custom_components.varbitrage.sources.errors import SourceError
from custom_components.varbitrage.sources.prices import async_preview
from custom_components.varbitrage.sources.prices.units import kwh_factor

from .market import (
    AUTUMN,
    EUR,
    SPRING,
    TODAY,
    TOMORROW,
    assert_slots,
    at,
    buy_of,
    feed_of,
    listed,
    present,
    price,
    slots,
    value_at,
)

pytestmark = pytest.mark.usefixtures("berlin")


def unit(text):
    return {"unit_of_measurement": text}


def nord_pool(today, tomorrow):
    def rows(day):
        # Times of one zone sort by the wall clock, so the two 02:00 hours of autumn alternate.
        by_wall_clock = sorted(day, key=lambda slot: slot[0])
        return [{"start": s, "end": e, "value": p * 100} for s, e, p in by_wall_clock]

    bare = [p * 100 for _, _, p in today]
    return {
        **unit("Öre/kWh"),
        "today": bare,
        "raw_today": rows(today),
        "raw_tomorrow": rows(tomorrow),
    }


def energi(today, tomorrow):
    def rows(day):
        return [{"hour": s, "price": p} for s, _, p in day] or None

    return {**unit("DKK/kWh"), "raw_today": rows(today), "raw_tomorrow": rows(tomorrow)}


def entsoe(today, tomorrow):
    def rows(day):
        return [{"time": str(s), "price": p * 1000} for s, _, p in day]

    lists = {"prices_today": today, "prices_tomorrow": tomorrow, "prices": today + tomorrow}
    return {**unit("€/MWh"), **{name: rows(day) for name, day in lists.items()}}


def epex(key, scale, text):
    return lambda today, tomorrow: {
        **unit(text),
        "data": [
            {"start_time": s.isoformat(), "end_time": e.isoformat(), key: p * scale}
            for s, e, p in today + tomorrow
        ],
    }


def frank(today, tomorrow):
    return {**EUR, "prices": [{"from": s, "till": e, "price": p} for s, e, p in today + tomorrow]}


def zonneplan(today, tomorrow):
    rows = [
        {
            "start_date": f"{s.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "end_date": f"{e.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "price_tax_included": {"amount": round(p * 1e7)},
            "price_tax_excluded": {"amount": 1},
        }
        for s, e, p in today + tomorrow
    ]
    return {**unit("€/kWh"), "forecast": rows}


def zonneplan_legacy(today, tomorrow):
    rows = [{"datetime": s, "electricity_price": round(p * 1e7)} for s, _, p in today + tomorrow]
    return {**unit("€/kWh"), "forecast": rows}


def omie(today, tomorrow):
    def hours(day):
        return {s.astimezone(UTC): p * 1000 for s, _, p in day}

    unpublished = {today[-1][1]: None}
    return {
        **unit("€/MWh"),
        "today_hours": hours(today),
        "tomorrow_hours": hours(tomorrow) or unpublished,
    }


def czech(today, tomorrow):
    return {**unit("Kč/kWh"), **{s.isoformat(): p for s, _, p in today + tomorrow}}


def wall_clock(moment):
    """Return the time as code does that builds it from the hour and minute."""
    return moment.replace(fold=0)


def ge_spot(today, tomorrow):
    def rows(day):
        day = sorted(day, key=lambda slot: slot[0])
        return [{"time": wall_clock(s), "value": p, "raw_value": p - 2} for s, _, p in day]

    return {**EUR, "today_interval_prices": rows(today), "tomorrow_interval_prices": rows(tomorrow)}


def ge_spot_market(today, tomorrow):
    return ge_spot(*([(s, e, p + 2) for s, e, p in day] for day in (today, tomorrow)))


def ge_spot_export(today, tomorrow):
    def label(start):
        repeated = start.replace(fold=0).utcoffset() != start.replace(fold=1).utcoffset()
        return f"{start:%H:%M}" + (f"_{start.fold + 1}" if repeated else "")

    def rows(day):
        return [{"time": key, "value": p} for key, p in sorted((label(s), p) for s, _, p in day)]

    exports = {"export_today_prices": rows(today), "export_tomorrow_prices": rows(tomorrow)}
    return ge_spot(*([(s, e, 9) for s, e, _ in day] for day in (today, tomorrow))) | exports


def pstryk(today, tomorrow):
    rows = [{"start": f"{s:%Y-%m-%dT%H:%M:%S}", "price": p} for s, _, p in today + tomorrow]
    best = sorted(rows, key=lambda row: row["price"])[:5]
    return {**unit("PLN/kWh"), "All prices": rows, "Best prices": best, "Worst prices": rows[12:14]}


def generic(row):
    return lambda today, tomorrow: {**EUR, "anything": [row(*slot) for slot in today + tomorrow]}


FORMATS = {
    "Nord Pool": nord_pool,
    "Energi Data Service": energi,
    "ENTSO-e": entsoe,
    "EPEX Spot": epex("price_per_kwh", 1, "£/kWh"),
    "EPEX Spot, EUR/MWh": epex("price_eur_per_mwh", 1000, "EUR/MWh"),
    "EPEX Spot, GBP/MWh": epex("price_gbp_per_mwh", 1000, "GBP/MWh"),
    "EPEX Spot, cents": epex("price_ct_per_kwh", 100, "ct/kWh"),
    "EPEX Spot, pence": epex("price_pence_per_kwh", 100, "p/kWh"),
    "Frank Energie": frank,
    "Zonneplan": zonneplan,
    "Zonneplan, legacy": zonneplan_legacy,
    "OMIE": omie,
    "Czech spot": czech,
    "GE-Spot": ge_spot,
    "GE-Spot, market": ge_spot_market,
    "GE-Spot, export": ge_spot_export,
    "Pstryk": pstryk,
    ", start and price": lambda today, tomorrow: {**EUR, "prices": listed(today + tomorrow)},
    ", two lists": lambda today, tomorrow: {**EUR, "a": listed(today), "b": listed(tomorrow)},
    ", camel case": generic(lambda s, e, p: {"startsAt": s.isoformat(), "total": str(p)}),
    ", local times": generic(lambda s, e, p: {"time": f"{s:%Y-%m-%d %H:%M}", "value": p}),
    ", milliseconds": generic(lambda s, e, p: {"timestamp": s.timestamp() * 1000, "value": p}),
    ", pairs": generic(lambda s, e, p: [s.isoformat(), p]),
    ", mapping": lambda today, tomorrow: {**EUR, "x": {str(s): p for s, _, p in today + tomorrow}},
}


def show(hass, attributes, minutes=15, times=1, added=0):
    scale = 1 / kwh_factor(attributes["unit_of_measurement"], "sensor.price")
    hass.states.async_set("sensor.price", (present(minutes) * times + added) * scale, attributes)


@pytest.mark.parametrize("name", FORMATS)
async def test_a_format_is_named_and_read_whole(hass, freezer, name):
    for day, minutes in ((TODAY, 15), (TODAY, 60), (SPRING, 15), (AUTUMN, 15), (AUTUMN, 60)):
        freezer.move_to(at(day, 14, 7))
        today, tomorrow = slots(day, minutes), slots(day + timedelta(days=1), minutes)
        show(hass, FORMATS[name](today, tomorrow), minutes)
        assert_slots(await buy_of(hass), today + tomorrow)
    preview = await async_preview(hass, {"buy": {"entity_id": "sensor.price"}})
    source = name.partition(",")[0]
    assert preview.sides["buy"].source == (f"{source} (sensor.price)" if source else "sensor.price")


@pytest.mark.parametrize("name", FORMATS)
async def test_a_format_gives_today_before_tomorrow_is_published(hass, name):
    show(hass, FORMATS[name](slots(TODAY), []))
    assert_slots(await buy_of(hass), slots(TODAY))


@pytest.mark.parametrize("name", FORMATS)
async def test_a_format_whose_state_says_otherwise_is_refused(hass, freezer, name):
    freezer.move_to(at(TODAY, 23, 7))
    for times, added in ((-1, 0), (1, 0.23), (1.21, 0), (100, 0), (0.001, 0)):
        show(hass, FORMATS[name](slots(TODAY), slots(TOMORROW)), times=times, added=added)
        with pytest.raises(SourceError) as caught:
            await buy_of(hass)
        assert (caught.value.reason, caught.value.entity_id) == ("price_mismatch", "sensor.price")


def uneven_day():
    return [
        (s, e, round(0.2 + (index * 37 % 96) / 411, 5))
        for index, (s, e, _) in enumerate(slots(TODAY))
    ]


@pytest.mark.parametrize(
    "state",
    [
        lambda prices: round(prices[56], 2),
        lambda prices: prices[55],
        lambda prices: prices[57],
        lambda prices: np.mean(prices[56:60]),
        np.mean,
        max,
    ],
    ids=["rounded", "late", "next", "the hour's mean", "the day's mean", "the highest"],
)
async def test_a_state_that_is_taken_from_its_list_agrees_with_it(hass, state):
    rows = uneven_day()
    attributes = {**EUR, "prices": listed(rows)}
    hass.states.async_set("sensor.price", state([p for _, _, p in rows]), attributes)
    assert_slots(await buy_of(hass), rows)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("hours", [-2, -1, 1])
async def test_a_list_whose_times_are_hours_out_is_refused(hass, freezer, minutes, hours):
    """As when UTC times are written without their offset."""
    rows, shift = uneven_day()[:: minutes // 15], timedelta(hours=hours)
    freezer.move_to(at(TODAY, 14))
    attributes = {**EUR, "prices": listed((s + shift, e, p) for s, e, p in rows)}
    hass.states.async_set("sensor.price", rows[14 * 60 // minutes][2], attributes)
    freezer.move_to(at(TODAY, 14, 20))
    with pytest.raises(SourceError) as caught:
        await buy_of(hass)
    assert caught.value.reason == "price_mismatch"


async def test_a_state_that_stands_still_while_its_list_is_renewed_agrees_with_it(hass, freezer):
    rows = uneven_day()
    for hour, count in ((9, 60), (14, 96)):
        freezer.move_to(at(TODAY, hour, 7))
        hass.states.async_set("sensor.price", rows[36][2], {**EUR, "prices": listed(rows[:count])})
    assert_slots(await buy_of(hass), rows)


@pytest.mark.parametrize("times", [-1, 100])
async def test_a_list_that_starts_later_is_checked_for_sign_and_unit(hass, times):
    rows = [(s, e, p * times) for s, e, p in uneven_day()[57:]]
    hass.states.async_set(
        "sensor.price", uneven_day()[57][2] * 1.1, {**EUR, "prices": listed(rows)}
    )
    with pytest.raises(SourceError):
        await buy_of(hass)


async def test_a_list_that_turns_wrong_does_not_replace_the_kept_prices(hass):
    feed, rows = feed_of(hass), uneven_day()
    for sign in (1, -1):
        attributes = {**EUR, "prices": listed((s, e, p * sign) for s, e, p in rows)}
        hass.states.async_set("sensor.price", rows[56][2], attributes)
        assert_slots((await feed.async_refresh()).buy, rows)
    assert feed.fault.reason == "price_mismatch"


@pytest.mark.parametrize("minutes", [5, 10, 15, 20, 30, 60])
async def test_slots_may_last_five_to_sixty_minutes(hass, minutes):
    hass.states.async_set("sensor.price", "0", {**EUR, "prices": listed(slots(TODAY, minutes))})
    assert_slots(await buy_of(hass), slots(TODAY, minutes))


@pytest.mark.parametrize(
    ("zone", "day", "steps"),
    [
        ("Europe/Berlin", SPRING, 92),
        ("Europe/Berlin", AUTUMN, 100),
        ("Australia/Sydney", date(2026, 10, 4), 92),
        ("Australia/Sydney", date(2027, 4, 4), 100),
    ],
)
async def test_no_price_shifts_across_a_clock_change(hass, freezer, zone, day, steps):
    await hass.config.async_set_time_zone(zone)
    freezer.move_to(at(day))
    hass.states.async_set("sensor.price", "0", nord_pool(slots(day), []))
    found = (await buy_of(hass)).mean_over(quarter_edges(at(day).timestamp(), 110))
    assert np.isfinite(found).sum() == steps
    assert found[:steps] == pytest.approx([value for _, _, value in slots(day)])


@pytest.mark.parametrize(("today_min", "tomorrow_min"), [(60, 15), (15, 60)])
async def test_the_two_days_may_differ_in_slot_length(hass, today_min, tomorrow_min):
    today, tomorrow = slots(TODAY, today_min), slots(TOMORROW, tomorrow_min)
    hass.states.async_set("sensor.price", "0", energi(today, tomorrow))
    assert_slots(await buy_of(hass), today + tomorrow)


async def test_a_start_between_quarters_sees_stepwise_prices(hass, freezer):
    now = at(TODAY, 10, 7)
    freezer.move_to(now)
    hass.states.async_set("sensor.price", "0", energi(slots(TODAY, 60), slots(TOMORROW, 15)))
    edges_s = quarter_edges(now.timestamp(), 60)
    steps = (await buy_of(hass)).mean_over(edges_s)
    assert edges_s[1] == at(TODAY, 10, 15).timestamp()
    assert steps[:8].tolist() == [price(at(TODAY, 10))] * 4 + [price(at(TODAY, 11))] * 4
    assert steps[56:].tolist() == [value for _, _, value in slots(TOMORROW)[:4]]


@pytest.mark.parametrize("gap", ["missing", None, "nan"])
async def test_a_row_without_a_price_stays_unknown(hass, gap):
    rows = listed(slots(TODAY))
    rows[80:81] = [] if gap == "missing" else [rows[80] | {"price": gap}]
    hass.states.async_set("sensor.price", "0", {**EUR, "prices": rows})
    assert_slots(await buy_of(hass), slots(TODAY)[:80] + slots(TODAY)[81:])


async def test_rows_may_come_in_any_order(hass):
    hass.states.async_set("sensor.price", "0", {**EUR, "prices": listed(slots(TODAY))[::-1]})
    assert_slots(await buy_of(hass), slots(TODAY))


@pytest.mark.parametrize("order", ["in time", "backwards", "by wall clock", "from 02:30"])
@pytest.mark.parametrize("write", [str, lambda s: s, wall_clock, lambda s: f"{s:%Y-%m-%d %H:%M}"])
async def test_the_repeated_hour_is_told_apart_however_it_is_written(hass, freezer, order, write):
    freezer.move_to(at(AUTUMN, 14))
    day = slots(AUTUMN)
    rows = {"backwards": day[::-1], "by wall clock": sorted(day, key=lambda slot: slot[0])}
    day = day[10:] if order == "from 02:30" else day
    written = [{"start": write(s), "price": p} for s, _, p in rows.get(order, day)]
    show(hass, {**EUR, "prices": written})
    assert_slots(await buy_of(hass), day)


async def test_rows_with_an_end_may_be_long(hass):
    rows = [{"start": at(TODAY), "end": at(TOMORROW), "price": 0.3}]
    hass.states.async_set("sensor.price", "0.3", {**EUR, "prices": rows})
    assert_slots(await buy_of(hass), [(at(TODAY), at(TOMORROW), 0.3)])


@pytest.mark.parametrize("key", ["hour", "start"])
async def test_predictions_extend_published_prices_and_are_marked(hass, key):
    published = [{key: s, "price": p} for s, _, p in slots(TODAY)]
    predicted = [{key: s, "price": 9} for s, _, _ in slots(TODAY, days=2)]
    hass.states.async_set(
        "sensor.price", "0", {**EUR, "raw_today": published, "forecast": predicted}
    )
    prices = await feed_of(hass).async_refresh()
    assert_slots(prices.buy, slots(TODAY) + [(s, e, 9) for s, e, _ in slots(TOMORROW)])
    assert prices.buy_firm_until_s == at(TOMORROW).timestamp()
    assert prices.sell_firm_until_s == np.inf


async def test_the_state_leads_up_to_a_list_that_starts_with_the_next_slot(hass):
    hass.states.async_set("sensor.price", "0.5", {**EUR, "prices": listed(slots(TODAY, 60)[15:])})
    assert_slots(await buy_of(hass), [(at(TODAY, 14), at(TODAY, 15), 0.5), *slots(TODAY, 60)[15:]])


@pytest.mark.parametrize("zone", ["Europe/Madrid", "Europe/Lisbon"])
@pytest.mark.parametrize(
    ("day", "days", "lost"),
    [(AUTUMN, 1, slice(0)), (AUTUMN, 2, slice(96, 100)), (SPRING, 2, slice(8, 12))],
)
async def test_omie_from_hacs_is_not_shifted_by_its_library(hass, freezer, zone, day, days, lost):
    await hass.config.async_set_time_zone(zone)
    freezer.move_to(at(day, 14, 7))
    hours = {s.astimezone(UTC): None for s, _, _ in slots(day, days=2, zone="Europe/Madrid")}
    for market_day in (day + timedelta(days=offset) for offset in range(days)):
        values = [p * 1000 for _, _, p in slots(market_day, zone="Europe/Madrid")]
        localized = localize_quarter_hourly_data(market_day, values)
        hours |= {datetime.fromisoformat(text): value for text, value in localized.items()}
    state = hours[at(day, 14).astimezone(UTC)]
    hass.states.async_set("sensor.price", state, unit("€/MWh") | {"today_hours": hours})
    expected = slots(day, days=days, zone="Europe/Madrid")
    del expected[lost]  # The library overwrites this hour with the next.
    assert_slots(await buy_of(hass), expected)


async def test_pvpc_hours_belong_to_the_day_they_were_written_on(hass, freezer):
    freezer.move_to(at(TODAY, 23))
    hours = {"price_23h": 0.1, "price_next_day_00h": 0.2, "price_00h": 0.3, "price_position": 4}
    hass.states.async_set("sensor.price", "0.1", EUR | hours)
    freezer.move_to(at(TOMORROW))
    assert value_at(await buy_of(hass), at(TOMORROW)) == 0.2


def row(hour, **values):
    return {"start": f"2026-12-01T{hour}:00:00+01:00", **values}


@pytest.mark.parametrize(
    ("state", "attributes", "reason", "found"),
    [
        ("unavailable", EUR, "price_unavailable", "unavailable"),
        ("unknown", EUR, "price_unavailable", "unknown"),
        ("cheap", EUR, "price_unreadable", "cheap"),
        ("nan", EUR, "price_unreadable", "nan"),
        ("0.3", {}, "price_unit", "None"),
        ("1.2", unit("€/m³") | {"prices": [row(14, price=1)]}, "price_unit", "€/m³"),
        ("9", unit("MWh") | {"data": [row(14, volume_mwh=9)]}, "price_unreadable", "volume_mwh"),
        ("0.3", EUR | {"prices": [{"error": "no login"}]}, "price_unreadable", "no login"),
        ("0.3", EUR | {"prices": [row(14, price="n/a")]}, "price_unreadable", "n/a"),
        ("0.3", EUR | {"prices": [row(14, price=True)]}, "price_unreadable", "True"),
        ("0.3", EUR | {"prices": [row(14, price=1), row(15, cost=2)]}, "price_unreadable", "cost"),
        ("0.3", EUR | {"prices": [{"hour": 14, "price": 1}]}, "price_unreadable", "14"),
        ("0.3", EUR | {"prices": [{"time": "14:00", "price": 1}]}, "price_unreadable", "14:00"),
        ("0.3", EUR | {"x": [row(14, price=1, total=2)]}, "price_unreadable", "price, total"),
        (
            "0.3",
            EUR | {"buy": [row(14, price=3)], "sell": [row(14, price=1)]},
            "price_unreadable",
            "3.0 and 1.0",
        ),
        (
            "0.3",
            EUR | {"x": [row(14, price=300), row(15, price=280)]},
            "price_mismatch",
            "≠ 300",
        ),
        (
            "0.3",
            EUR | {"raw_today": [row(14, value=30), row(15, value=28)]},
            "price_mismatch",
            "≠ 30",
        ),
        (
            "30",
            unit("p/kWh") | {"rates": [row(14, value_inc_vat=30), row(15, value_inc_vat=28)]},
            "price_mismatch",
            "≠ 3000",
        ),
        ("3", EUR | {"2026-12-01T14:00:00+01:00": [3, 0.1]}, "price_unreadable", "[3, 0.1]"),
        ("0.3", EUR | {"x": [row(10, price=1), row(11, price=2)]}, "price_not_current", "T11:00"),
        ("0.3", EUR | {"x": [row(20, price=1), row(21, price=2)]}, "price_not_current", "T19:00"),
        ("0.3", EUR | {"x": [row(10, price=1), row(20, price=2)]}, "price_unreadable", "apart"),
    ],
)
async def test_an_unreadable_entity_is_named_with_what_was_found(
    hass, state, attributes, reason, found
):
    hass.states.async_set("sensor.price", state, attributes)
    with pytest.raises(SourceError) as caught:
        await buy_of(hass)
    assert (caught.value.entity_id, caught.value.reason) == ("sensor.price", reason)
    assert found in caught.value.found


async def test_a_missing_entity_is_an_error(hass):
    with pytest.raises(SourceError) as caught:
        await buy_of(hass)
    assert caught.value.reason == "price_unavailable"


async def test_a_list_about_something_else_leaves_a_sensor_bare(hass):
    hass.states.async_set("sensor.price", "0.3", EUR | {"dispatches": [row(14, kwh=2)]})
    assert_slots(await buy_of(hass), [(at(TODAY, 14), at(TODAY, 14, 15), 0.3)])

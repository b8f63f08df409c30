"""Home Assistant's own price integrations and their libraries, with only the network mocked."""

from datetime import UTC, date, timedelta
import json
import re
from types import SimpleNamespace
from unittest.mock import patch

import amberelectric  # noqa: F401 - its models cannot be imported under a frozen clock
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest

from custom_components.varbitrage.sources.prices import PriceFeed

from .market import (
    AUTUMN,
    SPRING,
    TODAY,
    TOMORROW,
    assert_slots,
    at,
    buy_of,
    entity_of,
    feed_of,
    slots,
    value_at,
)
from .network import JSON, serve, set_up

pytestmark = pytest.mark.usefixtures("berlin")


def zulu(moment):
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


@pytest.fixture(params=[TODAY, SPRING, AUTUMN], ids=["winter", "spring", "autumn"])
def today(request, berlin, freezer):
    freezer.move_to(at(request.param, 14, 7))
    return request.param


def assert_matches_sensor(hass, found, entity_id):
    assert value_at(found, dt_util.now()) == pytest.approx(float(hass.states.get(entity_id).state))


async def nord_pool(hass, aioclient_mock, last_day):
    def answer(url):
        day = date.fromisoformat(url.query["date"])
        if day > last_day:
            return 204
        rows = [
            {
                "deliveryStart": zulu(s),
                "deliveryEnd": zulu(e),
                "entryPerArea": {"SE3": p * 1000, "FI": p * 2000},
            }
            for s, e, p in slots(day, zone="Europe/Oslo")
        ]
        return {
            "deliveryDateCET": str(day),
            "updatedAt": "2026-10-01T12:00:00Z",
            "multiAreaEntries": rows,
            "blockPriceAggregates": [],
            "currency": "EUR",
            "exchangeRate": 1,
            "areaStates": [{"state": "Final", "areas": ["SE3", "FI"]}],
            "areaAverages": [{"areaCode": area, "price": 1} for area in ("SE3", "FI")],
        }

    serve(aioclient_mock, "nordpoolgroup.com", answer)
    await set_up(hass, "nordpool", data={"currency": "EUR", "areas": ["SE3", "FI"]})


@pytest.mark.parametrize(("area", "factor"), [("SE3", 1), ("FI", 2)])
async def test_nord_pool_gives_the_chosen_area_per_kwh(hass, aioclient_mock, area, factor):
    await nord_pool(hass, aioclient_mock, TOMORROW)
    found = await buy_of(hass, entity_of(hass, "nordpool", f"{area}-next_price"))
    assert_slots(found, slots(TODAY, days=2), factor)
    assert_matches_sensor(hass, found, entity_of(hass, "nordpool", f"{area}-current_price"))


async def test_nord_pool_days_are_central_european_in_finland_too(hass, aioclient_mock, freezer):
    await hass.config.async_set_time_zone("Europe/Helsinki")
    freezer.move_to(at(TOMORROW, 0, 30))
    await nord_pool(hass, aioclient_mock, TOMORROW)
    found = await buy_of(hass, entity_of(hass, "nordpool", "FI-current_price"))
    assert_slots(found, slots(TODAY, days=2, zone="Europe/Oslo"), 2)


async def test_nord_pool_gives_today_until_tomorrow_is_published(hass, aioclient_mock):
    await nord_pool(hass, aioclient_mock, TODAY)
    feed = feed_of(hass, entity_of(hass, "nordpool", "SE3-current_price"))
    assert_slots((await feed.async_refresh()).buy, slots(TODAY))
    assert feed.fault is None


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
async def test_nord_pool_is_whole_across_a_clock_change(hass, aioclient_mock, freezer, day):
    freezer.move_to(at(day, 3, 7))
    await nord_pool(hass, aioclient_mock, day)
    assert_slots(await buy_of(hass, entity_of(hass, "nordpool", "SE3-current_price")), slots(day))


async def omie(hass, aioclient_mock, last_day):
    def answer(url):
        day = date(*map(int, reversed(re.search(r"(\d\d)_(\d\d)_(\d{4})", url.name).groups())))
        if day > last_day:
            return 404
        series = {
            "Precio marginal en el sistema español (EUR/MWh)": 1000,
            "Precio marginal en el sistema portugués (EUR/MWh)": 2000,
            "Potencia total con bilaterales del mercado Ibérico (MW)": 0,
            "Potencia total del mercado Ibérico (MW)": 0,
            "Exportación de España a Portugal (MW)": 0,
            "Importación de España desde Portugal (MW)": 0,
        }
        for side in ("compra", "venta"):
            series |= {
                f"Potencia total de {side} sistema {c} (MW)": 0 for c in ("español", "portugués")
            }
        lines = [
            ";".join([name, *(f"{p * scale:.2f}".replace(".", ",") for _, _, p in slots(day))])
            for name, scale in series.items()
        ]
        return "\n".join(["OMIE", "", ";H1Q1", *lines]).encode("iso-8859-1")

    serve(aioclient_mock, "omie.es", answer)
    await set_up(hass, "omie")


@pytest.mark.parametrize(("country", "factor"), [("es", 1), ("pt", 2)])
async def test_omie_gives_the_chosen_country(hass, aioclient_mock, country, factor):
    await omie(hass, aioclient_mock, TOMORROW)
    entity_id = entity_of(hass, "omie", f"{country}_spot_price")
    found = await buy_of(hass, entity_id)
    assert_slots(found, slots(TODAY, days=2), factor)
    assert_matches_sensor(hass, found, entity_id)


@pytest.mark.parametrize(("day", "lost"), [(AUTUMN, slice(0)), (SPRING, slice(8, 12))])
async def test_omie_prices_are_not_shifted_by_a_clock_change(
    hass, aioclient_mock, freezer, day, lost
):
    freezer.move_to(at(day, 14))
    await omie(hass, aioclient_mock, day)
    expected = slots(day)
    del expected[lost]  # The library overwrites this hour with the next.
    feed = feed_of(hass, entity_of(hass, "omie", "es_spot_price"))
    assert_slots((await feed.async_refresh()).buy, expected)
    assert feed.fault is None


@pytest.mark.parametrize(
    ("key", "interval", "minutes", "days", "added"),
    [
        ("current_hour_price", "hourly", 60, 2, 0.1),
        ("all_in_current_price", "quarter_hourly", 15, 1, 0.3),
    ],
)
async def test_energyzero_gives_what_the_chosen_sensor_shows(
    hass, aioclient_mock, today, key, interval, minutes, days, added
):
    def answer(url):
        day = date(*map(int, reversed(url.query["date"].split("-"))))
        if (day - today).days >= days or "GAS" in url.query["energyType"]:
            return 404
        rows = slots(day, 15 if "QUARTER" in url.query["interval"] else 60)
        streams = ("base", "base_with_vat", "all_in", "all_in_with_vat")
        return {
            stream: [
                {"start": zulu(s), "end": zulu(e), "price": {"value": p + index / 10}}
                for s, e, p in rows
            ]
            for index, stream in enumerate(streams)
        }

    serve(aioclient_mock, "energyzero.nl", answer)
    await set_up(hass, "energyzero", options={"electricity_price_interval": interval})
    entity_id = entity_of(hass, "energyzero", f"today_energy_{key}")
    found = await buy_of(hass, entity_id)
    assert_slots(found, slots(today, minutes, days), added=added)
    assert_matches_sensor(hass, found, entity_id)


@pytest.mark.parametrize(("direction", "days"), [("usage", 1), ("usage", 2), ("return", 2)])
async def test_easyenergy_gives_what_the_chosen_sensor_shows(
    hass, aioclient_mock, today, direction, days
):
    def answer(url):
        day = date.fromisoformat(url.query["start"])
        published = (day - today).days < days and url.query["type"] != "gas"
        others = dict.fromkeys(
            ("energyTax", "purchasePrice", "invoicePrice", "average", "averageInc"), 9
        )
        others |= {"unit": "kWh", "granularity": "hour"}
        rows = slots(day, 60) if published else []
        return {
            "prices": [
                {"from": zulu(s), "until": zulu(e), "price": p, "priceIncVat": p + 0.1} | others
                for s, e, p in rows
            ]
        }

    serve(aioclient_mock, "easyenergy", answer)
    await set_up(hass, "easyenergy")
    entity_id = entity_of(hass, "easyenergy", f"{direction}_current_hour_price")
    found = await buy_of(hass, entity_id)
    assert_slots(found, slots(today, 60, days), added=0.1)
    assert_matches_sensor(hass, found, entity_id)


@pytest.mark.parametrize(
    "day", [TODAY, SPRING - timedelta(days=1), AUTUMN - timedelta(days=1), AUTUMN]
)
async def test_pvpc_gives_both_days_in_the_evening(hass, aioclient_mock, freezer, day):
    def answer(url):
        asked = date.fromisoformat(url.query["date"])
        values = (f"{p * 1000:.2f}".replace(".", ",") for _, _, p in slots(asked, 60))
        return {"PVPC": [{"Dia": f"{asked:%d/%m/%Y}", "PCB": value} for value in values]}

    await hass.config.async_set_time_zone("Europe/Madrid")
    freezer.move_to(at(day, 21, 30))
    serve(aioclient_mock, "esios.ree.es", answer)
    data = {"name": "PVPC", "tariff": "2.0TD", "power": 3.3, "power_p3": 3.3}
    await set_up(hass, "pvpc_hourly_pricing", data=data, unique_id="2.0TD")
    found = await buy_of(hass, entity_of(hass, "pvpc_hourly_pricing", "2.0TD"))
    assert_slots(found, slots(day, 60, days=2))


@pytest.mark.parametrize("day", [date(2026, 10, 4), date(2027, 4, 4)], ids=["spring", "autumn"])
@pytest.mark.parametrize(("minutes", "key"), [(5, "current"), (30, "forecasts")])
async def test_amber_joins_price_and_forecast_and_export_is_income(
    hass, freezer, day, minutes, key
):
    await hass.config.async_set_time_zone("Australia/Sydney")
    freezer.move_to(at(day, 1, 7))
    rows = [row for row in slots(day, minutes)[: 360 // minutes] if row[1] > at(day, 1, 7)]
    body = [
        {
            "type": "ForecastInterval" if index else "CurrentInterval",
            "channelType": channel,
            "duration": minutes,
            "date": str(day),
            "startTime": zulu(start + timedelta(seconds=1)),
            "endTime": zulu(end),
            "nemTime": zulu(end),
            "perKwh": value * cents,
            "spotPerKwh": 7,
            "renewables": 50,
            "spikeStatus": "none",
            "descriptor": "low",
            "estimate": True,
        }
        # The API gives what the customer pays, so income is negative there.
        for channel, cents in (("general", 100), ("feedIn", -50))
        for index, (start, end, value) in enumerate(rows)
    ]
    response = SimpleNamespace(
        status=200, reason="OK", data=json.dumps(body).encode(), headers=JSON
    )
    with patch("urllib3.PoolManager.request", return_value=response):
        await set_up(hass, "amberelectric", data={"api_token": "made-up", "site_id": "site"})
    buy, sell = (
        {"source": "entity", "entity_id": entity_of(hass, "amberelectric", f"{key}-{channel}")}
        for channel in ("general", "feed_in")
    )
    prices = await PriceFeed(hass, {"buy": buy, "sell": sell}).async_refresh()
    assert_slots(prices.buy, rows)
    assert_slots(prices.sell, rows, factor=0.5)
    assert prices.buy_firm_until_s == prices.sell_firm_until_s == rows[0][1].timestamp()


async def test_comed_gives_the_present_price_in_dollars(hass, aioclient_mock):
    serve(aioclient_mock, "comed.com", lambda url: [{"price": "3.4"}])
    platform = {"platform": "comed_hourly_pricing", "monitored_feeds": [{"type": "five_minute"}]}
    assert await async_setup_component(hass, "sensor", {"sensor": platform})
    await hass.async_block_till_done()
    found = await buy_of(hass, "sensor.comed_5_minute_price")
    assert_slots(found, [(at(TODAY, 14), at(TODAY, 14, 15), 0.034)])


async def green_planet(hass, aioclient_mock, day):
    rows = slots(day, days=2)
    result = {
        "datum": [f"{start:%d.%m.%y, %H:%M} Uhr" for start, _, _ in rows],
        "wert": [f"{value * 100:.2f}".replace(".", ",") for _, _, value in rows],
    }
    aioclient_mock.post(re.compile("green-planet-energy"), json={"result": result})
    await set_up(hass, "green_planet_energy")
    return feed_of(hass, entity_of(hass, "green_planet_energy", "gpe_current_price"))


async def test_green_planet_gives_the_next_24_hours_and_is_asked_each_quarter(
    hass, aioclient_mock, freezer
):
    freezer.move_to(at(TODAY, 14, 37))
    feed = await green_planet(hass, aioclient_mock, TODAY)
    assert_slots((await feed.async_refresh()).buy, slots(TODAY, days=2)[58:154])
    freezer.move_to(at(TODAY, 14, 45))
    assert_slots((await feed.async_refresh()).buy, slots(TODAY, days=2)[58:155])
    assert feed.fault is None


async def test_green_planet_is_not_asked_while_it_holds_yesterdays_prices(
    hass, aioclient_mock, freezer
):
    freezer.move_to(at(TODAY, 23, 50))
    feed = await green_planet(hass, aioclient_mock, TODAY)
    await feed.async_refresh()
    freezer.move_to(at(TOMORROW, 0, 1))
    assert_slots((await feed.async_refresh()).buy, slots(TODAY, days=2)[95:191])
    assert feed.fault is None


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
async def test_green_planet_shifts_no_price_across_a_clock_change(
    hass, aioclient_mock, freezer, day
):
    freezer.move_to(at(day - timedelta(days=1), 14))
    feed = await green_planet(hass, aioclient_mock, day - timedelta(days=1))
    found = (await feed.async_refresh()).buy
    # Its library keeps one price for each time on the wall clock.
    for start, _, value in slots(day)[:48]:
        assert start.hour == 2 or value_at(found, start) == pytest.approx(value)

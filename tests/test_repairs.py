"""The warnings about a country's rules, from the repair to the saved entry."""

from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.varbitrage.const import DOMAIN
from tests.flow.steps import DATA, OPTIONS, SAVE, add_entry, reconfigure, set_sensor, shown, submit

SPOT = {"source": "entity", "entity_id": "sensor.price"}
MARKET = SPOT | {"fee": 0.11, "vat_percent": 21}
NET = {"source": "same_as_buy"}
RAW = {"source": "buy_raw"}


@pytest.fixture(autouse=True)
async def home(hass, freezer, enable_custom_integrations):
    freezer.move_to("2026-12-20T12:00:00+01:00")
    await hass.config.async_set_time_zone("Europe/Amsterdam")
    hass.config.currency = "EUR"
    set_sensor(hass, "price", 0.1, "EUR/kWh")
    assert await async_setup_component(hass, "repairs", {})


async def start(hass, country, prices=DATA["prices"], **battery):
    hass.config.country = country
    options = {"battery": OPTIONS["battery"] | battery}
    entry = add_entry(hass, DATA | {"prices": prices}, options)
    assert await hass.config_entries.async_setup(entry.entry_id)
    return entry


def warned(hass):
    issues = ir.async_get(hass).issues.values()
    return [issue for issue in issues if issue.is_fixable and not issue.dismissed_version]


async def fix(hass, choice):
    (issue,), flows = warned(hass), repairs_flow_manager(hass)
    result = await flows.async_init(DOMAIN, context={"issue_id": issue.issue_id})
    result = await flows.async_configure(result["flow_id"], {"next_step_id": choice})
    await hass.async_block_till_done()
    return result


@pytest.mark.parametrize(
    ("country", "battery", "expected"),
    [
        ("DE", {}, True),
        ("AT", {}, False),
        ("DE", {"grid_export": False}, False),
        ("DE", {"grid_charging": False}, False),
    ],
)
async def test_a_german_battery_that_charges_and_exports_is_warned(
    hass, country, battery, expected
):
    entry = await start(hass, country, **battery)
    assert [issue.translation_key for issue in warned(hass)] == ["feed_in_at_risk"] * expected
    problems = (await reconfigure(hass, entry))["description_placeholders"]["problems"]
    assert ("feed-in payment" in problems) is expected


@pytest.mark.parametrize(
    ("choice", "key"), [("no_export", "grid_export"), ("no_grid_charging", "grid_charging")]
)
async def test_the_german_repair_turns_one_of_them_off(hass, choice, key):
    entry = await start(hass, "DE")
    await fix(hass, choice)
    assert getattr(entry.runtime_data.controller.site.battery, key) is False
    assert entry.options["battery"] == OPTIONS["battery"] | {key: False}
    assert warned(hass) == []


async def test_a_warning_that_is_waved_away_stays_away(hass):
    entry = await start(hass, "DE")
    await fix(hass, "keep")
    await hass.config_entries.async_reload(entry.entry_id)
    assert (warned(hass), entry.options) == ([], OPTIONS)


async def test_a_warning_follows_the_country_and_goes_with_its_entry(hass):
    entry = await start(hass, None)
    await hass.config.async_update(country="DE")
    assert len(warned(hass)) == 1
    await hass.config_entries.async_remove(entry.entry_id)
    assert warned(hass) == []


async def test_a_foreign_or_refused_entry_is_not_warned(hass, caplog):
    await start(hass, "DE", grid_export=False)
    MockConfigEntry(domain="other", data=DATA, options=OPTIONS).add_to_hass(hass)
    add_entry(hass, DATA | {"prices": {"buy": {"source": "fixed"}}})
    for entry in hass.config_entries.async_entries():
        hass.config_entries.async_update_entry(entry, title="Renamed")
    assert warned(hass) == []
    assert [record for record in caplog.records if record.exc_info] == []


def changed(day):
    return {"buy": MARKET, "sell": NET, "changes": [{"date": day, "buy": MARKET, "sell": RAW}]}


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        ({"buy": SPOT, "sell": NET}, True),
        ({"buy": SPOT, "sell": SPOT | {"fee": 0.02}}, True),
        ({"buy": MARKET, "sell": RAW | {"fee": -0.09, "vat_percent": 21}}, True),
        ({side: {"source": "fixed", "price": 0.28} for side in ("buy", "sell")}, True),
        (changed("2027-07-01"), True),
        (changed("2027-01-01"), False),
        ({"buy": MARKET, "sell": RAW}, False),
        ({"buy": SPOT, "sell": {"source": "fixed", "price": 0.07}}, False),
        ({"buy": SPOT}, False),
    ],
)
async def test_dutch_net_metering_is_known_however_it_was_entered(hass, prices, expected):
    await start(hass, "NL", prices)
    assert [issue.translation_key for issue in warned(hass)] == ["net_metering_ends"] * expected


@pytest.mark.parametrize("now", ["2026-12-20", "2027-01-20", "2027-08-01"])
async def test_the_dutch_repair_leads_to_the_prices_from_2027(hass, freezer, now):
    freezer.move_to(now)
    entry, flows = await start(hass, "NL", {"buy": MARKET, "sell": NET}), hass.config_entries.flow
    result = await flows.async_configure((await fix(hass, "change"))["next_flow"][1])
    assert (result["step_id"], shown(result)["change_date"]) == ("later_prices", "2027-01-01")
    assert "0.8264" in result["description_placeholders"]["advice"]
    assert len(warned(hass)) == 1
    await submit(flows, result, shown(result), SAVE)
    await hass.async_block_till_done()
    assert warned(hass) == []
    freezer.move_to(max(now, "2027-01-01"))
    set_sensor(hass, "price", 0.2, "EUR/kWh")
    prices = await entry.runtime_data.planning.feed.async_refresh()
    assert (prices.buy.value[-1], prices.sell.value[-1]) == pytest.approx((0.3751, 0.2))


async def test_an_all_in_price_is_not_offered_as_the_market_price(hass):
    await start(hass, "NL", {"buy": SPOT, "sell": NET})
    result = await hass.config_entries.flow.async_configure(
        (await fix(hass, "change"))["next_flow"][1]
    )
    assert shown(result)["selling"]["sell_link"] == "own"

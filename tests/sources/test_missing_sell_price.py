"""A sell price that is missing is never made up, and costs no more than the time it is away."""

from tests.sources.prices.market import EUR

SELL = {"source": "entity", "entity_id": "sensor.sell"}


async def test_the_first_plan_follows_as_soon_as_the_sell_price_appears(hass, house):
    await house.set_up(sell=SELL)
    assert house.state("mode") == "off"
    hass.states.async_set("sensor.sell", 0.05, EUR)
    await house.settle()
    assert house.state("status") == "ok"

"""The plan, the savings and the home's own past all use the price on the bill."""

from datetime import timedelta

import pytest

from tests.house import START
from tests.sources.recorded import record

METERS = {"power": ["sensor.load"], "power_at": "household", "soc": "sensor.soc"}
PRICES = {
    "buy": {
        "entity_id": "sensor.price",
        "hourly": True,
        "factor": 1.1,
        "fee": 0.1,
        "vat_percent": 25,
        "schedule": [{"start": "10:00", "end": "11:00", "price": 0.5}],
    },
    "sell": {"source": "fixed", "price": 0.08, "unpaid_below_zero": "sensor.price"},
}
QUARTERS = (-0.02, 0.06, 0.14, 0.22)
DEAR, USUAL = (0.11 + 0.5) * 1.25, (0.11 + 0.1) * 1.25


async def test_the_plan_the_saving_and_the_past_agree(recorder_mock, house, hass_client):
    hass, hour_ago = house.hass, START - timedelta(hours=1)
    fives = [price for price in QUARTERS for _ in range(3)]
    await record(hass, "sensor.price", "EUR/kWh", hour_ago, fives, minutes=5)
    await record(hass, "sensor.load", "W", hour_ago, [500] * 12, minutes=5)
    house.set_price_rows([(START + timedelta(minutes=15 * i), QUARTERS[i % 4]) for i in range(48)])
    entry = await house.set_up(METERS | {"battery_power": ["sensor.battery"]})
    hass.config_entries.async_update_entry(entry, data={**entry.data, "prices": PRICES})
    await house.reload()

    planned = house.coordinator.outcome.plan.problem.conditions
    assert planned.buy[:8] == pytest.approx([DEAR] * 4 + [USUAL] * 4)
    assert planned.sell[:4].tolist() == [0, 0.08, 0.08, 0.08]

    await house.run(16 * 60)
    assert house.battery_w == pytest.approx(-500)
    assert house.coordinator.controller.ledger.saving == pytest.approx(0.125 * DEAR, rel=0.05)

    client = await hass_client()
    text = await (await client.get(f"/api/varbitrage/history/{entry.entry_id}.csv")).text()
    head, *rows = (line.split(",") for line in text.splitlines())
    buy, sell = (
        [float(row[head.index(key)]) for row in rows] for key in ("buy_price", "sell_price")
    )
    assert buy == pytest.approx([USUAL] * 4 + [DEAR])
    assert sell == [0, 0.08, 0.08, 0.08, 0]

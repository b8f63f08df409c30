import pytest

from custom_components.varbitrage.core.site import Battery, Site
from custom_components.varbitrage.sources.meters import Meters

SITE = Site(battery=Battery(capacity_kwh=10, max_charge_kw=5, max_discharge_kw=5))
NOON, MIDNIGHT = "2026-06-01T10:00:00Z", "2026-06-01T23:00:00Z"
START = {"grid": 136, "export": 0, "soc": 50, "pv": 0, "battery": 0}


class Home:
    def __init__(self, hass, freezer):
        self.hass, self.freezer = hass, freezer
        hass.config.latitude, hass.config.longitude = 52.5, 13.4
        freezer.move_to(NOON)
        self.report(**START)
        self.meters = Meters(
            hass,
            {
                "power": ["sensor.grid"],
                "power_export": ["sensor.export"],
                "soc": "sensor.soc",
                "pv": ["sensor.pv"],
                "battery_power": ["sensor.battery"],
            },
        )

    def report(self, **values):
        for name, value in values.items():
            unit = "%" if name == "soc" else "W"
            self.hass.states.async_set(f"sensor.{name}", value, {"unit_of_measurement": unit})

    def wait(self, minutes, **reported):
        for _ in range(minutes // 5):
            self.freezer.tick(300)
            self.report(**reported)
            self.meters.read(SITE)

    @property
    def reading(self):
        return self.meters.read(SITE).reading

    @property
    def faults(self):
        return [(fault.entity_id, fault.reason) for fault in self.meters.read(SITE).faults]


@pytest.fixture
async def home(hass, freezer):
    return Home(hass, freezer)


async def test_watts_with_no_device_class_are_not_taken_for_kilowatts(home):
    assert (home.reading.power_kw, home.faults) == (pytest.approx(0.136), [])


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ("unavailable", "meter_unavailable"),
        ("unknown", "meter_unavailable"),
        ("nan", "meter_not_a_number"),
        ("error", "meter_not_a_number"),
        (4294967295, "meter_absurd"),
    ],
)
async def test_a_bad_state_is_a_fault_until_it_recovers(home, state, reason):
    home.report(grid=state)
    assert (home.reading, home.faults) == (None, [("sensor.grid", reason)])
    home.report(grid=100)
    assert home.faults == []


async def test_a_removed_sensor_is_missing(home, hass):
    hass.states.async_remove("sensor.soc")
    assert (home.reading.soc, home.faults) == (None, [("sensor.soc", "meter_missing")])


async def test_a_silent_meter_is_stale(home):
    home.wait(25)
    assert (home.reading, home.faults) == (None, [("sensor.grid", "meter_stale")])


async def test_a_steady_meter_and_idle_sensors_are_fine_for_a_day(home):
    home.wait(24 * 60, grid=136)
    assert (home.reading.soc, home.faults) == (50, [])


async def test_import_may_rest_while_export_reports(home):
    home.report(grid=0)
    home.wait(180, export=900)
    assert home.reading.power_kw == -0.9


async def test_pv_frozen_at_a_working_value_is_stale(home):
    home.report(pv=3000)
    home.wait(125, grid=100)
    assert home.faults == [("sensor.pv", "meter_stale")]


async def test_a_power_factor_frozen_at_a_working_value_is_stale(home, hass):
    hass.states.async_set("sensor.pf", 0.8)
    data = {"power": ["sensor.grid"], "reactive": ["sensor.pf"], "reactive_kind": "power_factor"}
    home.meters = Meters(hass, data)
    home.wait(125, grid=100)
    assert home.faults == [("sensor.pf", "meter_stale")]


async def test_a_polled_soc_that_falls_silent_is_stale(home):
    home.wait(30, grid=100, soc=50)
    home.wait(25, grid=100)
    assert home.faults == [("sensor.soc", "meter_stale")]


async def test_a_soc_that_is_silent_while_the_battery_works_is_stale(home):
    home.wait(40, grid=100, battery=3000)
    assert home.faults == [("sensor.soc", "meter_stale")]
    home.report(soc=70)
    assert home.faults == []


@pytest.mark.parametrize("state", ["unavailable", 400])
async def test_sleeping_pv_is_zero_at_night(home, freezer, state):
    home.report(pv=state)
    freezer.move_to(MIDNIGHT)
    home.report(grid=100)
    assert (home.reading.pv_kw, home.faults) == (0, [])


async def test_unavailable_pv_is_a_fault_by_day(home):
    home.report(pv="unavailable")
    assert (home.reading.pv_kw, home.faults) == (None, [("sensor.pv", "meter_unavailable")])

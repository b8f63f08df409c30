import math

import pytest

from custom_components.varbitrage.core.site import Battery, Grid, Site
from custom_components.varbitrage.sources.wiring import Measure, Wiring

SITE = Site(battery=Battery(capacity_kwh=10, max_charge_kw=5, max_discharge_kw=5))


def read(site=SITE, **settings):
    """Read a wiring whose sensors are given as `"value unit"` in place of their ids."""
    data, measures = {}, {}
    for key, value in ({"power": ["1200 W"]} | settings).items():
        texts = [value] if key == "soc" else value
        if not isinstance(texts, list):
            data[key] = value
            continue
        ids = [f"sensor.{key}_{index}" for index in range(len(texts))]
        data[key] = ids[0] if key == "soc" else ids
        for entity_id, text in zip(ids, texts, strict=True):
            if text is not None:
                number, _, unit = text.partition(" ")
                measures[entity_id] = Measure(float(number), unit or None)
    return Wiring.from_data(data).reading(site, measures)


def faults(result):
    return [(fault.entity_id, fault.reason) for fault in result.faults]


@pytest.mark.parametrize(
    "text", ["136 W", "136 w", "136 Watt", "0.136 kW", "0.136 KW", "136000 mW", "0.000136 MW"]
)
def test_power_is_scaled_by_its_unit(text):
    assert read(power=[text]).reading.power_kw == pytest.approx(0.136)


@pytest.mark.parametrize(
    "text", ["400 var", "400 VAR", "400 VAr", "0.4 kvar", "0.4 kVAR", "400000 mvar", "400 W"]
)
def test_reactive_power_is_scaled_by_its_unit(text):
    assert read(reactive=[text]).reading.reactive_kvar == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("settings", "power_kw"),
    [
        ({"power": ["-500 W"], "power_inverted": True}, 0.5),
        ({"power": ["1 kW", "-300 W", "50 W"]}, 0.75),
        ({"power": ["0 kW"], "power_export": ["2 kW"]}, -2),
        ({"power": ["0 kW"], "power_export": ["-2 kW"]}, -2),
        ({"power": ["800 VA"], "power_export": ["0 VA"], "power_in_va": True}, 0.8),
    ],
)
def test_each_kind_of_meter_gives_signed_power(settings, power_kw):
    assert read(**settings).reading.power_kw == pytest.approx(power_kw)


@pytest.mark.parametrize(
    ("kind", "settings", "kvar"),
    [
        ("reactive", {"reactive": ["300 var"], "reactive_inverted": True}, -0.3),
        ("reactive", {"reactive": ["0 var"], "reactive_export": ["250 var"]}, -0.25),
        ("apparent", {"reactive": ["1500 VA"]}, 0.9),
        ("apparent", {"reactive": ["1.5 kVA"], "reactive_inverted": True}, -0.9),
        ("apparent", {"reactive": ["1100 VA"]}, 0),
        ("apparent", {"reactive": ["500 VA", "1000 VA"]}, 0.9),
        ("apparent", {"power": ["4 kW", "-4 kW"], "reactive": ["5 kVA", "4 kVA"]}, 3),
        ("apparent", {"power": ["2 kW", "-2 kW"], "reactive": ["4 kVA"]}, 0),
        ("apparent", {"power": ["3 kW", "-1 kW"], "reactive": ["5 kVA"]}, 3),
        ("apparent", {"power": ["3 kW"], "power_export": ["1 kW"], "reactive": ["5 kVA"]}, 3),
        ("power_factor", {"reactive": ["0.8"]}, 0.9),
        ("power_factor", {"reactive": ["-0.8"]}, 0.9),
        ("power_factor", {"reactive": ["80 %"]}, 0.9),
        ("power_factor", {"reactive": ["0.8 %"]}, 0.9),
        ("power_factor", {"reactive": ["1.001"]}, 0),
        ("power_factor", {"power": ["4 kW", "0 W"], "reactive": ["0.8", "0"]}, 3),
        ("power_factor", {"power": ["0 W"], "power_export": ["4 kW"], "reactive": ["0.8"]}, 3),
        ("power_factor", {"reactive": ["0"]}, None),
        ("power_factor", {"reactive": [None]}, None),
    ],
)
def test_each_kind_of_reactive_sensor_gives_signed_kvar(kind, settings, kvar):
    assert read(reactive_kind=kind, **settings).reading.reactive_kvar == pytest.approx(kvar)


@pytest.mark.parametrize(
    ("settings", "places"),
    [
        ({}, (True, True)),
        ({"power_at": "household"}, (False, False)),
        ({"power_at": "household", "reactive_at": "grid"}, (False, True)),
    ],
)
def test_reactive_power_is_measured_with_the_power_unless_stated(settings, places):
    reading = read(reactive=["1 var"], **settings).reading
    assert (reading.at_grid, reading.reactive_at_grid) == places


@pytest.mark.parametrize(
    ("settings", "name", "value"),
    [
        ({"pv": ["1 kW", "500 W"]}, "pv_kw", 1.5),
        ({"pv": ["-2 kW"], "pv_inverted": True}, "pv_kw", 2),
        ({"pv": ["-8 W"]}, "pv_kw", 0),
        ({"battery_power": ["2 kW"], "battery_power_inverted": True}, "battery_kw", -2),
        ({"battery_power": ["0 W"], "battery_discharge": ["700 W"]}, "battery_kw", -0.7),
        ({"battery_reactive": ["1 kvar"], "battery_reactive_inverted": True}, "battery_kvar", -1),
        ({"excluded": ["7.4 kW"]}, "excluded_kw", 7.4),
        ({"soc": "100.4 %"}, "soc", 100),
    ],
)
def test_optional_sensors_reach_the_reading(settings, name, value):
    result = read(**settings)
    assert (getattr(result.reading, name), result.faults) == (pytest.approx(value), ())


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (None, "meter_unavailable"),
        ("nan W", "meter_not_a_number"),
        (f"{math.inf} W", "meter_not_a_number"),
        ("65535 W", "meter_absurd"),
        ("3 kWh", "meter_wrong_unit"),
        ("3", "meter_wrong_unit"),
    ],
)
def test_one_failing_phase_gives_no_reading(text, reason):
    result = read(power=["100 W", text])
    assert (result.reading, faults(result)) == (None, [("sensor.power_1", reason)])


@pytest.mark.parametrize(
    ("key", "value", "name", "reason"),
    [
        ("soc", "255 %", "soc", "meter_absurd"),
        ("pv", ["-3 kW"], "pv_kw", "meter_negative"),
        ("battery_power", ["-32768 W"], "battery_kw", "meter_absurd"),
    ],
)
def test_another_failing_sensor_leaves_the_rest(key, value, name, reason):
    result = read(**{key: value})
    assert (result.reading.power_kw, getattr(result.reading, name)) == (1.2, None)
    assert faults(result) == [(f"sensor.{key}_0", reason)]


def test_a_large_connection_makes_large_power_plausible():
    site = Site(battery=SITE.battery, grid=Grid(max_import_kw=100))
    assert read(site, power=["90 kW"]).reading.power_kw == 90

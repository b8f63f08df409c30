import json

import pytest

from custom_components.varbitrage.core.settings import SettingError, read_site, write_site

from .control import BATTERY, make_site

TIER = {"ratio": 0.33, "price": 0.02}
STEP = {"up_to_kw": 2, "charge": 83}
NOON = "2026-03-02T12:00:00+01:00"


def test_a_site_survives_being_written_and_read():
    site = make_site(
        reactive_billing={"method": "Month", "inductive_tiers": [TIER], "inductive_hours": [8, 9]},
        grid={"peak_minutes": 60, "peak_days": 3, "peak_hours": [7], "peak_steps": [STEP]},
        planner={"end_value": "auto"},
        goal=[{"time": NOON, "soc": 80}],
    )
    assert read_site(json.loads(json.dumps(write_site(site)))) == site
    assert site.goal[0].time_s == 1_772_449_200


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"batery": {}}, "batery: unknown setting; did you mean battery"),
        ({"grid": 5}, "grid: expected a section"),
        ({"battery": {}}, "battery.capacity_kwh: must be above 0"),
        ({"battery": {"capacity_kwh": 5}}, "battery.max_charge_kw: must be set"),
        ({"battery": BATTERY | {"capacity_kwh": "ten"}}, "capacity_kwh: expected a number"),
        ({"battery": BATTERY | {"wear_cost": float("nan")}}, "wear_cost: must be from 0"),
        (
            {"battery": BATTERY | {"charge_efficiency": 95}},
            "charge_efficiency: must be from 0.1 to 1",
        ),
        ({"battery": BATTERY | {"min_soc": 0.1, "max_soc": 0.9}}, "max_soc: is in percent"),
        ({"battery": BATTERY | {"min_soc": 60, "max_soc": 50}}, "min_soc: must be below max_soc"),
        ({"battery": BATTERY | {"min_power_kw": 6}}, "min_power_kw: is above"),
        ({"battery": BATTERY | {"standby_kw": 11}}, "standby_kw: is in kW"),
        ({"battery": BATTERY | {"charge_curve": [{"soc": 90}]}}, "charge_curve.kw: is missing"),
        ({"battery": BATTERY | {"modes": ["follow_load"]}}, "modes: needs follow_load and"),
        ({"battery": BATTERY | {"modes": ["hold", "charge"]}}, "found hold, charge"),
        ({"battery": BATTERY | {"modes": ["follow_load", "off"]}}, "found follow_load, off"),
        ({"solar": {"hybrid": "yes"}}, "solar.hybrid: expected true or false"),
        ({"solar": {"hybrid": True, "inverter_kva": 3}}, "a hybrid has one converter"),
        ({"power_factor": {"strategy": "best"}}, "expected one of off, strict"),
        ({"reactive_billing": {"method": "day"}}, "needs an inductive or a capacitive tier"),
        ({"reactive_billing": {"inductive_tiers": [TIER, TIER]}}, "needs a higher ratio"),
        ({"reactive_billing": {"inductive_tiers": [{"ratio": 1}]}}, "price: is missing"),
        ({"reactive_billing": {"inductive_hours": "8-20"}}, "expected a list"),
        ({"reactive_billing": {"inductive_hours": [24]}}, "expected hours 0 to 23"),
        ({"grid": {"peak_minutes": 45}}, "peak_minutes: must be 15, 30 or 60"),
        ({"grid": {"peak_days": 0}}, "peak_days: must be from 1 to 28"),
        ({"grid": {"peak_days": 1.5}}, "peak_days: expected a whole number"),
        ({"grid": {"peak_hours": []}}, "peak_hours: needs at least one hour"),
        ({"grid": {"peak_steps": [{"up_to_kw": 2}]}}, "peak_steps.charge: is missing"),
        ({"grid": {"peak_steps": [STEP, STEP]}}, "needs a higher up_to_kw"),
        ({"grid": {"peak_steps": [STEP], "peak_charge": 4}}, "set only one"),
        ({"goal": [{"time": "2026-03-02 12:00", "soc": 80}]}, "expected a time with an offset"),
        ({"goal": [{"time": "noon", "soc": 80}]}, "found noon"),
        ({"force": [{"mode": "hold", "start": NOON, "end": NOON}]}, "must be after start"),
    ],
)
def test_a_bad_setting_is_named_with_its_cause(sections, message):
    with pytest.raises(SettingError, match=message):
        read_site({"battery": BATTERY} | sections)

"""The generic profile for numbers, and with it how any number is fitted."""

from dataclasses import replace

import pytest

from .stand_in import number
from .stand_ins import STAND_INS

ALL = {"reactive": "number.q", "pv_reactive": "number.pv_q", "pv_limit": "number.pv_limit"}
SOLAR = {"solar_kvar": -0.3, "pv_limit_kw": 0.9}


def with_number(*args, **kwargs):
    return replace(STAND_INS["signed_numbers"], entities=[number("p", "p", *args, **kwargs)])


async def test_every_setpoint_is_written_in_its_number_s_unit_and_then_undone(bench):
    bench = bench("signed_numbers", controls=ALL)
    writes = await bench.command("charge", 2000, -570, **SOLAR)
    assert writes == [("p", 2000), ("q", -0.57), ("pv_q", -300), ("pv_limit", 900)]
    writes = await bench.command("off", 2000, -570, **SOLAR)
    assert writes == [("p", 0), ("q", 0), ("pv_q", 0), ("pv_limit", 8000)]


async def test_signs_can_be_inverted(bench):
    inverted = dict.fromkeys(("invert_power", "invert_reactive", "invert_pv_reactive"), True)
    bench = bench("signed_numbers", controls=ALL, **inverted)
    writes = await bench.command("charge", 2000, -570, solar_kvar=-0.3)
    assert writes == [("p", -2000), ("q", 0.57), ("pv_q", 300)]


@pytest.mark.parametrize(
    ("stand_in", "power_w", "written", "told_kw"),
    [
        (with_number(-5, 5, 0.1, "kW"), 2300, 2.3, 2.3),
        (with_number(-5, 5, 0.1, "kW"), -2390, -2.3, -2.3),
        (with_number(-1000, 1000), -2390, -1000, -1),
        (with_number(-5000, 5000, unit=None), 2390, 2390, 2.39),
        (with_number(-100, 100, unit="%"), 1010, 25, 1),
    ],
)
async def test_a_value_fits_the_number_and_the_loop_is_told(
    bench, stand_in, power_w, written, told_kw
):
    bench = bench("signed_numbers", stand_in, rated_w=4000)
    assert await bench.command("charge", power_w) == [("p", written)]
    assert bench.driver.written.battery_kw == pytest.approx(told_kw)


@pytest.mark.parametrize("unit", ["A", "%"])
async def test_a_number_that_is_no_power_is_named_and_not_written(bench, unit):
    bench = bench("signed_numbers", with_number(-100, 100, unit=unit))
    assert await bench.command("charge", 2000) + await bench.wait(180, 60) == []
    assert bench.troubles == {("inverter_unit", "number.p")}
    assert bench.driver.written.battery_kw == 0


async def test_a_sleeping_pv_inverter_holds_up_nothing_and_is_a_fault_only_by_day(bench):
    bench = bench("signed_numbers", controls=ALL)
    bench.fake.entities["pv_q"] = replace(bench.fake.entities["pv_q"], available=lambda _: False)
    bench.fake.show()
    assert await bench.command("charge", 2000, solar_kvar=-0.3) == [("p", 2000)]
    assert bench.troubles == set()
    bench.fake.pv_w = 3000
    assert await bench.command("charge", 2500, solar_kvar=-0.3) == [("p", 2500)]
    assert bench.troubles == {("inverter_unavailable", "number.pv_q")}


async def test_a_refused_number_does_not_hold_up_the_others(bench):
    bench = bench("signed_numbers", controls=ALL)
    bench.fake.refusing = {"p"}
    assert await bench.command("charge", 2000, 500) == [("q", 0.5)]
    assert await bench.command("charge", 2000, 700) == [("q", 0.7)]
    assert bench.driver.written.battery_kw == 0


async def test_a_keep_alive_repeats_the_setpoint_until_control_ends(bench):
    bench = bench("signed_numbers", keep_alive_s=120)
    await bench.command("charge", 2000)
    assert await bench.wait(420, 20) == [("p", 2000)] * 3
    assert await bench.command("off") + await bench.wait(420, 20) == [("p", 0)]


async def test_a_setpoint_that_was_there_already_is_still_undone(bench):
    bench = bench("signed_numbers", with_number(-5000, 5000, state=2000))
    assert await bench.command("charge", 2000) == []
    assert await bench.command("off") == [("p", 0)]

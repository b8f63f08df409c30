"""Flexible loads and several batteries in SITE.toml."""

import pytest

from .samples import SITE, home_csv

CAR = """
[[flexible]]
name = "Kim's car #1"
energy_kwh = 9
min_kw = 1.4
max_kw = 7.4
from_battery = false
earliest = 2026-03-02T17:00:00+01:00
finish_by = "2026-03-02T23:30:00+01:00"
"""
SHED = """
[[extra_battery]]
Name = Garden shed
capacity_kwh = 5
max_charge_kw = 2
max_discharge_kw = 2
"""
NAME = "Kim's car #1"


def energy_kwh(steps, name=NAME):
    return sum(step["flexible_w"][name] for step in steps) / 4000


def test_a_site_without_them_has_only_empty_keys_for_them(command, files):
    result = command("plan", *files(), "--json").json
    assert (result["flexible_short_kwh"], result["steps"][0]["flexible_w"]) == ({}, {})
    assert "batteries" not in result["steps"][0]


def test_a_plan_gives_each_load_and_battery_its_power(command, files):
    plain = command("plan", *files(), "--json").json
    result = command("plan", *files(site=SITE + CAR + SHED), "--json").json
    assert (energy_kwh(result["steps"]), result["flexible_short_kwh"]) == (
        pytest.approx(9),
        {NAME: 0},
    )
    for row, step in enumerate(result["steps"]):
        car_w, home_w = step["flexible_w"][NAME], 600 + 50 * (row % 5) - 2000 * (40 <= row < 56)
        assert car_w == 0 or (1399.99 < car_w < 7400.01 and 84 <= row < 94)
        assert step["grid_w"] == pytest.approx(home_w + car_w + step["p_w"])
        assert list(step["batteries"]) == ["battery", "Garden shed"]
        assert step["p_w"] == pytest.approx(sum(x["p_w"] for x in step["batteries"].values()))
    # Against charging at once, 9 kWh move from 0.45 to 0.2.
    assert result["saving"] > plain["saving"] + 9 * 0.25 - 1e-6


def test_a_need_that_cannot_be_met_is_said_so(command, files):
    ran = command("plan", *files(site=SITE + CAR.replace("= 9", "= 50") + SHED))
    assert f"{NAME!r} gets 1.900 kWh less than it needs." in ran.out
    assert "Battery 'Garden shed' W" in ran.out


def test_a_gap_in_the_file_does_not_move_a_window(command, files):
    steps = command("plan", *files(home_csv(96, without=range(20, 30)), SITE + CAR), "--json").json[
        "steps"
    ]
    assert {step["time"][11:13] for step in steps if step["flexible_w"][NAME]} <= {"21", "22", "23"}
    assert energy_kwh(steps) == pytest.approx(9)


@pytest.mark.parametrize(
    ("site", "options"),
    [
        (SHED, ()),
        (SHED, ("--tracking", "none")),
        ("", ("--tracking", "delayed")),
        ("", ("--battery", "real")),
    ],
    ids=["ideal", "none", "delayed", "real"],
)
def test_a_backtest_meets_a_need_that_it_learns_of_only_then(
    command, files, tmp_path, site, options
):
    home = home_csv(48, 30, start="2026-03-02T00:00:00+01:00")
    machine = (
        CAR.replace(NAME, "<b>dishes").replace("= 9", "= 1.4").replace("7.4", "1.4")
        + "interruptible = false\n"
    )
    arguments = [*files(home, SITE + CAR + machine + site), "--warmup-days", "0.65", *options]
    result = command("backtest", *arguments, "--json", "--report", tmp_path / "r.html").json
    assert [2 * energy_kwh(result["steps"], x) for x in (NAME, "<b>dishes")] == pytest.approx(
        [9, 1.4], abs=0.01
    )
    runs = result["comparison"]
    assert runs["no_battery"]["saving"] == 0
    assert runs["self_consumption"]["saving"] < result["saving"] <= result["perfect_saving"] + 1e-6
    report = (tmp_path / "r.html").read_text()
    assert "Flexible loads" in report
    assert "<b>dishes" not in report


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (CAR + CAR, 'flexible.name: "Kim\'s car #1" is taken'),
        (CAR.replace("energy_kwh = 9\n", ""), "flexible.energy_kwh: is missing"),
        (CAR.replace("1.4", "11"), "flexible.min_kw: is above max_kw"),
        (CAR.replace("23:30", "16:00"), "flexible.finish_by: must be after earliest"),
        (CAR.replace("17:00:00+01:00", "17:00:00"), "expected a time with an offset"),
        (CAR.replace('"Kim\'s car #1"', '""'), "flexible.name: expected a name"),
        (CAR.replace("max_kw", "max_power"), "unknown setting"),
        (SHED.replace("Garden shed", "battery"), "extra_battery.name: 'battery' is taken"),
        (
            SHED.replace("max_charge_kw = 2\n", ""),
            "extra_battery.max_charge_kw: must be above 0 (Garden shed)",
        ),
        (SHED + "min_soc = 100\n", "extra_battery.min_soc: must be below max_soc"),
        (SHED + 'modes = ["follow_load", "charge"]\n', "extra_battery.modes: needs hold"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(command, files, site, words):
    assert words in command("plan", *files(site=SITE + site)).refusal


def test_what_cannot_be_run_is_refused(command, files):
    assert (
        "only alone" in command("backtest", *files(site=SITE + SHED), "--battery", "real").refusal
    )
    assert (
        "--timezone"
        in command("plan", *files(home_csv(96).replace("+01:00", ""), SITE + CAR)).refusal
    )
    assert (
        "needs a first"
        in command("plan", *files(site="[solar]\ninverter_kva = 5\n" + SHED)).refusal
    )

import json

import numpy as np
import pytest

from custom_components.varbitrage.core.backtest.past import Market, quarter_history
from custom_components.varbitrage.core.controller import Controller
from custom_components.varbitrage.core.files.home import read_home
from custom_components.varbitrage.core.planner import Planner
from custom_components.varbitrage.core.replay import dump, replay
from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.core.tariff import Totals

from .samples import home_csv

BATTERY = {"capacity_kwh": 10, "max_charge_kw": 3, "max_discharge_kw": 3}
SITES = {
    "plain": {"battery": BATTERY},
    "fallen back": {
        "battery": BATTERY | {"converter_kva": 0.01},
        "power_factor": {"strategy": "strict"},
    },
    "billed": {
        "battery": BATTERY,
        "grid": {"max_import_kw": 2.5, "peak_charge": 3},
        "reactive_billing": {"method": "day", "inductive_tiers": [{"ratio": 0.3, "price": 0.1}]},
        "goal": [{"time": "2026-03-11T07:00:00+01:00", "soc": 90}],
    },
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "home.csv"
    path.write_text(home_csv(960))
    home, row = read_home(path), 800
    totals = Totals(month=int(home.clock.month(home.start_s)[row]), peak_kw=1.5)

    def plan(settings):
        site = read_site(settings)
        controller = Controller(site, home.clock, quarter_history(home), totals)
        prices = Market(home, site.planner.prices_known).at(row)
        return Planner().plan(controller.request(home.start_s[row] + 123.456, 37.0, prices))

    return {name: plan(settings) for name, settings in SITES.items()}


@pytest.fixture
def download(tmp_path):
    def write(content):
        path = tmp_path / "diagnostics.json"
        wrapped = {"home_assistant": {}, "data": {"replay": content}}
        path.write_text(content if isinstance(content, str) else json.dumps(wrapped))
        return path

    return write


@pytest.mark.parametrize("name", SITES)
def test_a_dump_replays_to_the_very_same_plan(outcomes, name):
    plan = replay(json.loads(json.dumps(dump(outcomes[name]), allow_nan=False)))
    for key, values in vars(outcomes[name].plan.run).items():
        np.testing.assert_array_equal(getattr(plan.run, key), values)


def test_the_command_confirms_the_same_plan(command, download, outcomes):
    result = command("replay", download(dump(outcomes["billed"])), "--json").json
    assert result["same_plan"] is True
    p_w = [step["p_w"] for step in result["steps"]]
    assert p_w == pytest.approx(outcomes["billed"].plan.run.battery_kw * 1000)


def test_the_command_says_when_the_plan_differs(command, download, outcomes):
    data = dump(outcomes["plain"])
    data["plan"]["battery_kw"][3] += 0.25
    assert "differs by up to 250.0 W" in command("replay", download(data)).out


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 99}, "version 99"),
        ({"conditions": {}}, "lacks 'load_kw'"),
        ({"stored_kwh": None}, "stored_kwh must be a number"),
        ({"edges_s": [2, 1]}, "rising"),
        ({"site": {"battery": {"size": 1}}}, "battery.size"),
        ({"totals": {"peak_kw": "high"}}, "damaged"),
    ],
)
def test_a_damaged_dump_gets_one_line(command, download, outcomes, change, cause):
    assert cause in command("replay", download(dump(outcomes["plain"]) | change)).refusal


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "holds no plan"), ('{\n"data": ', "line 2: is not valid JSON"), ("[]", "data.replay")],
)
def test_another_file_gets_one_line(command, download, content, cause):
    assert cause in command("replay", download(content)).refusal

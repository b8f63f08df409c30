import subprocess
import sys

import numpy as np
import pytest

from custom_components.varbitrage.core.cli import commands
from tests.conftest import ROOT

from .samples import SITE, home_csv, home_rows

PAPER_SITE = f"""
[battery]
capacity_kwh = 2
max_charge_kw = {0.5 / 0.95}
max_discharge_kw = {0.5 * 0.95}
converter_kva = {0.5 / 0.95}
[planner]
end_value = 0
[power_factor]
penalty = 1
"""


def column(result, key):
    return np.array([step[key] for step in result["steps"]])


def test_the_json_passes_an_outside_physics_check(command, files):
    result = command("plan", *files(), "--json").json
    times, load_w, load_var, pv_w, buy, sell = map(np.array, zip(*home_rows(96), strict=True))
    p_w, q_var = column(result, "p_w"), column(result, "q_var")
    cells_kwh = np.where(p_w > 0, p_w * 0.95, p_w / 0.95) / 4000

    def bill(grid_w):
        return grid_w @ np.where(grid_w > 0, buy, sell) / 4000

    saving = bill(load_w - pv_w) - bill(load_w - pv_w + p_w) + 0.02 * cells_kwh[p_w < 0].sum()
    assert result["status"] == "optimal"
    assert column(result, "time").tolist() == times.tolist()
    assert column(result, "soc") == pytest.approx(50 + 10 * np.cumsum(cells_kwh), abs=1e-7)
    assert column(result, "grid_var") == pytest.approx(load_var + q_var, abs=1e-7)
    assert np.hypot(p_w, q_var).max() <= 3500 + 1e-6
    assert result["saving"] == pytest.approx(saving, abs=1e-9)
    assert saving > 1


def test_the_papers_day_gives_the_papers_profit(command, files, shared_data):
    arguments = files((shared_data / "paper_day.csv").read_text(), PAPER_SITE)
    result = command("plan", *arguments, "--json").json
    assert result["saving"] == pytest.approx(0.1747, abs=2e-4)
    assert result["pf_violations"] == 2


def test_an_infeasible_plan_has_the_same_keys_and_exits_0(command, files):
    keys = command("plan", *files(), "--json").json.keys()
    arguments = files(site=SITE.replace("3.5", "0.01") + '[power_factor]\nstrategy = "strict"')
    result = command("plan", *arguments, "--json").json
    assert result.keys() == keys
    assert (result["status"], result["saving"], result["steps"]) == ("infeasible", None, [])
    assert command("plan", *arguments).out.startswith("Infeasible")


def test_the_table_has_each_step_and_the_saving(command, files):
    saving = command("plan", *files(), "--json").json["saving"]
    lines = command("plan", *files()).out.splitlines()
    assert sum(line.startswith("2026-03-02 ") for line in lines) == 96
    assert ["Saving", "0.0000", f"{saving:.4f}"] in [line.split() for line in lines]


def test_a_limit_that_cannot_be_held_is_flagged(command, files):
    arguments = files(site=SITE.replace("= 10", "= 1") + "[grid]\nmax_import_kw = 0.3")
    result = command("plan", *arguments, "--json").json
    assert result["grid_limit_exceeded"] is True
    assert (column(result, "grid_limit_exceeded") == (column(result, "grid_w") > 301)).all()
    assert "grid limit is not held" in command("plan", *arguments).out


def test_a_home_with_no_battery_reports_its_pv_inverter(command, files):
    site = "[solar]\ninverter_kva = 3\ncurtailment = true\n[grid]\nmax_export_kw = 0.5"
    noon = command("plan", *files(site=site), "--json").json["steps"][50]
    assert (noon["p_w"], noon["grid_w"], noon["curtailed_w"]) == pytest.approx((0, -500, 900))
    assert noon["pv_q_var"] < -200


def test_a_goal_after_a_gap_keeps_its_time(command, files):
    site = SITE + "[[goal]]\ntime = 2026-03-02T19:00:00+01:00\nsoc = 100"
    ran = command("plan", *files(home_csv(96, without=range(20, 40)), site), "--json")
    soc = {step["time"][11:16]: step["soc"] for step in ran.json["steps"]}
    assert len(soc) == 76
    assert soc["18:45"] == pytest.approx(100, abs=0.01)
    assert soc["19:00"] < 99
    assert "gaps between rows" in ran.err


def test_a_goal_needs_times_with_an_offset(command, files):
    site = SITE + "[[goal]]\ntime = 2026-03-02T19:00:00+01:00\nsoc = 100"
    arguments = files(home_csv(8, start="2026-03-02T00:00"), site)
    assert "--timezone" in command("plan", *arguments).refusal


@pytest.mark.parametrize(
    ("zone", "offset"), [("Asia/Kolkata", "+05:30"), ("-03:00", "-03:00"), ("utc", "+00:00")]
)
def test_a_stated_zone_is_in_the_output(command, files, zone, offset):
    arguments = files(home_csv(8, start="2026-03-02T00:00"))
    result = command("plan", *arguments, f"--timezone={zone}", "--json").json
    assert result["steps"][0]["time"] == f"2026-03-02T00:00:00{offset}"


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (["--site", "nowhere.toml"], "nowhere.toml: cannot be read"),
        (["--timezone", "Mars/Olympus"], "unknown zone 'Mars/Olympus'"),
        (["--colour"], "unrecognized arguments: --colour"),
    ],
)
def test_bad_arguments_get_one_line(command, files, extra, cause):
    assert cause in command("plan", *files(), *extra).refusal


def test_a_missing_engine_names_its_extra(command, files, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    arguments = files(site=SITE + '[planner]\nengine = "cvxpy"')
    assert "varbitrage[cvxpy]" in command("plan", *arguments).refusal


def test_a_time_out_exits_1_and_names_the_setting(command, files):
    ran = command("plan", *files(home_csv(3000), SITE + "[planner]\ntime_limit_s = 0.001"))
    assert (ran.status, ran.out) == (1, "")
    assert "planner.time_limit_s" in ran.err


def test_ctrl_c_is_quiet(command, files, monkeypatch):
    def interrupt(problem):
        raise KeyboardInterrupt

    monkeypatch.setattr(commands, "solve", interrupt)
    ran = command("plan", *files())
    assert (ran.status, ran.err) == (130, "varbitrage: interrupted\n")


def test_a_closed_pipe_is_quiet(files):
    script = "from varbitrage.cli import main; raise SystemExit(main())"
    with subprocess.Popen(
        [sys.executable, "-c", script, "plan", *files()],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)

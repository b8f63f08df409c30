import sys

import pytest

from .samples import SITE, home_csv

TWO_DAYS = home_csv(48, minutes=60)


def test_the_json_scores_the_rows_after_the_warm_up(command, files):
    plan_keys = command("plan", *files(TWO_DAYS), "--json").json.keys()
    result = command("backtest", *files(TWO_DAYS), "--json").json
    assert result.keys() > plan_keys | {"excess_kvarh"}
    assert result["warmup_days"] == 1
    assert [step["time"] for step in result["steps"]] == [
        f"2026-03-03T{hour:02}:00:00+01:00" for hour in range(24)
    ]
    assert 0 < result["saving"] <= result["perfect_saving"]
    assert 0 < result["self_consumption_saving"] < result["perfect_saving"]
    runs = result["comparison"]
    assert runs["no_battery"]["cost"] - runs["controller"]["cost"] == pytest.approx(
        result["saving"]
    )


def test_the_table_goes_to_stdout_and_progress_to_stderr(command, files):
    ran = command("backtest", *files(TWO_DAYS), "--warmup-days", 1.75, "--tracking", "Delayed")
    assert "delayed tracking" in ran.out
    assert "No battery  Self-consumption  Varbitrage  Perfect foresight" in ran.out
    assert "6/6" in ran.err


def test_a_real_battery_has_less_to_give(command, files):
    arguments = [*files(TWO_DAYS), "--warmup-days", 1.75, "--json"]
    ideal = command("backtest", *arguments).json
    real = command("backtest", *arguments, "--battery", "real").json
    assert (ideal["battery"], real["battery"]) == ("ideal", "real")
    assert 0 < real["saving"] < ideal["saving"]


def test_quiet_prints_no_progress_and_no_notes(command, files):
    ran = command("backtest", *files(home_csv(6, without=[3])), "--quiet")
    assert (ran.status, ran.err) == (0, "")


def test_the_report_holds_the_saving(command, files, tmp_path):
    report = tmp_path / "report.html"
    arguments = [*files(TWO_DAYS), "--warmup-days", 1.7, "--report", report, "--json"]
    saving = command("backtest", *arguments).json["saving"]
    assert f">{saving:.2f}</td>" in report.read_text()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("home.csv", "overwrite"), ("no/report.html", "does not exist"), (".", "is a folder")],
)
def test_a_bad_report_path_is_refused_before_the_run(command, files, tmp_path, name, cause):
    assert cause in command("backtest", *files(TWO_DAYS), "--report", tmp_path / name).refusal
    assert (tmp_path / "home.csv").read_text() == TWO_DAYS


@pytest.mark.parametrize(
    ("days", "cause"), [("2", "nothing to score"), ("-1", "0 or more"), ("soon", "'soon'")]
)
def test_a_bad_warm_up_gets_one_line(command, files, days, cause):
    assert cause in command("backtest", *files(TWO_DAYS), "--warmup-days", days).refusal


def test_a_missing_forecaster_names_its_extra(command, files, monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels.tsa.arima.model", None)
    arguments = files(site=SITE + '[planner]\nforecaster = "paper"')
    assert "varbitrage[paper]" in command("backtest", *arguments).refusal

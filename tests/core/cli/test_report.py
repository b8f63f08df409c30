from dataclasses import replace
from html.parser import HTMLParser
import re

import numpy as np
import pytest

from custom_components.varbitrage.core.backtest import Run, run_backtest
from custom_components.varbitrage.core.backtest.report import render_report
from custom_components.varbitrage.core.backtest.report_charts import Axis, Series, Shape, chart
from custom_components.varbitrage.core.files.home import read_home
from custom_components.varbitrage.core.physics import Operation
from custom_components.varbitrage.core.settings import read_site

from .samples import home_csv

BATTERY = {"capacity_kwh": 10, "max_charge_kw": 3, "max_discharge_kw": 3}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "home.csv"
    path.write_text(home_csv(48, minutes=60))
    return run_backtest(read_home(path), read_site({"battery": BATTERY}), 1)


def repeated(day, days):
    rows = np.tile(np.arange(24), days)
    start_s = day.start_s[0] + 3600.0 * np.arange(len(rows))
    runs = {
        name: Run(
            Operation(*(values[rows] for values in vars(run.operation).values())),
            run.stored_kwh[rows],
            run.metrics,
        )
        for name, run in vars(day).items()
        if isinstance(run, Run) and name not in ("best", "whole_bill")
    }
    return replace(
        day, start_s=start_s, end_s=start_s + 3600, conditions=day.conditions[rows], **runs
    )


def test_the_page_loads_nothing_and_runs_nothing(day):
    text = render_report(day, "home.csv")
    page = Page(text)
    assert {"svg", "path", "table"} <= page.tags
    assert not page.tags & {"script", "link", "img", "iframe"}
    assert not page.attributes & {"src", "href"}
    assert not re.search(r"url\(|@import|\bnan\b", text)


def test_users_text_stays_text(day):
    page = Page(render_report(day, "<i>Ann</i> & </title>Bo", "<u>"))
    assert page.texts.count("Backtest of <i>Ann</i> & </title>Bo") == 2
    assert not page.tags & {"i", "u"}


def test_a_year_is_small_and_its_months_add_up(day):
    text = render_report(repeated(day, 365), "home.csv")
    months = re.findall(r'<th>\d{4}-\d\d</th><td>[^<]*</td><td class="ours">([^<]*)', text)
    assert len(text) < 80_000
    assert len(months) == 13
    assert sum(map(float, months)) == pytest.approx(365 * day.controller.metrics.saving, abs=0.07)


@pytest.mark.parametrize(
    ("shape", "values", "outline"),
    [
        (Shape.LINE, [0, 1, -1, 2, 2], "M0 667L1000 333L2000 1000L3000 0L4000 0"),
        (Shape.STEPS, [2, 1, np.nan, -1], "M0 0H1000V333H2000M3000 1000H4000"),
        (Shape.AREA, [2, 1, np.nan, -1], "M0 667V0H1000V333H2000V667H3000V1000H4000V667Z"),
        (Shape.STEPS, [0, 0, 0, 0], "M0 1000H1000V1000H2000V1000H3000V1000H4000"),
    ],
)
def test_a_chart_draws_values_where_its_axis_says(shape, values, outline):
    series = Series("Load", "load", np.array(values, dtype=float), shape)
    assert f' d="{outline}"' in chart("Power", Axis(np.arange(5.0), []), [series])

"""The card in states that the demo seldom reaches. Each starts from a real message, altered."""

import re

from playwright.sync_api import Error, expect
import pytest

from custom_components.varbitrage.core.setpoint import Reason
from custom_components.varbitrage.loop.snapshot import Status

from .probe import NOON
from .visitor import box, drawn, panels

pytestmark = pytest.mark.browser

LANGUAGES = ("de", "es", "it", "pt")
STRINGS = """async language => {
    const loaded = performance.getEntriesByType("resource").map(entry => entry.name);
    const english = loaded.find(url => url.includes("/varbitrage_card/") && url.endsWith("/en.js"));
    return (await import(new URL(`${language}.js`, english))).default;
}"""


def test_every_reason_has_its_own_sentence(probe):
    sentences = set()
    for reason in Reason:
        probe.show(reason=reason.value)
        sentences.add(probe.card.locator(".why").inner_text())
    assert len(sentences) == len(Reason)
    assert all(re.fullmatch(r"[A-Z].+\.", each) and "undefined" not in each for each in sentences)


def test_every_status_has_its_own_name(probe):
    names = set()
    for status in Status:
        probe.show(status=status.value)
        names.add(probe.card.locator(".chip").inner_text())
    assert len(names - {""}) == len(Status)


def test_the_sentence_names_the_price_that_the_charge_is_kept_for(probe):
    peak = {"kind": "peak", "price": 0.9, "time_s": NOON + 6 * 3600}
    probe.series["plan"]["periods"][0]["purpose"] = peak
    probe.series["plan"]["periods"][0]["end_s"] = NOON + 3600
    probe.show(reason="saving", buy=0.2, locale={"time_format": "24", "time_zone": "local"})
    wanted = "Keeping the charge because a kWh costs €0.20 now and €0.90 at 18:00."
    expect(probe.card.locator(".why")).to_have_text(wanted)


def test_translations_have_every_string_with_its_placeholders(probe):
    def placeholders(language):
        strings = probe.page.evaluate(STRINGS, language)
        return {key: set(re.findall(r"{\w+}", text)) for key, text in strings.items()}

    assert [placeholders(language) for language in LANGUAGES] == [placeholders("en")] * 4


def test_it_uses_the_users_language_currency_and_time_zone(probe):
    locale = {"language": "de", "time_zone": "server"}
    config = {"currency": "GBP", "time_zone": "Asia/Kolkata"}
    probe.show(locale, config, reason="covering", battery_kw=-1.5, buy=0.25)
    expect(probe.card.locator(".why")).to_contain_text("mit 1,5 kW, um nicht für 0,25 £ pro kWh")
    expect(probe.card.locator(".moment")).to_contain_text("17:30")


def test_prices_turn_from_published_to_forecast_where_the_feed_ends(probe):
    probe.series["published_until_s"] = NOON + 12 * 3600
    probe.show(options={"hours_back": 0, "hours_ahead": 24})
    published, forecast = (
        box(probe.card, f'[data-column="buy"] .area.{part}') for part in ("published", "forecast")
    )
    assert published["right"] == pytest.approx(forecast["left"], abs=1)
    assert published["width"] == pytest.approx(forecast["width"], abs=1)


@pytest.mark.parametrize(("kvar", "inside"), [(-1.6, True), (-1.4, False)])
def test_the_point_is_in_the_cone_when_the_meter_is_within_the_limit(probe, kvar, inside):
    point = {"kw": 2, "kvar": kvar, "rest_kw": 1, "rest_kvar": 3, "ratio": 0.5}
    probe.show(converter=probe.now["converter"] | point)
    in_cone = """cone => {
        const {cx, cy} = cone.ownerSVGElement.querySelector(".point");
        return cone.isPointInFill(new DOMPoint(cx.baseVal.value, cy.baseVal.value));
    }"""
    assert probe.card.locator(".cone").evaluate(in_cone) is inside


@pytest.mark.parametrize(("grid_kvar", "marked"), [(1.2, 1), (0.04, 0)])
def test_a_low_power_factor_is_marked_unless_next_to_nothing_flows(probe, grid_kvar, marked):
    probe.show(corrected_pf=0.6, grid_kvar=grid_kvar)
    expect(probe.card.locator("dl .low")).to_have_count(marked)


def test_arrow_keys_read_the_plan_step_by_step(probe):
    probe.columns["soc"][probe.series["planned_from"] + 1] = 77
    probe.show()
    expect(probe.card.locator("section").first).to_be_visible()
    probe.card.get_by_role("slider").press("ArrowRight")
    expect(probe.card.locator('[data-panel="soc"] b')).to_have_text("77%")


def test_with_no_battery_it_shows_the_solar_inverter(probe):
    probe.show(has_battery=False, has_solar_kvar=True, reason="no_battery", solar_kvar=-0.8)
    assert panels(probe.card) == ["price", "battery", "home", "power_factor"]
    expect(probe.card.locator('[data-panel="battery"] h3')).to_have_text("Solar inverter")
    expect(probe.card.locator(".why")).to_contain_text("0.8 kvar from the solar inverter")


def test_with_no_plan_it_shows_the_past(probe):
    for values in probe.columns.values():
        del values[probe.series["planned_from"] :]
    probe.show(status="starting", reason="no_plan", buy=None, converter=None)
    expect(drawn(probe.card, "load_kw")).to_be_attached()
    expect(probe.card.locator(".why")).to_contain_text("Waiting for a plan")


def test_with_nothing_known_it_shows_dashes_and_no_charts(probe):
    probe.series["columns"] = {name: [None] * 96 for name in probe.columns}
    unknown = dict.fromkeys(("buy", "soc", "corrected_pf", "converter"))
    probe.show(status="fault", reason="no_plan", **unknown)
    expect(probe.card.locator("dd").first).to_have_text("\u2013")
    expect(probe.card.locator("svg")).to_have_count(0)


def test_an_entrys_title_stays_text(probe):
    probe.message["title"] = "<i>Loft</i> & co"
    probe.show()
    expect(probe.card.locator("h2")).to_have_text("<i>Loft</i> & co")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hours_ahead": 99}, "hours_ahead must be a number"),
        ({"hide": "soc"}, "hide must be a list"),
    ],
)
def test_a_bad_option_is_refused_by_name(probe, options, cause):
    with pytest.raises(Error, match=cause):
        probe.show(options=options)

"""A second card on the page, fed with a real message that a test has altered."""

from datetime import UTC, datetime

from .visitor import HASS

NOON = datetime(2026, 3, 2, 12, 0, tzinfo=UTC).timestamp()

FIRST_MESSAGE = f"""() => new Promise(resolve => {{
    const stop = {HASS}.connection.subscribeMessage(
        message => stop.then(leave => leave()).then(() => resolve(message), () => {{}}),
        {{type: "varbitrage/subscribe"}});
}})"""
SHOW = f"""([message, locale, config, options]) => {{
    document.querySelector("#probe")?.remove();
    const card = Object.assign(document.createElement("varbitrage-card"), {{id: "probe"}});
    card.style = "position: fixed; top: 0; left: 0; width: 600px; z-index: 99";
    const connection = Object.assign(new EventTarget(), {{
        connected: true,
        subscribeMessage: async receive => {{ receive(message); return async () => {{}}; }},
    }});
    const hass = {HASS};
    card.setConfig(options);
    card.hass = {{
        connection, locale: {{...hass.locale, ...locale}}, config: {{...hass.config, ...config}},
    }};
    document.body.append(card);
}}"""


class Probe:
    def __init__(self, page):
        self.page = page
        self.card = page.locator("#probe")
        self.message = page.evaluate(FIRST_MESSAGE)
        self.now, self.series = self.message["now"], self.message["series"]
        self.columns = self.series["columns"]
        self.series["start_s"] = NOON - self.series["planned_from"] * self.series["step_s"]
        self.now |= {"time_s": NOON, "following": "following", "faults": []}

    def show(self, locale=None, config=None, options=None, **now):
        now.setdefault("measured_kw", now.get("battery_kw", self.now["battery_kw"]))
        message = {**self.message, "now": {**self.now, **now}}
        self.page.evaluate(SHOW, [message, locale or {}, config or {}, options or {}])

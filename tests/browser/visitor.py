"""A user at the demo's frontend."""

import re

from playwright.sync_api import expect

from demo.client import PASSWORD, USERNAME

HOME = "/varbitrage-demo/0"
TIME_ZONE = "Europe/Lisbon"
DESKTOP = {"width": 1400, "height": 1000}
PHONE = {"width": 360, "height": 760}
HASS = "document.querySelector('home-assistant').hass"
ELSEWHERE = re.compile(r"^(http|ws)s?://(?!127\.0\.0\.1:)")
# The card picker previews Home Assistant's own picture cards with these.
STOCK_PREVIEWS = "https://demo.home-assistant.io/stub_config/"


class Visitor:
    def __init__(self, page):
        self.page = page
        self.problems = []
        self.card = page.locator("hui-view varbitrage-card")
        page.on("console", self._logged)
        page.on("pageerror", lambda error: self.problems.append(f"{error} {error.stack}"))
        page.route(ELSEWHERE, self._intercept)
        page.on("websocket", lambda socket: self._note_if_elsewhere(socket.url))

    def _logged(self, message):
        if message.type == "error":
            self.problems.append(f"{message.text} {message.location['url']}")

    def _intercept(self, route):
        self._note_if_elsewhere(route.request.url)
        route.fulfill(status=204)

    def _note_if_elsewhere(self, url):
        if ELSEWHERE.match(url) and not url.startswith(STOCK_PREVIEWS):
            self.problems.append(f"request to {url}")

    def log_in(self, username=USERNAME, password=PASSWORD):
        self.page.goto(HOME)
        self.page.locator("input[name=username]").fill(username)
        self.page.locator("input[name=password]").fill(password)
        self.page.keyboard.press("Enter")
        expect(self.card).to_be_visible()

    def see_the_battery_follow(self):
        """At some hours the plan only covers the load, which shows nothing of who is in control."""
        self.act("switch.turn_on", "switch.varbitrage_enabled")
        self.wait_for_state("sensor.varbitrage_status", "ok")
        mode = "charge" if float(self.state("sensor.battery_level")) < 50 else "discharge"
        self.call("callService", "varbitrage", "force", {"mode": mode, "duration": "00:05"})
        self.wait_for_state("sensor.varbitrage_battery_response", "following")
        self.call("callService", "varbitrage", "clear_overrides")

    def go_home(self):
        """Undo whatever the last test left, even a failed one."""
        self.page.set_viewport_size(DESKTOP)
        self.page.emulate_media(color_scheme="light")
        if self.page.locator("dialog[open]").count():
            self.page.goto(HOME)
        self.go_to(HOME)
        expect(self.card).to_have_count(1)
        self.act("switch.turn_off", "switch.workshop_motor")
        self.act("switch.turn_on", "switch.varbitrage_enabled")
        expect(self.card.locator(".chip")).to_have_text(["In control"])

    def finish(self):
        """Close a flow. Its dialog then steps back in the history, which aborts any page load."""
        self.page.get_by_role("button", name="finish").click()
        expect(self.page.locator("dialog[open]")).to_have_count(0)
        self.page.wait_for_function("!history.state?.dialog")

    def go_to(self, path):
        """Navigate as a link does, without loading the frontend again."""
        self.page.evaluate(
            """path => {
                history.pushState(null, "", path);
                dispatchEvent(new CustomEvent("location-changed", {detail: {}}));
            }""",
            path,
        )

    def call(self, method, *arguments):
        """Call a method of the frontend's `hass` object."""
        return self.page.evaluate(f"given => {HASS}.{method}(...given)", list(arguments))

    def act(self, action, entity_id):
        self.call("callService", *action.split("."), {"entity_id": entity_id})

    def state(self, entity_id):
        return self.page.evaluate(f"id => {HASS}.states[id].state", entity_id)

    def wait_for_state(self, entity_id, pattern):
        script = f"([id, pattern]) => RegExp(`^${{pattern}}$`).test({HASS}.states[id]?.state)"
        self.page.wait_for_function(script, arg=[entity_id, pattern])

    def wait_for_the_recorder(self):
        while self.call("callWS", {"type": "recorder/info"})["backlog"]:
            self.page.wait_for_timeout(100)
        # Its last task leaves the queue before it is committed.
        self.page.wait_for_timeout(1000)

    def entries(self):
        return self.call("callWS", {"type": "config_entries/get", "domain": "varbitrage"})

    def click(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).click()

    def open_new_dashboard(self, path, cards):
        self.call("callWS", {"type": "lovelace/dashboards/create", "url_path": path, "title": path})
        view = {"type": "sections", "sections": [{"type": "grid", "cards": cards}]}
        config = {"url_path": path, "config": {"views": [view]}}
        self.call("callWS", {"type": "lovelace/config/save", **config})
        self.page.wait_for_function(f"path => path in {HASS}.panels", arg=path)
        self.go_to(f"/{path}/0")


def drawn(card, column):
    """Return the paths of one series that have something to draw."""
    return card.locator(f'[data-column="{column}"] path[d^="M"]')


def panels(card):
    expect(card.locator("section").first).to_be_attached()
    return card.locator("section").evaluate_all("all => all.map(each => each.dataset.panel)")


def box(card, selector):
    """Return where a part is, in one step, since the card may redraw at any time."""
    expect(card.locator(selector).first).to_be_attached()
    script = "(card, part) => card.shadowRoot.querySelector(part).getBoundingClientRect().toJSON()"
    return card.evaluate(script, selector)

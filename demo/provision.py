"""Sets Varbitrage up as a user would: from the inverter's device, with a dashboard."""

from collections.abc import Sequence
from typing import Any

from .client import Client, wait_until
from .server import DemoError
from .simulated_home.inverter import RATING_KVA, WRITES_PER_DAY

DASHBOARD = "varbitrage-demo"
_TIMEOUT_S = 300

type Steps = tuple[tuple[str, dict[str, Any]], ...]

# The inverter fills in the rest. The two detours add what power factor correction needs.
_CONFIG_STEPS: Steps = (
    ("device", {}),
    (
        "prepare",
        {
            "more": {
                "reactive": "number.inverter_reactive_setpoint",
                "writes_per_day": WRITES_PER_DAY // 2,
            }
        },
    ),
    (
        "prices",
        {"buy_entity_id": "sensor.electricity_price", "sell_entity_id": "sensor.feed_in_price"},
    ),
    ("confirm", {"next_step_id": "user"}),
    (
        "user",
        {
            "reactive_power": {
                "reactive": ["sensor.grid_reactive_power"],
                "battery_reactive": ["sensor.inverter_reactive_power"],
            }
        },
    ),
    ("confirm", {"next_step_id": "battery"}),
    ("battery", {"details": {"wear_cost": 0.02}, "converter": {"converter_kva": RATING_KVA}}),
    ("confirm", {"next_step_id": "save"}),
)
# The simulated inverter answers in seconds, so the demo can be brisker than the defaults.
_OPTION_STEPS: Steps = (
    ("init", {"next_step_id": "dispatch"}),
    ("dispatch", {"min_interval_s": 2, "response_s": 12}),
)
_LISTS: dict[str, list[object]] = {
    "Try it": [
        {"entity": "switch.varbitrage_enabled", "name": "Varbitrage"},
        "switch.workshop_motor",
        "select.price_event",
    ],
    "Simulated home": [
        "select.inverter_mode",
        "sensor.inverter_power",
        "sensor.inverter_reactive_power",
        "sensor.grid_power",
        "sensor.grid_reactive_power",
        "sensor.grid_power_factor",
    ],
}


async def provision(client: Client, to_try: Sequence[str] = ()) -> None:
    """Return once Varbitrage has a plan and is in control. The dashboard also lists `to_try`."""
    await _await_past(client)
    await add_entry(client)
    await _create_dashboard(client, to_try)


async def add_entry(client: Client) -> None:
    """Set Varbitrage up, and give it control by its switch: commissioning takes over a minute."""
    created = await walk(client, "config_entries/flow", "varbitrage", _CONFIG_STEPS)
    options = "config_entries/options/flow"
    await client.post(f"/api/config/{options}/{created['next_flow'][1]}", {"next_step_id": "watch"})
    await walk(client, options, created["result"]["entry_id"], _OPTION_STEPS)

    async def not_running() -> str | None:
        states = await client.states()
        if states.get("switch.varbitrage_enabled") == "off":
            await client.act("switch.turn_on", entity_id="switch.varbitrage_enabled")
        wanted = {"sensor.varbitrage_status": "ok", "switch.inverter_remote_control": "on"}
        wrong = (f"{key} is {states.get(key)}" for key in wanted if states.get(key) != wanted[key])
        return next(wrong, None)

    await wait_until(not_running, _TIMEOUT_S)


async def _await_past(client: Client) -> None:
    """Wait for the recorder to take in the simulated past, which the first plan learns from."""

    async def importing() -> str | None:
        if "sensor.feed_in_price" not in await client.states():
            return "the simulated home has no sensors"
        backlog = (await client.command("recorder/info"))["backlog"]
        return f"the recorder has {backlog} tasks waiting" if backlog else None

    await wait_until(importing, _TIMEOUT_S)


async def walk(client: Client, kind: str, handler: str | list[str], steps: Steps) -> Any:
    """Answer a flow's steps in order, over what each form has filled in, and return its end."""
    path = f"/api/config/{kind}"
    shown = await client.post(path, {"handler": handler})
    for step, answers in steps:
        if shown.get("step_id") != step:
            break
        fields = shown["data_schema"] if shown["type"] == "form" else []
        filled = {
            x["name"]: x["description"]["suggested_value"] for x in fields if x.get("description")
        }
        shown = await client.post(f"{path}/{shown['flow_id']}", filled | answers)
    if shown["type"] != "create_entry":
        cause = shown.get("errors") or shown.get("reason")
        raise DemoError(f"the flow stopped at step {shown.get('step_id')}: {cause}")
    return shown


async def _create_dashboard(client: Client, to_try: Sequence[str]) -> None:
    lists = [
        {"type": "entities", "title": title, "entities": entities, "show_header_toggle": False}
        for title, entities in (_LISTS | {"Try it": [*_LISTS["Try it"], *to_try]}).items()
    ]
    sections = [
        {"type": "grid", "column_span": 2, "cards": [{"type": "custom:varbitrage-card"}]},
        {"type": "grid", "cards": lists},
    ]
    view = {"title": "Varbitrage", "type": "sections", "max_columns": 3, "sections": sections}
    await client.command(
        "lovelace/dashboards/create", url_path=DASHBOARD, title="Varbitrage", icon="mdi:sine-wave"
    )
    await client.command("lovelace/config/save", url_path=DASHBOARD, config={"views": [view]})
    # Onboarding adds a map, whose tiles are out of reach.
    await client.command("lovelace/dashboards/delete", dashboard_id="map")
    await client.command("frontend/set_system_data", key="core", value={"default_panel": DASHBOARD})

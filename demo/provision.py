"""Sets Varbitrage up as a user would: the config flow, the blueprint and a dashboard."""

from typing import Any

from .client import Client, wait_until
from .server import DemoError
from .simulated_home.home import CAPACITY_WH, MAX_POWER_W, RATING_VA

DASHBOARD = "varbitrage-demo"
_TIMEOUT_S = 300

_CONFIG_STEPS: dict[str, dict[str, Any]] = {
    "user": {
        "power": ["sensor.grid_power"],
        "power_at": "grid",
        "soc": "sensor.battery_level",
        "battery_power": ["sensor.inverter_power"],
        "pv": ["sensor.pv_power"],
        "reactive_power": {
            "reactive": ["sensor.grid_reactive_power"],
            "battery_reactive": ["sensor.inverter_reactive_power"],
        },
    },
    "battery": {
        "capacity_kwh": CAPACITY_WH / 1000,
        "max_charge_kw": MAX_POWER_W / 1000,
        "details": {"wear_cost": 0.02},
        "converter": {"converter_kva": RATING_VA / 1000},
    },
    "prices": {
        "buy_entity_id": "sensor.electricity_price",
        "sell_entity_id": "sensor.feed_in_price",
    },
    "confirm": {"next_step_id": "save"},
}
# The simulated inverter answers in seconds, so the demo can be brisker than the defaults.
_OPTION_STEPS: dict[str, dict[str, Any]] = {
    "init": {"next_step_id": "dispatch"},
    "dispatch": {"min_interval_s": 2, "response_s": 10},
}
_AUTOMATION = {
    "alias": "Drive the simulated inverter",
    "use_blueprint": {
        "path": "varbitrage/signed_numbers.yaml",
        "input": {
            "power_number": "number.inverter_power_setpoint",
            "reactive_number": "number.inverter_reactive_setpoint",
        },
    },
}
_LISTS: dict[str, list[object]] = {
    "Try it": [
        {"entity": "switch.varbitrage_enabled", "name": "Varbitrage"},
        "switch.workshop_motor",
        "select.price_event",
    ],
    "Simulated home": [
        "sensor.inverter_power",
        "sensor.inverter_reactive_power",
        "sensor.grid_power",
        "sensor.grid_reactive_power",
        "sensor.grid_power_factor",
    ],
}


async def provision(client: Client) -> None:
    """Return once Varbitrage has a plan and the automation is on."""
    await _await_past(client)
    entry = await _walk(client, "config_entries/flow", "varbitrage", _CONFIG_STEPS)
    await _walk(client, "config_entries/options/flow", entry["entry_id"], _OPTION_STEPS)
    await client.post("/api/config/automation/config/simulated_inverter", _AUTOMATION)
    await _create_dashboard(client)

    async def not_running() -> str | None:
        states = await client.states()
        wanted = {"sensor.varbitrage_status": "ok", "automation.drive_the_simulated_inverter": "on"}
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


async def _walk(client: Client, kind: str, handler: str, steps: dict[str, dict[str, Any]]) -> Any:
    """Answer a flow's steps in order, and return its result."""
    path = f"/api/config/{kind}"
    shown = await client.post(path, {"handler": handler})
    for step, answers in steps.items():
        if shown.get("step_id") != step:
            break
        shown = await client.post(f"{path}/{shown['flow_id']}", answers)
    if shown["type"] != "create_entry":
        cause = shown.get("errors") or shown.get("reason")
        raise DemoError(f"the flow stopped at step {shown.get('step_id')}: {cause}")
    return shown.get("result")


async def _create_dashboard(client: Client) -> None:
    lists = [
        {"type": "entities", "title": title, "entities": entities, "show_header_toggle": False}
        for title, entities in _LISTS.items()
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

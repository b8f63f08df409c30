"""Adds a car, a water heater and a second battery as a user would, and confirms that they work."""

from typing import Any

from .check import NON_TRIVIAL, REACTION_TIMEOUT_S, TOLERANCE
from .client import Client, wait_until
from .console import say
from .provision import Steps, walk
from .simulated_home.devices import CAR_KWH, CHARGER_AMPS, HEATER_W, SECOND_KWH, SECOND_W, VOLTS

_CAR = {
    "name": "Car",
    "plugged": "switch.car_plugged_in",
    "power": "sensor.charger_power",
    "max_kw": round(CHARGER_AMPS * VOLTS / 1000, 1),
    "soc": "sensor.car_level",
    "capacity_kwh": CAR_KWH,
}
_HEATER = {
    "name": "Hot water",
    "power_kw": HEATER_W / 1000,
    "run_minutes": 120,
    "daily": True,
    "interruptible": True,
    "power": "sensor.water_heater_power",
}
_BATTERY = {
    "name": "Garage",
    "soc": "sensor.second_battery_level",
    "battery_power": ["sensor.second_battery_power"],
    "capacity_kwh": SECOND_KWH,
    "max_charge_kw": SECOND_W / 1000,
    "details": {"wear_cost": 0.02},
    "converter": {"max_reactive_kvar": 0},
}
_FLOWS: dict[str, Steps] = {
    "car": (("user", _CAR),),
    "appliance": (("user", _HEATER),),
    "battery": (
        ("device", {"device": "signed_numbers"}),
        ("signed_numbers", {"power": "number.second_battery_setpoint"}),
        ("battery", _BATTERY),
    ),
}
_AUTOMATIONS: dict[str, dict[str, Any]] = {
    "load_current": {
        "run_sensor": "binary_sensor.car_run_now",
        "power_sensor": "sensor.car_power_setpoint",
        "current_number": "number.charger_current",
        "switch": "switch.charger",
    },
    "load_switch": {
        "run_sensor": "binary_sensor.hot_water_run_now",
        "switch": "switch.water_heater",
    },
}
ENTITIES = ["switch.car_plugged_in", "number.car_target_soc", "time.car_departure"]


async def add_devices(client: Client) -> None:
    """Return once all three are planned, with the car plugged in."""
    (entry,) = await client.get("/api/config/config_entries/entry?domain=varbitrage")
    for kind, steps in _FLOWS.items():
        await walk(client, "config_entries/subentries/flow", [entry["entry_id"], kind], steps)

    async def not_running() -> str | None:
        states = await client.states()
        wanted = {"sensor.varbitrage_status": "ok", "binary_sensor.car_run_now": "off"}
        wrong = [key for key in wanted if states.get(key) != wanted[key]]
        wrong += ["sensor.garage_mode"] * (states.get("sensor.garage_mode") in (None, "off"))
        return f"{wrong[0]} is {states.get(wrong[0])}" if wrong else None

    await wait_until(not_running, REACTION_TIMEOUT_S)
    for name, inputs in _AUTOMATIONS.items():
        blueprint = {"path": f"varbitrage/{name}.yaml", "input": inputs}
        config = {"alias": f"Demo {name.replace('_', ' ')}", "use_blueprint": blueprint}
        await client.post(f"/api/config/automation/config/{name}", config)
    await client.act("switch.turn_on", entity_id="switch.car_plugged_in")


async def check_devices(client: Client) -> None:
    """Raise `DemoError` unless the car, the heater and both batteries take power in a plunge."""
    await client.act("select.select_option", entity_id="select.price_event", option="plunge")
    await client.act("switch.turn_on", entity_id="switch.hot_water_requested")
    names = ("charger_power", "water_heater_power", "inverter_power", "second_battery_power")

    async def problem() -> str | None:
        states = await client.states()
        watts = {name: float(states[f"sensor.{name}"]) for name in names}
        asked_w = states["sensor.garage_active_power_setpoint"]
        if min(watts.values()) < NON_TRIVIAL or abs(float(asked_w) - watts[names[-1]]) > TOLERANCE:
            return f"not all have answered the price: {watts}, the second asked for {asked_w} W"
        say("Price plunge: " + ", ".join(f"{name} {w:.0f} W" for name, w in watts.items()))
        return None

    await wait_until(problem, REACTION_TIMEOUT_S)

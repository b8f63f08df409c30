"""Home Assistant's `sofar` at 2026.10: select.py and services.py.

Signs and the passive mode are as in wills106/homeassistant-solax-modbus at 27875b3b,
docs/sofar-energy-storage-modes.md, and in evcc's template `sofarsolar-g3`.
"""

from ..stand_in import StandIn, select, sensor

MODES = ("self_use", "time_of_use", "timing_mode", "passive_mode", "peak_cut_mode")
WINDOW = ("grid_power", "battery_power_min", "battery_power_max")


def battery_w(fake):
    timeout = fake.memory.get("timeout", {"timeout": 0})
    lapsed = 0 < timeout["timeout"] < fake.age_s("set_passive_mode_power")
    if fake["mode"] != "passive_mode" or (lapsed and timeout["action"] != "force_standby"):
        return fake.surplus_w
    grid_w, least_w, most_w = fake.memory.get("window", (0, 0, 0))
    return 0 if lapsed else min(max(fake.surplus_w + grid_w, least_w), most_w)


def set_power(fake, data):
    assert data.keys() == {"config_entry_id", *WINDOW}
    assert data["config_entry_id"] == fake.entries[""].entry_id
    assert all(type(data[key]) is int and abs(data[key]) <= 100_000 for key in WINDOW)
    fake.memory["window"] = [data[key] for key in WINDOW]


def set_timeout(fake, data):
    assert data["config_entry_id"] == fake.entries[""].entry_id
    assert 0 <= data["timeout"] <= 65535
    assert data["action"] in ("force_standby", "return_to_previous_mode")
    fake.memory["timeout"] = data


STAND_IN = StandIn(
    platform="sofar",
    entities=[
        select("eps", "SP1_eps_control", "turn_off", "turn_on", key="eps_control"),
        select("mode", "SP1_charger_use_mode", *MODES, state="time_of_use", key="charger_use_mode"),
        sensor("soc", "SP1_battery_capacity_total", lambda fake: fake.soc, "%"),
        sensor("battery", "SP1_battery_power_total", lambda fake: fake.battery_w / 1000, "kW"),
        sensor("pv", "SP1_pv_power_total", lambda fake: fake.pv_w / 1000, "kW"),
        sensor("reactive", "SP1_reactive_power_pcc_total", 0, "kvar", disabled=True),
        sensor("grid", "SP1_active_power_pcc_total", lambda fake: -fake.grid_w / 1000, "kW"),
    ],
    battery_w=battery_w,
    actions={
        "sofar.set_passive_mode_power": set_power,
        "sofar.set_passive_mode_timeout": set_timeout,
    },
    reverts_s=3600,
)

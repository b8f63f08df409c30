"""wlcrs/huawei_solar at 1fd5bd5: services.py, number.py and sensor.py.

It is one of the models on which a forcible command caps the PV: `pv_lost_w` says by how much.
"""

from ..stand_in import StandIn, number, sensor


def forcible(sign):
    def call(fake, data):
        assert data["device_id"] == fake.devices["Batteries"]
        assert isinstance(data["power"], int)
        assert 1 <= data["duration"] <= 1440
        if not 0 <= data["power"] <= 5000:
            raise ValueError("Power cannot be more than 5000W")
        name = "forcible_charge" if sign > 0 else "forcible_discharge"
        fake.memory["forced"] = name, sign * data["power"], 60 * data["duration"]

    return call


def forced_w(fake):
    name, power_w, duration_s = fake.memory.get("forced", ("", None, 0))
    return power_w if fake.age_s(name) < duration_s else None


def battery_w(fake):
    wanted_w = fake.surplus_w if forced_w(fake) is None else forced_w(fake)
    return min(max(wanted_w, -fake["maximum_discharging_power"]), fake["maximum_charging_power"])


def pv_lost_w(fake):
    if forced_w(fake) is None:
        return 0
    return max(fake.surplus_w - max(fake.battery_w, 0), 0)


def stored(name, key, state, unit="W", **more):
    return sensor(name, f"HV2_storage_{key}", state, unit, device="Batteries", **more)


STAND_IN = StandIn(
    platform="huawei_solar",
    entities=[
        number("maximum_charging_power", "HV2_storage_maximum_charging_power", 0, 5000, state=5000),
        number(
            "maximum_discharging_power",
            "HV2_storage_maximum_discharging_power",
            0,
            5000,
            state=5000,
        ),
        number("from_grid", "HV2_storage_power_of_charge_from_grid", 0, 5000, state=5000),
        stored("soc", "state_of_capacity", lambda fake: fake.soc, "%"),
        stored("unit_soc", "unit_1_state_of_capacity", 7, "%"),
        stored("battery", "charge_discharge_power", lambda fake: fake.battery_w),
        stored("capacity", "rated_capacity", 10000, "Wh", disabled=True),
        stored("rating", "maximum_charge_power", 5000, disabled=True),
        sensor("pv", "HV2_input_power", lambda fake: fake.pv_w),
        sensor("grid", "HV2_power_meter_active_power", lambda fake: -fake.grid_w, device="Meter"),
    ],
    battery_w=battery_w,
    actions={
        "huawei_solar.forcible_charge": forcible(1),
        "huawei_solar.forcible_discharge": forcible(-1),
        "huawei_solar.stop_forcible_charge": lambda fake, data: fake.memory.pop("forced", None),
    },
    reverts_s=1800,
    inputs={"battery": lambda fake: fake.devices["Batteries"], "battery_sensor": "sensor.soc"},
)

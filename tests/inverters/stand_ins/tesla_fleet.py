"""Home Assistant's `tesla_fleet` at 2026.10. The reserve acts as in evcc's meter/powerwall.go."""

from ..stand_in import StandIn, number, select, sensor, switch

GRID_CHARGING = "components_disallow_charge_from_grid_with_solar_installed"


def battery_w(fake):
    reserve = 100 if fake["mode"] == "backup" else fake["reserve"]
    if fake.soc < reserve:
        return fake.pv_w + 1700 * (fake.values.get("grid_charging") != "off")
    return fake.surplus_w if fake.soc > reserve else max(fake.surplus_w, 0)


def on_write(fake, name, value):
    assert name != "reserve" or not 80 < value < 100


def site(key):
    return {"unique_id": f"123456-{key}", "key": key}


def live(key, watts):
    return sensor(key, **site(key), state=lambda fake: watts(fake) / 1000, unit="kW")


WITHOUT_SOLAR = [
    sensor("car", "5YJ-charge_state_battery_level", 80, "%", device="car"),
    select(
        "mode",
        "123456-default_real_mode",
        "autonomous",
        "backup",
        "self_consumption",
        key="default_real_mode",
    ),
    number("reserve", **site("backup_reserve_percent"), low=0, high=100, unit="%", state=20),
    sensor("vpp", **site("vpp_backup_reserve_percent"), state=0, unit="%"),
    sensor("soc", **site("percentage_charged"), state=lambda fake: fake.soc, unit="%"),
    live("battery_power", lambda fake: -fake.battery_w),
    live("grid_power", lambda fake: fake.grid_w),
]
SITE = [
    *WITHOUT_SOLAR,
    switch("grid_charging", **site(GRID_CHARGING)),
    live("solar_power", lambda fake: fake.pv_w),
]
PACK = sensor("pack", **site("total_pack_energy"), state=10, unit="kWh", disabled=True)
POWERWALL = {"battery_w": battery_w, "on_write": on_write}

STAND_IN = StandIn(platform="tesla_fleet", entities=[*SITE, PACK], **POWERWALL)
VARIANTS = {"no_solar": StandIn(platform="tesla_fleet", entities=WITHOUT_SOLAR, **POWERWALL)}

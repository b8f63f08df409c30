"""sunspec/models, json/model_704.json. `test_modbus_loop.py` runs the same over Modbus TCP."""

import time

from ..stand_in import StandIn, sensor

MODEL, W_SET_ENA, W_SET_MOD, W_SET, W_SET_ENA_RVRT, W_SET_RVRT_TMS = 400, 22, 23, 24, 30, 31
PORT = {"hub": "hub", "device_address": 3, "model_address": MODEL, "power_scale": 1}


def write_register(fake, data):
    assert (data["hub"], data["slave"]) == ("hub", 3)
    for offset, word in enumerate(data["value"], data["address"] - MODEL):
        assert isinstance(word, int)
        assert 0 <= word < 2**16
        fake.memory[offset] = word
        if offset == W_SET:
            fake.memory["set_s"] = time.time()


def battery_w(fake):
    def long(offset):
        both = fake.memory[offset].to_bytes(2) + fake.memory[offset + 1].to_bytes(2)
        return int.from_bytes(both, signed=True)

    if not fake.memory.get(W_SET_ENA):
        return fake.surplus_w
    assert (fake.memory[W_SET_MOD], fake.memory[W_SET_ENA_RVRT]) == (1, 0)
    lapsed = time.time() - fake.memory["set_s"] > long(W_SET_RVRT_TMS)
    return fake.surplus_w if lapsed else -10 * long(W_SET)


STAND_IN = StandIn(
    platform="modbus",
    entities=[sensor("inverter", "inverter", lambda fake: -fake.battery_w)],
    battery_w=battery_w,
    actions={"modbus.write_register": write_register},
    data={"profile": "sunspec_704", "controls": {"state": "sensor.inverter"}, "settings": PORT},
    reverts_s=180,
    inputs=PORT | {"inverter_sensor": "sensor.inverter"},
)

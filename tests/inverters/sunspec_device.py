"""A battery inverter and grid meter that speak SunSpec over Modbus TCP, on loopback."""

import struct
import time

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

BASE = 40000
# Common, AC measurement, AC controls, storage capacity and meter, with their lengths.
MODELS = {1: 66, 701: 153, 704: 65, 713: 7, 211: 124}
W_SET_SF, VAR_SET_SF = 1, 0


def _addresses():
    address = BASE + 2
    for model, length in MODELS.items():
        yield model, address
        address += 2 + length
    yield 0xFFFF, address


ADDRESS = dict(_addresses())


class Control:
    """One of model 704's setpoints, by the offsets of its points."""

    def __init__(self, enable, units, value, enable_after, timer, scale):
        self.enable, self.units, self.value = enable, units, value
        self.enable_after, self.timer, self.scale = enable_after, timer, scale
        self.written_s = 0.0

    def setpoint(self, points):
        """Return what the control asks for, or None if it is disabled or has reverted."""
        timer_s = points.get(self.timer, "I")
        if timer_s and time.time() - self.written_s >= timer_s:
            points.put(self.enable, "H", points.get(self.enable_after, "H"))
        if not points.get(self.enable, "H") or points.get(self.enable + 1, "H") != self.units:
            return None
        return points.get(self.value, "i") * 10**self.scale


class Points:
    """A model's registers, by offset and struct format."""

    def __init__(self, registers, model):
        self.registers, self.first = registers, ADDRESS[model] - BASE

    def get(self, offset, kind):
        start, count = self.first + offset, struct.calcsize(kind) // 2
        data = struct.pack(f">{count}H", *self.registers[start : start + count])
        return struct.unpack(f">{kind}", data)[0]

    def put(self, offset, kind, value):
        start, count = self.first + offset, struct.calcsize(kind) // 2
        words = struct.unpack(f">{count}H", struct.pack(f">{kind}", value))
        self.registers[start : start + count] = words


class SunSpecDevice:
    """Positive W discharges and positive var injects. Left alone, the battery covers the load."""

    def __init__(self, load_w, load_var, soc):
        self.load_w, self.load_var, self.soc = load_w, load_var, soc
        self.writable = True
        self._active = Control(22, 1, 24, 30, 31, W_SET_SF)
        self._reactive = Control(35, 4, 38, 44, 45, VAR_SET_SF)
        self._registers = [0x5375, 0x6E53] + [0] * (ADDRESS[0xFFFF] - BASE)
        for model in ADDRESS:
            Points(self._registers, model).put(0, "I", model << 16 | MODELS.get(model, 0))
        controls = Points(self._registers, 704)
        controls.put(55, "h", W_SET_SF)
        controls.put(57, "h", VAR_SET_SF)
        # Unless it is told otherwise, this device keeps a setpoint when the timer ends.
        controls.put(30, "H", 1)
        controls.put(44, "H", 1)
        signed = [word - (word >> 15 << 16) for word in self._registers]
        data = SimData(BASE, values=signed, datatype=DataType.REGISTERS)
        device = SimDevice(1, data, action=self._access)
        self.server = ModbusTcpServer(device, address=("127.0.0.1", 0))

    async def start(self):
        await self.server.serve_forever(background=True)
        return self.server.transport.sockets[0].getsockname()[1]

    @property
    def setpoints(self):
        points = Points(self._registers, 704)
        return self._active.setpoint(points), self._reactive.setpoint(points)

    @property
    def grid(self):
        """The meter's P + jQ."""
        watts, vars_ = self.setpoints
        own_w = self.load_w if self.soc > 10 else 0
        return complex(
            self.load_w - (own_w if watts is None else watts), self.load_var - (vars_ or 0)
        )

    async def _access(self, _function, _first, address, count, registers, values):
        self._registers = registers
        grid = self.grid
        if values and not self.writable:
            return ExcCodes.DEVICE_BUSY
        for control in (self._active, self._reactive):
            if values and address <= ADDRESS[704] + control.value < address + count:
                control.written_s = time.time()
        Points(registers, 701).put(10, "h", round(self.load_w - grid.real))
        Points(registers, 713).put(4, "H", round(self.soc))
        Points(registers, 211).put(28, "f", grid.real)
        Points(registers, 211).put(44, "f", grid.imag)
        return None

"""Holding registers behind a Modbus TCP server on loopback."""

import asyncio
import struct

READ, WRITE_ONE, WRITE_MANY = 3, 6, 16
ILLEGAL_FUNCTION, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 3, 4


class Registers:
    """A device overrides `refresh` and `accepts`. A register that was never set reads zero."""

    def __init__(self, words):
        self.words = dict(words)
        self.writes = []
        self.refused = []
        self.online = True
        self._clients = []

    async def start(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        return self._server.sockets[0].getsockname()[1]

    async def stop(self):
        self._server.close()
        for client in self._clients:
            client.close()
        await self._server.wait_closed()

    def refresh(self):
        """Bring the measurements and timers up to date."""

    def accepts(self, words, address, count):
        """Tell whether the device takes a write that would leave `words`."""
        return True

    def signed(self, address, count=1, words=None):
        words = self.words if words is None else words
        data = struct.pack(f">{count}H", *(words.get(address + i, 0) for i in range(count)))
        return int.from_bytes(data, signed=True)

    async def _serve(self, reader, writer):
        self._clients.append(writer)
        try:
            while True:
                number, _, length, unit = struct.unpack(">HHHB", await reader.readexactly(7))
                answer = self._answer(await reader.readexactly(length - 1))
                writer.write(struct.pack(">HHHB", number, 0, len(answer) + 1, unit) + answer)
        except asyncio.IncompleteReadError, ConnectionError:
            writer.close()

    def _answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        if not self.online:
            return bytes([function | 0x80, DEVICE_FAILURE])
        self.refresh()
        if function == READ:
            words = [self.words.get(address + i, 0) & 0xFFFF for i in range(count)]
            return struct.pack(f">BB{count}H", function, 2 * count, *words)
        if function not in (WRITE_ONE, WRITE_MANY):
            return bytes([function | 0x80, ILLEGAL_FUNCTION])
        values = [count] if function == WRITE_ONE else struct.unpack(f">{count}H", request[6:])
        after = self.words | dict(enumerate(values, address))
        if not self.accepts(after, address, len(values)):
            self.refused.append(address)
            return bytes([function | 0x80, ILLEGAL_VALUE])
        self.words = after
        self.writes.append(address)
        return request[:5]

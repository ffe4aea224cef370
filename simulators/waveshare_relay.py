"""A Waveshare Modbus RTU relay board."""

from collections.abc import Callable, Mapping

from simulators.physics.world import World
from simulators.wire.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    ModbusDevice,
    ModbusRefusal,
    look_up,
    pack_bits,
)

_ALL = 0x00FF
_FLASH_ON, _FLASH_OFF = 2, 4


class WaveshareBoard(ModbusDevice):
    def __init__(
        self,
        world: World,
        contacts: Mapping[int, Callable[[bool], None]],
        relays: int = 8,
        reversed_read_back: bool | None = None,
        inputs: Mapping[int, Callable[[], bool]] | None = None,
        inverted_inputs: bool = False,
    ) -> None:
        """`contacts` says what each relay, counted from 1, switches. `inputs` count from 101."""
        self._inputs, self._inverted_inputs = inputs or {}, inverted_inputs
        self._world = world
        self._contacts = contacts
        self._reversed = relays == 32 if reversed_read_back is None else reversed_read_back
        self.closed = [False] * relays
        self._writes = [0] * relays

    def reboot(self) -> None:
        for index in range(len(self.closed)):
            self._set(index, False)

    def read_bits(self, function: int, address: int, count: int) -> bytes:
        if function != 1 and not self._inputs:
            raise ModbusRefusal(ILLEGAL_FUNCTION)
        if address + count > len(self.closed):
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        bits = [False] * count if self.reads_back_off else self.closed[address : address + count]
        if function == 2:
            contacts = (self._inputs.get(101 + at, bool) for at in range(address, address + count))
            bits = [contact() != self._inverted_inputs for contact in contacts]
        data = pack_bits(bits)
        return data[::-1] if self._reversed else data

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        return look_up({0x4000: 1, 0x8000: 200}, address, count)

    def write_bit(self, address: int, value: int) -> None:
        action, index = divmod(address, 0x100)
        if address != _ALL and (index >= len(self.closed) or action not in (0, 2, 4)):
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        if action in (_FLASH_ON, _FLASH_OFF):
            self._flash(index, action == _FLASH_ON, value / 10)
            return
        if value not in (0xFF00, 0x0000, 0x5500):
            raise ModbusRefusal(ILLEGAL_VALUE)
        for each in range(len(self.closed)) if address == _ALL else [index]:
            self._set(each, not self.closed[each] if value == 0x5500 else value == 0xFF00)

    def _flash(self, index: int, closed: bool, duration_s: float) -> None:
        """That a later write cancels a flash is a guess."""
        self._set(index, closed)
        write = self._writes[index]

        def end() -> None:
            if self._writes[index] == write:
                self._set(index, not closed)

        self._world.schedule(self._world.time_s + duration_s, end)

    def _set(self, index: int, closed: bool) -> None:
        self.closed[index] = closed
        self._writes[index] += 1
        if contact := self._contacts.get(index + 1):
            contact(closed)

"""A Waveshare Modbus RTU relay board."""

from collections.abc import Callable, Mapping
from functools import partial

from simulators.countdown import Countdown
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
    flash_renews = True
    """Unverified. If not, a relay that is flashed again keeps its first end."""
    write_cancels_flash = True
    """Unverified. If not, the flash still ends when it would have."""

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
        self._contacts = contacts
        self._reversed = relays == 32 if reversed_read_back is None else reversed_read_back
        self.closed = [False] * relays
        self._flashes = [Countdown(world, partial(self._end_flash, at)) for at in range(relays)]
        self._closed_after_flash = [False] * relays

    def reboot(self) -> None:
        for index in range(len(self.closed)):
            self._flashes[index].stop()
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
            if self.write_cancels_flash:
                self._flashes[each].stop()
            self._set(each, not self.closed[each] if value == 0x5500 else value == 0xFF00)

    def _flash(self, index: int, closed: bool, duration_s: float) -> None:
        self._set(index, closed)
        self._closed_after_flash[index] = not closed
        if self.flash_renews or not self._flashes[index].running:
            self._flashes[index].start(duration_s)

    def _end_flash(self, index: int) -> None:
        self._set(index, self._closed_after_flash[index])

    def _set(self, index: int, closed: bool) -> None:
        self.closed[index] = closed
        if contact := self._contacts.get(index + 1):
            contact(closed)

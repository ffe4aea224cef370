"""An Omega CN7500 temperature controller."""

from simulators.physics.heat import HeatSource
from simulators.wire.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    ModbusDevice,
    ModbusRefusal,
    look_up,
    pack_bits,
)


class Cn7500(ModbusDevice):
    most_registers = 8

    def __init__(self, heat: HeatSource) -> None:
        self.heat = heat
        self.fahrenheit = False
        self.control_method = 0
        self.fault_word: int | None = None
        """Sent in place of the process value, such as 0x8003 for no sensor."""
        self.bus_writes = False
        """Believed to be off as shipped. That a write is then echoed and ignored is a guess."""
        self.setpoint_writes = 0

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        if function != 3:
            raise ModbusRefusal(ILLEGAL_FUNCTION)
        words = [
            self.fault_word or self._word(self.heat.sensed_c),
            self._word(self.heat.setpoint_c),
            self._word(1300.0),
            self._word(-200.0),
            0,
            self.control_method,
            4,
            4,
        ]
        return look_up(dict(enumerate(words, 0x1000)), address, count)

    def read_bits(self, function: int, address: int, count: int) -> bytes:
        running = self.heat.running and not self.reads_back_off
        bits = [self.bus_writes, not self.fahrenheit, True, False, running]
        table = dict(enumerate(bits, 0x0810))
        return pack_bits([bool(bit) for bit in look_up(table, address, count)])

    def write_bit(self, address: int, value: int) -> None:
        if value not in (0xFF00, 0):
            raise ModbusRefusal(ILLEGAL_VALUE)
        if address == 0x0810:
            self.bus_writes = bool(value)
        elif address not in (0x0811, 0x0814):
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        elif self.bus_writes and address == 0x0811:
            self.fahrenheit = not value
        elif self.bus_writes:
            self.heat.running = bool(value)

    def write_registers(self, address: int, words: list[int]) -> None:
        if address not in (0x1001, 0x1005) or len(words) != 1:
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        if self.bus_writes and address == 0x1005:
            self.control_method = words[0]
        elif self.bus_writes:
            shown = int.from_bytes(words[0].to_bytes(2), signed=True) / 10
            self.heat.setpoint_c = (shown - 32) * 5 / 9 if self.fahrenheit else shown
            self.setpoint_writes += 1

    def _word(self, temperature_c: float) -> int:
        shown = temperature_c * 9 / 5 + 32 if self.fahrenheit else temperature_c
        return round(shown * 10) % 0x10000

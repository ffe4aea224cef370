"""An ESPEC chamber's controller, speaking the ASCII protocol."""

import re

from simulators.physics.heat import HeatSource
from simulators.wire.lines import take_line
from simulators.wire.outputs import Fallible

_ALARM_NUMBER = 7
_RANGES = {"TEMP": (-75.0, 190.0), "HUMI": (0.0, 100.0)}


class _Refusal(Exception):
    pass


class EspecChamber(Fallible):
    def __init__(
        self,
        heat: HeatSource,
        *,
        humidity: bool = True,
        bus_address: int | None = None,
        serial: bool = False,
    ) -> None:
        self.heat, self.humidity, self.bus_address = heat, humidity, bus_address
        self.on_serial_line = serial
        self.serial_number = "P-310"
        """It tells none, so its controller's name stands in when it is swapped."""
        self.limits = {loop: {"L": low, "H": high} for loop, (low, high) in _RANGES.items()}
        self.idle_mode = "STANDBY"
        self.in_program = False
        self.protected = False
        """Remote changes are locked at the panel."""
        self.leaves_out_empty_field = False
        self.e_bus = False
        """It then echoes each command, and acknowledges a query before its data."""
        self.setpoint_writes = 0

    def take_request(self, received: bytearray) -> bytes | None:
        return take_line(received)

    def reply_to(self, request: bytes) -> bytes:
        line = request.rstrip(b"\r\n")
        address, _, rest = (command := line.decode("latin-1").replace(" ", "")).partition(",")
        if address.isascii() and address.isdigit():
            if self.bus_address is not None and address.lstrip("0") != str(self.bus_address):
                return b""
            command = rest
        elif self.bus_address is not None:
            return b""
        try:
            answer = self._execute(command.upper())
        except _Refusal as refusal:
            answer = f"NA:{refusal}"
        reply = (b"OK:" + line if answer is None else answer.encode()) + request[len(line) :]
        if not self.e_bus:
            return reply
        has_data = answer is not None and not answer.startswith("NA:")
        return request + (b"OK:" + request) * has_data + reply

    def _execute(self, command: str) -> str | None:
        name, _, parameters = command.partition(",")
        if name.startswith("HUMI") and not self.humidity:
            raise _Refusal("CONT NOT READY-1")
        if name.endswith("?"):
            return self._answer(name)
        if name not in ("MODE", "TEMP", "HUMI"):
            raise _Refusal("CMD ERR")
        if self.protected:
            raise _Refusal("PROTECT ON")
        if self.deaf:
            return None
        if name == "MODE":
            self._set_mode(parameters)
        elif command == "HUMI,SOFF":
            self.heat.humidifying = False
        else:
            self._set_loop(name, parameters)
        return None

    def _answer(self, query: str) -> str:
        heat, temperature, humidity = self.heat, self.limits["TEMP"], self.limits["HUMI"]
        running = heat.running and not self.reads_back_off
        mode = ("RUN" if self.in_program else "CONSTANT") if running else self.idle_mode
        match query:
            case "MON?":
                blank = "" if self.leaves_out_empty_field else ","
                wet = f"{heat.humidity_pct:.0f}," if self.humidity else blank
                return f"{heat.sensed_c:.1f},{wet}{mode},{int(heat.alarm)}"
            case "TEMP?":
                values = (heat.sensed_c, heat.setpoint_c, temperature["H"], temperature["L"])
                return ",".join(f"{value:.1f}" for value in values)
            case "HUMI?":
                setpoint = f"{heat.humidity_setpoint_pct:.0f}" if heat.humidifying else "OFF"
                return f"{heat.humidity_pct:.0f},{setpoint},{humidity['H']:.0f},{humidity['L']:.0f}"
            case "MODE?":
                return mode
            case "ALARM?":
                return f"1,{_ALARM_NUMBER}" if heat.alarm else "0"
            case "TYPE?":
                sensors = "T,T" if self.humidity else "T"
                return f"{sensors},{self.serial_number},{_RANGES['TEMP'][1]:.1f}"
        raise _Refusal("CMD ERR")

    def _set_mode(self, mode: str) -> None:
        if mode not in ("CONSTANT", "STANDBY", "OFF"):
            raise _Refusal("PARA ERR")
        self.heat.running, self.in_program = mode == "CONSTANT", False
        self.idle_mode = "OFF" if mode == "OFF" else "STANDBY"

    def _set_loop(self, loop: str, parameters: str) -> None:
        part = r"([SHL])(-?[0-9]+(?:\.[0-9]+)?)" if loop == "TEMP" else r"([SHL])([0-9]+)"
        if not re.fullmatch(f"(?:{part})+", parameters):
            raise _Refusal("PARA ERR")
        given = {letter: float(value) for letter, value in re.findall(part, parameters)}
        limits = {letter: given.get(letter, old) for letter, old in self.limits[loop].items()}
        lowest, highest = _RANGES[loop]
        if not lowest <= limits["L"] <= given.get("S", limits["L"]) <= limits["H"] <= highest:
            raise _Refusal("DATA OUT OF RANGE")
        self.limits[loop] = limits
        if "S" not in given:
            return
        self.setpoint_writes += 1
        if loop == "TEMP":
            self.heat.setpoint_c = given["S"]
        else:
            self.heat.humidity_setpoint_pct, self.heat.humidifying = given["S"], True

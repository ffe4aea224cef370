"""The instrument's side of SCPI: long and short forms, optional nodes, compound messages."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from simulators.wire.outputs import Fallible

Handler = Callable[[list[str]], str | None]

OVERLOAD = 9.9e37
NO_VALUE = 9.91e37
LINE_ENDS = {"CR": b"\r", "LF": b"\n", "CRLF": b"\r\n"}

_DEVICE_CLEAR = 0x03
_QUOTED = r"""'[^']*'|"[^"]*\""""
_DECIMAL = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,3})?)\s*([A-Z]*)"
_MULTIPLIERS = {"": 1.0, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9}
# The bit of the event status register for errors -1xx to -4xx; any other is the device's own.
_ERROR_EVENTS = {1: 32, 2: 16, 4: 4}
_DEVICE_EVENT = 8


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        self.code = code
        self.entry = f'{code:+d},"{text}"'


class ScpiDevice(Fallible):
    """Subclasses call `command` with headers as manuals write them: "[SENSe[1]:]VOLTage[:DC]?"."""

    identity = "LEDRIG,SIMULATOR,{},1.0"
    """The reply to *IDN?, with a place for the serial number."""
    serial_number = "0"
    no_error = '+0,"No error"'
    queue_length = 10
    request_ends = b"\n"
    """Any one of these bytes ends a request."""
    on_serial_line = False
    echoes = False
    """It sends each request back before any reply."""

    def __init__(self, line_end: bytes = b"\n") -> None:
        self._line_end = line_end
        self._commands: list[tuple[re.Pattern[str], Handler]] = []
        self._defaults: dict[str, Any] = {}
        self._events = 0
        self._masks = {"*ESE": 0, "*SRE": 0}
        self.values: dict[str, Any] = {}
        """What each `setting` is set to, by its name."""
        self.stuck: set[str] = set()
        """The names of settings that ignore their command."""
        self.errors: list[str] = []
        self.command("*IDN?", lambda _: self.identity.format(self.serial_number))
        self.command("*RST", lambda _: self.reset())
        self.command("*CLS", self._clear_status)
        self.command("*OPC?", lambda _: "1")
        self.command("*OPC", self._complete)
        self.command("*WAI", lambda _: None)
        self.command("*TST?", lambda _: "0")
        self.command("*ESR?", self._pop_events)
        self.command("*STB?", self._status_byte)
        for mask in self._masks:
            self._mask(mask)
        self.command("SYSTem:ERRor[:NEXT]?", self._pop_error)

    def command(self, header: str, handler: Handler) -> None:
        """It replaces any earlier handler of that header."""
        self._commands.insert(0, (_pattern(header), handler))

    def setting(
        self, name: str, header: str, default: Any, parse: Callable[[list[str]], Any]
    ) -> None:
        """A command and its query, for a value that *RST restores."""
        self._defaults[name] = self.values[name] = default

        def set_it(parameters: list[str]) -> None:
            value = parse(parameters)
            if name not in self.stuck:
                self.values[name] = value

        self.command(header, set_it)
        self.command(f"{header}?", lambda _: shown(self.values[name]))

    def forget(self, *examples: str) -> None:
        """Makes it a model that lacks the commands with these headers."""
        self._commands = [c for c in self._commands if not any(map(c[0].fullmatch, examples))]

    def reset(self) -> None:
        self.values.update(self._defaults)

    def reboot(self) -> None:
        self.reset()
        self._clear_status([])

    def take_request(self, received: bytearray) -> bytes | None:
        while ends := [at for end in self.request_ends if (at := received.find(end)) >= 0]:
            line = bytes(received[: min(ends)])
            del received[: min(ends) + 1]
            if request := line[line.rfind(_DEVICE_CLEAR) + 1 :].strip():
                return request
        return None

    def reply_to(self, request: bytes) -> bytes:
        """A bad query queues an error and gets no reply."""
        replies = []
        try:
            for reply in self.execute(request.decode("latin-1")):
                if reply is not None:
                    replies.append(reply)
        except ScpiError as error:
            self.queue(error)
        answer = ";".join(replies).encode("latin-1") + self._line_end if replies else b""
        return request + self._line_end + answer if self.echoes else answer

    def execute(self, line: str) -> Iterator[str | None]:
        for header, parameters in messages(line):
            yield self.handler(header)(parameters)

    def handler(self, header: str) -> Handler:
        for pattern, handler in self._commands:
            if pattern.fullmatch(header):
                return handler
        if any(pattern.fullmatch(re.sub(r"\d+", "", header)) for pattern, _ in self._commands):
            raise ScpiError(-114, "Header suffix out of range")
        raise ScpiError(-113, "Undefined header")

    def queue(self, error: ScpiError) -> None:
        self._events |= _ERROR_EVENTS.get(-error.code // 100, _DEVICE_EVENT)
        if len(self.errors) < self.queue_length:
            self.errors.append(error.entry)
        else:
            self.errors[-1] = '-350,"Error queue overflow"'

    def _pop_error(self, _: list[str]) -> str:
        return self.errors.pop(0) if self.errors else self.no_error

    def _clear_status(self, _: list[str]) -> None:
        self.errors.clear()
        self._events = 0

    def _complete(self, _: list[str]) -> None:
        self._events |= 1

    def _pop_events(self, _: list[str]) -> str:
        events, self._events = self._events, 0
        return str(events)

    def _status_byte(self, _: list[str]) -> str:
        return str(4 * bool(self.errors) + 32 * bool(self._events & self._masks["*ESE"]))

    def _mask(self, name: str) -> None:
        self.command(name, lambda given: self._masks.update({name: round(number(given, 0, 255))}))
        self.command(f"{name}?", lambda _: str(self._masks[name]))


@cache
def _pattern(spelling: str) -> re.Pattern[str]:
    pattern = re.sub(r"[*?]", lambda mark: "\\" + mark[0], spelling)
    pattern = pattern.replace("[", "(?:").replace("]", ")?")
    pattern = re.sub(r"[a-z]+", lambda rest: f"(?:{rest[0]})?", pattern)
    return re.compile(pattern, re.IGNORECASE)


def messages(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each part of a compound message, as its header from the root and its parameters."""
    path = ""
    for message in re.findall(rf"(?:{_QUOTED}|[^;])+", line):
        header, rest = [*re.split(r"\s+|(?=\()", message.strip(), maxsplit=1), ""][:2]
        if not header:
            continue
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        # Commas inside a channel list or a string do not separate parameters.
        parameters = re.findall(rf"(?:{_QUOTED}|\([^()]*\)|[^,])+", rest)
        yield header, [text.strip() for text in parameters]


def _first(parameters: list[str]) -> str:
    if not parameters:
        raise ScpiError(-109, "Missing parameter")
    return parameters[0]


def choice(parameters: list[str], *allowed: str) -> str:
    """The short form of the one of `allowed`, such as "INTernal", that comes first."""
    given = _first(parameters)
    for option in allowed:
        if _pattern(option).fullmatch(given):
            return re.sub(r"\[.*\]|[a-z]", "", option)
    raise ScpiError(-224, "Illegal parameter value")


def one_of(*allowed: str) -> Callable[[list[str]], str]:
    return lambda parameters: choice(parameters, *allowed)


def is_on(parameters: list[str]) -> bool:
    return choice(parameters, "ON", "1", "OFF", "0") in ("ON", "1")


def string(parameters: list[str]) -> str:
    if not re.fullmatch(f"(?:{_QUOTED})+", given := _first(parameters)):
        raise ScpiError(-151, "Invalid string data")
    return given[1:-1]


def number(parameters: list[str], least: float, most: float, unit: str = "") -> float:
    """It may be MIN or MAX, or carry `unit` with a multiplier: 100 KHZ."""
    found = re.fullmatch(_DECIMAL, _first(parameters).upper())
    if not found:
        return least if choice(parameters, "MINimum", "MAXimum") == "MIN" else most
    prefix = found[2].removesuffix(unit)
    if prefix not in _MULTIPLIERS:
        raise ScpiError(-131, "Invalid suffix")
    # The standard's exception: nobody means millihertz.
    value = float(found[1]) * (1e6 if found[2] == "MHZ" else _MULTIPLIERS[prefix])
    if not least <= value <= most:
        raise ScpiError(-222, "Data out of range")
    return value


def between(least: float, most: float, unit: str = "") -> Callable[[list[str]], float]:
    return lambda parameters: number(parameters, least, most, unit)


def count_to(most: int) -> Callable[[list[str]], int]:
    return lambda parameters: round(number(parameters, 1, most))


def channel_list(parameters: list[str], exists: Callable[[int], bool]) -> list[int]:
    """The last parameter, in the order given. A range's ends must exist; its gaps are skipped."""
    text = _first(parameters[-1:]).replace(" ", "")
    if not re.fullmatch(r"\(@(\d{3}(:\d{3})?(,\d{3}(:\d{3})?)*)?\)", text):
        raise ScpiError(-102, "Syntax error")
    channels: list[int] = []
    for start, end in re.findall(r"(\d+)(?::(\d+))?", text):
        first, last = int(start), int(end or start)
        if not (exists(first) and exists(last)):
            raise ScpiError(-222, "Channel list: channel number out of range")
        step = 1 if first <= last else -1
        channels += filter(exists, range(first, last + step, step))
    return channels


def shown(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return f"{value:+.6E}" if isinstance(value, float) else str(value)


def ranged(value: float, limit: float) -> float:
    """The overload value past the limit. A planted error value goes through."""
    if abs(value) <= limit or value == NO_VALUE:
        return value
    return OVERLOAD if value > 0 else -OVERLOAD

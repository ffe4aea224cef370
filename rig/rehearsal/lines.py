"""Spoils the link to one simulated instrument, and leaves its neighbours on the bus alone."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from hashlib import blake2b

from drivers.links.address import ModbusAddress
from drivers.links.modbus import ModbusLink
from drivers.links.visa import VisaLink
from rig.daemon.wiring import Wired
from simulators.wire.server import LineServer

# In a rehearsal a good reply is waited for patiently, however busy the machine, and one that is
# known not to come is not waited for at all. So a run is quick, and repeats exactly.
_PATIENT_S = 20.0
_MOMENT_S = 0.01


class Lines:
    def __init__(self, wiring: Mapping[str, Wired], servers: Mapping[str, LineServer]) -> None:
        self._wiring, self.servers = wiring, servers
        self._ways: dict[str, list[str]] = {name: [] for name in wiring}
        self._links: Mapping[str, ModbusLink | VisaLink] = {}
        self._spoilt: set[LineServer] = set()

    def set_time_outs_of(self, links: Mapping[str, ModbusLink | VisaLink]) -> None:
        """For a daemon on a virtual clock."""
        self._links = links
        for name in links:
            self._tune(name)

    def spoil(self, name: str, way: str, present: bool = True) -> None:
        """`way` is silent, rubbish, refusing (which takes the whole line) or late (one reply)."""
        ways, server = self._ways[name], self.servers[name]
        if present:
            ways.append(way)
        elif way in ways:
            ways.remove(way)
        on_line = [other for other, each in self.servers.items() if each is server]
        server.refusing = any("refusing" in self._ways[other] for other in on_line)
        if server.refusing:
            server.hang_up()
        if server not in self._spoilt:
            self._spoilt.add(server)
            server.on_request = lambda request: self._before(on_line, request)
        self._tune(name)

    def lose_replies(self, share: float, seed: str, clock: Callable[[], float]) -> None:
        """Chance is drawn from the request and its time, so their order cannot change a run."""
        asked: Counter[tuple[str, bytes]] = Counter()
        asked_at_s = 0.0

        def loses(on_line: list[str], request: bytes) -> bool:
            nonlocal asked_at_s
            if (now_s := clock()) != asked_at_s:
                asked_at_s = now_s
                asked.clear()
            name = self._addressee(on_line, request)
            address = self._wiring[name].address
            numbered = isinstance(address, ModbusAddress) and address.line.framing == "tcp"
            key = name, request[2:] if numbered else request
            asked[key] += 1
            drawn = blake2b(f"{seed}/{now_s}/{key}/{asked[key]}".encode(), digest_size=8).digest()
            if int.from_bytes(drawn) >= share * 2**64:
                return False
            self._end_wait(name)
            return True

        for server in set(self.servers.values()):
            on_line = [name for name, each in self.servers.items() if each is server]
            server.loses_reply = partial(loses, on_line)

    def mend(self) -> None:
        for server in self.servers.values():
            server.loses_reply = None
        for name, ways in self._ways.items():
            while ways:
                self.spoil(name, ways[0], False)

    def _tune(self, name: str) -> None:
        link, given_s = self._links.get(name), self._wiring[name].given_timeout_s
        if isinstance(link, ModbusLink):
            link.quiet_s = _MOMENT_S
            link.timeout_s = link.timeout_s if given_s else _PATIENT_S
        elif link is not None:
            unanswered = set(self._ways[name]) - {"refusing"}
            link.timeout_s = 5 * _MOMENT_S if unanswered else given_s or _PATIENT_S

    def _end_wait(self, name: str) -> None:
        """A VISA call cannot be cut short from here, but it ends when its connection does."""
        link, loop = self._links.get(name), asyncio.get_running_loop()
        if isinstance(link, ModbusLink):
            loop.call_soon(link.cut_short())
        elif link is not None:
            self.servers[name].hang_up()

    def _addressee(self, on_line: list[str], request: bytes) -> str:
        return next((each for each in on_line if self._is_for(each, request)), on_line[0])

    def _before(self, on_line: list[str], request: bytes) -> None:
        name = self._addressee(on_line, request)
        ways, server, link = self._ways[name], self.servers[name], self._links.get(name)
        server.silent, server.rubbish = "silent" in ways, "rubbish" in ways
        if ways and isinstance(link, ModbusLink):
            asyncio.get_running_loop().call_later(_MOMENT_S, link.cut_short())
        if "late" in ways and not server.silent:
            server.hold_next_reply = True
            self.spoil(name, "late", False)

    def _is_for(self, name: str, request: bytes) -> bool:
        address = self._wiring[name].address
        if not isinstance(address, ModbusAddress):
            return True
        at = 0 if address.line.framing == "rtu" else 6
        return request[at : at + 1] == bytes([address.unit])

"""Puts the simulated instruments on the wire."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from pathlib import Path

from drivers.links.address import ModbusAddress, SerialPort, Socket, VisaAddress
from rig.config import Rig
from rig.config.outlets import is_loopback
from rig.config.reading import refusal
from rig.daemon.wiring import Wired
from rig.rehearsal.faults import Script
from rig.rehearsal.lines import Lines
from rig.rehearsal.simulation import ScriptedFault
from rig.rehearsal.world import SimulatedRig
from simulators.wire.fronts import Front
from simulators.wire.hislip import HislipFront
from simulators.wire.modbus import ModbusDevice, RtuBus, TcpGateway
from simulators.wire.prologix import PrologixFront
from simulators.wire.server import LineServer
from simulators.wire.vxi11 import Vxi11Front

_LOOPBACK = "127.0.0.1"
_TICK_S = 0.1
_LAN_FRONTS: dict[str, type[Front]] = {"vxi11": Vxi11Front, "hislip": HislipFront}


@asynccontextmanager
async def at_own_addresses(
    rig: Rig,
    wiring: Mapping[str, Wired],
    simulated: SimulatedRig,
    faults: Iterable[ScriptedFault] = (),
) -> AsyncIterator[dict[str, LineServer]]:
    """Serves each instrument where the rig file says it is. Gives each instrument's server."""
    problems = [
        f"instruments.{name}.address: {problem}, or use `ledrig rehearse`"
        for name, wired in wiring.items()
        if (problem := _cannot_serve(wired))
    ]
    if problems:
        raise refusal(rig.source, problems)
    servers = _servers(wiring, simulated)
    listeners = servers | _put_behind_fronts(wiring, simulated, servers)
    async with AsyncExitStack() as stack:
        for server, name in {server: name for name, server in listeners.items()}.items():
            stack.push_async_callback(server.close)
            place = _place(wiring[name].address)
            try:
                if isinstance(place, Socket):
                    await server.listen(place.host, place.port)
                else:
                    _open_terminal(server, Path(str(place)))
            except OSError as error:
                problem = f"instruments.{name}.address: cannot serve {place}: {error}"
                raise refusal(rig.source, [f"{problem}; free it, or choose another"]) from None
        # Here the daemon is somebody else's process, so faults of the computer are not played.
        script = Script(rig, simulated, Lines(wiring, servers), lambda *_: None)
        for fault in faults:
            script.add(fault)
        ticking = asyncio.create_task(_keep_time(simulated))
        stack.callback(ticking.cancel)
        yield servers


@asynccontextmanager
async def on_free_ports(
    wiring: Mapping[str, Wired], simulated: SimulatedRig
) -> AsyncIterator[tuple[dict[str, Wired], dict[str, LineServer]]]:
    """Serves each line on a free loopback port. Gives the wiring that leads there.

    Each VISA instrument gets a raw socket, on which a lost reply takes no real time.
    """
    servers = _servers(wiring, simulated)
    async with AsyncExitStack() as stack:
        places: dict[LineServer, Socket] = {}
        for server in dict.fromkeys(servers.values()):
            stack.push_async_callback(server.close)
            places[server] = Socket(_LOOPBACK, await server.listen(_LOOPBACK, 0))
        yield {name: _moved(w, places[servers[name]]) for name, w in wiring.items()}, servers


async def _keep_time(simulated: SimulatedRig) -> None:
    """Faults must begin and end even while no request gets through."""
    while True:
        simulated.world.catch_up()
        await asyncio.sleep(_TICK_S)


def _servers(wiring: Mapping[str, Wired], simulated: SimulatedRig) -> dict[str, LineServer]:
    """Modbus units at one place share a server."""
    servers: dict[str, LineServer] = {}
    buses: dict[object, tuple[LineServer, dict[int, ModbusDevice]]] = {}
    catch_up = simulated.world.catch_up
    for name, wired in wiring.items():
        device, address = simulated.devices[name], wired.address
        if not isinstance(device, ModbusDevice):
            servers[name] = LineServer(device, catch_up)
            continue
        assert isinstance(address, ModbusAddress)
        if address.place not in buses:
            units: dict[int, ModbusDevice] = {}
            bus = RtuBus(units) if address.line.framing == "rtu" else TcpGateway(units)
            buses[address.place] = (LineServer(bus, catch_up), units)
        servers[name], units = buses[address.place]
        units[address.unit] = device
    return servers


def _put_behind_fronts(
    wiring: Mapping[str, Wired], simulated: SimulatedRig, servers: dict[str, LineServer]
) -> dict[str, LineServer]:
    """Replaces the servers of VXI-11, HiSLIP and GPIB instruments. Gives each one's front."""
    at_place: dict[object, Front] = {}
    fronts: dict[str, LineServer] = {}
    for name, wired in wiring.items():
        if not isinstance(address := wired.address, VisaAddress):
            continue
        if address.lan is not None:
            kind, device_name = _LAN_FRONTS[address.lan.protocol], address.lan.name
        elif address.gpib is not None:
            kind, device_name = PrologixFront, str(address.gpib)
        else:
            continue
        fronts[name] = front = at_place.setdefault(_place(address), kind())
        servers[name] = front.add(device_name, servers[name].dialect, simulated.world.catch_up)
    return fronts


def _place(address: ModbusAddress | VisaAddress) -> Socket | SerialPort | str:
    if isinstance(address, VisaAddress) and address.lan and address.lan.port:
        return Socket(address.lan.host, address.lan.port)
    return address.place


def _moved(wired: Wired, place: Socket) -> Wired:
    address = wired.address
    if isinstance(address, ModbusAddress):
        return replace(wired, address=replace(address, line=replace(address.line, place=place)))
    return replace(wired, address=VisaAddress(f"TCPIP::{place.host}::{place.port}::SOCKET", place))


def _cannot_serve(wired: Wired) -> str | None:
    address, place = wired.address, _place(wired.address)
    if isinstance(place, Socket):
        if is_loopback(place.host):
            return None
        return f"simulators listen on loopback only, not on {place.host}; write {_LOOPBACK}"
    if isinstance(address, VisaAddress) and address.lan:
        remedy = f"write TCPIP::{_LOOPBACK},1024::{address.lan.name}::INSTR"
        return f"{place} cannot be simulated without its port; {remedy}"
    if not isinstance(place, SerialPort):
        return f"{place} cannot be simulated; write TCPIP::{_LOOPBACK}::5025::SOCKET"
    path = Path(place.path)
    if not path.is_absolute() or (path.parent.resolve() / path.name).is_relative_to("/dev"):
        return f"{place} names a real port; write a path for a pseudo-terminal, such as /tmp/pad"
    if isinstance(address, ModbusAddress) and address.line.parity != "N":
        return "a pseudo-terminal has no parity; write parity=N"
    return None


def _open_terminal(server: LineServer, link: Path) -> None:
    if link.is_symlink() and not link.exists():
        link.unlink()  # left by a simulator that was killed
    server.open_terminal(link)

"""Builds the physical model, and a simulated instrument for each one in the rig file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

from drivers import Heater
from drivers.links.address import ModbusAddress, SerialPort
from rig.config import Rig, Zone
from rig.config.reading import refusal
from rig.daemon.wiring import Wired
from rig.rehearsal.simulation import Simulation
from simulators import World
from simulators.catalogue import SIMULATORS, Device
from simulators.hookup import Hookup
from simulators.physics import world as physics
from simulators.physics.heat import Chamber, HeatSource, Pad, Room
from simulators.physics.lamp import Lamp
from simulators.physics.probes import Fixture, Optics
from simulators.physics.rough import Flaws, Site
from simulators.plugins import PluginError

_Ends = dict[str, Callable[..., Any]]


@dataclass(frozen=True)
class SimulatedRig:
    world: World
    devices: dict[str, Device]


def build(
    rig: Rig, wiring: Mapping[str, Wired], simulation: Simulation, clock: Callable[[], float]
) -> SimulatedRig:
    if unknown := [name for name, wired in wiring.items() if wired.driver_name not in SIMULATORS]:
        problem = "its package has no simulator; rehearse with a driver that has one"
        raise refusal(rig.source, [f"instruments.{name}.driver: {problem}" for name in unknown])
    rough = simulation.rough if simulation.bench == "rough" else None
    site = Site(rough, simulation.room_c, str(simulation.seed)) if rough else None
    room_c = site.room_c(0.0) if site else simulation.room_c
    world = World(clock, room=Room(room_c))
    standard_lm = rig.sphere.standard_lm if rig.sphere else 1000.0
    for name, wired in wiring.items():
        seed = f"{simulation.seed}/{name}"
        if issubclass(wired.driver, Heater):
            world.heat_sources[name] = _heat_source(rig, name, simulation, room_c)
        world.fixtures[name] = Fixture(simulation.sensors, seed)
        world.optics[name] = Optics(simulation.sensors, seed, lambda: world.time_s, standard_lm)

    # What each instrument's channels lead to, by what they are wired for.
    leads: dict[str, dict[str, dict[int, Any]]] = {name: {} for name in wiring}
    for name, zone in rig.zones.items():
        models = simulation.models_for(name)
        lamps = [
            Lamp(models.lamps, models.sensors, room_c, f"{simulation.seed}/{name}/{slot}", rough)
            for slot in range(len(zone.slots))
        ]
        around = world.heat_sources[zone.heat_source] if zone.heat_source else Room(room_c)
        world.zones[name] = physics.Zone(around, lamps)
        ends = _wire_ends(world, world.zones[name], zone)
        air = around if zone.chamber else world.room
        ends["ambient"] = _thermometer(air, simulation, f"{simulation.seed}/{zone.ambient}")
        for key, (instrument, channel), use in zone.wires():
            leads[instrument].setdefault(use, {})[channel] = ends[key]
    if site:
        world.roughen(site)
    devices = {}
    for name, wired in wiring.items():
        try:
            devices[name] = SIMULATORS[wired.driver_name](_hookup(world, name, wired, leads[name]))
        except PluginError as error:
            raise refusal(rig.source, [f"instruments.{name}.driver: {error}"]) from None
    return SimulatedRig(world, devices)


def _heat_source(rig: Rig, name: str, simulation: Simulation, room_c: float) -> HeatSource:
    zone_name = next((z for z, zone in rig.zones.items() if zone.heat_source == name), None)
    models = simulation.models_for(zone_name)
    if zone_name is not None and rig.zones[zone_name].heater:
        return Pad(room_c, models.pad)
    return Chamber(room_c, models.chamber)


def _thermometer(air: Room, simulation: Simulation, seed: str) -> Callable[[], float]:
    if simulation.bench == "tidy":
        return lambda: air.temperature_c
    flaws, noise = Flaws(simulation.rough, seed), Random(seed)
    noise_k = simulation.sensors.temperature_noise_k
    return lambda: flaws.temperature_c(noise.gauss(air.temperature_c, noise_k))


def _wire_ends(world: World, real: physics.Zone, zone: Zone) -> _Ends:
    fixture = world.fixtures.get(zone.esr_meter or "")
    optics = world.optics.get(zone.spectrometer or "")

    def switch_lamps(closed: bool) -> None:
        real.set_relay(closed)
        if fixture:
            fixture.look_for_charge()

    ends: _Ends = {
        "power": switch_lamps,
        "interlock": lambda: world.contacts_closed.get(str(zone.interlock), True),
        "esr_short": partial(fixture.connect, None) if fixture else lambda _: None,
    }
    if zone.contactor:
        ends["contactor"] = partial(setattr, real.surroundings, "supplied")
        ends["contactor"](False)
    for number, (lamp, slot) in enumerate(zip(real.lamps, zone.slots, strict=True), 1):
        ends[f"slots[{number}].temperature"] = lamp.read_temperature_c
        ends[f"slots[{number}].light"] = lamp.read_light_v
        ends[f"slots[{number}].power"] = lamp.read_power_w
        ends[f"slots[{number}].capacitor_temperature"] = partial(getattr, lamp, "housing_c")
        if fixture:
            ends[f"slots[{number}].esr"] = partial(fixture.connect, lamp)
        if optics:
            ends[f"slots[{number}].spectrum"] = partial(optics.connect, lamp)
            optics.connect(lamp, len(zone.slots) == 1 and not slot.spectrum)
    return ends


def _hookup(world: World, name: str, wired: Wired, leads: dict[str, dict[int, Any]]) -> Hookup:
    address = wired.address
    rtu = isinstance(address, ModbusAddress) and address.line.framing == "rtu"
    return Hookup(
        world,
        settings=wired.settings.model_dump(),
        serial_line=rtu or isinstance(address.place, SerialPort),
        switches=leads.get("switch", {}),
        inputs=leads.get("input", {}),
        temperatures_c=leads.get("temperature", {}),
        lights_v=leads.get("light", {}),
        powers_w=leads.get("power", {}),
        heat=world.heat_sources.get(name) or HeatSource(25.0),
        impedance=world.fixtures[name].impedance,
        spectrum=world.optics[name].spectrum,
    )

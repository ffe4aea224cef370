"""Makes the faults of simulation.toml happen."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

from rig.config import Rig
from rig.rehearsal.lines import Lines
from rig.rehearsal.simulation import OF_A_LAMP, OF_A_ZONE, OF_THE_COMPUTER, ScriptedFault
from rig.rehearsal.world import SimulatedRig
from simulators.physics.heat import HeatSource
from simulators.physics.lamp import Lamp
from simulators.physics.world import Zone

_MISLEADING = {"deaf": "deaf", "false-read-back": "reads_back_off"}


class Script:
    """`on_computer` is told of the faults that befall the daemon itself, and of their ends."""

    def __init__(
        self,
        rig: Rig,
        simulated: SimulatedRig,
        lines: Lines,
        on_computer: Callable[[ScriptedFault, bool], None],
    ) -> None:
        self._rig, self._world, self._lines = rig, simulated.world, lines
        self._devices: Mapping[str, object] = simulated.devices
        self._on_computer = on_computer
        self._present: dict[tuple[object, ...], list[ScriptedFault]] = defaultdict(list)
        if (site := self._world.site) and site.model.lost_replies:
            lines.lose_replies(site.model.lost_replies, site.seed, lambda: self._world.time_s)

    def add(self, fault: ScriptedFault) -> None:
        world = self._world

        def schedule(from_s: float) -> None:
            at_s = from_s + (fault.at_s or 0.0)
            world.schedule(at_s, partial(self._set, fault, True))
            if fault.lasts_s is not None:
                world.schedule(at_s + fault.lasts_s, partial(self._set, fault, False))

        if fault.cycle is None:
            schedule(0.0)
        else:
            zone = world.zones[fault.zone or next(iter(world.zones))]
            zone.at_closing.setdefault(fault.cycle, []).append(lambda: schedule(world.time_s))

    def _set(self, fault: ScriptedFault, present: bool) -> None:
        if fault.lasts_s is not None and (fault.instrument is None or fault.kind in _MISLEADING):
            # Where two of a kind overlap, it ends with the last, and the later one's level holds.
            others = self._present[fault.kind, fault.zone, fault.slot, fault.instrument]
            (others.append if present else others.remove)(fault)
            if len(others) != present:
                if fault.kind in OF_THE_COMPUTER:
                    return
                fault, present = others[-1], True
        if fault.kind in OF_THE_COMPUTER:
            self._on_computer(fault, present)
        elif fault.kind in OF_A_LAMP:
            lamps = self._world.zones[fault.zone or ""].lamps
            _set_on_lamp(lamps[(fault.slot or 1) - 1], fault, present)
        elif fault.kind == "door":
            interlock = self._rig.zones[fault.zone or ""].interlock
            self._world.contacts_closed[str(interlock)] = not present
        elif fault.kind in OF_A_ZONE:
            _set_on_zone(self._world.zones[fault.zone or ""], fault, present)
        elif fault.kind in _MISLEADING:
            setattr(self._devices[fault.instrument or ""], _MISLEADING[fault.kind], present)
        else:
            self._set_on_instrument(fault.instrument or "", fault.kind, present)

    def cut_power(self) -> None:
        """Relays drop out, and controllers come back stopped."""
        for name in self._devices:
            self._set_on_instrument(name, "reboot", True)

    def _set_on_instrument(self, name: str, kind: str, present: bool) -> None:
        device = self._devices[name]
        if kind not in ("hang-up", "reboot", "replaced"):
            self._lines.spoil(name, kind, present)
            return
        self._lines.servers[name].hang_up()
        if kind == "reboot":
            getattr(device, "reboot", lambda: None)()
            if heat := self._world.heat_sources.get(name):
                heat.running = heat.humidifying = False
        elif kind == "replaced" and isinstance(
            serial := getattr(device, "serial_number", None), str
        ):
            other = f"9{serial}" if present else serial.removeprefix("9")
            setattr(device, "serial_number", other)  # noqa: B010


def _set_on_lamp(lamp: Lamp, fault: ScriptedFault, present: bool) -> None:
    match fault.kind:
        case "led":
            lamp.fail("led")
        case "driver":
            lamp.fail("driver")
        case "opens-when-hot":
            lamp.opens_above_c = fault.above_c if present else None
        case "no-start":
            lamp.will_not_start = present
        case "photodiode":
            lamp.photodiode_dead = present
        case "thermocouple":
            lamp.thermocouple_open = present
        case "loose-thermocouple":
            lamp.thermocouple_loose = present
        case "reversed-thermocouple":
            lamp.thermocouple_reversed = present
        case "frozen-thermocouple":
            lamp.freeze_thermocouple(present)
        case "floating-thermocouple":
            lamp.thermocouple_floats = present
        case "nudged-photodiode":
            lamp.photodiode_gain = fault.level_or_default if present else 1.0
        case "flicker":
            lamp.flicker = fault.level_or_default if present else 0.0
        case "flashing":
            lamp.start_flashing(fault.level_or_default)
        case "wild-sample":
            lamp.wild[fault.sensor] = fault.reads_or_default


def _set_on_zone(zone: Zone, fault: ScriptedFault, present: bool) -> None:
    heat = zone.surroundings
    match fault.kind:
        case "supply":
            zone.set_mains(not present)
        case "brown-out":
            zone.set_brown_out(present)
        case "sag":
            zone.set_sag(fault.level_or_default if present else 1.0)
        case "welded-relay":
            zone.weld_relay(present)
        case "fold-back":
            for lamp in zone.lamps:
                lamp.fold_back((fault.above_c, fault.level_or_default) if present else None)
        case "amplifier":
            for lamp in zone.lamps:
                lamp.amplifier_dead = present
        case "stray-light":
            for lamp in zone.lamps:
                lamp.stray_light = fault.level_or_default if present else 0.0
        case "warm-start":
            if isinstance(heat, HeatSource):
                heat.temperature_c = fault.start_c
            for lamp in zone.lamps:
                lamp.warm_to(fault.start_c)
        case _:
            assert isinstance(heat, HeatSource)
            _set_on_heat_source(heat, fault, present)


def _set_on_heat_source(heat: HeatSource, fault: ScriptedFault, present: bool) -> None:
    match fault.kind:
        case "stuck-heater":
            heat.stuck_on = present
        case "loose-heater-sensor":
            heat.sensor_loose = present
        case "weak-heater":
            heat.strength = fault.level_or_default if present else 1.0
        case "chamber-alarm":
            heat.alarm = present

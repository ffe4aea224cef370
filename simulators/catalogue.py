"""How to build the simulator of each driver, by the driver's name in rig.toml."""

from collections.abc import Callable, Mapping

from simulators.espec import EspecChamber
from simulators.generic_scpi import TextInstrument
from simulators.hookup import Hookup
from simulators.keithley_2700 import Scanner2700
from simulators.keithley_6485 import AMPS_PER_VOLT, Picoammeter6485
from simulators.keysight_34970a import Daq34970a
from simulators.keysight_e4980 import LcrE4980
from simulators.konica_cs2000 import Cs2000
from simulators.modbus_units import MODBUS_UNITS
from simulators.photoresearch_pr6xx import Pr6xx
from simulators.plugins import with_plugins
from simulators.thorlabs_pm100 import WATTS_PER_VOLT, Pm100
from simulators.wire.modbus import ModbusDevice
from simulators.wire.server import Dialect

Device = ModbusDevice | Dialect


def _photodiode(hookup: Hookup, per_volt: float) -> Callable[[], float]:
    light_v = hookup.lights_v.get(1, lambda: 0.0)
    # A rig file asks for the sign to be turned where the real diode is wired that way round.
    gain = -per_volt if hookup.settings.get("invert") else per_volt
    return lambda: gain * light_v()


def _pm100(hookup: Hookup) -> Pm100:
    meter = Pm100(_photodiode(hookup, WATTS_PER_VOLT))
    meter.leave_as_last_used()
    return meter


def _e4980(hookup: Hookup) -> LcrE4980:
    meter = LcrE4980(hookup.impedance)
    meter.leave_as_last_used()
    return meter


def _cs2000(hookup: Hookup) -> Cs2000:
    meter, settings = Cs2000(hookup.spectrum), hookup.settings
    meter.close_up_lens = settings.get("close_up_lens", False)
    meter.nd_filter = settings.get("nd_filter", "").count("0")
    meter.calibration_channel = settings.get("calibration_channel", 0)
    return meter


def _pr670(hookup: Hookup) -> Pr6xx:
    meter = Pr6xx(hookup.spectrum)
    meter.add_ons = list(hookup.settings.get("add_ons", ()))
    return meter


_BUILT_IN: Mapping[str, Callable[[Hookup], Device]] = {
    **MODBUS_UNITS,
    "espec": lambda hookup: EspecChamber(
        hookup.heat,
        humidity=hookup.settings["humidity"],
        bus_address=hookup.settings["bus_address"],
        serial=hookup.serial_line,
    ),
    "generic-scpi": TextInstrument,
    "keithley-2700": lambda hookup: Scanner2700(
        hookup.temperatures_c, hookup.lights_v, serial=hookup.serial_line
    ),
    "keithley-6485": lambda hookup: Picoammeter6485(
        _photodiode(hookup, AMPS_PER_VOLT), serial=hookup.serial_line
    ),
    "keysight-34970a": lambda hookup: Daq34970a(
        hookup.temperatures_c, hookup.lights_v, hookup.switches, serial=hookup.serial_line
    ),
    "keysight-e4980": _e4980,
    "konica-cs2000": _cs2000,
    "photoresearch-pr6xx": _pr670,
    "thorlabs-pm100": _pm100,
}

SIMULATORS: Mapping[str, Callable[[Hookup], Device]] = with_plugins(_BUILT_IN)

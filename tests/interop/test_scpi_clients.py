"""Other people's drivers against the SCPI simulators. `make interop` installs and runs them."""

import asyncio
from contextlib import closing

import pytest
import pyvisa

from simulators.wire.server import LineServer
from tests.drivers.connect import GENEROUS_S, served
from tests.drivers.scpi_rows import simulated

pytestmark = pytest.mark.interop

PYMEASURE = {
    "visa_library": "@py",
    "read_termination": "\n",
    "write_termination": "\n",
    "timeout": 1000 * GENEROUS_S,
}
SENSORS = {
    "temperatures_c": {101: lambda: 85.25, 102: lambda: -12.5},
    "lights_v": {103: lambda: 1.875},
}
unsure_of_scpi = pytest.mark.filterwarnings("ignore:It is not known whether:FutureWarning")


def theirs(module):
    return pytest.importorskip(module, reason=f"{module} is not installed; run `make interop`")


async def run(client, driver, **leads):
    """What the client returns, once the simulator has taken its every command."""
    device, _ = simulated(driver, **leads)
    if driver in ("thorlabs-pm100", "keysight-e4980"):
        # These clients take the factory's settings for granted.
        device.reset()
        device.reboot()
    async with served(LineServer(device, lambda: None), "socket", None) as address:
        result = await asyncio.to_thread(client, address)
    assert device.errors == []
    return result


async def test_dvg_devices_scans_and_switches_the_34970a():
    protocol = theirs("dvg_devices.Keysight_3497xA_protocol_SCPI")
    lamps = []

    def client(address):
        with closing(protocol.Keysight_3497xA(address)) as mux:
            assert mux.connect(pyvisa.ResourceManager("@py"), 1000 * GENEROUS_S)
            set_up = ["conf:temp TC,K,(@101:102)", "conf:volt:dc (@103)", "rout:scan (@101:103)"]
            assert mux.begin(set_up)
            assert mux.write("route:close (@201)")
            assert mux.init_scan()
            assert mux.fetch_scan()
            return mux.state

    state = await run(client, "keysight-34970a", switches={201: lamps.append}, **SENSORS)
    assert state.all_errors == []
    assert state.all_scan_list_channels == ["101", "102", "103"]
    assert state.readings == [85.25, -12.5, 1.875]
    assert lamps == [True]


async def test_py2700_scans_the_2700():
    py2700 = theirs("py2700")

    def client(address):
        meter = py2700.Multimeter(address)
        with closing(meter.device):
            meter.set_timeout(1000 * GENEROUS_S)
            meter.set_temperature_units("F")
            meter.define_channels([103], py2700.MeasurementType.dc_voltage(10))
            meter.define_channels([102, 101], py2700.MeasurementType.thermocouple("K"))
            meter.setup_scan()
            return {channel: each.value for channel, each in meter.scan(0).readings.items()}

    assert await run(client, "keithley-2700", **SENSORS) == {103: 1.875, 102: 9.5, 101: 185.45}


@unsure_of_scpi
async def test_pymeasure_reads_the_e4980():
    agilent = theirs("pymeasure.instruments.agilent")

    def client(address):
        meter = agilent.AgilentE4980(address, **PYMEASURE)
        with closing(meter.adapter):
            meter.mode, meter.frequency, meter.ac_voltage = "CSRS", 120, 0.5
            meter.aperture("LONG", 4)
            return meter.mode, meter.frequency, meter.ac_voltage, meter.aperture(), meter.impedance

    seen = await run(client, "keysight-e4980", impedance=lambda: (0.85, 47e-6))
    assert seen == ("CSRS", 120, 0.5, ("LONG", 4), [47e-6, 0.85])


@unsure_of_scpi
async def test_pymeasure_reads_the_pm100():
    thorlabs = theirs("pymeasure.instruments.thorlabs")

    def client(address):
        meter = thorlabs.ThorlabsPM100USB(address, **PYMEASURE)
        with closing(meter.adapter):
            meter.wavelength = 450
            return meter.wavelength, meter.power

    assert await run(client, "thorlabs-pm100", lights_v={1: lambda: 1.5}) == (450, 1.5e-3)

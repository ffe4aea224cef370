"""Rig files with VXI-11, HiSLIP and Prologix addresses: checked, simulated and rehearsed."""

import time

import pytest

from drivers import Quantity
from drivers.links import visa_open
from drivers.links.visa import VisaLink
from rig.config import load_rig
from rig.daemon.wiring import check_wiring
from rig.errors import InputError
from rig.rehearsal import load_simulation, serving, world
from tests.drivers.connect import GENEROUS_S, make_driver
from tests.processes import free_ports
from tests.support import rig_table, write_files

ADAPTER = "PRLGX-TCPIP::127.0.0.1::{port}::INTFC?gpib="


def rig_with(folder, scanner, meter):
    table, (bus, port) = rig_table(heat="heater"), free_ports(2)
    instruments = table["instruments"]
    for unit, name in enumerate(("relays", "pad1"), 1):
        instruments[name]["address"] = f"modbus-rtu+tcp://127.0.0.1:{bus}?unit={unit}"
    instruments["daq"]["address"] = scanner.format(port=port)
    instruments["pd"] = {"driver": "keithley-6485", "address": meter.format(port=port)}
    rig = load_rig(write_files(folder, table))
    return rig, check_wiring(rig)


async def assert_both_answer(wiring):
    links = {
        name: VisaLink(wiring[name].address, GENEROUS_S, paced=False) for name in ("daq", "pd")
    }
    try:
        scanner = make_driver("keysight-34970a", links["daq"], {101: Quantity.TEMPERATURE})
        assert (await scanner.read())[101] == pytest.approx(25, abs=0.5)
        assert "6485" in await make_driver("keithley-6485", links["pd"]).identify()
    finally:
        for link in links.values():
            await link.close()


@pytest.mark.parametrize(
    ("scanner", "meter"),
    [
        ("TCPIP::127.0.0.1,{port}::inst0::INSTR", "TCPIP::127.0.0.1,{port}::gpib0,14::INSTR"),
        ("TCPIP::127.0.0.1::hislip0,{port}::INSTR", "TCPIP::127.0.0.1::hislip1,{port}::INSTR"),
        (f"{ADAPTER}9", "TCPIP::127.0.0.1::{port}::SOCKET?gpib=14"),
    ],
)
async def test_two_at_one_port_are_simulated_and_rehearsed(tmp_path, scanner, meter, monkeypatch):
    monkeypatch.setattr(visa_open, "has_vendor_library", lambda: False)
    rig, wiring = rig_with(tmp_path, scanner, meter)
    simulated = world.build(rig, wiring, load_simulation(rig), time.monotonic)
    async with serving.at_own_addresses(rig, wiring, simulated):
        await assert_both_answer(wiring)
    async with serving.on_free_ports(wiring, simulated) as (moved, _):
        await assert_both_answer(moved)


@pytest.mark.parametrize(
    ("scanner", "meter", "remedy"),
    [
        (f"{ADAPTER}9", f"{ADAPTER}9", "the same GPIB address 9"),
        (f"{ADAPTER}9", "TCPIP::localhost::{port}::SOCKET?gpib=3", "write both the same way"),
        (f"{ADAPTER}9", "TCPIP::127.0.0.1::{port}::SOCKET", "its own address"),
        ("TCPIP::127.0.0.1::INSTR", "TCPIP1::localhost::INST0::INSTR", "its own address"),
        ("TCPIP::127.0.0.1::hislip0::INSTR", "TCPIP::127.0.0.1::4880::SOCKET", "its own address"),
    ],
)
def test_clashes(tmp_path, scanner, meter, remedy):
    with pytest.raises(InputError, match=remedy):
        rig_with(tmp_path, scanner, meter)

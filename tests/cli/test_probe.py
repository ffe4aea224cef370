"""`check --probe` against simulators at the rig file's own addresses."""

import asyncio
import errno
import json
import sys
import time
from unittest import mock

import pytest

from rig.config import load_rig
from rig.daemon.wiring import check_wiring
from rig.rehearsal import load_simulation, serving, world
from tests.processes import free_ports
from tests.support import rig_table, write_files


@pytest.fixture
def probed(cli, tmp_path):
    """Simulates one rig file, and probes it after `edit` has spoilt its instruments."""

    async def probe(edit=lambda instruments: None, **keys):
        table, (bus, daq) = rig_table(heat="heater", **keys), free_ports(2)
        instruments = table["instruments"]
        instruments["relays"]["address"] = f"modbus-rtu+tcp://127.0.0.1:{bus}?unit=1"
        instruments["pad1"]["address"] = f"modbus-rtu+tcp://127.0.0.1:{bus}?unit=2"
        instruments["daq"]["address"] = f"TCPIP::127.0.0.1::{daq}::SOCKET"
        rig = load_rig(write_files(tmp_path, table))
        wiring = check_wiring(rig)
        simulated = world.build(rig, wiring, load_simulation(rig), time.monotonic)
        async with serving.at_own_addresses(rig, wiring, simulated):
            edit(instruments)
            write_files(tmp_path, table)
            result = await asyncio.to_thread(cli, "check", "rig.toml", "--probe", "--json")
        assert simulated.world.zones["z1"].closings == 0
        shown = json.loads(result.stdout)
        return shown | {"instruments": {each["name"]: each for each in shown["instruments"]}}

    return probe


async def test_each_instrument_tells_what_it_is_and_reads(probed):
    shown = await probed()
    daq = shown["instruments"]["daq"]
    assert (shown["ok"], shown["warnings"]) == (True, [])
    assert "3497" in daq["identity"]
    assert daq["readings"]["101"] == pytest.approx(25, abs=0.5)


async def test_a_silent_instrument_gets_its_likely_cause(probed):
    def spoil(instruments):
        instruments["pad1"]["address"] = instruments["pad1"]["address"].replace("=2", "=7")
        instruments["pad1"]["timeout"] = "0.2s"
        instruments["daq"]["address"] = "ASRL/dev/ttyNONE::INSTR"

    shown = await probed(spoil)
    causes = {name: each["likely_cause"] for name, each in shown["instruments"].items()}
    assert (shown["ok"], causes["relays"]) == (False, None)
    assert "check that it is unit 7" in causes["pad1"]
    assert "the port is missing" in causes["daq"]


@pytest.mark.parametrize(
    ("answer", "cause", "words"),
    [
        (lambda request: request, "echo", "echo comes back, but no reply"),
        (lambda request: bytes(range(240, 247)), "no_frame", "bytes arrive that make no frame"),
        (lambda request: b"", "silent", "check the unit number"),
    ],
)
async def test_what_comes_back_decides_the_advice(probed, answer, cause, words):
    class Line(asyncio.Protocol):
        def connection_made(self, transport):
            self.data_received = lambda request: transport.write(answer(request))

    async with await asyncio.get_running_loop().create_server(Line, "127.0.0.1", 0) as server:
        address = f"modbus-rtu+tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        shown = await probed(lambda it: it["pad1"].update(address=address, timeout="50ms"))
    pad = shown["instruments"]["pad1"]
    assert (pad["cause"], words in pad["likely_cause"]) == (cause, True)


async def test_a_wrong_instrument_and_a_dead_address_are_told_apart(probed):
    def spoil(instruments):
        instruments["daq"]["driver"] = "keithley-2700"
        instruments["daq"]["timeout"] = "0.2s"
        instruments["lan"] = {
            "driver": "keysight-e4980",
            "address": f"TCPIP::127.0.0.1,{free_ports(1)[0]}::inst0::INSTR",
        }

    found = (await probed(spoil))["instruments"]
    assert (found["daq"]["cause"], found["lan"]["cause"]) == ("wrong_instrument", "nothing_listens")
    assert "install" not in found["lan"]["likely_cause"]


@pytest.mark.parametrize(
    ("error", "cause", "words"),
    [
        (PermissionError(errno.EACCES, "denied"), "no_permission", "permission"),
        (ImportError("No module named 'serial'"), "no_library", "a library is missing"),
    ],
)
async def test_a_port_that_cannot_be_opened_gets_its_remedy(probed, error, cause, words):
    with mock.patch("drivers.links.visa.open_port", side_effect=error):
        shown = await probed(lambda it: it["daq"].update(address="ASRL/dev/ttyNONE::INSTR"))
    daq = shown["instruments"]["daq"]
    assert (daq["cause"], words in daq["likely_cause"]) == (cause, True)
    on_linux = cause == "no_permission" and sys.platform != "win32"
    assert ('SUBSYSTEM=="tty"' in daq["likely_cause"]) == on_linux


async def test_a_scan_rate_that_is_too_much_for_the_scanner_is_warned_of(probed):
    warnings = " ".join((await probed(scan_every="0.1s"))["warnings"])
    # 100 million closings at ten a second, and 7 channels at 60 a second.
    assert "wear out the relays of daq in about 0.32 years" in warnings
    assert "to read daq, which is too long" in warnings

"""Runs `ledrig` as an operator does, in processes of its own."""

import itertools
import json
import os
import random
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

from tests.support import campaign_text, condition, rig_table, write_files

LEDRIG = (sys.executable, "-m", "rig")
PATIENCE_S = 90
OWN_CONSOLE = {"creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0)}
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 4
_PORTS = itertools.cycle(random.sample(range(12000 + _WORKER, 32000, 4), 5000))


def free_ports(count):
    """From below the range that the system hands out, where no outgoing connection takes them."""
    ports = []
    while len(ports) < count:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(_PORTS))):
            ports.append(port)
    return ports


def ledrig(*arguments, cwd=None, env=None):
    command = [*LEDRIG, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=env, capture_output=True, text=True, timeout=4 * PATIENCE_S
    )


def ledrig_json(*arguments, **keywords):
    done = ledrig(*arguments, "--json", **keywords)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def eventually(look, what="the awaited state"):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (seen := look()):
        assert time.monotonic() < deadline_s, f"{what} never came"
        time.sleep(0.05)
    return seen


def ask_to_end(process):
    """SIGTERM, or on Windows Ctrl+C, for which it must have been started with OWN_CONSOLE."""
    if sys.platform != "win32":
        process.terminate()
    elif process.poll() is None:
        from tests import windows

        windows.press(process.pid, windows.CTRL_C)


@contextmanager
def background(command, rig_path, ready, env=None, program=LEDRIG):
    """Gives the process once its output holds `ready`, and ends it afterwards."""
    log = rig_path.with_name(f"{command}.log")
    with log.open("w") as output:
        process = subprocess.Popen(
            [*program, command, str(rig_path)], stdout=output, stderr=output, env=env, **OWN_CONSOLE
        )
    try:
        eventually(lambda: ready in log.read_text() or process.poll() is not None, ready)
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        ask_to_end(process)
        try:
            process.wait(PATIENCE_S)
        finally:
            process.kill()


def simulators(rig_path):
    return background("simulate", rig_path, "Simulating")


def daemon(rig_path, env=None):
    return background("serve", rig_path, "is listening", env)


class QuickBench:
    """A rig of one heated zone whose lamps settle within seconds."""

    def __init__(self, folder, *, pad_on_terminal=False, faults=(), **keys):
        self.relay_port, self.pad_port, daq_port, api_port = free_ports(4)
        self.url = f"http://127.0.0.1:{api_port}"
        table = rig_table(heat="heater", scan_every="0.2s", api={"listen": f"127.0.0.1:{api_port}"})
        table |= keys
        pad = folder / "pad" if pad_on_terminal else None
        addresses = {
            "relays": f"modbus-rtu+tcp://127.0.0.1:{self.relay_port}?unit=1",
            "pad1": f"modbus-rtu://{pad}?baud=115200&unit=1"
            if pad
            else f"modbus-rtu+tcp://127.0.0.1:{self.pad_port}?unit=1",
            "daq": f"TCPIP::127.0.0.1::{daq_port}::SOCKET",
        }
        for name, address in addresses.items():
            table["instruments"][name] |= {"address": address, "timeout": "5s"}
        quick = {"time_constant_s": 0.3}
        sensors = {"temperature_lag_s": 0.1}
        self.table, self.folder = table, folder
        self.rig = write_files(
            folder, table, lamps=quick, pad=quick, sensors=sensors, faults=faults
        )

    def start(self, dwell="1h", **keys):
        heated = condition(**{"delta_t_k": 70, "on": {"dwell": dwell}} | keys)
        text = campaign_text(heated, gate={"window": "2s"})
        (self.folder / "campaign.toml").write_text(text)
        return ledrig_json("start", "campaign.toml", cwd=self.folder)

    @property
    def token(self):
        return (self.folder / "data" / "token").read_text()

    def ask(self, method, route):
        headers = {"Authorization": f"Bearer {self.token}"}
        url = f"{self.url}/api/v1/{route}"
        reply = httpx.request(method, url, headers=headers, trust_env=False, timeout=60)
        return reply.raise_for_status().json()

    def shown(self):
        return self.ask("GET", "status")["campaigns"][0]["conditions"][0]

    def outputs(self):
        """The relay's coil and the controller's RUN bit, read by a client of our own."""
        found = []
        for port, address in ((self.relay_port, 0), (self.pad_port, 0x0814)):
            with ModbusTcpClient("127.0.0.1", port=port, framer=FramerType.RTU, timeout=30) as wire:
                read = wire.read_coils if address == 0 else wire.read_discrete_inputs
                found.append(read(address, count=1, device_id=1).bits[0])
        return found

"""Does the heater go off when a real daemon is killed or frozen, and never while all is well?

python benchmarks/watchdogs.py [--kills 100] [--hours 1000]
"""

import argparse
import asyncio
import logging
import os
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from random import Random

from _targets import Targets

from rig.config import load_rig
from rig.daemon.wiring import check_wiring
from rig.rehearsal import SteppedRig, load_simulation, serving, world
from tests.guarded import BOARDS, guard
from tests.processes import QuickBench, daemon, eventually
from tests.support import campaign_text, condition, rig_table, write_files

TIMEOUT_S = 4


def note_cuts(pad, world_now_s):
    """Gives the list of times, on the simulators' clock, at which the pad loses its supply."""
    cuts_s = []

    class Noted(type(pad)):
        def __setattr__(self, name, value):
            if name == "supplied" and self.supplied and not value:
                cuts_s.append(world_now_s())
            super().__setattr__(name, value)

    pad.__class__ = Noted
    return cuts_s


def strike(bench, bench_world, count, chance):
    """Gives each time until the heater was cut, and what went wrong."""
    pad, lamp = bench_world.heat_sources["pad1"], bench_world.zones["z1"].lamps[0]
    cuts_s, delays_s, problems = note_cuts(pad, lambda: bench_world.time_s), [], []
    with ExitStack() as stack:
        process = stack.enter_context(daemon(bench.rig))
        bench.start(on={"fixed": "10h"}, off=None, delta_t_k=None, ambient_c=40)
        for number in range(count):
            eventually(lambda: pad.working and lamp.lit, "heat and light")
            time.sleep(chance.uniform(0.2, 1.0))
            cuts_s.clear()
            killed = number % 2 == 1
            process.send_signal(signal.SIGKILL if killed else signal.SIGSTOP)
            # It may still feed until the signal has taken effect.
            os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            struck_s, starts = bench_world.clock() - bench_world._origin_s, lamp.switch_ons
            eventually(lambda: cuts_s, "the cut")
            delays_s.append(cuts_s[0] - struck_s)
            time.sleep(chance.uniform(0.1, 0.5))
            if killed:
                stack.close()
                process = stack.enter_context(daemon(bench.rig))
            else:
                process.send_signal(signal.SIGCONT)
            eventually(lambda: bench.shown()["phase"] == "fault", "the trip")
            time.sleep(0.6)
            if cuts_s[1:] or pad.working or lamp.lit or lamp.switch_ons != starts:
                problems.append(f"something came back on after strike {number}")
            unit = bench.shown()["units"][0]
            error_s = 3600 * unit["on_h"] - lamp.on_s
            bench.ask("POST", "ack")
            bench.ask("POST", "campaigns/trial/resume")
    return delays_s, problems, error_s / count


async def strikes(folder, board, count):
    bench = QuickBench(folder)
    scpi = BOARDS[board]["driver"] == "generic-scpi"
    address = f"TCPIP::127.0.0.1::{bench.relay_port}::SOCKET" if scpi else None
    quick = {"time_constant_s": 0.3}
    table = guard(bench.table, board, f"{TIMEOUT_S}s", address)
    rig = load_rig(write_files(folder, table, lamps=quick, pad=quick))
    wiring = check_wiring(rig)
    simulated = world.build(rig, wiring, load_simulation(rig), time.monotonic)
    async with serving.at_own_addresses(rig, wiring, simulated):
        return await asyncio.to_thread(strike, bench, simulated.world, count, Random(board))


def trips_while_healthy(folder, hours):
    """One zone on each kind of watchdog, at the shortest time-out allowed, on the rough bench."""
    boards = [board for board in BOARDS if not board.startswith("icp")]  # too short for this scan
    table = rig_table(len(boards), 1, "heater", ("light",), scan_every="2min")
    for number, (board, zone) in enumerate(zip(boards, table["zones"].values(), strict=True)):
        scpi = BOARDS[board]["driver"] == "generic-scpi"
        port = 5040 + number
        address = f"TCPIP::127.0.0.1::{port}::SOCKET" if scpi else f"modbus-tcp://127.0.0.1:{port}"
        table["instruments"][board] = BOARDS[board] | {"address": address, "watchdog": "6min"}
        sensors = [{"temperature": f"daq:{101 + number}", "light": f"daq:{111 + number}"}]
        zone |= {"power": f"{board}:1", "contactor": f"{board}:2", "slots": sensors}
    del table["instruments"]["relays"]
    rig = load_rig(write_files(folder, table, bench="rough", rough={"lost_replies": 0.01}))
    timing = {"on": {"fixed": "150min"}, "off": {"fixed": "30min"}, "ambient_c": 60}
    with SteppedRig(rig, load_simulation(rig)) as lab:
        lab.virtual.daemon.recorder.entries_per_commit = 300
        lab.start(campaign_text(*(condition(n + 1, 1, **timing) for n in range(len(boards)))))
        lab.run(f"{hours}h")
        starts = [zone.lamps[0].switch_ons for zone in lab.world.zones.values()]
        print(f"{', '.join(boards)}: {starts} switch-ons in {hours:g} h")
        return [alarm["message"] for alarm in lab.status()["alarms"] if alarm["kind"] == "trip"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--hours", type=float, default=1000.0)
    arguments, targets = parser.parse_args(), Targets()
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        for name in BOARDS if arguments.kills else ():
            each = -(-arguments.kills // len(BOARDS))
            delays_s, wrong, error_s = asyncio.run(strikes(Path(scratch, name), name, each))
            worst = f"{max(delays_s):.3f} s at worst in {len(delays_s)}"
            targets.check(
                f"{name}, heater off", worst, f"{TIMEOUT_S} s", max(delays_s) <= TIMEOUT_S
            )
            targets.check(f"{name}, came back on", str(wrong or "never"), "never", not wrong)
            print(f"     {name}: lit time off by {error_s:+.2f} s a strike, at a scan of 0.2 s")
        if arguments.hours:
            trips = trips_while_healthy(Path(scratch, "healthy"), arguments.hours)
            targets.check("False trips", str(trips or 0), "0", not trips)
    targets.exit()

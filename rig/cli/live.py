"""`ledrig demo --live`: a rehearsal at a pace that one can watch, with its dashboard."""

import asyncio
import socket
import sys
import time
from pathlib import Path

from rig.config import load_rig
from rig.config.reading import read_text
from rig.daemon.data_dir import ensure_tokens
from rig.rehearsal import load_simulation
from rig.rehearsal.rehearse import with_own_data
from rig.rehearsal.virtual import VirtualRig
from rig.web import server


async def run_live(
    rig_path: Path,
    campaign_path: Path,
    seed: int | None,
    speed: float,
    stopping: asyncio.Event,
    rough: bool = False,
) -> None:
    rig = with_own_data(load_rig(rig_path), rig_path.parent)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        async with VirtualRig.running(rig, load_simulation(rig, seed=seed, rough=rough)) as virtual:
            tokens = ensure_tokens(rig)
            await virtual.daemon.commands.start(read_text(campaign_path), campaign_path.name)
            async with server.serving(virtual.daemon, tokens, listener):
                print(f"Dashboard: http://127.0.0.1:{listener.getsockname()[1]}/")
                print(f"Token: {tokens.operator}")
                print(f"Short-lived simulated lamps, at {speed:g} times real time. Ctrl+C ends it.")
                sys.stdout.flush()
                while not stopping.is_set():
                    due_s = time.monotonic() + rig.scan_every_s / speed
                    if virtual.daemon.campaigns.active():
                        await virtual.run_scans(1)
                    await asyncio.sleep(due_s - time.monotonic())

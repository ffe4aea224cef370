import asyncio
import time

from rig.cli.signals import run_on_a_loop


def test_a_busy_loop_waits_out_a_gap_shorter_than_a_tick_of_windows_clock():
    async def waited_s():
        began_s = time.perf_counter()
        gap = asyncio.create_task(asyncio.sleep(0.004))
        while not gap.done():  # noqa: ASYNC110
            await asyncio.sleep(0)
        return time.perf_counter() - began_s

    assert min(run_on_a_loop(waited_s()) for _ in range(5)) > 0.0039

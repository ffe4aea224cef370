"""The stages, the cycle and the trim."""

import pytest

from rig.control import commands
from rig.control.program.stages import TRANSITIONS, Cue, Stage
from tests.control.bench import CYCLING, Bench

GATED = {"on": {"dwell": "5min"}, "off": {"dwell": "2min"}}


def test_every_stage_can_be_reached_interrupted_and_ended():
    assert set(TRANSITIONS.values()) == set(Stage)
    for stage in Stage:
        assert (stage, Cue.INTERRUPTED) in TRANSITIONS
        assert stage is Stage.DONE or TRANSITIONS[stage, Cue.ENDED] is Stage.DONE


def test_a_gated_cycle_goes_through_its_stages_in_order_and_stops():
    bench, phases = Bench(campaign={"stop": {"cycles": 2}}, **GATED), []
    for _ in range(200):
        if phases[-1:] != [phase := bench.run(0.5).state.phase]:
            phases.append(phase)
    assert phases == ["precondition", *["warming", "dwell", "cooling", "rest"] * 2, "done"]


def test_fixed_timing_is_kept_to_the_scan():
    bench = Bench(campaign={"stop": {"cycles": 3}}, **CYCLING).run(120)
    assert (bench.on_s[0], bench.state.elapsed_s) == (3 * 1200, 3 * 1800)


def test_a_pause_stops_the_clock_and_keeps_its_reason_through_an_interruption():
    bench = Bench(**CYCLING).run(10)
    bench.take(commands.pause(bench.state, bench.time_s, "for lunch"))
    before_s = bench.state.elapsed_s
    bench.run(30).state.interrupt()
    assert (bench.state.elapsed_s, bench.state.waiting_for) == (before_s, "for lunch")


def test_a_trim_that_gets_no_response_stops_and_says_so():
    bench = Bench(heat="heater", delta_t_k=100, **GATED)
    # Their thermocouples show the lamps' own heat, and nothing of the pad's.
    bench.temperature = bench.every(lambda true_c: round(true_c - (bench.pad_c - 25), 2))
    bench.run(240)
    (told,) = bench.told("target_unreachable")
    assert "the trim has stopped" in told.message
    assert bench.state.trim.setpoint_c < 60


def test_a_heater_at_full_power_is_told_from_one_that_gets_no_response():
    bench = Bench(heat="heater", delta_t_k=100, **GATED)
    bench.hottest_pad_c = 60.0
    (told,) = bench.run(120).told("target_unreachable")
    assert "full power" in told.message
    assert told.data["achieved_k"] == pytest.approx(60 + 25 + 18 - 25, abs=1.5)

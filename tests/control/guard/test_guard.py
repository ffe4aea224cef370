"""Limits, outputs that disobey, and bands."""

from math import sin

import pytest

from rig.control import Outputs, commands, step
from rig.control.zone import step_idle
from tests.control.bench import CYCLING, EVERYTHING, NO_METER, Bench, half_of

OFF = Outputs()


def held_at_85(**keys):
    bench = Bench(heat="heater", ambient_c=85, **keys).run(35)
    assert bench.wanted == Outputs(True, 85)
    return bench


def test_one_reading_over_the_limit_switches_off_and_latches_nothing():
    bench = held_at_85()
    bench.temperature[0] = lambda _: 850.0
    assert bench.run(0.5).wanted == OFF
    bench.temperature.clear()
    assert (bench.run(2).wanted, bench.alarms) == (Outputs(True, 85), ["too_hot"])


@pytest.mark.parametrize("every", [1, 2])
def test_readings_that_stay_or_keep_coming_over_the_limit_trip(every):
    bench = held_at_85()
    for scan in range(12):
        bench.temperature[0] = (lambda _: 151.0) if scan % every == 0 else (lambda _: 149.0)
        bench.run(0.5)
    bench.temperature.clear()
    assert (bench.run(30).wanted, bench.state.guard.tripped) == (OFF, True)


def test_an_acknowledged_trip_switches_nothing_on():
    bench = held_at_85()
    bench.take(commands.trip(bench.state, bench.time_s, "a neighbour"))
    bench.take(commands.acknowledge(bench.state, bench.time_s))
    assert (bench.run(10).wanted, bench.state.phase) == (OFF, "paused")


def test_heat_goes_off_while_no_thermocouple_can_be_believed():
    bench = held_at_85()
    bench.temperature = bench.every(lambda _: 110.0)
    assert bench.run(8).wanted == OFF
    bench.temperature.clear()
    assert bench.run(3).wanted == Outputs(True, 85)


@half_of(
    sensors=[NO_METER, ("temperature", "power"), ("temperature",)],
    state=["paused", "tripped", "done"],
    output=["welded", "heater_stuck"],
)
def test_an_output_that_stays_on_raises_an_alarm_in_every_state(sensors, state, output):
    bench = held_at_85(sensors=sensors)
    setattr(bench, output, True)
    bench.hottest_pad_c = 85.0
    if state == "done":
        bench.take(commands.stop(bench.plan, bench.state, bench.time_s))
        for _ in range(60):
            bench.take(step_idle(bench.plan.zone, bench.state, bench.scan()))
    else:
        command = commands.pause if state == "paused" else commands.trip
        bench.take(command(bench.state, bench.time_s, "a reason"))
        bench.run(30)
    assert len(bench.told("disobeyed")) == 1
    assert bench.state.guard.still_on


def test_a_welded_relay_adds_to_the_lamps_hours():
    bench = Bench(EVERYTHING, **CYCLING).run(15)
    bench.welded = True
    told_min, true_min = bench.run(45).lit_minutes()
    assert told_min == pytest.approx(true_min, abs=0.5)


def test_a_heater_that_gives_out_is_an_excursion_with_its_length_and_worst_value():
    bench = held_at_85()
    bench.hottest_pad_c = 38.0
    bench.run(60).hottest_pad_c = 200.0
    assert bench.alarms == ["excursion"]
    (ended,) = bench.run(30).told("excursion_ended")
    # With a lag of 2 min it leaves 82 °C within a scan, and is back after 2 ln(47 / 3) min.
    # The first readings of each jump are too sudden to be believed.
    assert ended.data["hours"] * 60 == pytest.approx(60 + 5.5, abs=2)
    assert (ended.data["quantity"], ended.data["worst"]) == ("ambient_c", 38.0)


@pytest.mark.parametrize("band", [{"high": 100}, {"low": 115}], ids=["too hot", "too cold"])
def test_a_case_is_held_to_its_band_on_both_sides(band):
    (alarm,) = held_at_85(bands={"case_c": band}).run(20).told("excursion")
    assert alarm.data["quantity"] == "case_c"


def test_lamps_that_are_off_are_not_too_cold():
    bench = Bench(heat="heater", ambient_c=85, bands={"case_c": {"low": 105}}, **CYCLING)
    assert bench.run(150).alarms == []


def test_a_short_stay_outside_is_counted_and_raises_no_alarm():
    bench = held_at_85()
    bench.pad_c = 75.0
    assert bench.run(20).alarms == []
    assert 0 < bench.state.guard.courses["ambient_c"].outside_s <= 180


def test_a_setpoint_that_is_never_reached_is_an_excursion_too():
    bench = Bench(heat="heater", ambient_c=85, campaign={"gate": {"timeout": "20min"}})
    bench.hottest_pad_c = 60.0
    assert "excursion" in bench.run(60).alarms


def misreading(bench, **changes):
    """`changes` are functions of the true scan."""
    true_scan = bench.scan

    def scan():
        seen = true_scan()
        return seen._replace(**{key: change(seen) for key, change in changes.items()})

    bench.scan = scan
    return bench


def test_air_that_swings_through_its_band_is_one_excursion():
    bench = held_at_85()
    misreading(bench, heat=lambda it: it.heat._replace(temperature_c=85 + 9 * sin(it.time_s / 120)))
    assert bench.run(60).alarms == ["excursion"]


def test_an_air_probe_that_freezes_does_not_hide_an_excursion():
    bench = Bench(heat="chamber", ambient_c=85)
    misreading(bench, ambient_c=lambda _: round(bench.chance.gauss(bench.pad_c, 0.1), 2)).run(45)
    misreading(bench, ambient_c=lambda _: 85.0).hottest_pad_c = 60.0
    assert sorted(bench.run(30).alarms) == ["excursion", "sensor_bad"]


@pytest.mark.parametrize("really_c", [45.0, 110.0])
def test_a_controller_that_the_lamps_contradict_does_not_vouch_for_the_air(really_c):
    bench = held_at_85()
    misreading(bench, heat=lambda it: it.heat._replace(temperature_c=85.0))
    bench.heater_stuck, bench.hottest_pad_c = True, really_c
    assert bench.run(30).alarms == ["air_in_doubt"]
    watched_s = bench.state.guard.courses["ambient_c"].watched_s
    assert bench.run(30).state.guard.courses["ambient_c"].watched_s == watched_s


def test_a_relay_that_was_welded_before_anything_ran_is_found_by_the_lamps_heat():
    bench = Bench()
    bench.take(commands.stop(bench.plan, bench.state, 0.0))
    bench.welded, bench.cases_c = True, [50.0] * 3
    for _ in range(30):
        bench.take(step_idle(bench.plan.zone, bench.state, bench.scan()))
    assert bench.alarms == ["disobeyed"]


def test_ordering_a_shorted_heater_on_does_not_clear_it():
    bench = held_at_85()
    bench.heater_stuck, bench.hottest_pad_c = True, 85.0
    bench.take(commands.pause(bench.state, bench.time_s, "a reason"))
    bench.take(commands.acknowledge(bench.run(15).state, bench.time_s))
    bench.take(commands.resume(bench.state, bench.time_s))
    misreading(bench, heat=lambda it: it.heat._replace(running=False)).run(0.5)
    del bench.scan
    assert (bench.run(10).told("obeyed"), len(bench.state.guard.still_on)) == ([], 1)


@pytest.mark.parametrize(
    ("sensors", "dead_for_min"), [(EVERYTHING, 0), (EVERYTHING, 20), (("temperature", "power"), 20)]
)
def test_meters_that_read_nothing_do_not_hide_a_welded_relay(sensors, dead_for_min):
    bench = Bench(sensors).run(30)
    bench.power = bench.every(lambda _: 0.0)
    bench.run(dead_for_min).welded = True
    bench.take(commands.pause(bench.state, bench.time_s, "to look"))
    assert "disobeyed" in bench.run(15).alarms


def test_a_case_band_is_not_watched_while_a_lamps_thermocouple_is_open():
    bench = Bench(bands={"case_c": {"high": 60}}).run(30)
    bench.temperature[1] = lambda _: None
    watched_s = bench.run(1).state.guard.courses["case_c"].watched_s
    bench.output[0] = 2.0
    assert bench.run(30).state.guard.courses["case_c"].watched_s == watched_s
    assert "excursion" in bench.alarms


@pytest.mark.parametrize(
    ("quantity", "reading"), [("ambient_c", "temperature_c"), ("humidity_pct", "humidity_pct")]
)
def test_a_controllers_reading_that_loses_its_noise_vouches_for_no_band(quantity, reading):
    bench = Bench(heat="chamber", ambient_c=60, humidity_pct=85)

    def run(scans, **frozen):
        for _ in range(scans):
            scan, noise = bench.scan(), round(bench.chance.gauss(0, 0.3), 1)
            read = {"temperature_c": scan.heat.temperature_c + noise, "humidity_pct": 85 + noise}
            heat = scan.heat._replace(humidity_setpoint_pct=85.0, **read | frozen)
            bench.take(step(bench.plan, bench.state, scan._replace(heat=heat)))
        return bench.state.guard.courses[quantity].watched_s

    frozen = {reading: bench.plan.condition.setpoints[quantity]}
    assert (run(150) > 0, bench.alarms) == (True, [])
    assert run(50, **frozen) == run(20, **frozen) < run(5)
    assert (bench.alarms, len(bench.told("sensor_good"))) == (["sensor_bad"], 1)


def test_delta_t_is_watched_once_the_trim_has_given_up():
    bench = Bench(heat="heater", delta_t_k=80, on={"dwell": "5h"})
    bench.temperature = bench.every(lambda true_c: true_c - 0.95 * (bench.pad_c - 25))
    bench.run(120)
    assert {"target_unreachable", "excursion"} <= set(bench.alarms)

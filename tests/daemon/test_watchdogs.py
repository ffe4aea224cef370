"""Watchdogs and contactors, judged by the simulated lamps and heat sources."""

from contextlib import suppress
from functools import partial

import pytest

from rig.errors import InputError, LedrigError
from tests.guarded import BOARDS, guard, guarded_table
from tests.support import campaign_text, condition, events, rig_table, shown, write_files

STEADY = {"on": {"fixed": "10h"}, "off": None, "ambient_c": 60}
every_board = pytest.mark.parametrize("board", BOARDS)


def quick_text(*conditions, **keys):
    return campaign_text(*conditions, gate={"window": "20s"}, **keys)


@pytest.fixture
def quick_lab(open_lab):
    quick = {"time_constant_s": 10}
    return partial(open_lab, lamps=quick, pad=quick, chamber=quick | {"ramp_k_per_min": 60})


@pytest.fixture
def burning(quick_lab):
    def start(table, **simulation):
        lab = quick_lab(table, **simulation)
        zones = range(1, len(table["zones"]) + 1)
        lab.start(quick_text(*(condition(zone, **STEADY) for zone in zones)))
        lab.run_until(lambda: all(lamp(lab, zone).lit for zone in zones), "10min")
        lab.run("20s")
        assert is_on(lab) == (True, True)
        return lab

    return start


def lamp(lab, zone=1):
    return lab.world.zones[f"z{zone}"].lamps[0]


def is_on(lab, zone=1):
    lab.world.catch_up()
    return lamp(lab, zone).supplied, lab.world.zones[f"z{zone}"].surroundings.working


def booked_s(lab):
    unit = shown(lab)["units"][0]
    return 3600 * unit["on_h"], 3600 * unit["uncertain_h"]


def assert_stays_off_until_resumed(lab, words="watchdog"):
    lab.run("1min")
    assert (is_on(lab), lamp(lab).switch_ons) == ((False, False), 1)
    assert words in events(lab, "trip")[0]["message"]
    assert booked_s(lab) == (pytest.approx(lamp(lab).on_s, abs=5), 0)
    lab.acknowledge()
    lab.run("30s")
    assert is_on(lab) == (False, False)
    lab.resume("trial")
    lab.run("1min")
    assert is_on(lab) == (True, True)
    assert (len(events(lab, "trip")), shown(lab)["units"][0]["switch_ons"]) == (1, 2)


@pytest.mark.parametrize(
    ("board", "safe_first"), [*((board, False) for board in BOARDS), ("wago", True)]
)
def test_a_kill_leaves_nothing_on_and_ends_the_hours(burning, board, safe_first):
    lab = burning(guarded_table(board))
    lab.kill()
    lab.run("15s")
    assert is_on(lab) == (True, True)
    lab.run("5s")
    assert is_on(lab) == (False, False)
    lab.run("5min")
    if safe_first:
        assert lab.wait(lab.virtual.make_safe()) == []
    lab.boot()
    assert_stays_off_until_resumed(lab)


@pytest.mark.parametrize(("board", "frozen_s"), [*zip(BOARDS, (21, 21, 600, 60, 60), strict=True)])
def test_a_freeze_does_the_same(burning, board, frozen_s):
    lab = burning(guarded_table(board))
    lab.virtual.clock.skip(frozen_s)
    assert is_on(lab) == (False, False)
    assert_stays_off_until_resumed(lab)


def test_a_command_that_comes_before_the_first_scan_after_a_freeze_books_no_dark_time(burning):
    lab = burning(guarded_table())
    lab.virtual.clock.skip(3600)
    lab.stop("trial")
    assert booked_s(lab) == (pytest.approx(lamp(lab).on_s, abs=5), 0)


@every_board
def test_a_shutdown_that_comes_first_after_a_freeze_hides_no_firing(burning, board):
    lab = burning(guarded_table(board))
    lab.virtual.clock.skip(600)
    lab.shut_down()
    lab.boot()
    assert_stays_off_until_resumed(lab)


def test_a_slow_shutdown_is_no_step_of_the_clock(burning):
    lab = burning(rig_table(heat="heater"))
    lab.world.zones["z1"].weld_relay(True)
    lab.virtual.clock.skip(100)
    with suppress(LedrigError):
        lab.shut_down()
    lab.boot()
    assert events(lab, "clock_stepped") == []


@every_board
def test_a_quick_restart_and_a_long_shutdown_trip_nothing(burning, board):
    lab = burning(guarded_table(board))
    for end, gap in ((lab.kill, "5s"), (lab.shut_down, "5min")):
        end()
        lab.run(gap)
        lab.boot()
        lab.run("1min")
        assert (is_on(lab), events(lab, "trip", "fault")) == ((True, True), [])


@every_board
def test_cycling_beside_an_idle_zone_never_fires_it(quick_lab, board):
    lab = quick_lab(guarded_table(board, zones=2))
    lab.run("1min")
    lab.start(quick_text(condition(on={"fixed": "30s"}, off={"fixed": "30s"}, ambient_c=40)))
    lab.run("8min")
    assert lab.status()["alarms"] == []
    assert shown(lab)["units"][0]["switch_ons"] == lamp(lab).switch_ons > 3


@pytest.mark.parametrize(("board", "goes_on"), [("wago", True), ("waveshare", False)])
def test_after_a_power_cut_it_goes_on_if_the_watchdog_says_it_did_not_fire(burning, board, goes_on):
    lab = burning(guarded_table(board))
    lab.kill()
    lab.virtual.script.cut_power()
    lab.virtual.clock.restart_computer()
    lab.run("5min")
    true_s = lamp(lab).on_s
    lab.boot()
    assert booked_s(lab) == (pytest.approx(true_s, abs=5), 20)
    lab.run("1min")
    assert is_on(lab) == (goes_on, goes_on)


def test_an_instrument_that_restarted_is_armed_again_before_it_switches(burning):
    lab = burning(guarded_table("wago"))
    lab.virtual.simulated.devices["relays"].reboot()
    lab.run("15s")
    assert is_on(lab) == (True, True)
    lab.kill()
    lab.run("25s")
    assert is_on(lab) == (False, False)


def test_a_watchdog_that_cannot_be_armed_lets_nothing_on(quick_lab):
    lab = quick_lab(guarded_table("wago"))
    lab.virtual.simulated.devices["relays"].deaf = True
    lab.start(quick_text(condition(**STEADY)))
    lab.run("30s")
    assert "the watchdog of relays cannot be armed" in shown(lab)["reason"]
    assert not lab.world.heat_sources["pad1"].running


def test_a_board_that_is_out_of_reach_drops_its_outputs(burning):
    lab = burning(guarded_table())
    lab.virtual.script._lines.spoil("relays", "silent")
    lab.run("25s")
    assert is_on(lab) == (False, False)
    lab.virtual.mend_links()
    lab.run("2min")
    assert_stays_off_until_resumed(lab)


def test_a_scan_that_could_not_check_the_limit_feeds_nothing(burning):
    lab, flashes = burning(guarded_table()), []
    lab.virtual.script._lines.spoil("daq", "silent")
    lab.virtual.servers["relays"].on_request = lambda request: flashes.append(request[1:3])
    lab.run_scans(2)
    assert (b"\x01\x00" in flashes, b"\x05\x02" in flashes) == (True, False)


def test_a_flash_that_is_not_renewed_is_not_hidden(quick_lab):
    lab = quick_lab(guarded_table())
    lab.virtual.simulated.devices["relays"].flash_renews = False
    lab.start(quick_text(condition(**STEADY)))
    lab.run("3min")
    assert "went off by itself" in events(lab, "trip")[0]["message"]
    assert (is_on(lab), lamp(lab).switch_ons <= 1) == ((False, False), True)


def test_a_watchdog_that_did_not_fire_is_told_of_and_its_hours_count(burning):
    lab = burning(guarded_table())
    lab.kill()
    lab.virtual.simulated.devices["relays"].write_bit(0, 0xFF00)  # ends its flash
    lab.run("5min")
    lab.boot()
    assert_stays_off_until_resumed(lab, "did not turn the lamps off")


def test_a_watchdog_that_was_added_after_the_crash_cuts_no_hours(quick_lab, tmp_path):
    table = rig_table(scan_every="5s")
    lab = quick_lab(table)
    lab.start(quick_text(condition(on={"fixed": "10h"}, off=None)))
    lab.run_until(lambda: lamp(lab).lit)
    lab.kill()
    lab.run("5min")
    write_files(tmp_path, guard(table, watchdog="20s"))
    lab.boot()
    assert (booked_s(lab)[0], events(lab, "trip")) == (pytest.approx(lamp(lab).on_s, abs=5), [])


def test_the_contactor_cuts_a_heater_whose_switch_has_shorted(burning):
    table = guarded_table()
    del table["instruments"]["relays"]["watchdog"]
    lab = burning(table)
    pad = lab.world.heat_sources["pad1"]
    pad.stuck_on, pad.strength = True, 2.0
    lab.run_until(lambda: events(lab, "trip"), "10min")
    lab.run("5min")
    assert (pad.supplied, pad.temperature_c) == (False, pytest.approx(25, abs=1))


def test_a_shared_contactor_opens_with_the_last_zone(quick_lab):
    lab = quick_lab(guarded_table(heat="chamber", zones=2))
    for zone in (1, 2):
        lab.start(quick_text(condition(zone, **STEADY), name=f"in {zone}"))
    lab.run("2min")
    lab.stop("in 1")
    lab.run("2min")
    assert (lab.world.heat_sources["oven"].working, lab.status()["alarms"]) == (True, [])
    lab.stop("in 2")
    assert not lab.world.heat_sources["oven"].supplied


def test_a_contactor_that_stays_closed_is_not_confirmed_off(burning):
    table = guarded_table()
    table["instruments"]["spare"] = {
        "driver": "waveshare-relay",
        "address": "modbus-tcp://127.0.0.1:5029",
    }
    table["zones"]["z1"]["contactor"] = "spare:1"
    lab = burning(table)
    lab.virtual.simulated.devices["spare"].deaf = True
    with pytest.raises(LedrigError, match="not confirmed off: spare"):
        lab.pause("trial")
    lab.run("1min")
    assert "the contactor spare:1 does not open" in events(lab, "disobeyed")[0]["message"]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda t: t["instruments"]["relays"].update(watchdog="14s"), "shorter than three scans"),
        (lambda t: t["instruments"]["pad1"].update(watchdog="60s"), "pad1.watchdog: it has none"),
        (lambda t: t["zones"]["z1"].pop("heater"), "z1.contactor: the zone has no heater"),
        (lambda t: t["zones"]["z2"].update(contactor="relays:5"), "does not match that of zone"),
        (lambda t: t["zones"]["z2"].update(contactor="relays:1"), "wired twice"),
        (lambda t: t["zones"]["z2"].update(contactor="pad1:1"), "has no switch channels"),
    ],
)
def test_what_could_not_work_is_refused(quick_lab, edit, words):
    edit(table := guarded_table(zones=2))
    with pytest.raises(InputError, match=words):
        quick_lab(table)


def test_check_says_what_happens_if_the_pc_dies(cli, tmp_path):
    table = guarded_table(zones=2)
    del table["zones"]["z2"]["contactor"]
    write_files(tmp_path, table)
    result = cli("check", "rig.toml")
    _, first, second = result.stdout.splitlines()
    assert "opens the contactor relays:5 of pad1 within 20 s" in first
    assert "turns its lamps off within 20 s; pad2 stays on, unwatched" in second
    assert "a lost reply" not in result.stderr
    table["instruments"]["daq"]["timeout"] = "5s"
    write_files(tmp_path, table)
    assert "a lost reply of daq could fire it" in cli("check", "rig.toml").stderr

"""Each fault must be named, and nothing else blamed. benchmarks/commissioning.py has more seeds."""

import asyncio
from pathlib import Path

import pytest

from rig.config import load_rig
from rig.examples import write_example
from rig.rehearsal import load_simulation
from rig.rehearsal.commission import rehearse_commissioning
from tests.commissioning.miswired import CASES, exchange, failures, fault, misjudged, on_bench
from tests.guarded import BOARDS, guarded_table
from tests.support import rig_table, with_esr, with_spectrometer


def details(result):
    return {it["name"]: it["detail"] for it in result["checks"]}


def is_off(world):
    heated = any(source.running for source in world.heat_sources.values())
    return not (heated or any(zone.relay_closed for zone in world.zones.values()))


def with_contactor(table):
    table["zones"]["z1"]["contactor"] = "relays:8"
    return table


def with_watchdog(table):
    table["instruments"]["relays"]["watchdog"] = "6s"
    return table | {"scan_every": "2s"}


@pytest.mark.parametrize("name", CASES)
def test_a_fault_is_named(name, tmp_path):
    assert misjudged(CASES[name], tmp_path) == []


def test_an_example_passes_and_is_measured(tmp_path):
    rig = load_rig(write_example("chamber", tmp_path)[0])
    result = asyncio.run(rehearse_commissioning(rig, load_simulation(rig, rough=True)))
    assert (result["ok"], result["warnings"]) == (True, [])
    shelf = result["measured"]["shelf"]
    # The simulated offset is 0.01 to 0.03 V, and daylight adds up to 0.02 V.
    assert all(0.005 < each["dark"] < 0.06 for each in shelf["photodiodes"].values())
    assert [each["on_w"] for each in shelf["meters"].values()] == pytest.approx([9] * 3, abs=0.4)
    assert shelf["heat"]["rate_k_per_min"] == pytest.approx(2, abs=0.3)
    assert "zones.shelf.responds_within" in [each["key"] for each in result["suggestions"]]
    assert not rig.data_dir.exists()


def test_crosstalk_is_measured_and_a_photodiode_may_read_downwards(tmp_path):
    def prepare(simulated):
        def leak():
            lit = simulated.world.zones["z1"].lamps[0].lit
            simulated.world.zones["z2"].lamps[0].stray_light = 0.04 * lit
            simulated.world.schedule(simulated.world.time_s + 0.5, leak)

        leak()

    table = rig_table(zones=2, slots=1, sensors=("light",))
    result, _ = on_bench(tmp_path, table, prepare=prepare, sensors={"light_v": -2.0})
    assert result["ok"]
    assert result["measured"]["z2"]["photodiodes"]["daq:211"]["crosstalk_pct"] == pytest.approx(
        4.3, abs=0.5
    )


def test_one_zone_alone_is_switched_and_the_others_are_watched(tmp_path):
    table = rig_table(zones=2, sensors=("power",))
    result, world = on_bench(tmp_path, table, exchange("power"), asked=["z1"])
    assert "relays:2 lights zone z2 and not z1" in failures(result)["z1", "relay"]
    assert [zone.closings for zone in world.zones.values()] == [0, 1]


def test_thermocouples_alone_show_a_weld(tmp_path):
    table = rig_table(sensors=("temperature",), heat="heater")
    result, world = on_bench(tmp_path, table, faults=[fault("welded-relay")])
    assert failures(result).keys() == {("z1", "goes dark"), ("z1", "all off")}
    assert "pad1 was not tried" in result["warnings"][0]
    assert world.heat_sources["pad1"].temperature_c == 25


@pytest.mark.parametrize("lag_s", [3, 60])
def test_welded_lamps_that_level_off_have_not_gone_out(lag_s, tmp_path):
    table, lamps = rig_table(sensors=("temperature",)), {"time_constant_s": lag_s}
    result, _ = on_bench(tmp_path, table, faults=[fault("welded-relay")], lamps=lamps)
    assert "is welded" in failures(result)["z1", "goes dark"]


@pytest.mark.parametrize("sensors", [("light",), ("temperature",), ("light", "power")])
def test_lamps_on_a_normally_closed_contact_are_not_called_off(sensors, tmp_path):
    def prepare(simulated):
        zone = simulated.world.zones["z1"]

        def supply():
            for lamp in zone.lamps:
                lamp.supply(not zone.relay_closed)

        zone._supply_lamps = supply
        supply()
        zone.advance(600, [25.0] * 7)

    result, _ = on_bench(tmp_path, rig_table(sensors=sensors), prepare=prepare)
    if sensors == ("light",):
        assert "normally-closed contact" in result["warnings"][0]
    else:
        assert "works backwards" in failures(result)["z1", "relay"]
        assert ("z1", "all off") in failures(result)


def test_a_thermocouple_that_is_only_slow_passes(tmp_path):
    def prepare(simulated):
        lamp = simulated.world.zones["z1"].lamps[2]
        lamp.model = lamp.model.model_copy(update={"time_constant_s": 400})

    result, _ = on_bench(tmp_path, rig_table(), prepare=prepare, lamps={"time_constant_s": 30})
    assert failures(result) == {}


@pytest.mark.parametrize("wired", [True, False])
def test_a_contactor_must_cut_the_heat(wired, tmp_path):
    table = rig_table(slots=1, sensors=("light",), heat="heater")
    if wired:
        result, world = on_bench(tmp_path, with_contactor(table))
    else:
        result, world = on_bench(tmp_path, table, lambda zones: with_contactor({"zones": zones}))
    assert list(failures(result)) == ([] if wired else [("z1", "contactor")])
    assert ("gave no heat" if wired else "does not cut pad1") in details(result)["contactor"]
    assert is_off(world)


def test_a_heater_that_will_not_stop_ends_everything(tmp_path):
    table = rig_table(zones=2, slots=1, sensors=("light",), heat="heater")
    result, world = on_bench(tmp_path, table, faults=[fault("stuck-heater")])
    assert "pad1 heats although it reads off" in failures(result)["z1", "all off"]
    assert not any(zone.closings for zone in world.zones.values())


def test_heat_keeps_its_distance_from_the_limit(tmp_path):
    table = rig_table(slots=1, sensors=("light",), heat="heater")
    table["zones"]["z1"]["max_temperature_c"] = 36
    result, world = on_bench(tmp_path, table)
    assert result["ok"]
    assert 25 < world.heat_sources["pad1"].setpoint_c <= 31


@pytest.mark.parametrize("renews", [True, False])
def test_a_watchdog_must_hold_while_fed_and_drop_in_silence(renews, tmp_path):
    def prepare(simulated):
        simulated.devices["relays"].flash_renews = renews

    table = with_watchdog(rig_table(slots=1, sensors=("light",)))
    result, world = on_bench(tmp_path, table, prepare=prepare)
    assert list(failures(result)) == ([] if renews else [("z1", "watchdog relays")])
    said = "the lamps went out" if renews else "although it was fed"
    assert said in details(result)["watchdog relays"]
    assert is_off(world)


@pytest.mark.parametrize("board", BOARDS)
def test_each_kind_of_watchdog_is_tried_and_left_clear(board, tmp_path):
    table = guarded_table(board, zones=2, slots=1, sensors=("light",))
    result, world = on_bench(tmp_path, table)
    assert (failures(result), result["warnings"]) == ({}, [])
    assert "the lamps went out" in details(result)["watchdog relays"]
    assert is_off(world)


@pytest.mark.parametrize("edit", [None, lambda zones: with_contactor({"zones": zones})])
def test_a_chamber_that_can_only_be_parked_is_not_called_off(edit, tmp_path):
    """Nor behind a contactor that was seen not to cut it."""
    table = rig_table(slots=1, sensors=("light",), heat="chamber")
    table["instruments"]["oven"] = {"driver": "watlow-f4", "address": "modbus-tcp://127.0.0.1:5022"}
    result, _ = on_bench(tmp_path, table, edit)
    assert "is still on: it has no run_event" in details(result)["all off"]
    assert "is still on" in result["warnings"][0]


def test_routes_are_measured_and_the_meter_meets_no_charge(tmp_path):
    def open_clip(zones):
        zones["z1"]["slots"][1] |= {"esr": "routes:9"}

    table = with_spectrometer(with_esr(rig_table(slots=2, sensors=("light",))), in_place=True)
    table["zones"]["z1"]["discharge"] = "40s"
    result, world = on_bench(tmp_path, table, open_clip)
    assert list(failures(result)) == [("z1", "esr route routes:9")]
    assert result["measured"]["z1"]["lead_ohm"] == pytest.approx(0.03, rel=0.02)
    assert "shows a lit lamp" in details(result)["spectrum route fibres:2"]
    assert world.fixtures["lcr"].live_connections == 0


def test_no_esr_is_read_after_a_doubtful_relay(tmp_path):
    table = with_esr(rig_table(zones=2, slots=1, sensors=("light",)))
    result, world = on_bench(tmp_path, table, faults=[fault("welded-relay", "z2")])
    assert not [name for name in details(result) if name.startswith("esr")]
    assert world.fixtures["lcr"].live_connections == 0


@pytest.mark.parametrize(
    ("mishap", "reason"),
    [
        ({"kind": "door", "zone": "z1"}, "interlock"),
        ({"kind": "warm-start", "zone": "z1", "start_c": 160}, "over zone z1's limit"),
        ({"kind": "thermocouple", "zone": "z1", "slot": 1}, "cannot be watched"),
    ],
)
def test_danger_while_heating_leaves_all_off(mishap, reason, tmp_path):
    table = rig_table(slots=1, heat="heater")
    table["instruments"]["door"] = {
        "driver": "generic-modbus",
        "address": "modbus-tcp://127.0.0.1:5030",
        "role": "inputs",
        "input": {"register": 0, "function": 2},
    }
    table["zones"]["z1"]["interlock"] = "door:1"
    result, world = on_bench(tmp_path, table, faults=[mishap | {"at": "80s"}])
    assert world.heat_sources["pad1"].setpoint_c > 40
    assert reason in result["interrupted"]
    assert not result["ok"]
    assert is_off(world)
    assert world.time_s < 95


def test_a_signal_leaves_all_off_and_is_stored(tmp_path):
    stopping = asyncio.Event()

    def prepare(simulated):
        simulated.world.schedule(12, stopping.set)

    result, world = on_bench(tmp_path, rig_table(), prepare=prepare, stopping=stopping)
    assert world.zones["z1"].closings == 1
    assert is_off(world)
    assert list(failures(result)) == [("z1", "completed")]
    assert "by a signal" in Path(result["file"]).read_text(encoding="utf-8")


def test_an_error_leaves_all_off(tmp_path, monkeypatch):
    worlds = []
    monkeypatch.setattr("rig.daemon.commissioning.lamps.decided", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        on_bench(tmp_path, rig_table(), prepare=lambda simulated: worlds.append(simulated.world))
    assert worlds[0].zones["z1"].closings == 1
    assert is_off(worlds[0])


def test_a_zone_with_a_silent_instrument_is_not_switched(tmp_path):
    silent = {"kind": "silent", "instrument": "meter10", "at": "0s"}
    result, world = on_bench(tmp_path, rig_table(zones=2, sensors=("power",)), faults=[silent])
    assert list(failures(result)) == [("z1", "instruments")]
    assert [zone.closings for zone in world.zones.values()] == [0, 1]

import pytest

from rig.config import load_rig
from rig.errors import InputError
from rig.rehearsal.simulation import load_simulation
from tests.config.samples import CHAMBER_ZONES, RIG


@pytest.fixture
def load(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG + CHAMBER_ZONES)

    def run(text, encoding="utf-8"):
        if text is not None:
            (tmp_path / "simulation.toml").write_text(text, encoding=encoding)
        return load_simulation(load_rig(tmp_path / "rig.toml"))

    return run


def fault(keys):
    return f'faults = [{{ at = "1h", {keys} }}]'


def test_some_faults_are_there_from_the_start(load):
    text = 'faults = [{kind="warm-start", zone="box1"}, {kind="flicker", zone="box1", slot=1}]'
    assert [each.at_s for each in load(text).faults] == [None, None]


def test_the_bench_is_tidy_unless_the_file_or_the_caller_says_rough(load, tmp_path):
    assert load("[rough]\ndaylight = 0.2").bench == "tidy"
    chosen = load_simulation(load_rig(tmp_path / "rig.toml"), rough=True)
    assert (chosen.bench, chosen.rough.daylight) == ("rough", 0.2)
    assert load('bench = "rough"').bench == "rough"


def test_the_file_is_optional(load):
    simulation = load(None)
    assert (simulation.seed, simulation.room_c, simulation.faults) == (0, 25, ())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_zone_overrides_only_the_keys_that_it_names(load, encoding):
    text = "# 25 °C\n[lamps]\nl70_h = 900\npower_w = 12\n[zones.upper.lamps]\nl70_h = 50"
    simulation = load(text, encoding)
    lamps = [simulation.models_for(zone).lamps for zone in ("upper", "box1")]
    assert [(each.l70_h, each.power_w) for each in lamps] == [(50, 12), (900, 12)]


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("[lamps]\nl70 = 9", "lamps.l70: unknown key; did you mean 'l70_h'?"),
        ("[zones.box1.lamps]\nl70_h = -1", "zones.box1.lamps.l70_h: should be above 0, not -1"),
        ("[zones.box2]", "zones.box2: unknown zone; did you mean 'box1'?"),
        ("seed = true", "seed: should be a whole number"),
        ("room_c = nan", "room_c: should be"),
        (fault('kind = "lead", zone = "box1", slot = 1'), "faults[1].kind: unknown kind 'lead'"),
        (fault('kind = "led", zone = "box", slot = 1'), "faults[1].zone: unknown zone 'box'"),
        (fault('kind = "led", zone = "box1", slot = 3'), "faults[1].slot: "),
        (fault('kind = "led", zone = "box1"'), "faults[1].slot: "),
        (fault('kind = "supply", zone = "box1", slot = 1'), "faults[1].slot: has no use"),
        (fault('kind = "led", zone = "box1", slot = 1, lasts = "1h"'), "faults[1].lasts: "),
        (fault('kind = "supply", zone = "box1", lasts = "0s"'), "faults[1].lasts: "),
        (fault('kind = "supply", zone = "box1", above_c = 50'), "faults[1].above_c: "),
        (fault('kind = "silent", instrument = "dac"'), "faults[1].instrument: "),
        (fault('kind = "door", zone = "box1"'), "faults[1].zone: 'box1' has no interlock"),
        (fault('kind = "crash", cycle = 2'), "faults[1].zone: is missing"),
        ('faults = [{ kind = "crash" }]', "faults[1].at: is missing"),
        ('bench = "ruff"', "bench: should be"),
        ("[rough]\ncross_talk = 0.1", "rough.cross_talk: unknown key; did you mean 'crosstalk'?"),
        ("[rough]\nsag_level = 0", "rough.sag_level: should be above 0"),
        (fault('kind = "sag", zone = "box1", level = 65'), "faults[1].level: "),
        (fault('kind = "sag", zone = "box1", level = 1.2'), "faults[1].level: is a share"),
        (fault('kind = "supply", zone = "box1", level = 0.5'), "faults[1].level: has no use"),
        (fault('kind = "sag", zone = "box1", start_c = 50'), "faults[1].start_c: has no use"),
        (fault('kind = "sag", zone = "box1", reads = 0'), "faults[1].reads: has no use"),
        (fault('kind = "flashing", zone = "box1", slot = 1, lasts = "1h"'), "faults[1].lasts: "),
        (fault('kind = "wild-sample", zone = "box1", slot = 9'), "faults[1].slot: "),
        (fault('kind = "deaf", instrument = "daq"'), "faults[1].instrument: 'daq' switches"),
    ],
)
def test_a_mistake_is_named(load, text, start):
    with pytest.raises(InputError) as caught:
        load(text)
    assert f"simulation.toml: {start}" in str(caught.value)

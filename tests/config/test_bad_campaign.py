import re

import pytest

from rig.config import parse_campaign
from rig.errors import InputError
from tests.config.samples import CAMPAIGN, CHAMBER_ZONES, RIG, changed, condition

HEAT = "delta_t_k = 90"
LINE = "slope = 1.0, offset_k = 18"
ON = 'on = { dwell = "66min" }'

# The key that the error must name: the text to replace, its replacement, and the cause and remedy.
CASES = {
    "gate.tolerance": [("tolerance_k", "tolerance", "unknown key; did you mean 'tolerance_k'?")],
    "products.a19.junction.offset": [("offset_k", "offset", "did you mean 'offset_k'?")],
    "conditions[1].off.dwel": [('dwell = "0s"', 'dwel = "0s"', "did you mean 'dwell'?")],
    "conditions": [("[[conditions]]", "[conditions]", "[[ ]] around the heading")],
    "name": [
        ("a-lamp", "..", "cannot be only dots"),
        *(("a-lamp", f"a{c}b", "control characters") for c in ("\\n", "\\u0000", "\\u202e")),
        ("a-lamp", "a ", "end with a space"),
        ("a-lamp", "${HOME}", "only in the rig file; write the value itself"),
    ],
    "gate.tolerance_k": [("= 1.0,", f"= {bad},", f"not {bad}; ") for bad in ("0", "nan", "true")],
    "gate.window": [('"5min"', "300", "is not a duration"), ('"5min"', '"0s"', "raise it")],
    "gate.timeout": [('"4h"', '"1min"', "can never open"), ('"4h"', '"99999d"', "over 100 years")],
    "stop.cycles": [("5000", bad, f"not {bad}; ") for bad in ("0", "-1", "1.5", "true", "inf")],
    "stop.hours": [("3000", bad, f"not {bad}; ") for bad in ("0", "inf", "1e+308", "'3000h'")],
    "products.a19.junction": [
        (LINE, "power_w = 9", "no use without resistance_k_per_w; add that"),
        (LINE, f"{LINE}, resistance_k_per_w = 2", "keep one method"),
    ],
    "conditions[1].zone": [('"box1"', '"Box1"', "unknown zone 'Box1'; did you mean 'box1'?")],
    "conditions[1].product": [
        ('"a19"', '"a91"', "unknown product 'a91'; did you mean 'a19'?"),
        (LINE, "resistance_k_per_w = 2", "a slot has no meter; add power_w"),
    ],
    "conditions[1].units": [
        ('"A02"', '"A02", "A03"', "3 units, but zone 'box1' has only 2 slots; remove units"),
        *(('"A02"', same, "give each unit its own id") for same in ('"A01"', '"a01"')),
        ('["A01", "A02"]', "[]", "is empty; add at least one"),
        ('["A01", "A02"]', '"A01"', "should be a list"),
    ],
    "conditions[1].units[2]": [
        ('"A02"', "2", "put it in quotes"),
        ("A02", "A02 ", "end with a space"),
    ],
    "conditions[1].delta_t_k": [
        # 25 °C + 139 K - 18 K is 146 °C at the housing, and 145 °C is the most.
        ("= 90", "= 139", "146 °C, which is not 5 K below the limit of zone 'box1'"),
        *(("= 90", f"= {bad}", f"not {bad}; ") for bad in ("-90", "nan", "inf", "false")),
    ],
    "conditions[1].ambient_c": [(HEAT, "ambient_c = 150", "max_temperature_c = 150); lower it")],
    "conditions[1].humidity_pct": [
        (HEAT, "ambient_c = 60\nhumidity_pct = 85", "has no chamber; choose another"),
        (HEAT, "ambient_c = 60\nhumidity_pct = 101", "at most 100"),
    ],
    "conditions[1]": [
        (HEAT, f"{HEAT}\nambient_c = 60", "keep one"),
        (HEAT, "humidity_pct = 85", "needs ambient_c; add it"),
        (ON, "", "has off but no on; add one"),
    ],
    "conditions[1].on": [
        (ON, "on = {}", "just one of dwell and fixed"),
        (ON, 'on = { dwell = "1h", fixed = "1h" }', "just one of dwell and fixed"),
        (ON, 'on = "66min"', "should be a table"),
    ],
    "conditions[1].bands.case_c": [
        (ON, f"{ON}\nbands.case_c = {{ low = 90, high = 80 }}", "low (90) is not below high (80)"),
        (ON, f"{ON}\nbands.case_c = {{ low = 80, high = 80 }}", "swap them, or widen"),
        (ON, f"{ON}\nbands.case_c = {{}}", "neither low nor high"),
        (ON, f"{ON}\nbands.case_c = {{ low = 300 }}", "low (300) is not below the limit"),
    ],
    "conditions[1].bands.delta_t_k": [
        (ON, f"{ON}\nbands.delta_t_k = {band}", "excludes its own setpoint, delta_t_k = 90")
        for band in ("{ low = -3, high = 3 }", "{ low = 90.1 }", "{ high = 89.9 }")
    ],
    "conditions[1].bands.ambient_c": [
        (HEAT, "ambient_c = 85\nbands.ambient_c = { high = 80 }", "setpoint, ambient_c = 85")
    ],
    "conditions[1].bands.humidity_pct": [
        (ON, f"{ON}\nbands.humidity_pct = {{ high = 65 }}", "no channel can watch it"),
        (ON, f"{ON}\nbands.humidity_pct = {{ high = 120 }}", "outside 0 to 100 % RH"),
    ],
    "conditions[1].bands.current_a": [
        (ON, f"{ON}\nbands.current_a = {{ high = 1 }}", "no channel can watch it")
    ],
    "conditions[1].bands.case_c.high": [(ON, f"{ON}\nbands.case_c.high = nan", "not nan; ")],
    "conditions[1].bands.case": [(ON, f"{ON}\nbands.case.high = 90", "did you mean 'case_c'?")],
    "conditions[1].on.fixed": [(ON, 'on = { fixed = "5s" }', "lengthen it or scan faster")],
}


@pytest.mark.parametrize(
    ("key", "old", "new", "words"),
    [
        pytest.param(key, *case, id=f"{key}-{number}")
        for key, cases in CASES.items()
        for number, case in enumerate(cases)
    ],
)
def test_a_mistake_is_named_once_with_its_place_and_remedy(refusal, key, old, new, words):
    line = refusal(RIG, changed(CAMPAIGN, old, new))
    assert line.startswith(f"campaign.toml: {key}: ")
    assert words in line


def test_the_highest_target_that_a_zone_allows(check):
    assert check(RIG, changed(CAMPAIGN, "= 90", "= 138")).exit_code == 0


@pytest.mark.parametrize(
    ("more", "start"),
    [
        (condition("b", "box1"), "[2].zone: 'box1' is already in use at conditions[1].zone; "),
        (condition("d90-2h", "upper"), "[2].name: 'd90-2h' is already in use"),
        (condition("A0", "upper"), "[2].units: 'A01' is already in use at conditions[1].units; "),
        (condition("b", "upper", "delta_t_k = 50"), "[2].delta_t_k: zone 'upper' has no heater; "),
    ],
    ids=["zone", "name", "unit", "heater"],
)
def test_a_second_condition_that_clashes(refusal, more, start):
    line = refusal(RIG + CHAMBER_ZONES, CAMPAIGN + more)
    assert line.startswith(f"campaign.toml: conditions{start}")


@pytest.mark.parametrize("other", ["ambient_c = 85", "ambient_c = 60\nhumidity_pct = 80", ""])
def test_one_chamber_cannot_hold_two_climates(refusal, other):
    both = condition("u", "upper", "ambient_c = 60") + condition("l", "lower", other)
    line = refusal(RIG + CHAMBER_ZONES, CAMPAIGN + both)
    assert "conditions[3].ambient_c: chamber 'oven' is shared with condition 'u'" in line


def test_humidity_in_a_dry_chamber(refusal):
    rig = RIG + changed(CHAMBER_ZONES, 'f4t"', 'f4t"\nhumidity = false')
    line = refusal(rig, CAMPAIGN + condition("u", "upper", "ambient_c = 60", "humidity_pct = 80"))
    assert "conditions[2].humidity_pct: chamber 'oven' has humidity = false" in line


def test_nothing_settles_without_a_temperature(check):
    result = check(re.sub(r'temperature = "daq:\d+", ', "", RIG))
    assert result.exit_code == 2
    assert re.findall(r"conditions\[1\]\.(\w+)", result.stderr) == ["on", "off", "delta_t_k"]


@pytest.mark.parametrize(
    ("key", "sensor"),
    [
        ("ambient_c", r'ambient = "daq:120"'),
        ("case_c", r'temperature = "daq:\d+", '),
        ("delta_t_k", r'temperature = "daq:\d+", '),
    ],
)
def test_a_band_needs_its_sensor(check, refusal, key, sensor):
    unheated = CAMPAIGN.partition(HEAT)[0] + f'on.fixed = "1h"\nbands.{key}.high = 80'
    assert check(RIG, unheated).exit_code == 0
    line = refusal(re.sub(sensor, "", RIG), unheated)
    assert line.startswith(f"campaign.toml: conditions[1].bands.{key}: no channel can watch it")


def test_a_setpoint_may_lie_on_the_edge_of_its_band(check):
    assert check(RIG, f"{CAMPAIGN}bands.delta_t_k = {{ low = 90 }}").exit_code == 0


def test_a_rig_file_given_as_the_campaign(refusal):
    assert refusal(RIG, RIG).endswith("this is a rig file; give the campaign file here")


def test_text_that_the_database_could_not_store():
    with pytest.raises(InputError, match="not valid Unicode"):
        parse_campaign(CAMPAIGN + "# \ud800")


def test_a_stored_campaign_with_an_impossible_humidity_band_still_opens():
    text = changed(CAMPAIGN, ON, f"{ON}\nbands.humidity_pct = {{ high = 120 }}")
    assert parse_campaign(text).conditions[0].bands.humidity_pct.high == 120

"""The promises about each lamp: its verdict, its hours and its switch-ons."""

import math

from tests.soak.scenario import HOURS, SCAN_S
from tests.soak.truth import SCANS_TO_ACT

# The operator's round, for which a trip or a strange instrument may wait.
_ROUND_S = 15 * 60
_OUTAGES = ("crash", "power-cut", "sleep")


def check_lamps(truth, records, shown):
    """`shown` is a condition that is done, as in `status`."""
    zone = shown["zone"]
    lamps = truth.world.zones[zone].lamps
    all_broken = all(lamp.broken for lamp in lamps)
    served = shown["elapsed_h"] > HOURS - SCAN_S / 3600
    if not (served or all_broken):
        truth.fail(f"{shown['name']} ended after {shown['elapsed_h']:.2f} h: {shown['reason']}")
    if shown["elapsed_h"] * 3600 > truth.world.time_s + SCAN_S:
        truth.fail(f"the clock of {shown['name']} ran ahead, to {shown['elapsed_h']:.2f} h")
    for unit, lamp in zip(shown["units"], lamps, strict=True):
        # Each switch-on and its switch-off may fall anywhere between two scans.
        slack_h = (SCAN_S * lamp.switch_ons + truth.welded_unseen_s[zone]) / 3600
        # The last lamp's death looks like a lost supply, so the test may end on the doubt.
        if all_broken and served and lamp is lamps[-1] and unit["state"] == "suspect":
            continue
        if lamp.broken:
            # A lamp that flashes may be caught lit for some scans more.
            unseen_s = records.flashed_unseen_s.get(lamp, truth.flashing_s[lamp])
            problems = _of_a_broken_one(unit, lamp, slack_h, unseen_s / 3600)
        elif lamp.first_dark_on_s is not None:
            problems = _of_an_intermittent_one(unit, lamp, slack_h, truth)
        else:
            problems = _of_a_sound_one(unit, lamp, slack_h, truth, zone)
        for problem in problems:
            truth.fail(problem)


def _of_a_broken_one(unit, lamp, slack_h, unseen_h):
    name, true_h = unit["id"], lamp.on_s / 3600
    failures = {each["mode"]: each for each in unit["failures"]}
    # These lamps do not fade, so all that can be real is one sudden failure.
    failure = failures.pop("sudden", None)
    if failure is None or unit["state"] == "alive":
        yield f"the {'flashing' if lamp.flashing else 'failure'} of {name} was missed: {unit}"
    elif failures:
        yield f"a {next(iter(failures))} failure of {name} was invented: {unit}"
    elif not failure["lower_h"] - slack_h - unseen_h <= true_h <= failure["upper_h"] + slack_h:
        yield f"{name} failed at {true_h:.3f} h, not as told: {failure}"


def _of_an_intermittent_one(unit, lamp, slack_h, truth):
    """Its life ends at a dropout: no sooner than its first, and no later than a plain one."""
    name, first_h = unit["id"], lamp.first_dark_on_s / 3600
    latest_h = truth.plain_dropout_on_s.get(lamp, lamp.on_s + truth.dark_unseen_s[lamp]) / 3600
    if lamp in truth.plain_dropout_on_s and not unit["failures"]:
        yield f"the dropout of {name} was missed: {unit}"
    for failure in unit["failures"]:
        if failure["mode"] != "sudden":
            yield f"a {failure['mode']} failure of {name} was invented: {unit}"
        elif failure["upper_h"] + slack_h < first_h or failure["lower_h"] - slack_h > latest_h:
            yield f"{name} first dropped out at {first_h:.3f} h, not as told: {failure}"


def _of_a_sound_one(unit, lamp, slack_h, truth, zone):
    name, true_h = unit["id"], lamp.on_s / 3600
    if unit["failures"] or unit["state"] in ("failed", "intermittent"):
        mode = unit["failures"][0]["mode"] if unit["failures"] else "sudden"
        yield f"a {mode} failure of {name} was invented: {unit}"
        return
    if not -slack_h <= true_h - unit["on_h"] <= unit["uncertain_h"] + slack_h:
        yield f"{name} was on for {true_h:.3f} h, not as told: {unit}"
    if unit["uncertain_h"] > (most_h := _most_in_doubt_s(truth, zone) / 3600 + slack_h):
        yield f"at most {most_h:.3f} h of {name} can be in doubt: {unit}"
    # The mains can come and go between two scans.
    most = lamp.switch_ons + truth.empty_closings[zone]
    fewest = len(truth.lasting_starts[lamp]) - truth.forgotten_starts[lamp]
    if not fewest <= unit["switch_ons"] <= most:
        yield f"{name} had {lamp.switch_ons} switch-ons, not {unit['switch_ons']}"


def _most_in_doubt_s(truth, zone):
    """Doubt needs a cause, or to call every hour uncertain would pass."""
    outages = [span for fault, *span in truth.faults if fault["kind"] in _OUTAGES]
    total_s = 0.0
    for fault, from_s, until_s in truth.faults:
        if fault["kind"] == "clock-step" and any(
            down_s - SCAN_S <= from_s <= up_s + SCAN_S for down_s, up_s in outages
        ):
            return math.inf  # nothing need say how long that outage was
        if fault.get("zone", zone) == zone:
            total_s += until_s - from_s + SCANS_TO_ACT * SCAN_S
            total_s += _ROUND_S if fault["kind"] == "replaced" else 0.0
    return total_s

"""Whether one temperature channel can be believed."""

import math
from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct

_SPIKE_K = 5.0
_UNKNOWN_SWING_K = 100.0
# Heat cannot go up and down by this much from scan to scan, again and again.
_ZIGZAG_K = 10.0
_UNREST_KEPT, _UNSURE_FROM, _FLOATS_FROM, _RESTS_BELOW = 0.85, 1.5, 2.2, 0.3
# A step this small resolves a thermocouple's own noise.
_FINE_K = 0.03
_SHOWS_ANY_LAMP_K = 0.6
_CHANGES_REMEMBERED, _CHANGES_TO_KNOW_IT = 16, 8
_NOISY_SHARE = 0.1
_FEWEST_REPEATS, _ABRUPT_STEPS = 10, 4
_LEAST_RUSH_K, _REPEATS_AFTER_A_RUSH = 2.0, 6
_REPEATS_OF_A_CONTROLLER = 10
_AT_REST_K, _PATIENCE_AT_REST = 1.0, 3.0
_CHANCE_OF_FALSE_FREEZE = 1e-9
# What must move a sensor, however quiet it is: so many kelvin, and so many of its steps.
_STIRRING_K, _STIRRING_STEPS, _STIRRED_SCANS = 8.0, 15, 6


class Doubt(StrEnum):
    MISSING = "missing"
    WILD = "wild"
    """One reading that is out of line with those before it."""
    FROZEN = "frozen"
    FLOATING = "floating"
    IMPLAUSIBLE = "implausible"
    LOOSE = "loose"


class Surroundings(NamedTuple):
    """What is the same for every channel of a zone in one scan."""

    interval_s: float
    window_s: float
    """Long enough for a lamp's temperature to move."""
    source_c: float | None = None
    coldest_c: float = -math.inf
    may_be_chilled: bool = False
    """In a chamber, a lamp that was seen to get cold may lag far behind the air."""
    cases_c: float | None = None
    """The mean of the zone's lamps, while some of their channels are seen to be alive."""


class Stillness(Struct, array_like=True, frozen=True):
    """A run of readings that are all the same."""

    allowed: float
    """How many repeats its noise would explain."""
    burning: bool | None
    source_c: float | None
    repeats: int = 0
    stirred_scans: int = 0
    stirred_s: float = 0.0
    cases_c: float | None = None
    abrupt: bool = False
    """It began after a large step."""


class Thermometer(Struct, array_like=True):
    value_c: float | None = None
    """This scan's reading, if it is believed."""
    doubt: Doubt | None = Doubt.MISSING
    told: Doubt | None = None
    last_c: float | None = None
    step_k: float = 0.0
    since_switch: int = 0
    at_switch_c: float | None = None
    swing_k: float = 0.0
    """How far it moved between the last two switchings."""
    unrest: float = 0.0
    resolution_k: float = math.inf
    changes: int = 0
    rising: bool = False
    jitter: float = 0.0
    """The share of its changes that turn round by more than one step."""
    noisy: bool = False
    usual_repeats: float = 0.0
    still: Stillness | None = None
    loose: bool = False
    usual_share: float | None = None
    """Of the hottest lamp's rise over the room, once they have settled."""
    lifted: bool = False
    next_step_k: float = 0.0
    """Its next step, as the last ones foretell it."""
    decay: float = 0.0
    """The share of a large step that the next one was, when it last followed its heat."""
    told_hung: bool = False

    @property
    def doubted(self) -> bool:
        """For longer than a scan, so that it leaves the gate, the trim and ΔT."""
        return self.told is not None

    @property
    def stalled(self) -> bool:
        """It has stood still through what should have moved it, and may be freezing."""
        return self.still is not None and self.still.stirred_scans > 0

    @property
    def unmoved(self) -> bool:
        """It has not changed at all since the lamps were switched, as it did the time before."""
        still = self.still
        return still is not None and still.repeats >= self.since_switch and _swings(self)


def switched(sensor: Thermometer) -> None:
    if sensor.last_c is not None and sensor.at_switch_c is not None and not sensor.unmoved:
        sensor.swing_k = abs(sensor.last_c - sensor.at_switch_c)
    # A heater that hunts looks like noise, and stops with the lamps.
    sensor.at_switch_c, sensor.since_switch, sensor.jitter = sensor.last_c, 0, 0.0


def read(
    sensor: Thermometer,
    reading_c: float | None,
    burning: bool | None,
    around: Surroundings,
    *,
    may_freeze: bool = True,
) -> None:
    """`burning` is whether its lamp was lit at the last scan. A controller does hold still."""
    last_c, before = sensor.last_c, sensor.doubt
    if reading_c is None:
        sensor.value_c, sensor.doubt = None, Doubt.MISSING
        return
    sensor.since_switch += 1
    doubt = None
    if last_c is not None:
        step_k = reading_c - last_c
        if step_k:
            _note_change(sensor, step_k)
        elif not may_freeze:
            _count_repeat(sensor)
        elif _frozen(sensor, burning, around):
            doubt = Doubt.FROZEN
        if abs(step_k) > _SPIKE_K or sensor.unrest:
            doubt = _jumping(sensor, step_k, after_gap=before is Doubt.MISSING) or doubt
        if before is Doubt.IMPLAUSIBLE and abs(step_k) > _SPIKE_K:
            doubt = doubt or before  # an open one can jump into the plausible
        sensor.step_k = step_k
    if reading_c < around.coldest_c:
        followed = around.may_be_chilled and before is None and doubt is None
        doubt = None if followed else Doubt.IMPLAUSIBLE
    sensor.last_c, sensor.doubt = reading_c, doubt
    sensor.value_c = None if doubt else reading_c


def hung(sensor: Thermometer) -> bool:
    """Of a controller's reading, which is still believed: it was noisy, and has long been still."""
    return sensor.still is not None and sensor.still.repeats >= sensor.still.allowed


def _count_repeat(sensor: Thermometer) -> None:
    if sensor.still is None:
        noisy = sensor.jitter > _NOISY_SHARE and sensor.changes >= _CHANGES_TO_KNOW_IT
        allowed = _REPEATS_OF_A_CONTROLLER + _repeats_by_chance(sensor) if noisy else math.inf
        sensor.still = Stillness(allowed, None, None)
    sensor.still = Stillness(sensor.still.allowed, None, None, sensor.still.repeats + 1)


def _jumping(sensor: Thermometer, step_k: float, *, after_gap: bool) -> Doubt | None:
    allowed_k = _SPIKE_K + 2 * abs(sensor.step_k)
    just_switched = sensor.since_switch <= 2
    if just_switched:
        allowed_k += 1.3 * sensor.swing_k if sensor.swing_k > _SPIKE_K else _UNKNOWN_SWING_K
    zigzag = step_k * sensor.step_k < 0 and min(abs(step_k), abs(sensor.step_k)) > _ZIGZAG_K
    unrest = sensor.unrest * _UNREST_KEPT + (zigzag and not (just_switched or after_gap))
    sensor.unrest = unrest if unrest > _RESTS_BELOW else 0.0
    if sensor.unrest > _FLOATS_FROM or (sensor.unrest and sensor.told is Doubt.FLOATING):
        return Doubt.FLOATING
    return Doubt.WILD if abs(step_k) > allowed_k or unrest > _UNSURE_FROM else None


def _note_change(sensor: Thermometer, step_k: float) -> None:
    size_k, rising = abs(step_k), step_k > 0
    if size_k < sensor.resolution_k:
        sensor.resolution_k = size_k
    if sensor.changes < _CHANGES_REMEMBERED:
        sensor.changes += 1
    # A quiet sensor that hovers between two steps turns round too, but only by one.
    jitters = rising != sensor.rising and 1.5 * sensor.resolution_k < size_k < 2.0
    sensor.jitter += (jitters - sensor.jitter) / _CHANGES_REMEMBERED
    if sensor.jitter > _NOISY_SHARE:
        sensor.noisy = True
    if sensor.told is not Doubt.FROZEN:
        repeats = sensor.still.repeats if sensor.still else 0
        sensor.usual_repeats += (repeats - sensor.usual_repeats) / sensor.changes
    sensor.next_step_k = _foretold_k(sensor, step_k) if size_k > _LEAST_RUSH_K else 0.0
    sensor.rising, sensor.still = rising, None


def _foretold_k(sensor: Thermometer, step_k: float) -> float:
    if sensor.doubt:
        return 0.0
    if sensor.step_k and 0 < step_k / sensor.step_k <= 1:
        sensor.decay = step_k / sensor.step_k
    elif sensor.since_switch > 2 or sensor.at_switch_c is None:
        return 0.0
    return abs(step_k) * sensor.decay


def _frozen(sensor: Thermometer, burning: bool | None, around: Surroundings) -> bool:
    """It repeats itself for longer than its noise allows, or while its heat has changed."""
    still = sensor.still or Stillness(_repeats_allowed(sensor), burning, around.source_c)
    abrupt = still.abrupt or abs(sensor.step_k) > _SPIKE_K
    fine = sensor.changes >= _CHANGES_TO_KNOW_IT and sensor.resolution_k < _SHOWS_ANY_LAMP_K
    would_show = abrupt or fine or _swings(sensor)
    stirred = would_show and None not in (burning, still.burning) and burning != still.burning
    # If the live channels have stayed put too, it is the source's own sensor that has moved.
    then_c = still.cases_c if still.repeats else around.cases_c
    at_rest = then_c is not None and abs((around.cases_c or math.inf) - then_c) < _AT_REST_K
    if around.source_c is not None and still.source_c is not None and not at_rest:
        stirred = stirred or abs(around.source_c - still.source_c) > _stirring_k(sensor)
    sensor.still = still = Stillness(
        still.allowed,
        burning if still.burning is None else still.burning,
        around.source_c if still.source_c is None else still.source_c,
        still.repeats + 1,
        still.stirred_scans + stirred,
        still.stirred_s + stirred * around.interval_s,
        then_c,
        abrupt,
    )
    allowed = still.allowed
    if allowed >= _FEWEST_REPEATS and _rests_with_the_others(sensor, then_c, around.cases_c):
        allowed *= _PATIENCE_AT_REST
    return still.repeats >= allowed or (
        still.stirred_scans >= _STIRRED_SCANS and still.stirred_s >= around.window_s
    )


def _rests_with_the_others(sensor: Thermometer, then_c: float | None, now_c: float | None) -> bool:
    """On coarse steps, what seemed to be noise may have been the mains, which can hold still."""
    if then_c is None or now_c is None or sensor.doubt is Doubt.FROZEN:
        return False
    return sensor.resolution_k >= _FINE_K and abs(now_c - then_c) < _AT_REST_K


def _repeats_allowed(sensor: Thermometer) -> float:
    if sensor.next_step_k > max(_LEAST_RUSH_K, _ABRUPT_STEPS * min(sensor.resolution_k, 1.0)):
        return _REPEATS_AFTER_A_RUSH  # heat does not stop dead
    fine = sensor.resolution_k < _FINE_K
    noisy = sensor.noisy if fine else sensor.jitter > _NOISY_SHARE
    if sensor.changes < _CHANGES_TO_KNOW_IT:
        return math.inf
    # Heat comes to rest by ever smaller steps, and a fine sensor shows them.
    if not (noisy or (fine and abs(sensor.step_k) > _ABRUPT_STEPS * sensor.resolution_k)):
        return math.inf
    return _repeats_by_chance(sensor)


def _repeats_by_chance(sensor: Thermometer) -> float:
    # The runs so far are a small sample, so they are taken to be longer.
    repeats = max(1.3 * sensor.usual_repeats + 0.1, 0.0 if sensor.resolution_k < _FINE_K else 0.6)
    chance = repeats / (1 + repeats)
    return max(_FEWEST_REPEATS, math.log(_CHANCE_OF_FALSE_FREEZE) / math.log(chance))


def _stirring_k(sensor: Thermometer) -> float:
    # Until it has moved twice, its smallest step says nothing of its resolution.
    return max(_STIRRING_K, _STIRRING_STEPS * min(sensor.resolution_k, 1.0))


def _swings(sensor: Thermometer) -> bool:
    return sensor.swing_k > _stirring_k(sensor)

"""How each of a condition's stresses kept to its band, or that nobody watched it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rig.config.bands import bands_of
from rig.control.guard.bands import WORDS, in_words
from rig.control.guard.state import Course
from rig.report.data import ConditionData

# The test clock runs a little before the first reading, and a reply is lost now and then.
_START_SHARE, _LONGEST_START_S, _LOST_SHARE = 0.02, 3600.0, 0.001


@dataclass(frozen=True)
class Excursion:
    quantity: str
    hours: float
    worst: float


@dataclass(frozen=True)
class Kept:
    """One quantity. Hours are on the test clock."""

    quantity: str
    band: str | None
    watched_h: float
    unwatched_h: float
    outside_h: float
    """Stretches too short to be excursions count too."""

    @property
    def name(self) -> str:
        return NAMES[self.quantity]

    @property
    def unit(self) -> str:
        return WORDS[self.quantity][1]


NAMES = {"ambient_c": "air", "case_c": "case", "humidity_pct": "humidity", "delta_t_k": "ΔT"}


def excursions_of(data: ConditionData) -> tuple[Excursion, ...]:
    """Oldest first, with any that goes on still."""
    found: list[dict[str, Any]] = [
        *data.ended_excursions,
        *(each.in_hours() for each in data.stored.state.guard.open_excursions),
    ]
    return tuple(Excursion(each["quantity"], each["hours"], each["worst"]) for each in found)


def keeping(data: ConditionData) -> list[Kept]:
    state, bands = data.stored.state, bands_of(data.asked.bands, data.asked.setpoints)
    forgiven_s = (
        min(_START_SHARE * state.elapsed_s, _LONGEST_START_S) + _LOST_SHARE * state.elapsed_s
    )
    kept = []
    for quantity, (_, unit) in WORDS.items():
        course, band = state.guard.courses.get(quantity) or Course(), bands.get(quantity)
        # While the trim still seeks ΔT it is read, but not held against its band.
        watched_s = course.watched_s if course.armed else 0.0
        unwatched_s = state.elapsed_s - watched_s
        if unwatched_s <= forgiven_s:
            unwatched_s = 0.0
        hours = (seconds / 3600 for seconds in (watched_s, unwatched_s, course.outside_s))
        kept.append(Kept(quantity, f"{in_words(band)} {unit}" if band else None, *hours))
    return kept


def warnings_of(data: ConditionData) -> Iterator[str]:
    excursions = excursions_of(data)
    for each in keeping(data):
        if own := [it for it in excursions if it.quantity == each.quantity]:
            yield (
                f"the {each.name} left its band ({each.band}) for "
                f"{sum(it.hours for it in own):.3g} h in all; see the excursions"
            )
        # ΔT is known only once a cycle has ended.
        if each.band and each.unwatched_h and not (each.quantity == "delta_t_k" and each.watched_h):
            yield f"the {each.name} was not watched for {each.unwatched_h:.3g} h of the test"

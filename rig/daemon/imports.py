"""Measurements made elsewhere, checked as a whole against a campaign and what it already holds."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from rig.config.reading import MOST_PROBLEMS_SHOWN, refusal
from rig.control.readings import IMPORTED, Sample
from rig.daemon.runs import CampaignRun, ConditionRun
from rig.errors import InputError

# A lab's own record of the hours is rounded, and may be nominal.
_HOURS_AHEAD, _SHARE_AHEAD = 48.0, 0.05
_MOST_KEYS = 50
_RANGES = {
    "flux_lm": (0.0, math.inf),
    "esr_ohm": (0.0, math.inf),
    "capacitance_f": (0.0, 10.0),
    "u_prime": (0.0, 0.7),
    "v_prime": (0.0, 0.7),
    "cct_k": (500.0, 100_000.0),
    "power_w": (0.0, math.inf),
}


def with_few_keys(given: Any) -> Any:
    """Each unknown key would get an error of its own, made on control's loop."""
    if isinstance(given, dict) and len(given) > _MOST_KEYS:
        raise ValueError(f"is over the limit of {_MOST_KEYS} keys; remove the unknown ones")
    return given


class ImportedRow(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    line: int = 0
    unit: str
    on_h: Annotated[float, Field(ge=0)] | None = None
    """None is now."""
    values: dict[
        Literal["flux_lm", "esr_ohm", "capacitance_f", "u_prime", "v_prime", "cct_k", "power_w"],
        float,
    ]
    temperature_c: float | None = None

    _few_keys = model_validator(mode="before")(with_few_keys)
    _few_values = field_validator("values", mode="before")(with_few_keys)


def new_samples(
    campaign: CampaignRun,
    rows: Sequence[ImportedRow],
    stored: Iterable[sa.Row[Any]],
    source: str,
) -> dict[ConditionRun, list[Sample]]:
    """The samples that are not among the `stored` measurements. Raises InputError for any fault."""
    dated: dict[tuple[int, int, str, float | None], float] = {}
    ever = set()
    for each in stored:
        dated[each.condition_id, each.slot, each.quantity, each.on_h] = each.value
        ever.add((each.condition_id, each.slot, each.quantity, each.value))
    problems: list[str] = []
    found: defaultdict[ConditionRun, list[Sample]] = defaultdict(list)
    undated_are_known = True
    places = {
        unit.casefold(): (run, slot)
        for run in campaign.conditions
        for slot, unit in enumerate(run.plan.condition.units, 1)
    }
    for row in sorted(rows, key=lambda row: math.inf if row.on_h is None else row.on_h):
        place = places.get(row.unit.strip().casefold())
        if place is None and len(problems) >= MOST_PROBLEMS_SHOWN:
            problems.append("")  # it is only counted, so the nearest name is not looked for
            continue
        try:
            run, slot = place or campaign.find_unit(row.unit)
            _check(row, run.state.units[slot - 1].on_s / 3600)
            fresh = {}
            for quantity, value in row.values.items():
                key = (run.id, slot, quantity, row.on_h)
                if key not in dated:
                    dated[key] = fresh[str(quantity)] = value
                elif dated[key] != value:
                    raise InputError(
                        f"{row.unit} already has {quantity} = {dated[key]:g} at that time; "
                        "remove the row, or give its own hours"
                    )
                known = (run.id, slot, quantity, value) in ever
                undated_are_known = undated_are_known and (row.on_h is not None or known)
        except InputError as error:
            problems.append(f"line {row.line}: {error}")
            continue
        if fresh:
            sample = Sample(slot, IMPORTED, fresh, on_h=row.on_h, temperature_c=row.temperature_c)
            found[run].append(sample)
    if problems:
        raise refusal(source, problems)
    # One value may well come twice; a whole table of them is the same table again.
    kept = {
        run: [each for each in samples if each.on_h is not None or not undated_are_known]
        for run, samples in found.items()
    }
    return {run: samples for run, samples in kept.items() if samples}


def _check(row: ImportedRow, unit_h: float) -> None:
    if row.on_h is not None and row.on_h > unit_h + min(_HOURS_AHEAD, _SHARE_AHEAD * unit_h + 0.5):
        raise InputError(
            f"{row.unit} has been on for {unit_h:.1f} h, not {row.on_h:g}; give ON hours"
        )
    if ("u_prime" in row.values) != ("v_prime" in row.values):
        raise InputError("a colour needs both its coordinates; give the other")
    for quantity, value in row.values.items():
        lowest, highest = _RANGES[quantity]
        if not lowest < value < highest:
            raise InputError(f"{quantity} cannot be {value:g}; correct it, or leave the cell empty")

"""A table of degradation, one condition at a time."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Protocol, TypeVar

import numpy as np

from rig.errors import InputError
from rig.files import Degradation, Lives, read_degradation
from rig.fitting import FitError
from rig.fitting.caveats import Caveat, Doubt, about, of_table


class Warned(Protocol):
    @property
    def warnings(self) -> Iterable[str]: ...


Result = TypeVar("Result", bound=Warned)


@dataclass(frozen=True)
class Condition(Generic[Result]):
    table: Degradation
    result: Result

    @property
    def name(self) -> str:
        return self.table.label or "all"

    def keys(self) -> dict[str, object]:
        stresses = ("temperature_c", "current_a", "humidity_pct")
        return {"name": self.name, **{name: stress(self.table, name) for name in stresses}}


def read_conditions(
    file: Path, columns: Mapping[str, str], only: str | None
) -> tuple[list[Degradation], list[Caveat]]:
    """The table's conditions, and its warnings."""
    table = read_degradation(file, columns)
    groups, warnings = table.groups(), of_table(table.warnings)
    warnings += unused_columns(table, "--column condition=HEADER tells them apart")
    if only is None:
        return groups, warnings
    word = re.compile(rf"(?<![\w.]){re.escape(only)}(?![\w.])", re.IGNORECASE)
    chosen = [each for each in groups if each.product is not None and each.product[0] == only]
    chosen = chosen or [each for each in groups if word.search(each.label)]
    if not chosen:
        names = "; ".join(group.label for group in groups[:5])
        raise InputError(
            f"{file}: no condition has --only {only!r} in its name; try one of {names}"
        )
    return chosen, warnings


def unused_columns(
    table: Degradation | Lives, remedy: str, used: Iterable[str] = ()
) -> list[Caveat]:
    taken = {header.casefold() for header in used}
    return [
        Doubt.UNTESTED_STRESS.because(
            f"the column {header!r} may be a stress and is not used, so its levels are pooled; "
            f"{remedy}"
        )
        for header in table.unused
        if header.casefold() not in taken
    ]


def fit_each(
    file: Path,
    groups: list[Degradation],
    fit: Callable[[Degradation], Result],
    warnings: list[Caveat],
) -> list[Condition[Result]]:
    """A condition that supports no result becomes a warning, unless they all do."""
    conditions, refusals = [], []
    for group in groups:
        label = group.label if len(groups) > 1 else ""
        try:
            conditions.append(Condition(group, fit(group)))
        except FitError as error:
            refusals.append(": ".join(filter(None, (str(file), label, str(error)))))
            warnings.append(Doubt.NO_RESULT.because(f"left out: {error}").about(label))
        else:
            warnings += about(label, of_table(conditions[-1].result.warnings))
    if not conditions:
        raise InputError("\n".join(refusals[:3]))
    return conditions


def stress(table: Degradation, name: str) -> float | None:
    values = getattr(table, name)
    known = () if values is None else values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


def require_hours(file: Path, table: Degradation) -> None:
    if table.axis != "hours":
        raise InputError(
            f"{file}: is in cycles, and this method needs hours; add a column of hours"
        )

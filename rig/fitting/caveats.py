"""Warnings as typed values, so that no layer has to match their text."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any, Self


class Doubt(StrEnum):
    """docs/results.md says what each means."""

    TABLE = "table"
    BENCH = "bench"
    LEFT_OUT = "left_out"
    SUDDEN_FAILURE = "sudden_failure"
    TOO_FEW = "too_few"
    NO_RESULT = "no_result"
    POOR_FIT = "poor_fit"
    SHAPE = "shape"
    SHARED_ERROR = "shared_error"
    UNPHYSICAL = "unphysical"
    EXTRAPOLATION = "extrapolation"
    UNTESTED_STRESS = "untested_stress"
    ASSUMPTION = "assumption"
    HOURS_OR_CYCLES = "hours_or_cycles"
    NOT_ESTABLISHED = "not_established"
    DEVIATION = "deviation"
    MARGINAL = "marginal"

    def because(self, text: str) -> "Caveat":
        return Caveat(self, text)


class Caveat(str):
    """A warning. It is its own text, so programs that take warnings for strings keep working."""

    kind: Doubt

    def __new__(cls, kind: Doubt, text: str) -> Self:
        caveat = super().__new__(cls, text)
        caveat.kind = kind
        return caveat

    def __reduce__(self) -> tuple[type[Self], tuple[Doubt, str]]:
        return type(self), (self.kind, str(self))

    def about(self, subject: str) -> "Caveat":
        return Caveat(self.kind, f"{subject}: {self}") if subject else self


Caveats = tuple[Caveat, ...]


def about(subject: str, caveats: Iterable[Caveat]) -> list[Caveat]:
    return [each.about(subject) for each in caveats]


def of_table(warnings: Iterable[str]) -> list[Caveat]:
    """What a reader of files had to say."""
    return [each if isinstance(each, Caveat) else Doubt.TABLE.because(each) for each in warnings]


def with_kinds(result: Any) -> Any:
    """A result for JSON, with `warning_kinds` beside each list of `warnings`."""
    if isinstance(result, list | tuple):
        return [with_kinds(each) for each in result]
    if not isinstance(result, dict):
        return result
    found = {key: with_kinds(value) for key, value in result.items()}
    if result.get("warnings") is not None:
        found["warning_kinds"] = [each.kind.value for each in result["warnings"]]
    return found

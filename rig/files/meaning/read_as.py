"""What a reader took for what, to be shown beside every result."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rig.files.cells.source import quoted

_MOST_NAMED = 6


@dataclass(frozen=True)
class ReadAs:
    """`taken` says where each thing came from, under the name that `--column` has for it."""

    layout: str = ""
    taken: Mapping[str, str] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        return {"layout": self.layout, "taken": dict(self.taken), "left_out": list(self.left_out)}

    def __str__(self) -> str:
        taken = "; ".join(f"{name} = {source}" for name, source in self.taken.items())
        line = f"Read as {self.layout}: {taken}." if taken else f"Read as {self.layout}."
        return f"{line}\nLeft out: {some(self.left_out)}." if self.left_out else line


def some(things: Sequence[str]) -> str:
    more = len(things) - _MOST_NAMED
    return ", ".join(things[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def named(names: Iterable[str]) -> str:
    """Users' own words, in quotes."""
    return some([quoted(str(name)) for name in names])


def option(name: str, header: str) -> str:
    """As it can be typed, in a shell of either system."""
    pair = f"{name}={header}"
    return f"--column {pair}" if re.fullmatch(r"[\w=.,/°+-]+", pair) else f'--column "{pair}"'

"""What a caller looks for in a file, and what the user has said of it with --column."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from rig.errors import InputError
from rig.files.cells.header import HeaderTest
from rig.files.meaning.roles import Role, assign, leaves_out
from rig.files.meaning.units import READING, TIME

# These say how to read the table, and give no column a role.
_SETTINGS = ("table", "thousands", "decimals", "initial", "time_unit")
_KEPT = "unit"


@dataclass(frozen=True)
class Wanted:
    roles: Mapping[str, Role]
    said: Mapping[str, str]
    """All of --column, as it was given."""
    score: Callable[[Sequence[str], Mapping[str, str]], float]
    """Of a row of cells, given `mapped`. It is 0 for a row that is no header."""
    description: str
    remedy: str
    synonyms: Mapping[str, str] = field(default_factory=dict)
    _seen: dict[tuple[str, ...], dict[int, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, value in sorted(self._strangers.items()):
            if not (leaves_out(value) or value.casefold() == _KEPT):
                raise self.no_such_name(name)

    @property
    def _strangers(self) -> dict[str, str]:
        known = {*self.roles, *self.synonyms, *_SETTINGS}
        return {name: value for name, value in self.said.items() if name not in known}

    @property
    def mapped(self) -> dict[str, str]:
        """The header for each role that the user has given one."""
        named = {self.synonyms.get(name, name): header for name, header in self.said.items()}
        return {role: header for role, header in named.items() if role in self.roles}

    def setting(self, name: str) -> str | None:
        return None if name in self.roles else self.said.get(name)

    @property
    def choices(self) -> dict[str, bool]:
        """For the name of a column or a unit: whether it is to be kept, or left out."""
        return {name.casefold(): not leaves_out(value) for name, value in self._strangers.items()}

    def no_such_name(self, name: str) -> InputError:
        known = [role for role in (*self.roles, *self.synonyms, *_SETTINGS) if role != "other"]
        nearest = get_close_matches(name, known, n=1) or known
        return InputError(f"--column: there is no {name!r} to set; use {', '.join(nearest)}.")

    def roles_of(self, cells: Sequence[str]) -> dict[int, str]:
        if (key := tuple(cells)) not in self._seen:
            found = assign(cells, self.roles, self.mapped).items()
            self._seen[key] = {match.column: role for role, matches in found for match in matches}
        return self._seen[key]

    @property
    def header_test(self) -> HeaderTest:
        mapped = self.mapped
        return HeaderTest(
            lambda cells: self.score(cells, mapped),
            self.roles_of,
            {*TIME, *READING},
            self.description,
            self.remedy,
        )

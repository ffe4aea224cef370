"""From a TOML file to a validated model, with errors that say where and what to do."""

import difflib
import heapq
import os
import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rig.config import costs
from rig.config.secrets import OUTLET_KEYS
from rig.config.values import shown
from rig.errors import InputError
from rig.text import decode

LARGEST_FILE_BYTES = 2_000_000
MOST_IMPORTED_ROWS = 20_000
MOST_PROBLEMS_SHOWN = 20
_LONGEST_PROBLEM = 600
_LONGEST_COMPARED, _MOST_COMPARED_CHARACTERS, _SHORTLIST = 100, 600, 5
_VARIABLE = re.compile(r"\$\{(\w+)\}")
# How other scripts, and UTF-8, look when read as Windows-1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[ÂÃ][^\x00-\x7fÀ-ÿ]")
# Usual slips in a line that is not TOML. The first that fits is taken.
_SYNTAX_REMEDIES = (
    (r"[\u2018\u2019\u201c-\u201e]", 'replace the curly quotes with straight ones, "'),
    (r"[\u00a0\u200b\u202f\u3000\ufeff]", "retype its spaces: one is not a plain space"),
    (r'"[^"]*\\', "write a Windows path with / or in single quotes"),
    (r"=\s*-?[0-9]+,[0-9]", "write decimals with a point"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*[0-9.]+\s*(ms|s|min|h|d)\b", 'put a duration in quotes, such as "20min"'),
)
_BOUNDS = {
    "greater_than": ("above", "raise it"),
    "greater_than_equal": ("at least", "raise it"),
    "less_than": ("below", "lower it"),
    "less_than_equal": ("at most", "lower it"),
}
_KINDS = {
    "model_type": ("a table", "write { key = value }"),
    "dict_type": ("a table", "write { key = value }"),
    "tuple_type": ("a list", "write [ ... ], or [[ ]] around the heading of each table"),
    "string_type": ("text", "put it in quotes"),
    "float_type": ("a number", "write digits, with no quotes and no unit"),
    "finite_number": ("a finite number", "write digits"),
    "int_type": ("a whole number", "write digits, with no quotes and no point"),
    "date_type": ("a date", "write it like 2027-03-31, with no quotes"),
    "bool_type": ("true or false", "write one of them, with no quotes"),
}

Location = tuple[int | str, ...]

Model = TypeVar("Model", bound=BaseModel)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; check the path") from None
    if len(data) > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: is over the limit of 2 MB; is it the right file?")
    try:
        text = decode(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if text == data.decode("cp1252", errors="replace"):
        _refuse_other_code_pages(text, str(path))
    return text


def _refuse_other_code_pages(text: str, source: str) -> None:
    """Windows-1252 is a guess, and a wrong one would store garbled names for good."""
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if _NOT_WESTERN.search(line.partition("#")[0]):
            problem = "its letters are in an unknown encoding; save the file again as UTF-8"
            raise refusal(source, [f"line {number}: {problem}"])


def parse_toml(text: str, source: str) -> dict[str, Any]:
    # The text is stored, and half a surrogate pair (JSON can carry one) cannot be.
    if re.search(r"[\ud800-\udfff]", text):
        raise refusal(source, ["is not valid Unicode; save it again as UTF-8"])
    text = re.sub(r"\r\n?", "\n", text).removeprefix("\ufeff").removesuffix("\x1a")
    if too_deep := costs.nesting_problem(text):
        raise refusal(source, [too_deep])
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise refusal(source, [_syntax_problem(text, str(error))]) from None
    except (ValueError, RecursionError):
        problem = "not valid TOML: a value is far too long or nested too deeply; correct it"
        raise refusal(source, [problem]) from None
    for location, value in _walk(table):
        if len(location) > costs.DEEPEST_NESTING:
            raise refusal(source, [f"{_place(location)}: is nested too deeply; correct it"])
        if isinstance(value, int) and not -(2**63) <= value < 2**63:
            raise refusal(source, [f"{_place(location)}: has too many digits; correct it"])
    return table


def refuse_large_campaign(text: str, source: str) -> None:
    """For a campaign that is yet to start. No limit of these applies to one that is stored."""
    if problem := costs.length_problem(text) or costs.count_problem(parse_toml(text, source)):
        raise refusal(source, [problem])


def _syntax_problem(text: str, message: str) -> str:
    cause, _, where = message.rpartition(" (at ")
    found = re.match(r"line ([0-9]+)", where)
    number = int(found[1]) if found else text.rstrip().count("\n") + 1
    line = text.split("\n")[number - 1][:_LONGEST_PROBLEM]
    remedies = [remedy for pattern, remedy in _SYNTAX_REMEDIES if re.search(pattern, line)]
    if cause.startswith(("Cannot", "Duplicate")):
        remedies.insert(0, "give each key and each table only once")
    remedies.append("check the quotes, commas and brackets there and just above")
    return f"line {number}: not valid TOML: {cause}; {remedies[0]}"


def _walk(value: Any, location: Location = ()) -> Iterator[tuple[Location, Any]]:
    yield location, value
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _walk(item, (*location, key))


def with_secrets(value: Any, source: str, location: Location = ()) -> Any:
    """`value` with each ${NAME} in its strings taken from the environment."""
    if isinstance(value, dict):
        return {key: with_secrets(item, source, (*location, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [with_secrets(item, source, (*location, at)) for at, item in enumerate(value)]
    if not isinstance(value, str):
        return value
    try:
        return _VARIABLE.sub(lambda match: os.environ[match[1]], value)
    except KeyError as missing:
        problem = f"the environment variable {missing.args[0]} is not set; set it"
        raise refusal(source, [f"{_place(location)}: {problem}"]) from None


def variable_places(table: Mapping[str, Any]) -> list[str]:
    """The keys whose text holds a ${NAME}."""
    return [
        _place(at) for at, text in _walk(table) if isinstance(text, str) and _VARIABLE.search(text)
    ]


def validate(
    model: type[Model],
    table: Mapping[str, Any],
    source: str,
    *,
    under: str = "",
    other_keys: Iterable[str] = (),
) -> Model:
    """`table` as a `model`. It stands `under` a key, beside `other_keys` read by another model."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        details = error.errors()
    # A misspelt key also makes the right one go missing, and a bad item empties its list.
    misspelt_in = {each["loc"][:-1] for each in details if each["type"] == "extra_forbidden"}
    problems: dict[str, str] = {}
    for each in details:
        if each["type"] == "missing" and each["loc"][:-1] in misspelt_in:
            continue
        if each["type"] == "too_short" and each["input"]:
            continue
        location, cause = each["loc"], ""
        if len(problems) < MOST_PROBLEMS_SHOWN:  # the rest are only counted
            location, cause = _explain(model, table, each, other_keys)
        # A key that may be one of two kinds fails once for each; the first says enough.
        problems.setdefault(_place(location, under) or "the file", cause)
    raise refusal(source, [f"{place}: {cause}" for place, cause in problems.items()])


def refusal(source: str, problems: list[str]) -> InputError:
    """One error for all of a file's problems, each written "key: cause; remedy"."""
    lines = [f"{source}: {_one_line(problem)}" for problem in problems[:MOST_PROBLEMS_SHOWN]]
    if len(problems) > MOST_PROBLEMS_SHOWN:
        lines.append(f"{source}: and {len(problems) - MOST_PROBLEMS_SHOWN} more problems")
    return InputError("\n".join(lines))


def _one_line(problem: str) -> str:
    """A problem quotes the file, whose text must not flood or steer the terminal."""
    if len(problem) > _LONGEST_PROBLEM:
        problem = f"{problem[: _LONGEST_PROBLEM // 2]} ... {problem[-_LONGEST_PROBLEM // 2 :]}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in problem)


def nearest(name: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among the `known` ones."""
    choices = sorted(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    wanted, likely = name[:_LONGEST_COMPARED].lower(), list(by_lower_case)
    if sum(map(len, likely)) > _MOST_COMPARED_CHARACTERS:
        # difflib is too slow for them all.
        pairs = set(pairwise(wanted))
        likely = heapq.nsmallest(
            _SHORTLIST, likely, key=lambda each: len(pairs ^ set(pairwise(each)))
        )
    close = difflib.get_close_matches(wanted, likely, n=1, cutoff=0.55)
    if close:
        return f"did you mean {by_lower_case[close[0]]!r}?"
    return f"choose from {', '.join(choices)}" if choices else "none is defined; add it"


def _place(location: Location, under: str = "") -> str:
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    return (under + "".join(parts)).removeprefix(".")


def _explain(
    model: type[BaseModel], table: Mapping[str, Any], error: ErrorDetails, other_keys: Iterable[str]
) -> tuple[Location, str]:
    location = error["loc"]
    if error["type"] == "extra_forbidden":
        known = [*_keys_at(model, location[:-1]), *other_keys]
        return location, f"unknown key; {nearest(str(location[-1]), known)}"
    if error["type"] == "missing":
        # A table that passes its unknown keys on has not refused the misspelling itself.
        known = _keys_at(model, location[:-1])
        strangers = {key.lower(): key for key in error["input"] if key not in known}
        *parent, missing = location
        if close := difflib.get_close_matches(str(missing), strangers, n=1, cutoff=0.7):
            return (*parent, strangers[close[0]]), f"unknown key; did you mean {missing!r}?"
        return location, "is missing; add it"
    # Pydantic adds parts of its own to a location, for a table's key or a union's member.
    value: Any = table
    for depth, part in enumerate(location):
        try:
            value = value[part]
        except (LookupError, TypeError):
            return location[:depth], _cause(error, value)
    return location, _cause(error, value)


def _cause(error: ErrorDetails, value: object) -> str:
    kind, given = error["type"], shown(value)
    if kind in _BOUNDS:
        words, remedy = _BOUNDS[kind]
        (bound,) = error["ctx"].values()
        unit = " s" if isinstance(value, str) else ""  # only a duration is text with a bound
        return f"should be {words} {bound:g}{unit}, not {given}; {remedy}"
    if kind in _KINDS:
        wanted, remedy = _KINDS[kind]
        if error["loc"] and error["loc"][0] in OUTLET_KEYS:  # the value may be a secret
            return f"should be {wanted}; {remedy}"
        return f"should be {wanted}, not {given}; {remedy}"
    if kind == "value_error":
        return error["msg"].removeprefix("Value error, ")
    if kind == "too_short":
        return "is empty; add at least one"
    return f"{error['msg'].removeprefix('Input ')}, not {given}; correct it"


def _keys_at(annotation: Any, location: Location) -> list[str]:
    """The keys that the table at `location` may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not location:
            return list(fields)
        return _keys_at(fields[str(location[0])].annotation, location[1:])
    inner = typing.get_args(annotation)
    if typing.get_origin(annotation) is dict:
        return _keys_at(inner[1], location[1:])
    if typing.get_origin(annotation) is tuple:
        return _keys_at(inner[0], location[1:])
    return _keys_at(inner[0], location) if inner else []  # an optional table

"""Says what makes a text too costly to parse, in a time that grows only with its length."""

import json
import re
from typing import Any

DEEPEST_NESTING = 20
MOST_JSON_VALUES = 10_000

_MOST_LINES = 20_000
_MOST_WORDS = 20_000
_MOST_CHARACTERS = 200_000
_MOST_OF_A_KIND = 200
_MOST_UNITS = 2000
# A closing quote is optional, so that a text with none is not searched again from each quote.
_TOKEN = re.compile(
    r"""
      \"\"\" (?: [^"\\]+ | \\[\s\S] | "(?!"") )*+ "{0,5}
    | '''    (?: [^']+ | '(?!'') )*+ '{0,5}
    | "      (?: [^"\\\r\n]+ | \\. )*+ "?
    | '      [^'\r\n]* '?
    | \#     [^\r\n]*
    | [^\s"'\#\[\]{}=,.]+
    | [\[\]{}=,.\r\n]
    """,
    re.VERBOSE,
)


def nesting_problem(toml: str) -> str | None:
    """The parser's time and memory grow as the square of a dotted key's length."""
    dots = brackets = 0
    for token in _TOKEN.finditer(toml):
        first = toml[token.start()]
        dots = 0 if first in "[]{}=,\r\n" else dots + (first == ".")
        brackets += (first in "[{") - (first in "]}")
        if max(dots, brackets) > DEEPEST_NESTING:
            line = toml.count("\n", 0, token.start()) + 1
            return f"line {line}: is nested too deeply, over {DEEPEST_NESTING} levels; correct it"
    return None


def length_problem(toml: str) -> str | None:
    """Of a new campaign. One that is stored is read whatever its size."""
    if max(toml.count("\n"), toml.count("\r")) > _MOST_LINES:
        return f"is over the limit of {_MOST_LINES} lines; shorten it"
    words, characters = 0, len(toml)
    for token in _TOKEN.finditer(toml):
        if (first := toml[token.start()]) == "#":
            characters -= token.end() - token.start()
        elif first not in "\r\n" and (words := words + 1) > _MOST_WORDS:
            return f"is over the limit of {_MOST_WORDS} words and signs; shorten it"
    if characters > _MOST_CHARACTERS:
        return f"is over the limit of {_MOST_CHARACTERS} characters besides comments; shorten it"
    return None


def count_problem(campaign: dict[str, Any]) -> str | None:
    """Of a new campaign's table, valid or not."""
    for key, value in campaign.items():
        if isinstance(value, list | dict) and len(value) > _MOST_OF_A_KIND:
            return f"{key}: is over the limit of {_MOST_OF_A_KIND} entries; remove some"
    conditions = campaign.get("conditions")
    units = sum(
        len(each["units"])
        for each in (conditions if isinstance(conditions, list) else ())
        if isinstance(each, dict) and isinstance(each.get("units"), list)
    )
    if units > _MOST_UNITS:
        return f"conditions: are over the limit of {_MOST_UNITS} units in all; remove some"
    return None


def json_problem(data: bytes, most_values: int = MOST_JSON_VALUES) -> str | None:
    """Python's parser lets no other thread run, so its work has to be bounded beforehand."""
    text = data.decode(json.detect_encoding(data), errors="replace")
    most_quotes = 4 * most_values
    parts = text.replace("\\\\", "").replace('\\"', "").split('"', most_quotes + 1)
    between_strings = "".join(parts[::2])
    if len(parts) > most_quotes + 1 or sum(map(between_strings.count, ",[{")) > most_values:
        return f"is over the limit of {most_values} JSON values; send less"
    return None

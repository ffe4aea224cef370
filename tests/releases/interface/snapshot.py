"""A snapshot of an interface: its text, and whether a later one still offers all of it.

It maps subjects to words. Every word must stay, and more may come. The words of a subject that
ends in `()` are a signature, as in Python: `needed optional= with_default=3 * by_name_only`.
"""

import textwrap
from collections import defaultdict
from enum import Enum
from typing import NamedTuple


class Parameter(NamedTuple):
    position: int | None
    default: str | None
    """None where it is required, and empty where its value is not pinned."""


def optional(name, default):
    """Only plain defaults are pinned, since others have no stable text."""
    default = default.value if isinstance(default, Enum) else default
    if type(default) in (int, float):
        return f"{name}={default:.12g}"
    plain = default is None or isinstance(default, bool | str)
    return f"{name}={default!r}" if plain and " " not in repr(default) else f"{name}="


def add_keys(found, subject, value, opaque=()):
    """Adds the keys of each object within a JSON value, except below the `opaque` keys."""
    if isinstance(value, list):
        for each in value:
            add_keys(found, f"{subject}[]", each, opaque)
    elif isinstance(value, dict) and value:
        found[subject] = sorted({*found.get(subject, ()), *value})
        for key in value.keys() - set(opaque):
            add_keys(found, f"{subject} .{key}".replace("] .", "]."), value[key], opaque)


def to_text(snapshot):
    """Subjects with the same words share them."""
    alike = defaultdict(list)
    for subject in sorted(snapshot):
        alike[" ".join(snapshot[subject]) or "-"].append(subject)
    lines = []
    for words, subjects in alike.items():
        wrapped = textwrap.wrap(words, 96, break_long_words=False, break_on_hyphens=False)
        lines += [*subjects, *(f"    {line}" for line in wrapped)]
    return "\n".join(lines) + "\n"


def from_text(text):
    snapshot, words, indented = {}, [], False
    for line in text.splitlines():
        if line.startswith(" "):
            words += [word for word in line.split() if word != "-"]
        else:
            words = snapshot[line] = [] if indented else words
        indented = line.startswith(" ")
    return snapshot


def breaks(released, today):
    """What a user of the release would miss."""
    found = []
    for subject, words in released.items():
        if subject not in today:
            found.append(f"{subject}: is gone")
        elif subject.endswith("()"):
            found += [f"{subject}: {each}" for each in _signature_breaks(words, today[subject])]
        else:
            found += [f"{subject}: {word} is gone" for word in words if word not in today[subject]]
    return found


def _signature_breaks(released, today):
    before, after = _parameters(released), _parameters(today)
    for name, was in before.items():
        if (now := after.get(name)) is None:
            yield f"{name} is gone"
        elif was.position not in (None, now.position):
            yield f"{name} has moved"
        elif was.default is not None and now.default is None:
            yield f"{name} is now required"
        elif was.default and was.default != now.default:
            yield f"{name} has another default"
    for name, now in after.items():
        if name not in before and now.default is None:
            yield f"{name} is new and required"


def _parameters(words):
    found, positional = {}, True
    for position, word in enumerate(words):
        name, equals, default = word.partition("=")
        if name != "*":
            found[name] = Parameter(position if positional else None, default if equals else None)
        positional = positional and not name.startswith("*")
    return found

"""The kinds of value that the files hold: durations, names, channels, addresses to listen on."""

import re
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
)

_SECONDS_IN = {
    spelling: length_s
    for length_s, spellings in (
        (0.001, "ms"),
        (1.0, "s sec secs second seconds"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
        (86400.0, "d day days"),
    )
    for spelling in spellings.split()
}
_DURATION = re.compile(r"\s*([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*([A-Za-z]+)\s*")
# Controls, line breaks, and the marks that are invisible or reverse the text after them.
_UNSEEN = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2060-\u2069\ud800-\udfff\ufeff]")
_LONGEST_DURATION_S = 100 * 365 * 86400.0
_LONGEST_NAME = 100


class Section(BaseModel):
    """A table of a file: frozen, with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def shown(value: object) -> str:
    """A value of a file, as an error quotes it."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return "a list"
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else f"{value[:60]}...")
    return str(value).lower()


def parse_duration(text: object) -> float:
    """Seconds in a duration such as "20min" or "1.5 h". Raises ValueError otherwise."""
    match = _DURATION.fullmatch(text) if isinstance(text, str) else None
    if match is None or match[2].lower() not in _SECONDS_IN:
        raise ValueError(
            f"{shown(text)} is not a duration; write a number and ms, s, min, h or d as text, "
            'such as "20min" or "1.5 h"'
        )
    duration_s = float(match[1]) * _SECONDS_IN[match[2].lower()]
    if duration_s > _LONGEST_DURATION_S:
        raise ValueError(f"{shown(text)} is over 100 years; write a shorter duration")
    return duration_s


def _checked_name(name: str) -> str:
    if not name.strip() or name != name.strip():
        raise ValueError("a name cannot be blank, or begin or end with a space; correct it")
    if len(name) > _LONGEST_NAME:
        raise ValueError(f"a name has at most {_LONGEST_NAME} characters; shorten it")
    if _UNSEEN.search(name):
        raise ValueError("a name cannot hold line breaks or other control characters; retype it")
    # Browsers fold "." and ".." out of a URL, even when they are percent-encoded.
    if not name.strip("."):
        raise ValueError("a name cannot be only dots; add a letter")
    return name


def _checked_instrument_name(name: str) -> str:
    if ":" in name:
        raise ValueError("an instrument's name cannot hold a colon; use - instead")
    return name


def _parse_folder(text: object) -> Path:
    if not isinstance(text, str | Path) or not str(text).strip():
        raise ValueError(f'{shown(text)} is not a folder; write one in quotes, such as "data"')
    # Between double quotes, TOML reads C:\temp as "C:", a tab and "emp".
    if _UNSEEN.search(str(text)):
        raise ValueError(
            f"{shown(text)} holds a control character; write a path with / or in single quotes"
        )
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise ValueError(f"{shown(text)} is in an unknown home folder; write it in full") from None


class ChannelRef(NamedTuple):
    """One channel of one instrument, written "daq:101". A lone "meter" means its channel 1."""

    instrument: str
    channel: int

    def __str__(self) -> str:
        return f"{self.instrument}:{self.channel}"


def _parse_channel(text: object) -> ChannelRef:
    match = (
        re.fullmatch(r"([^:]+)(?::\s*([0-9]{1,6})\s*)?", text) if isinstance(text, str) else None
    )
    if match is None:
        raise ValueError(
            f'{shown(text)} is not a channel; write "instrument:number", such as "daq:101"'
        )
    return ChannelRef(match[1].strip(), int(match[2] or 1))


def could_be_host(name: str) -> bool:
    """Looking up a name with an empty or overlong part raises UnicodeError, not OSError."""
    try:
        return bool(name.encode("idna"))
    except UnicodeError:
        return False


class Listen(NamedTuple):
    host: str
    port: int


def _parse_listen(text: object) -> Listen:
    pattern = r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+)):([0-9]{1,5})"
    match = re.fullmatch(pattern, text) if isinstance(text, str) else None
    if not (match and could_be_host(match[1] or match[2]) and 0 < int(match[3]) < 65536):
        raise ValueError(f'{shown(text)} is not a host and port; write it like "127.0.0.1:8470"')
    return Listen(match[1] or match[2], int(match[3]))


Seconds = Annotated[
    float,
    BeforeValidator(parse_duration),
    PlainSerializer(lambda seconds: f"{seconds:f}s", when_used="json"),
]
Name = Annotated[str, AfterValidator(_checked_name)]
InstrumentName = Annotated[Name, AfterValidator(_checked_instrument_name)]
Folder = Annotated[Path, BeforeValidator(_parse_folder)]
Number = Annotated[float, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Count = Annotated[int, Field(strict=True, ge=1)]
Channel = Annotated[ChannelRef, PlainValidator(_parse_channel), PlainSerializer(str)]
ListenAddress = Annotated[Listen, PlainValidator(_parse_listen)]

"""The built-in values of `watchdog_recipe`, and what every recipe has.

Each is a table that rig.toml could hold. docs/generic-drivers.md says what is unverified.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from drivers.roles import Settings

_Table = Mapping[str, Any]
_Seconds = Annotated[float, Field(ge=0.001, le=1e6)]


def _coil(register: int, value: int | str) -> _Table:
    return {"register": register, "function": 1, "value": value}


def _uint32(register: int, value: int | str, **more: bool) -> _Table:
    return {"register": register, "count": 2, "value": value, **more}


_WAGO_STOP = {"register": 0x1008, "value": 0xAA55}
_WAGO_TRIGGER = {"register": 0x1003, "value": "changing"}
_LABJACK_KEY = 0x4C
_ICP_DAS_TM: _Table = {
    "step_s": 0.1,
    "longest_s": 25.5,
    "outputs": {"register": 0, "function": 1, "count": 32},
    "settings": {
        "safe_values": _coil(128, "off-level"),
        "power_up_values": _coil(160, "off-level"),
        "writes_clear_it": _coil(259, 0),
        "timeout": {"register": 488, "value": "timeout"},
    },
    "start": [_coil(260, 1)],
    "armed": {"register": 260, "function": 1},
    "fired": {"register": 269, "function": 1},
    "clear": [_coil(269, 1)],
    "disarm": [_coil(260, 0)],
    "survives_reboot": True,
}
MODBUS_RECIPES: Mapping[str, _Table] = {
    "icp-das-tm": _ICP_DAS_TM,
    "icp-das-tm-host-ok": {**_ICP_DAS_TM, "feed_unanswered_read": 0x3038},
    "labjack-t": {
        "shortest_s": 4,
        "longest_s": 3600,
        "outputs": {"register": 2000, "count": 23, "write_only": True},
        "settings": {
            "timeout": _uint32(61604, "timeout"),
            "first_timeout": _uint32(61606, "timeout", optional=True),
            "strict": _uint32(61610, 1),
            "key": _uint32(61612, _LABJACK_KEY),
            # After either of these its lines would be inputs, and pulled high.
            "load_settings": _uint32(61602, 0, optional=True),
            "reboot": _uint32(61620, 0, optional=True),
            "set_lines": _uint32(61630, 1),
            "levels": _uint32(61632, "off-levels"),
            "directions": _uint32(61634, "wired"),
            "left_alone": _uint32(61636, "unwired"),
        },
        "start": [_uint32(61600, 1)],
        "armed": {"register": 61600, "count": 2},
        "feed": [_uint32(61614, _LABJACK_KEY)],
        "disarm": [_uint32(61600, 0)],
        "disarm_to_change": True,
        "survives_reboot": True,
    },
    "wago-750": {
        "step_s": 0.1,
        "longest_s": 6553.5,
        "settings": {
            "timeout": {"register": 0x1000, "value": "timeout"},
            # Function 6 alone, which the feed uses: no read and no write to a coil then feeds it.
            "feeding_functions": {"register": 0x1001, "value": 0x0020},
        },
        "start": [_WAGO_TRIGGER],
        "armed": {"register": 0x1006, "equals": 1},
        "feed": [_WAGO_TRIGGER],
        "fired": {"register": 0x1006, "equals": 2},
        "fired_exception": 4,
        "clear": [_WAGO_STOP],
        "disarm": [_WAGO_STOP],
        "disarm_to_change": True,
        "zeroes_outputs": True,
    },
}

_KEYSIGHT: _Table = {
    "longest_s": 3600,
    "timeout": {"query": "OUTP:PROT:WDOG:DEL?", "write": "OUTP:PROT:WDOG:DEL {value}"},
    "armed": {"query": "OUTP:PROT:WDOG?", "on": "OUTP:PROT:WDOG ON", "off": "OUTP:PROT:WDOG OFF"},
    "reads_programmed_state": True,
    "clear_restores_outputs": True,
}
SCPI_RECIPES: Mapping[str, _Table] = {
    "keysight-n6700": {
        **_KEYSIGHT,
        "fired": {"query": "STAT:QUES:COND? (@{channel})", "bit": 11},
        "clear": ["OUTP:PROT:CLE (@{channel})"],
    },
    "keysight-n7900": {
        **_KEYSIGHT,
        "fired": {"query": "STAT:QUES:COND?", "bit": 11},
        "clear": ["OUTP:PROT:CLE"],
    },
    "tdk-genesys-plus": {
        "longest_s": 3600,
        "timeout": {"query": "SYST:COMM:WATCH:TIM?", "write": "SYST:COMM:WATCH:TIM {value}"},
        "armed": {
            "query": "SYST:COMM:WATCH:STAT?",
            "on": "SYST:COMM:WATCH:STAT ON",
            "off": "SYST:COMM:WATCH:STAT OFF",
        },
        "fired": {"query": "STAT:QUES:COND?", "bit": 15},
        "fired_error": 342,
        "clear": ["OUTP:PROT:CLE"],
    },
}


class Recipe(Settings):
    """Made from a built-in's name, or from a table, which may name one as its `base`."""

    built_in: ClassVar[Mapping[str, _Table]]

    base: str | None = None
    step_s: _Seconds = 1.0
    """The instrument is given the time-out as a number of these."""
    shortest_s: _Seconds | None = None
    longest_s: _Seconds
    reads_programmed_state: bool = False
    """While it is latched off, an output still reads back as it was last ordered."""
    clear_restores_outputs: bool = False
    """For the simulator, as is `survives_reboot`: the driver relies on neither."""
    survives_reboot: bool = False

    @model_validator(mode="before")
    @classmethod
    def _on_its_base(cls, given: object) -> object:
        table = {"base": given} if isinstance(given, str) else given
        if not isinstance(table, dict) or (name := table.get("base")) is None:
            return table
        if not isinstance(name, str) or name not in cls.built_in:
            raise ValueError(
                f"this driver has no recipe {name!r}; use {', '.join(cls.built_in)}, "
                "or describe the watchdog in a table"
            )
        return _overridden(cls.built_in[name], table)

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.longest_s < max(self.shortest_s or 0, self.step_s):
            raise ValueError("longest_s is under shortest_s or step_s; correct them")
        return self

    def steps(self, timeout_s: float) -> int:
        return round(timeout_s / self.step_s)

    def timeout_problem(self, timeout_s: float) -> str | None:
        shortest_s = max(self.shortest_s or 0, self.step_s)
        if not shortest_s <= timeout_s <= self.longest_s:
            return f"its time-out can be {shortest_s:g} to {self.longest_s:g} s; choose such a time"
        if not math.isclose(self.steps(timeout_s) * self.step_s, timeout_s):
            return (
                f"its time-out is set in steps of {self.step_s:g} s; choose a whole number of them"
            )
        return None

    @classmethod
    def absence_problem(cls) -> str:
        return (
            "nothing says how its watchdog works; "
            f"set watchdog_recipe to {', '.join(cls.built_in)} or a table"
        )


def _overridden(base: _Table, changes: _Table) -> dict[str, Any]:
    """Tables are merged key by key. TOML has no null, so false removes a key."""
    merged = dict(base)
    for key, value in changes.items():
        if value is False and key in base:
            del merged[key]
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = _overridden(base[key], value)
        else:
            merged[key] = value
    return merged

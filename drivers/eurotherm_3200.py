"""Eurotherm 3200 temperature controllers, and the 2400.

Its EEPROM lasts about 100,000 changes. The remote setpoint spares it, but is believed to lapse
within seconds, so each read renews it, and it is given up if scans are too far apart for that.
"""

import logging
import math
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from drivers.errors import InstrumentError
from drivers.links.modbus import ModbusUnit, float_from_words
from drivers.modbus import ModbusInstrument, ModbusSettings, fixed_point_word, signed
from drivers.roles import (
    ALARM,
    RUNNING,
    SETPOINT,
    TEMPERATURE,
    Bad,
    Heater,
    Quantity,
    Reading,
    Readings,
    from_celsius,
    to_celsius,
)

_PROCESS_VALUE, _SETPOINT, _WORKING_SETPOINT = 1, 2, 5
_STATUS, _MODE, _BROKEN_SENSOR, _IN_MANUAL, _USES_REMOTE = 75, 199, 258, 273, 276
_UNIT, _DECIMALS = 516, 525
_RESOLUTION, _WHOLE_NUMBERS, _FLOAT_COPIES = 12550, 1, 0x8000
# No other mode is ever written: some would ruin its calibration.
_RUN, _STANDBY = 0, 1
_MANUAL, _SENSOR_BREAK, _LOOP_BREAK, _OUT_OF_RANGE, _LAPSED = (1 << n for n in (4, 5, 6, 10, 14))
_UNITS = ("C", "F", "K")
_ZERO_C_IN_K = 273.15
# A renewal in time takes 1 off. So one outage is forgiven, and three lapses running are not.
_LAPSE_PENALTY, _MOST_PENALTY = 3, 7

_log = logging.getLogger(__name__)


class _Scale(NamedTuple):
    decimals: int
    unit: str

    def celsius(self, word: int) -> Reading:
        if word in (0x7FFF, 0x8000):
            return Bad.OVERLOAD
        value = signed(word) / 10**self.decimals - (_ZERO_C_IN_K if self.unit == "K" else 0)
        return to_celsius(value, fahrenheit=self.unit == "F")

    def word(self, value_c: float) -> int:
        value = from_celsius(value_c, fahrenheit=self.unit == "F")
        return fixed_point_word(value + (_ZERO_C_IN_K if self.unit == "K" else 0), self.decimals)


class EurothermSettings(ModbusSettings):
    decimals: Annotated[int, Field(ge=0, le=2)] | None = None
    temperature_unit: Literal["C", "F", "K"] | None = None
    alarms: list[Annotated[int, Field(ge=1, le=4)]] = Field(default=[1, 2, 3, 4], max_length=4)
    remote_setpoint: bool = False
    remote_register: Literal[26, 485] = 26
    fallback_c: Annotated[float, Field(ge=0, le=40)] = 20.0
    """The local setpoint, which it returns to when the remote one lapses."""


class Eurotherm3200(ModbusInstrument, Heater):
    settings_type = EurothermSettings
    signature = "Eurotherm"

    def __init__(
        self, link: ModbusUnit, settings: EurothermSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._settings = settings
        self._alarm_bits = _LOOP_BREAK | sum(1 << alarm - 1 for alarm in set(settings.alarms))
        self._remote = settings.remote_setpoint
        self._remote_c: float | None = None
        self._penalty = 0
        self._sure_register = _PROCESS_VALUE

    async def read(self) -> Readings:
        scale = await self._scale()
        value, setpoint = await self._link.read_holding(_PROCESS_VALUE, 2)
        status, mode = await self._status(), await self._word(_MODE)
        if on_remote := await self._on_remote():
            renewed = await self._renew(scale, lapsed=bool(status & _LAPSED))
            register = self._settings.remote_register if renewed else _WORKING_SETPOINT
            setpoint = await self._word(register)

        # With a broken sensor the process value is still a number.
        temperature = Bad.OVERLOAD if status & _OUT_OF_RANGE else scale.celsius(value)
        ours = mode == _RUN and not status & _MANUAL and (self._remote or not on_remote)
        return {
            TEMPERATURE: Bad.OPEN if status & _SENSOR_BREAK else temperature,
            SETPOINT: scale.celsius(setpoint),
            RUNNING: 1.0 if ours else 0.0 if mode == _STANDBY else Bad.IMPLAUSIBLE,
            ALARM: float(status & self._alarm_bits),
        }

    async def set_temperature(self, setpoint_c: float) -> None:
        scale = await self._scale()
        word = scale.word(setpoint_c)
        if not self._remote:
            await self._select_local()
            await self._write_changed(_SETPOINT, word)
            return
        selected = self._remote_c is not None and await self._on_remote()
        if not selected:
            # Whatever was last set at the panel must not be what it falls back to.
            await self._select_local()
            await self._write_changed(_SETPOINT, scale.word(self._settings.fallback_c))
        await self._link.write_register(self._settings.remote_register, word)
        if not selected:
            await self._link.write_register(_USES_REMOTE, 1)
        self._remote_c = setpoint_c

    async def set_running(self, running: bool) -> None:
        if not running:
            await self._link.write_register(_MODE, _STANDBY)
            return
        if await self._word(_MODE) not in (_RUN, _STANDBY):
            raise InstrumentError("it is being configured; leave that level at its panel")
        if await self._optional_word(_IN_MANUAL) == 1:
            raise InstrumentError(
                "it is in manual mode and would ignore the setpoint; select auto at its panel"
            )
        if not self._remote:
            await self._select_local()
        await self._link.write_register(_MODE, _RUN)  # what it reads back may be false

    async def _renew(self, scale: _Scale, *, lapsed: bool) -> bool:
        """Only a setpoint that this driver has given, so a probe writes nothing."""
        if self._remote_c is None:
            return False
        self._penalty = max(self._penalty + (_LAPSE_PENALTY if lapsed else -1), 0)
        if self._penalty >= _MOST_PENALTY:
            self._remote, self._remote_c = False, None
            _log.warning(
                "A Eurotherm's remote setpoint lapses between scans, so its local one is used "
                "from now on; scan every 2 s, or remove remote_setpoint"
            )
            return False
        await self._link.write_register(self._settings.remote_register, scale.word(self._remote_c))
        return True

    async def _on_remote(self) -> bool:
        return await self._optional_word(_USES_REMOTE) == 1

    async def _select_local(self) -> None:
        if await self._on_remote():
            await self._link.write_register(_USES_REMOTE, 0)

    async def _status(self) -> int:
        if (status := await self._optional_word(_STATUS)) is not None:
            return status
        return _SENSOR_BREAK if await self._word(_BROKEN_SENSOR) else 0

    async def _scale(self) -> _Scale:
        """Read every time: both can be changed at the panel in mid-test."""
        decimals, unit = self._settings.decimals, self._settings.temperature_unit
        if decimals is None:
            decimals = await self._choice(_DECIMALS, "decimals")
        if decimals and await self._sends_whole_numbers(decimals):
            decimals = 0
        return _Scale(decimals, unit or _UNITS[await self._choice(_UNIT, "temperature_unit")])

    async def _sends_whole_numbers(self, decimals: int) -> bool:
        """A 2400 can, whatever it shows. A 3200 lacks the setting and may read anything there."""
        says_so = await self._word_of_option(_RESOLUTION) == _WHOLE_NUMBERS
        if not (says_so or self._skips.get(_RESOLUTION)):  # its silence may have been lost replies
            return False
        for register in (_SETPOINT, _PROCESS_VALUE):
            if (copy := await self._optional(_FLOAT_COPIES + 2 * register, 2)) is None:
                break
            number = signed(await self._word(register))
            if abs(number) >= 10:  # nearer to 0, rounding hides the scale
                true = float_from_words(copy, low_first=False)
                return not math.isclose(true, number / 10**decimals, rel_tol=0.3)
        return says_so  # if wrongly so, it is set too cold and reads too hot

    async def _choice(self, register: int, key: str) -> int:
        choice = await self._optional_word(register)
        if choice is None or choice > 2:
            raise InstrumentError(f"register {register} is not as on a 3200; set {key} in rig.toml")
        return choice

"""Turns the replies of an instrument that rig.toml describes into readings."""

import re
from collections.abc import Mapping

from drivers.errors import InstrumentError
from drivers.generic_scpi_settings import Point, State
from drivers.links.visa import VisaSession
from drivers.roles import Bad, Reading, plausible
from drivers.scpi import ReplyShape, measured, number_and_unit, temperature_c


class Scan:
    """The replies of one read. Each query is sent once, however many values it brings."""

    def __init__(self, session: VisaSession, separator: str, shapes: Mapping[str, ReplyShape]):
        self._session, self._separator, self._shapes = session, separator, shapes
        self._fields: dict[str, list[str]] = {}

    def text(self, point: Point) -> str:
        query = point.query
        if query not in self._fields:
            reply = self._session.query(query)
            # The replies to a compound query are joined by semicolons.
            separator = r"\s+" if self._separator == " " else self._separator
            self._fields[query] = self._shapes[query].check(re.split(f"{separator}|;", reply))
        fields = self._fields[query]
        if point.field > len(fields):
            raise InstrumentError(
                f"its reply to {query} has no field {point.field}: {','.join(fields)[:60]!r}"
            )
        text = fields[point.field - 1].strip().removeprefix((point.prefix or "").strip())
        return text.removesuffix((point.suffix or "").strip()).strip()

    def number(self, point: Point) -> Reading:
        text = self.text(point)
        if text in point.error_values:
            return Bad.SENSOR_FAULT
        value, unit = number_and_unit(text)
        if unit:  # it may be a multiplier, which changes with the range
            raise InstrumentError(
                f"its reply to {point.query} is {text[:60]!r}; if it always ends so, set suffix"
            )
        reading = Bad.SENSOR_FAULT if value in point.error_values else measured(value)
        return reading if isinstance(reading, Bad) else reading * point.scale + point.offset

    def temperature_c(self, point: Point) -> Reading:
        return temperature_c(self.number(point), "F" if point.fahrenheit else "C")

    def percentage(self, point: Point) -> Reading:
        # A wet sensor reads a little over 100 %.
        reading = self.number(point)
        return reading if isinstance(reading, Bad) else plausible(reading, -5.0, 110.0)

    def state(self, point: State) -> Reading:
        text = self.text(point)
        if point.on_reply and point.off_reply:
            states = {point.on_reply.upper(): 1.0, point.off_reply.upper(): 0.0}
        else:
            states = {"ON": 1.0, "OFF": 0.0}
        if text.upper() in states:
            return states[text.upper()]
        state = Bad.GARBLED if point.on_reply else self.number(point)
        if state not in (0.0, 1.0, Bad.SENSOR_FAULT):
            raise InstrumentError(f"its reply to {point.query} is not on or off: {text[:60]!r}")
        return state

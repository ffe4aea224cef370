"""Lines of text over a port, kept in step although no reply names its request.

An instrument answers in order. So each session opens with a question whose answer looks like no
other, and whatever comes before that answer is left over from an earlier session.
"""

import contextlib
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from pyvisa import VisaIOError
from pyvisa.constants import StatusCode

from drivers.errors import Cause, InstrumentError, NoReplyError, WrongInstrumentError
from drivers.links.visa_ports import LONGEST_REPLY, Port, SerialSettings

_TERMINATORS = {"CR": b"\r", "LF": b"\n", "CRLF": b"\r\n"}
_LINE_END = re.compile(rb"[\r\n]")
_QUIET_S, _UNPACED_QUIET_S = 0.1, 0.01
_MOST_STALE_LINES = 20
_LONGEST_RUN = 8
_MOST_ECHOES_OWED = 64
_XON_XOFF = b"\x11\x13"
# A maker's name, a model that is no reading, and more. Words that a list of states or of missing
# readings begins with are no maker's name.
_AN_IDENTITY = re.compile(
    r"""["*]?(?!(?:NAN|INF|INFINITY|ON|OFF|OK|NA|N/A|NONE|ERR|ERROR|OVER|OPEN|TRUE|FALSE)\ *,)
    [A-Z][A-Z\ .&+/()_'-]+,\ *(?![+-]|\d*\.\d+(?:E[+-]?\d+)?\ *,|\d\ *,)[^,]+,.*""",
    re.IGNORECASE | re.VERBOSE,
)


@dataclass(eq=False)
class LineSettings(SerialSettings):
    """A driver sets these on its link when it is made."""

    timeout_s: float = 1.0
    terminator: Literal["CR", "LF", "CRLF"] = "LF"
    """Of commands. A reply may end in any of them."""
    gap_s: float = 0.0
    """From one command, or its reply, to the next command."""
    character_gap_s: float = 0.0
    paced: bool = True
    """False in a rehearsal, where the gaps that an instrument needs are not waited out."""
    trace: Callable[[str, bytes], None] | None = None
    """Called on the link's thread, with ">" and the bytes sent or "<" and the bytes received."""
    is_echo: Callable[[str, str], bool] | None = None
    """Is given a line and a command sent lately, both stripped. Such lines are dropped."""
    replies_are_one_line: bool = False


@dataclass
class Backlog:
    """What outlasts a session: a serial line, or its server, knows nothing of connections."""

    identities_owed: int = 0
    run_needed: int = 1
    """More identities in a row than can be queued ahead of any other reply that is still owed."""
    ready_at_s: float = 0.0
    was_identified: bool = False
    skips_clear: bool = False
    """A device clear went unanswered or broke the link. It is tried again if identify fails."""


@dataclass
class Call:
    """How a dialogue on the link's thread and its caller keep track of each other."""

    due_s: float = 0.0
    """When the present step should be over, on the monotonic clock."""
    unwanted: bool = False
    """The caller was cancelled. That ends a long wait, and lets a short dialogue finish."""
    called_off: threading.Event = field(default_factory=threading.Event)


class VisaSession:
    """An open resource, for use on the link's thread only. Silence raises VisaIOError."""

    def __init__(self, port: Port, settings: LineSettings, backlog: Backlog) -> None:
        self._port, self._settings, self._backlog = port, settings, backlog
        self._received = bytearray()
        self._rest_of_line_end = b""
        self._gap_s = 0.0
        self._sent: deque[str] = deque(maxlen=_MOST_ECHOES_OWED)
        self._echoed = False
        """Since the last line that was no echo."""
        self._last = "", "", 0.0
        """A query, its reply and how long that took."""
        self._identity_query: str | None = None
        self._is_identity: Callable[[str], bool] = lambda _: False
        self.call = Call()
        self.waited_s = settings.timeout_s
        """The time-out of the latest read."""
        self.fresh = True
        """True until the driver has identified and set up the instrument."""

    def write(self, command: str, *, gap_s: float | None = None) -> None:
        """For a command with no reply. `gap_s` follows it, in place of the link's."""
        self.write_raw(command.encode("latin-1") + _TERMINATORS[self._settings.terminator], gap_s)

    def write_raw(self, data: bytes, gap_s: float | None = None) -> None:
        settings = self._settings
        self._pause(self._backlog.ready_at_s - time.monotonic())
        if settings.is_echo is not None:
            self._sent.append(data.decode("latin-1").strip())
        one_by_one = settings.paced and settings.character_gap_s > 0
        for index, piece in enumerate([bytes([b]) for b in data] if one_by_one else [data]):
            self._pause(settings.character_gap_s if index else 0.0)
            self._allow(settings.timeout_s)
            self._port.send(piece, settings.timeout_s)
            self._trace(">", piece)
        self._gap_s = settings.gap_s if gap_s is None else gap_s
        self._backlog.ready_at_s = time.monotonic() + self._gap_s

    def ask(self, command: str, *, gap_s: float | None = None) -> None:
        """Sends a command whose reply is left for `read_line`, or for `identify` to discard."""
        backlog = self._backlog
        if command == self._identity_query:
            backlog.identities_owed += 1
        else:
            run = min(backlog.identities_owed + 1, _LONGEST_RUN)
            backlog.run_needed = max(backlog.run_needed, run)
        self.write(command, gap_s=gap_s)

    def query(self, command: str, *, gap_s: float | None = None) -> str:
        while (stray := self._whole_line()) is not None:
            if stray and not self._is_identity(stray):
                raise InstrumentError(f"it sent {stray[:60]!r} unasked")
        self.ask(command, gap_s=gap_s)
        if command != self._identity_query:
            asked_s = time.monotonic()
            return self._unless_copy(command, self.read_line(), time.monotonic() - asked_s)
        reply = self._any_line()
        self._count_identity()
        return reply

    def read_line(self, timeout_s: float | None = None) -> str:
        """A wait with a time-out of its own may be long, so it ends if the caller is cancelled."""
        for _ in range(_MOST_STALE_LINES):
            line = self._any_line(timeout_s)
            # The identity that opened this session may have been the late reply to an earlier one.
            if not self._is_identity(line):
                if not self.fresh:
                    self._backlog.identities_owed, self._backlog.run_needed = 0, 1
                return line
            self._count_identity()
        raise InstrumentError("it answers everything with its identity")

    def skip_past(self, text: str) -> None:
        """Discards everything up to a reply that may have no line end."""
        deadline_s = self._begin_read(None)
        while (at := self._received.find(text.encode("latin-1"))) < 0:
            self._receive(deadline_s)
        del self._received[: at + len(text)]

    def identify(
        self,
        expected: Callable[[str], bool],
        abort: bytes = b"",
        query: str = "*IDN?",
        *,
        varies: bool = False,
    ) -> str:
        """The reply to `query`. Replies left over from an earlier session are discarded first.

        If the reply `varies`, nothing else that the instrument says may be `expected`.
        """
        self._identity_query, skips_clear = query, self._backlog.skips_clear
        if self._port.is_serial:
            if abort:
                self.write_raw(abort)
            self._drain()
        else:
            self._backlog.skips_clear = False
            skips_clear = skips_clear or not self._clear()
        run = 0
        for _ in range(_MOST_STALE_LINES):
            self.ask(query)
            identity, came_first = self._next_identity(expected, query)
            run = run + 1 if came_first else 1
            if run >= self._backlog.run_needed:
                break
        else:
            raise InstrumentError("it keeps sending lines unasked", cause=Cause.NO_FRAME)
        self._backlog.run_needed, self._backlog.skips_clear = 1, skips_clear
        self._backlog.was_identified = True
        self._is_identity = expected if varies else lambda line: line.endswith(identity)
        return identity

    def out_of_step(self) -> bool:
        """Between dialogues: the peer has gone, or has sent what would pass for the next reply."""
        try:
            self._take(self._port.waiting())
        except (OSError, VisaIOError):
            return True
        while (line := self._whole_line()) is not None:
            if line:
                return True
        begun = self._received.decode("latin-1").strip()
        return bool(begun) and not any(command.startswith(begun) for command in self._sent)

    def time_out(self, resource: str) -> NoReplyError:
        """What the latest read's time-out means."""
        words = f"{resource} gave no reply in {self.waited_s:g} s"
        if begun := bytes(self._received.strip()[:20]):
            return NoReplyError(f"{words}, only {begun!r} with no line end", cause=Cause.NO_FRAME)
        if self._echoed:
            return NoReplyError(f"{words}, only an echo of the command", cause=Cause.ECHO)
        if self._port.is_locked():
            return NoReplyError(f"{words}: another program has locked it", cause=Cause.IN_USE)
        return NoReplyError(words, cause=Cause.SILENT)

    def close(self) -> None:
        self._discard()
        self._port.close()

    def _unless_copy(self, command: str, reply: str, delay_s: float) -> str:
        """If this is the last reply over again, the true one is right behind it."""
        (asked, answered, last_s), self._last = self._last, (command, reply, delay_s)
        if self._settings.replies_are_one_line and answered == reply and asked != command:
            self._pause(min(1.5 * last_s, _QUIET_S))
            self._take(self._port.waiting())
            if (line := self._whole_line()) and not self._is_identity(line):
                raise NoReplyError(f"it answered {command} twice", cause=Cause.NO_FRAME)
        return reply

    def _clear(self) -> bool:
        """Whether it was answered. The identity keeps the replies in step without it."""
        self._allow(self._settings.timeout_s)
        self._backlog.skips_clear = True
        with contextlib.suppress(TimeoutError):
            self._port.clear()
            self._backlog.skips_clear = False
        return not self._backlog.skips_clear

    def _next_identity(self, expected: Callable[[str], bool], query: str) -> tuple[str, bool]:
        line = self._any_line()
        for skipped in range(_MOST_STALE_LINES):
            if expected(line):
                self._count_identity()
                return line, not skipped
            try:
                line = self._any_line() or line
            except VisaIOError:
                break
        if not (line.isascii() and line.isprintable()):
            words = f"its reply is garbled: {line[:20]!a}; check the line's settings"
            raise InstrumentError(words, cause=Cause.NO_FRAME)
        if line == query:
            raise InstrumentError(f"{query} comes back as an echo, with no reply", cause=Cause.ECHO)
        if _AN_IDENTITY.fullmatch(line):
            again = line
            if self._backlog.was_identified:
                # A late reply that names a card looks just the same, but it does not come twice.
                self.ask(query)
                again = self._any_line() or self._any_line()
            if expected(again):
                self._count_identity()
                return again, False
            if again == line:
                words = f"it is another instrument: it calls itself {line[:80]!r}"
                raise WrongInstrumentError(words)
        raise InstrumentError(f"it replied {line[:80]!r} to {query}, which is not its identity")

    def _count_identity(self) -> None:
        self._backlog.identities_owed = max(self._backlog.identities_owed - 1, 0)

    def _any_line(self, timeout_s: float | None = None) -> str:
        deadline_s = self._begin_read(timeout_s)
        while (line := self._whole_line()) is None:
            if timeout_s is not None and self.call.unwanted:
                raise NoReplyError("the wait for its reply was called off")
            self._receive(deadline_s)
        return line

    def _whole_line(self) -> str | None:
        """The first that has arrived and is no echo."""
        is_echo = self._settings.is_echo
        while (end := _LINE_END.search(self._received)) is not None:
            line = self._received[: end.start()].decode("latin-1").strip()
            rest = bytes(self._received[end.end() :])
            self._rest_of_line_end = b"\n" if end[0] == b"\r" else b"\r"
            self._received = bytearray()
            self._keep(rest)
            self._echoed = is_echo is not None and any(is_echo(line, sent) for sent in self._sent)
            if not self._echoed:
                return line
        return None

    def _begin_read(self, timeout_s: float | None) -> float:
        self.waited_s = self._settings.timeout_s if timeout_s is None else timeout_s
        return self._allow(self.waited_s)

    def _receive(self, deadline_s: float) -> None:
        if len(self._received) > LONGEST_REPLY:
            raise InstrumentError("its reply has no end", cause=Cause.NO_FRAME)
        self._check_wanted()
        left_s = deadline_s - time.monotonic()
        # One last look, since it may be this thread that was held up and not the instrument.
        data = self._port.receive(left_s) if left_s > 0 else self._port.waiting()
        if left_s <= 0 and not _LINE_END.search(data):
            self._take(data)
            raise VisaIOError(StatusCode.error_timeout)
        if left_s < -self.waited_s - 1:
            raise InstrumentError("its reply has no end", cause=Cause.NO_FRAME)
        self._take(data)

    def _take(self, data: bytes) -> None:
        if data:
            self._trace("<", data)
            self._backlog.ready_at_s = time.monotonic() + self._gap_s
            self._keep(data)

    def _keep(self, data: bytes) -> None:
        """The second half of a CR LF, or of an LF CR, may come at any time."""
        # Flow control that the port does not act on, or that a serial server passes along.
        if data := data.translate(None, _XON_XOFF):
            self._received += data.removeprefix(self._rest_of_line_end)
            self._rest_of_line_end = b""

    def _drain(self) -> None:
        deadline_s = self._allow(self._settings.timeout_s)
        while time.monotonic() < deadline_s:
            self._wait(_QUIET_S if self._settings.paced else _UNPACED_QUIET_S)
            if not (data := self._port.waiting()):
                break
            self._take(data)
        self._discard()

    def _discard(self) -> None:
        # The rest of a line that is cut here could pass for a whole identity, but only once.
        if _LINE_END.split(self._received)[-1]:
            self._backlog.run_needed = max(self._backlog.run_needed, 2)
        self._received.clear()

    def _pause(self, duration_s: float) -> None:
        if self._settings.paced and duration_s > 0:
            self._wait(duration_s)

    def _wait(self, duration_s: float) -> None:
        self._allow(duration_s)
        self.call.called_off.wait(duration_s)

    def _allow(self, duration_s: float) -> float:
        self._check_wanted()
        self.call.due_s = time.monotonic() + duration_s
        return self.call.due_s

    def _check_wanted(self) -> None:
        if self.call.called_off.is_set():
            raise NoReplyError("the call was called off")

    def _trace(self, direction: str, data: bytes) -> None:
        if (trace := self._settings.trace) is not None:
            trace(direction, data)

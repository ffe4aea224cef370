"""Two questions for an instrument that speaks lines of text: who it is, and one it may not know."""

import re
from collections.abc import Callable

from pyvisa import VisaIOError
from pyvisa.constants import StatusCode

from drivers.errors import InstrumentError, WrongInstrumentError
from drivers.links.visa import VisaSession

BRIEF_WAIT_S = 0.5
"""For the answer to a query that is answered at once or never."""

_FIELD = r"[ -+\--~]*"
# A maker, a model and up to three more fields, as no reading, state or error message has.
_IDENTITY = re.compile(
    rf'"?(?!(?:NAN|INF|ON|OFF) *,)[A-Z*]{{2}}{_FIELD}(?:,{_FIELD}){{2,4}}', re.IGNORECASE
)


def looks_like_identity(line: str) -> bool:
    return _IDENTITY.fullmatch(line) is not None


def identify(
    session: VisaSession,
    recognises: Callable[[str], bool],
    query: str,
    *,
    abort: bytes = b"",
    varies: bool = False,
    is_foreign: Callable[[str], bool] = looks_like_identity,
) -> str:
    """As `session.identify`. Only another's identity shows the wrong instrument.

    Noise or a late reply must not, since the wrong instrument is not even switched off.
    """
    last_line = ""

    def expected(line: str) -> bool:
        nonlocal last_line
        last_line = line
        return recognises(line)

    try:
        return session.identify(expected, abort, query, varies=varies)
    except WrongInstrumentError:
        if is_foreign(last_line):
            raise
        words = f"it replied {last_line[:80]!r} to {query}, which is not its identity"
        raise InstrumentError(words) from None


def query_if_known(
    session: VisaSession,
    query: str,
    wait_s: float,
    recognises: Callable[[str], bool],
    identity_query: str,
) -> str | None:
    """None if it gives no answer, or an empty one as it may on USB.

    After silence it is asked its identity. It answers in order, so a line before that is the late
    answer, and none can follow to pass for the next reply.
    """
    session.ask(query)
    try:
        if answer := session.read_line(wait_s):
            return answer
    except VisaIOError as error:
        if error.error_code != StatusCode.error_timeout:
            raise
    heard: list[str] = []

    def note(line: str) -> bool:
        heard.append(line)
        return recognises(line)

    identify(session, note, identity_query, is_foreign=lambda _: False)
    # With any more lines than these, the first may be the tail of one that was cut.
    *late, _ = filter(None, heard)
    return late[0] if len(late) == 1 else None

"""The commands that drive the real instruments."""

import logging
import threading
from pathlib import Path

from rig.cli.client import DEFAULT_RIG, RigOption
from rig.cli.output import AsJson, off_words, show
from rig.cli.setup import RigArgument
from rig.errors import InputError, LedrigError

# How long a blocked console may put off the exit. A person may be reading what `safe` says.
_SERVE_PATIENCE_S, _SAFE_PATIENCE_S = 2.0, 10.0
_LOG_FORMAT = "%(asctime)s %(levelname)s %(message)s"


def serve(rig_path: RigArgument) -> None:
    """Run the daemon. Every output is turned off as it starts and as it ends.

    Example: ledrig serve rig.toml
    """
    from rig.cli.console import never_blocking
    from rig.cli.safety import after_refusal
    from rig.cli.signals import refuse_suspension
    from rig.daemon.switching_off import unsafe_message

    refuse_suspension()
    with never_blocking(_SERVE_PATIENCE_S):
        handler, taken_over = logging.StreamHandler(), threading.Event()
        handler.setFormatter(logging.Formatter(_LOG_FORMAT))
        logging.basicConfig(handlers=[handler])
        logging.getLogger("rig").setLevel(logging.INFO)
        try:
            _serve(rig_path, handler, taken_over)
        except Exception as refusal:
            # After a crash, this start may be all that stands between a heater and the night.
            if not taken_over.is_set() and (problems := after_refusal(rig_path)):
                cause = refusal if isinstance(refusal, LedrigError) else repr(refusal)
                raise LedrigError(f"{cause}\n{unsafe_message(problems)}") from None
            raise


def _serve(rig_path: Path, handler: logging.Handler, taken_over: threading.Event) -> None:
    from rig import service
    from rig.cli.signals import run_until_signalled
    from rig.config import load_rig

    rig = load_rig(rig_path)

    class Discreet(logging.Formatter):
        def format(self, record: logging.LogRecord) -> str:
            return rig.masked(super().format(record))

    handler.setFormatter(Discreet(_LOG_FORMAT))
    run_until_signalled(lambda stopping: service.serve(rig, stopping, taken_over.set))


def safe(rig_path: RigArgument, as_json: AsJson = False) -> None:
    """Turn every output off. Status 1 unless that is confirmed. Needs no daemon.

    It covers the wiring that last ran too, so the rig file may be broken or missing.

    Example: ledrig safe rig.toml
    """
    from rig.cli.console import never_blocking
    from rig.cli.safety import make_all_safe

    with never_blocking(_SAFE_PATIENCE_S, as_json=as_json):
        result = make_all_safe(rig_path)
        used = " and ".join(result["used"])
        show(result, as_json, lambda: print(f"{off_words(result['remarks'])}\nUsed: {used}"))


def try_alarms(rig: RigOption = DEFAULT_RIG, as_json: AsJson = False) -> None:
    """Send a trial message to each destination of alarms, and one heartbeat. Needs no daemon.

    Example: ledrig test-alarm
    """
    from rig.config.rig import load_location
    from rig.notify import people

    found = load_location(rig, "alarms")
    title, body = f"ledrig {found.name}: test", "This is only a test. Alarms will reach you here."
    sent = {each.name: each.send(title, body, "info") for each in people.destinations(found)}
    if found.alarms.heartbeat:
        problem = people.beat(found.alarms.heartbeat.get_secret_value())
        sent["alarms.heartbeat" + (f" ({found.masked(problem)})" if problem else "")] = not problem
    if not sent:
        raise InputError(f"{rig}: alarms.notify: is missing; add a list of Apprise URLs")
    if failed := [name for name, taken in sent.items() if not taken]:
        raise LedrigError(f"not delivered to {', '.join(failed)}; check the URL and the network")
    show(
        {"sent": list(sent), "warnings": []}, as_json, lambda: print(f"Sent to {', '.join(sent)}.")
    )

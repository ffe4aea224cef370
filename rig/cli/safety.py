"""The safe state with no daemon of our own: for `safe`, and for a `serve` that cannot start."""

import http.client
import json
import logging
import os
import ssl
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from rig import signpost
from rig.cli.client import call, call_at
from rig.cli.output import chatter_aside, off_words
from rig.cli.signals import run_on_a_loop
from rig.config.rig import load_location
from rig.daemon import Clock, last_run
from rig.daemon.data_dir import claim, daemon_is_running
from rig.daemon.rescue import Rescue, switch_off
from rig.daemon.switching_off import unsafe_message
from rig.errors import InputError, LedrigError

_log = logging.getLogger(__name__)

_ESTOP_WAIT_S, _PROBE_WAIT_S = 5.0, 2.0


def make_all_safe(rig_path: Path) -> dict[str, Any]:
    """The result of `ledrig safe`. Raises LedrigError for whatever is not confirmed."""
    rescue = Rescue(rig_path)
    warnings, remarks, stopped, refused = rescue.warnings, [], [], {}
    # A running daemon would switch everything on again at its next scan.
    for folder in rescue.in_use():
        try:
            remarks += _emergency_stop(rig_path, folder)["warnings"]
        except LedrigError as error:
            refused[folder] = error
        else:
            warnings.append("the daemon is running, so this was an emergency stop")
            stopped.append(folder)
    with chatter_aside():
        shown = run_on_a_loop(switch_off(rescue.beyond_daemons(stopped), Clock()))
    problems, remarks = shown.problems, remarks + shown.remarks
    # Either it has seen an output stay on, or it has not heard and will undo what was done here.
    for folder in refused.keys() & rescue.in_use():
        problems.append("the daemon is running, and did not confirm its emergency stop")
        warnings.append(f"the daemon: {refused[folder]}")
    if not (stopped and rescue.targets):
        problems += rescue.doubts
    if problems:
        raise LedrigError("\n".join([unsafe_message(problems), *warnings, *remarks]))
    used = list(dict.fromkeys(each.origin for each in rescue.targets))
    return {"safe": True, "used": used, "remarks": remarks, "warnings": warnings + remarks}


def after_refusal(rig_path: Path) -> list[str]:
    """Returns what was not confirmed. The outputs of a running daemon are left alone."""
    rescue = Rescue(rig_path)
    # With no past of its own, this may be a copy of the file of the daemon that has its port.
    if rescue.in_use() or (not rescue.runs and rescue.targets and _daemon_has_port(rig_path)):
        return []
    with ExitStack() as locks:
        for folder in filter(os.path.isdir, {run.data_dir for run in rescue.runs}):
            try:
                locks.enter_context(claim(last_run.at(folder)))
            except InputError:  # either the folder is what was refused, or a daemon has just begun
                if daemon_is_running(last_run.at(folder)):
                    return []
        shown = run_on_a_loop(switch_off(rescue.targets, Clock()))
    problems = shown.problems
    if rescue.targets or any(each.get("zones") for run in rescue.runs for each in run.wirings):
        problems += rescue.doubts
    if rescue.targets and not problems:
        origins = dict.fromkeys(each.origin for each in rescue.targets)
        _log.info("%s Used: %s", off_words(shown.remarks), " and ".join(origins))
        for remark in shown.remarks:
            _log.warning("%s", remark)
    return problems


def _emergency_stop(rig_path: Path, data_dir: Path) -> dict[str, Any]:
    if contact := signpost.left_in(data_dir):
        return call_at(contact, "POST", "estop", timeout_s=_ESTOP_WAIT_S)
    return call(rig_path, None, "POST", "estop", timeout_s=_ESTOP_WAIT_S)


def _daemon_has_port(rig_path: Path) -> bool:
    try:
        url = urlsplit(load_location(rig_path).api.url)
        connection = http.client.HTTPConnection(url.netloc, timeout=_PROBE_WAIT_S)
        if url.scheme == "https":
            # Nothing secret is sent, and the certificate may be what was refused.
            anyone = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            anyone.check_hostname, anyone.verify_mode = False, ssl.CERT_NONE
            connection = http.client.HTTPSConnection(
                url.netloc, timeout=_PROBE_WAIT_S, context=anyone
            )
        with closing(connection):
            connection.request("GET", "/healthz")
            return {"ok", "trouble"} <= set(json.loads(connection.getresponse().read(4096)))
    except (InputError, OSError, ValueError, TypeError, RecursionError, http.client.HTTPException):
        return False

"""Time in which nobody watched a zone: the daemon was down, or the PC asleep."""

from rig.control import guard, senses
from rig.control.commands import pause
from rig.control.lamps import ledger
from rig.control.records import Severity, spoken
from rig.control.state import Step, ZoneState


def bridge(
    state: ZoneState,
    time_s: float,
    *,
    gap_s: float,
    found_on: bool | None,
    found_after_s: float,
    why: str,
    timed: bool = True,
    record_lost: bool = False,
    cut_after_s: float | None = None,
) -> Step:
    """Books a gap, at `found_after_s` into which the lamps' relay was first read again.

    A gap is `timed` if a clock that cannot be set has measured it. The test clock and the dwell
    go on from where they were: the stress in the gap is unknown. Where a watchdog opened the relay
    `cut_after_s` into it, `timed` says whether the lamps are known to have burnt until then.
    """
    result = Step(state.copy())
    now = result.state
    now.time_s, now.suspended, lost_s = time_s, False, 0.0
    if record_lost:
        ledger.add_uncertain(now.lamps, lost_s := gap_s)
        found_on, found_after_s, timed = False, 0.0, False
    if cut_after_s is None or record_lost:
        on_s, uncertain_s = ledger.bridge(now.lamps, gap_s, found_after_s, found_on, timed=timed)
    else:
        on_s, uncertain_s = ledger.cut_off(now.lamps, gap_s, cut_after_s, shown=timed)
    uncertain_s += lost_s
    senses.after_a_gap(now.senses)
    guard.after_a_gap(now.guard)
    now.program.interrupt()

    off = found_on is False or cut_after_s is not None
    lamps_were = "the lamps were off" if off else "the lamps' relay cannot be read"
    if uncertain_s:
        lamps_were = f"the lamps may have been on for {spoken(on_s + uncertain_s)}"
    elif on_s:
        lamps_were = f"the lamps were on for {spoken(on_s)}"
    elif found_on:
        lamps_were = "the lamps' relay was closed"
    if cut_after_s is not None and (on_s or uncertain_s):
        lamps_were += ", as long as their watchdog allows"
    by = "" if timed or cut_after_s is not None else ", by the wall clock alone,"
    result.tell(
        "outage",
        Severity.INFO
        if state.suspended and not (state.lamps.powered or uncertain_s)
        else Severity.WARNING,
        f"Unwatched for {spoken(gap_s)}{by} because {why}; {lamps_were}",
        gap_s=gap_s,
        lamps_found={True: "on", False: "off", None: None}[found_on],
        on_s=on_s,
        uncertain_s=uncertain_s,
    )
    return result


def wait_for_operator(state: ZoneState, time_s: float, reason: str) -> Step:
    result = pause(state, time_s, reason)
    if not state.program.paused:
        message = f"Waiting for `ledrig resume`: {reason}"
        result.tell("waiting_for_operator", Severity.ALARM, message)
    return result


def suspend(state: ZoneState) -> Step:
    """The daemon is ending in good order."""
    result = Step(state.copy())
    result.state.suspended = True
    return result

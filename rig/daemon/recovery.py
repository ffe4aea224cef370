"""Taking up the campaigns that were under way when the daemon last ended."""

from datetime import datetime
from typing import NamedTuple

from rig.config import Rig
from rig.config.matching import check_campaign
from rig.config.rig import Calibration
from rig.control import Step, commands, outage
from rig.control.records import Severity
from rig.daemon.channels import wiring_of
from rig.daemon.clock import Clock, Moment
from rig.daemon.data_dir import Sighting, last_watchdogs, restored_marker
from rig.daemon.recorder import Recorder
from rig.daemon.runs import ConditionRun
from rig.errors import InputError
from rig.store.entries import Rewiring, Wiring

_SMALLEST_CLOCK_STEP_S = 10.0


class _Dropped(NamedTuple):
    """What the zone's watchdogs did in a gap."""

    trip: str | None = None
    lamps_after_s: float | None = None
    told: bool | None = None
    """Whether the lamps' watchdog says that it fired, where it can."""


def take_up(
    run: ConditionRun,
    last_commit: datetime,
    sightings: list[Sighting],
    *,
    rig: Rig,
    clock: Clock,
    recorder: Recorder,
) -> None:
    """Books the gap. The run goes on by itself unless the gap was long or the rig has changed."""
    now, then = clock.now(), Moment(last_commit, run.state.time_s, run.state.boot)
    now_s, slack_s = clock.monotonic_s(), rig.scan_every_s
    gap_s, timed = now.since(then, slack_s)
    stepped_s = (now.utc - then.utc).total_seconds() - gap_s
    restored = restored_marker(rig).exists()
    reason = adopt_rig_file(run, rig, recorder)
    if restored:
        reason = reason or "a backup was restored, and what happened since it is lost"

    # Whoever first switched the lamps off saw how they were: `ledrig safe`, or this daemon.
    found_on, found_after_s, found_timed = None, gap_s, timed
    for sighting in sightings if not reason else ():
        if run.zone_name in sighting.lamps_on:
            found_on = sighting.lamps_on[run.zone_name]
            found_after_s, found_timed = sighting.time.since(then, slack_s)
            if found_after_s >= 0:
                break

    later = [each for each in sightings if each.time.since(then, slack_s)[0] >= 0]
    unfed_s = later[0].time.since(then, slack_s)[0] if later else abs(gap_s)
    dropped = _by_watchdogs(run, rig, unfed_s, later, found_on)
    shown = found_timed and found_after_s >= 0
    why = "the daemon was shut down" if run.state.suspended else "the daemon ended without warning"
    result = outage.bridge(
        run.state,
        now_s,
        gap_s=abs(gap_s),
        found_on=found_on,
        # A wall clock that has gone back is wrong by at least that much.
        found_after_s=abs(found_after_s),
        why="a backup was restored" if restored else why,
        timed=shown if dropped.told is None else dropped.told,
        record_lost=restored,
        cut_after_s=dropped.lamps_after_s,
    )
    result.state.boot = now.boot
    if gap_s < 0:
        message = (
            f"The computer's clock is {-gap_s:.0f} s behind the last scan, so the gap is unknown"
        )
        result.tell("clock_stepped", Severity.WARNING, message, step_s=gap_s)
    elif abs(stepped_s) > slack_s + _SMALLEST_CLOCK_STEP_S:
        message = f"The computer's clock was set by {stepped_s:+.0f} s; no duration is affected"
        result.tell("clock_stepped", Severity.WARNING, message, step_s=stepped_s)
    if gap_s > rig.resume_within_s:
        reason = reason or "the outage was longer than resume_within"
    if dropped.trip and not restored:
        result = result.then(commands.trip(result.state, now_s, dropped.trip))
    if reason:
        result = result.then(outage.wait_for_operator(result.state, now_s, reason))
    recorder.step(run, result)


def _by_watchdogs(
    run: ConditionRun, rig: Rig, unfed_s: float, sightings: list[Sighting], found_on: bool | None
) -> _Dropped:
    """One that says it has not fired, with the lamps off, has lost its supply as they have."""
    zone, state, dropped = run.plan.zone, run.state, _Dropped()
    lit = state.lamps.powered or state.lamps.ordered_on
    heated = run.wanted.setpoint_c is not None and not state.suspended
    heat = (zone.heat_source, zone.contactor and zone.contactor.instrument)
    at_work = not (state.suspended or state.paused)
    for name, timeout_s in last_watchdogs(rig).items():
        of_lamps = name == zone.power.instrument
        if not (of_lamps or name in heat):
            continue
        told = next((each.fired[name] for each in sightings if name in each.fired), None)
        lapsed, held = unfed_s >= timeout_s, (of_lamps and lit) or (name in heat and heated)
        if of_lamps and lit and found_on and unfed_s > timeout_s + 2 * rig.scan_every_s:
            return _Dropped(
                f"the watchdog of {name} did not turn the lamps off while the daemon was down; "
                "try it with `ledrig commission`"
            )
        if of_lamps and lit and (told or lapsed) and not found_on:
            dropped = dropped._replace(lamps_after_s=min(timeout_s, unfed_s), told=told)
        if told and (held or at_work):
            dropped = dropped._replace(trip=f"the watchdog of {name} fired")
        elif told is None and lapsed and held:
            reason = f"the watchdog of {name} went unfed for its {timeout_s:g} s"
            dropped = dropped._replace(trip=reason)
    return dropped


def adopt_rig_file(run: ConditionRun, rig: Rig, recorder: Recorder) -> str | None:
    """Returns why the operator has to look first, if the wiring is no longer the same."""
    old, units = run.wiring, run.plan.condition.units
    new = wiring_of(rig, run.zone_name, units) if run.zone_name in rig.zones else None
    if new is None or [c.name for c in new.channels] != [c.name for c in old.channels]:
        run.stranded = True
        return f"zones.{run.zone_name} has other sensors now; restore it, or stop the campaign"
    try:
        alone = run.plan.campaign.model_copy(update={"conditions": (run.plan.condition,)})
        check_campaign(rig, alone, "its campaign")
    except InputError as error:
        run.stranded = True
        return f"the rig file no longer allows {error}"

    # A calibration that was removed still needs a row, to end the one before.
    ended = dict.fromkeys(old.calibrations.keys() - new.calibrations.keys(), Calibration())
    new = Wiring(new.zone, new.instruments, new.channels, {**ended, **new.calibrations})
    if _settings(new) == _settings(old):
        return None
    run.rewire(new)
    recorder.add(Rewiring(run.id, run.scans + 1, new))
    before, after = _connections(old), _connections(new)
    moved = [
        f"{key} from {before.get(key, 'nothing')} to {after.get(key, 'nothing')}"
        for key in {**before, **after}
        if before.get(key) != after.get(key)
    ]
    step = Step(run.state)
    what = "; ".join(moved) or "a limit, a time or a calibration"
    step.tell("rig_changed", Severity.INFO, f"The rig file has changed: {what}")
    recorder.step(run, step)
    return "the zone's wiring has changed in the rig file" if moved else None


def _settings(wiring: Wiring) -> object:
    calibrations = {source: dict(each) for source, each in wiring.calibrations.items()}
    return wiring.zone.model_dump(), dict(wiring.instruments), calibrations


def _connections(wiring: Wiring) -> dict[str, str]:
    wires = {wire.key: str(wire.channel) for wire in wiring.zone.wires()}
    return {**wires, **wiring.zone.devices(), **wiring.instruments}

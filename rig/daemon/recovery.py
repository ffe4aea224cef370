"""Taking up the campaigns that were under way when the daemon last ended."""

from datetime import datetime

from rig.config import Rig
from rig.config.matching import check_campaign
from rig.config.rig import Calibration
from rig.control import Step, outage
from rig.control.records import Severity
from rig.daemon.channels import wiring_of
from rig.daemon.clock import Clock, Moment
from rig.daemon.data_dir import Sighting, restored_marker
from rig.daemon.recorder import Recorder
from rig.daemon.runs import ConditionRun
from rig.errors import InputError
from rig.store.entries import Rewiring, Wiring

_SMALLEST_CLOCK_STEP_S = 10.0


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

    why = "the daemon was shut down" if run.state.suspended else "the daemon ended without warning"
    result = outage.bridge(
        run.state,
        now_s,
        gap_s=abs(gap_s),
        found_on=found_on,
        # A wall clock that has gone back is wrong by at least that much.
        found_after_s=abs(found_after_s),
        why="a backup was restored" if restored else why,
        timed=found_timed and found_after_s >= 0,
        record_lost=restored,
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
    if reason:
        result = result.then(outage.wait_for_operator(result.state, now_s, reason))
    recorder.step(run, result)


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

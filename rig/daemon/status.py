"""The JSON of `status`. Its keys are promised; docs/commands.md lists them."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

from rig.control import commands, outlook
from rig.control.guard.state import Course
from rig.control.lamps import Lamp, limits
from rig.control.program import checkpoints
from rig.control.program.state import Probe
from rig.daemon.runs import CampaignRun, ConditionRun
from rig.store.entries import Alarm

Json = dict[str, Any]


def of_campaign(campaign: CampaignRun) -> Json:
    return {
        "name": campaign.name,
        "state": campaign.state,
        "started_at": stamp(campaign.started_at),
        "conditions": [of_condition(run) for run in campaign.conditions],
    }


def of_condition(run: ConditionRun) -> Json:
    state, left_s = run.state, outlook.condition_left_s(run.plan, run.state)
    return {
        "name": run.plan.condition.name,
        "zone": run.zone_name,
        "phase": state.phase,
        "reason": state.end_reason or (state.fault.reason if state.fault else state.waiting_for),
        "can_go_on": not run.campaign.stopped and commands.can_go_on(run.plan, state),
        "phase_left_s": outlook.phase_left_s(run.plan, state),
        "progress": outlook.share_done(run.plan, state),
        "left_h": None if left_s is None else left_s / 3600,
        "cycles": state.cycles,
        "elapsed_h": state.elapsed_s / 3600,
        "delta_t_k": state.delta_t_k,
        "checkpoint": _checkpoint(run),
        "next_checkpoints": [] if run.done else _next_checkpoints(run),
        "environment": _environment(run),
        "excursions": [
            each.in_hours() | {"open": bool(is_open)}
            for is_open, found in enumerate((state.guard.excursions, state.guard.open_excursions))
            for each in found
        ],
        "units": [
            _unit(lamp, case.value_c)
            for lamp, case in zip(state.lamps.each, state.senses.cases, strict=True)
        ],
    }


def of_alarm(alarm: Alarm, campaigns: list[CampaignRun]) -> Json:
    campaign = next((each for each in campaigns if each.id == alarm.campaign_id), None)
    runs = campaign.conditions if campaign else []
    return {
        "number": alarm.number,
        "kind": alarm.kind,
        "severity": alarm.severity,
        "message": alarm.message,
        "campaign": campaign and campaign.name,
        "condition": next(
            (r.plan.condition.name for r in runs if r.id == alarm.condition_id), None
        ),
        "count": alarm.count,
        "active": alarm.active,
        "cleared": alarm.cleared_at is not None,
        "acknowledged": alarm.acknowledged_at is not None,
        "raised_at": stamp(alarm.raised_at),
    }


def stamp(time: datetime) -> str:
    return time.isoformat(timespec="seconds")


def _checkpoint(run: ConditionRun) -> Json | None:
    checkpoint, units = run.state.checkpoint, run.state.lamps.each
    if checkpoint is None:
        return None
    return {
        "kind": checkpoint.probe.value,
        "number": checkpoint.number,
        "ready": checkpoint.ready and not checkpoint.closed,
        "calibrated": checkpoint.sphere_gain is not None,
        "remaining": [units[slot - 1].name for slot in checkpoint.remaining],
        "reading": run.sphere and asdict(run.sphere),
    }


def _next_checkpoints(run: ConditionRun) -> list[Json]:
    due = {probe: checkpoints.next_due(run.plan, run.state.program, probe) for probe in Probe}
    return [
        {"kind": probe.value, "elapsed_h": at_s and at_s / 3600, "cycles": cycles}
        for probe, (at_s, cycles) in due.items()
        if (at_s, cycles) != (None, None)
    ]


def _environment(run: ConditionRun) -> Json:
    """Each quantity that has a setpoint or a band."""
    shown, setpoints = {}, run.plan.condition.setpoints
    for quantity, band in run.plan.bands.items():
        course = run.state.guard.courses.get(quantity) or Course()
        shown[quantity] = {
            "value": None if run.done else course.value,
            "setpoint": setpoints.get(quantity),
            "low": band.low,
            "high": band.high,
            "watched_h": course.watched_s / 3600,
            "outside_h": course.outside_s / 3600,
        }
    return shown


def _unit(unit: Lamp, temperature_c: float | None) -> Json:
    levels = {mode: limits.level(mode, gauge) for mode, gauge in unit.gauges.items()}
    return {
        "id": unit.name,
        "state": unit.state,
        "on_h": unit.on_s / 3600,
        "uncertain_h": unit.uncertain_s / 3600,
        "cycles": unit.cycles,
        "switch_ons": unit.switch_ons,
        "temperature_c": temperature_c,
        "light": unit.relative_light,
        "flux": levels.get("lumen"),
        "colour_shift": levels.get("colour"),
        "esr_ohm": levels.get("esr"),
        "cause": unit.cause,
        "failures": [{"mode": mode} | found.in_hours() for mode, found in unit.failures.items()],
    }

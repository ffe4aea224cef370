"""Refits campaigns that may stop early, and tells control when a condition's life is known."""

import math
from typing import Any

from rig.config.campaign import EarlyStop
from rig.control import Step
from rig.control.records import Event, Severity
from rig.daemon.clock import Clock
from rig.daemon.jobs import Jobs
from rig.daemon.recorder import Recorder
from rig.daemon.runs import CampaignRun, Campaigns, ConditionRun
from rig.errors import LedrigError

_LOOK_EVERY_SCANS = 10


class Refits:
    def __init__(self, clock: Clock, campaigns: Campaigns, recorder: Recorder, jobs: Jobs) -> None:
        self._clock, self._campaigns, self._recorder, self._jobs = clock, campaigns, recorder, jobs
        self._rounds: dict[int, int] = {}

    async def run(self, scan_every_s: float) -> None:
        await self._clock.sleep(scan_every_s / 2)  # between scans
        while True:
            await self._clock.sleep(_LOOK_EVERY_SCANS * scan_every_s)
            for campaign in self._campaigns.all():
                if due := [run for run in campaign.unfinished if self._falls_due(run)]:
                    await self._refit(campaign, due)

    def _falls_due(self, run: ConditionRun) -> bool:
        rule = run.plan.campaign.stop.early
        if rule is None or run.state.life_known:
            return False
        this_round = math.floor((run.state.elapsed_s - 3600 * rule.least_hours) / rule.every_s)
        due = this_round > self._rounds.get(run.id, -1)
        self._rounds[run.id] = max(this_round, -1)
        return due

    async def _refit(self, campaign: CampaignRun, runs: list[ConditionRun]) -> None:
        await self._recorder.commit()
        try:
            result = await self._jobs.run("lives", campaign.name)
        except LedrigError as error:
            event = Event("refit_failed", Severity.WARNING, f"The life was not refitted: {error}")
            self._recorder.notice(event, campaign.id)
            return
        lives = {each["name"]: each for each in result["lives"]}
        for run in runs:
            if (rule := run.plan.campaign.stop.early) and not run.done:
                found = lives[run.plan.condition.name]
                self._recorder.step(run, _judge(run, rule, found, result["longest_projection"]))
        await self._recorder.flush()


def _judge(
    run: ConditionRun, rule: EarlyStop, found: dict[str, Any], longest_projection: float
) -> Step:
    result = Step(run.state.copy())
    tested_h = max(unit.on_s for unit in run.state.units) / 3600
    if doubt := why_not_known(rule, found, tested_h, longest_projection):
        result.tell("refit", Severity.INFO, f"The life is not yet known: {doubt}")
        return result
    result.state.life_known = True
    message = f"The life is known: {found['life_h']['estimate']:.4g} h"
    if rule.advise_only:
        result.tell("life_known", Severity.WARNING, f"{message}. This condition could be stopped")
    else:
        result.tell("life_known", Severity.INFO, message)
    return result


def why_not_known(
    rule: EarlyStop, found: dict[str, Any], tested_h: float, longest_projection: float
) -> str | None:
    """`found` (one condition) and `longest_projection` are from the JSON of `ledrig lives`."""
    life = found["life_h"]
    if life is None:
        return "the data do not support a fit"
    if life["estimate"] > longest_projection * tested_h:
        return f"{life['estimate']:.4g} h is over {longest_projection:g} times the hours tested"
    if not found["established"]:
        kinds = zip(found["warning_kinds"], found["warnings"], strict=True)
        return str(next(text for kind, text in kinds if kind == "not_established"))
    if rule.converged and not found["converged"]:
        return str(found["convergence"])
    if rule.precision is None:
        return None
    if not (life["lower"] and life["upper"]):
        return "it has no bounds yet"
    reach = math.sqrt(life["upper"] / life["lower"]) - 1
    if reach > rule.precision:
        return f"its bounds are ±{reach:.1%}, and ±{rule.precision:.1%} is wanted"
    return None

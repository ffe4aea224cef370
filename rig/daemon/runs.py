"""Campaigns and their conditions as the daemon holds them."""

from dataclasses import dataclass
from importlib.metadata import version

from rig.config import Campaign, Condition, Rig, parse_campaign
from rig.config.reading import nearest
from rig.control import Outputs, Plan, ZoneState, wanted_outputs
from rig.daemon.channels import ZoneChannels, wiring_of
from rig.daemon.clock import Clock
from rig.errors import NotFoundError
from rig.store.entries import StoredCampaign, StoredCondition, Wiring
from rig.store.tables import new_id


@dataclass(frozen=True)
class SphereReading:
    """What a guided session is measuring, or what came of its last try."""

    unit: str | None
    """None is the standard lamp."""
    progress: str
    ended: bool = False
    failed: bool = False


class ConditionRun:
    def __init__(self, campaign: "CampaignRun", asked: Condition, kept: StoredCondition) -> None:
        self.id, self.campaign, self.zone_name = kept.id, campaign, kept.zone_name
        self.state, self.scans = kept.state, kept.scans
        self._asked = asked
        self.rewire(kept.wiring)
        self.stranded = False
        """The rig file no longer has its sensors, so it can only be stopped."""
        self.commands_under_way = 0
        self.commanded_s = float("-inf")
        self.sphere: SphereReading | None = None

    def rewire(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self._wanted: tuple[ZoneState | None, Outputs] = None, Outputs()
        self.plan = Plan(self.campaign.campaign, self._asked, wiring.zone)
        self.channels = ZoneChannels(wiring, self._asked.units)

    @property
    def wanted(self) -> Outputs:
        """Asked for many times a scan, and a state never changes."""
        if self._wanted[0] is not self.state:
            self._wanted = self.state, wanted_outputs(self.plan, self.state)
        return self._wanted[1]

    @property
    def done(self) -> bool:
        return self.state.program.done


class CampaignRun:
    def __init__(self, stored: StoredCampaign) -> None:
        self.id, self.name, self.started_at = stored.id, stored.name, stored.started_at
        self.stored_state = stored.state
        self.stopped = stored.state == "stopped"
        self.campaign = parse_campaign(stored.campaign_file, f"campaign {stored.name!r}")
        self.conditions = [
            ConditionRun(self, asked, kept)
            for asked, kept in zip(self.campaign.conditions, stored.conditions, strict=True)
        ]

    @property
    def unfinished(self) -> list[ConditionRun]:
        return [run for run in self.conditions if not run.done]

    @property
    def state(self) -> str:
        if not self.unfinished:
            return "stopped" if self.stopped else "finished"
        return "paused" if all(run.state.paused for run in self.unfinished) else "running"

    def find_unit(self, name: str) -> tuple[ConditionRun, int]:
        """Its condition and slot. Letter case does not matter."""
        places = {
            unit: (run, slot)
            for run in self.conditions
            for slot, unit in enumerate(run.plan.condition.units, 1)
        }
        for unit, place in places.items():
            if unit.casefold() == name.strip().casefold():
                return place
        raise NotFoundError(f"campaign {self.name!r} has no unit {name!r}; {nearest(name, places)}")


class Campaigns:
    """Every campaign of the rig, oldest first."""

    def __init__(self) -> None:
        self._by_name: dict[str, CampaignRun] = {}

    def add(self, stored: StoredCampaign) -> CampaignRun:
        campaign = self._by_name[stored.name] = CampaignRun(stored)
        return campaign

    def all(self) -> list[CampaignRun]:
        return list(self._by_name.values())

    def active(self) -> list[ConditionRun]:
        return [run for campaign in self._by_name.values() for run in campaign.unfinished]

    def named(self, name: str) -> CampaignRun:
        if name not in self._by_name:
            remedy = nearest(name, self._by_name) if self._by_name else "none has been started"
            raise NotFoundError(f"there is no campaign {name!r}; {remedy}")
        return self._by_name[name]


def new_campaign(rig: Rig, campaign: Campaign, text: str, clock: Clock) -> StoredCampaign:
    now, states = clock.utc(), [ZoneState.new(each.units) for each in campaign.conditions]
    for state in states:
        state.boot = clock.boot()
    return StoredCampaign(
        id=new_id(),
        name=campaign.name,
        state="running",
        simulated=clock.simulated,
        started_at=now,
        ended_at=None,
        ledrig_version=version("ledrig"),
        rig_file=rig.text,
        campaign_file=text,
        conditions=tuple(
            StoredCondition(
                id=new_id(),
                name=condition.name,
                zone_name=condition.zone,
                wiring=wiring_of(rig, condition.zone, condition.units),
                state=state,
                time=now,
            )
            for condition, state in zip(campaign.conditions, states, strict=True)
        ),
    )

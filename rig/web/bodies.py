"""What the routes take."""

from pydantic import BaseModel, ConfigDict, Field, model_validator

from rig.config.reading import LARGEST_FILE_BYTES, MOST_IMPORTED_ROWS
from rig.daemon.imports import ImportedRow, with_few_keys


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")

    _few_keys = model_validator(mode="before")(with_few_keys)


class CampaignFile(_Body):
    text: str = Field(max_length=LARGEST_FILE_BYTES)
    source: str = Field("campaign.toml", max_length=1000)


class Acknowledgement(_Body):
    """With neither key, every alarm."""

    number: int | None = None
    campaign: str | None = None


class Commission(_Body):
    zones: list[str] = Field(default=[], max_length=1000, description="By default all")
    yes: bool = Field(default=False, strict=True, description="Without it, nothing is switched")


class Note(_Body):
    text: str
    campaign: str | None = None


class Ruling(_Body):
    unit: str
    ruling: str = Field(description="remove, failed, alive or cause")
    text: str = ""


class SessionAction(_Body):
    condition: str
    action: str = Field(description="request, calibrate, measure, skip or finish")
    unit: str | None = None


class ImportedTable(_Body):
    rows: list[ImportedRow] = Field(max_length=MOST_IMPORTED_ROWS, fail_fast=True)
    source: str = Field("the table", max_length=1000)

"""What all payloads share: a version, UTC times, and numbers that are short and never NaN."""

import math
from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict


def _rounded(value: float) -> float:
    return round(value, 3) + 0.0  # the sum turns -0.0 into 0.0


def _measured(value: float | None) -> float | None:
    return _rounded(value) if value is not None and math.isfinite(value) else None


def _utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(microsecond=0)


Number = Annotated[float, AfterValidator(_rounded)]
Measured = Annotated[float | None, AfterValidator(_measured)]
Fine = Annotated[float, AfterValidator(lambda value: round(value, 6))]
Time = Annotated[AwareDatetime, AfterValidator(_utc)]


class Part(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        defer_build=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class Message(Part):
    version: Literal[1] = 1
    """Keys may be added within a version; none is removed or changes its meaning."""
    site: str
    at: Time

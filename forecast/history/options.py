"""What a user can say about a file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    timezone: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    stamps: Literal["start", "end"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    step: timedelta | None = None

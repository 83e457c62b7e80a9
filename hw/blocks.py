"""Grouping the registers that are needed into few requests."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from hw.registers import Span

TRIES = 3


@dataclass(eq=False)
class Block:
    """One read request, and how it has fared."""

    parts: Sequence[Span]
    urgent: bool = False
    wanted: bool = False
    """Someone is waiting for it."""
    refused: bool = False
    misses: int = 0
    tried_at: float = -math.inf
    """Real time."""
    period_s: float = math.inf
    excerpt: bool = False
    """It only reads part of another block more often, so a sweep leaves it out."""

    def __post_init__(self) -> None:
        self.span = reduce(Span.joined, self.parts)
        self.cells = frozenset(cell for part in self.parts for cell in part.cells)

    @property
    def silent(self) -> bool:
        """Its device answers, but not to this."""
        return self.misses >= TRIES

    def halves(self) -> list["Block"]:
        """For finding the part that a device refuses."""
        middle = len(self.parts) // 2
        return [
            replace(self, parts=parts, misses=0, tried_at=-math.inf)
            for parts in (self.parts[:middle], self.parts[middle:])
        ]


def group(spans: Iterable[Span], max_read: int, max_gap: int) -> list[list[Span]]:
    """Runs of spans that each fit one request. No span is cut, so no value is torn."""
    groups: list[list[Span]] = []
    whole: Span | None = None
    for span in sorted(_outermost(set(spans))):
        if (
            whole is not None
            and span.table == whole.table
            and span.start - whole.end <= max_gap
            and whole.joined(span).length <= max_read
        ):
            whole = whole.joined(span)
            groups[-1].append(span)
        else:
            whole = span
            groups.append([span])
    return groups


def _outermost(spans: set[Span]) -> list[Span]:
    return [
        span for span in spans if not any(other != span and other.contains(span) for other in spans)
    ]

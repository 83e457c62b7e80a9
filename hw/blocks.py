"""Grouping the registers that are needed into few requests."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

from hw.registers import Span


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

    def __post_init__(self) -> None:
        self.span = reduce(Span.joined, self.parts)
        self.cells = frozenset(cell for part in self.parts for cell in part.cells)

    def halves(self) -> list["Block"]:
        """For finding the part that a device refuses."""
        middle = len(self.parts) // 2
        return [
            Block(parts, self.urgent, self.wanted)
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
        span
        for span in spans
        if not any(o != span and o.table == span.table and o.joined(span) == o for o in spans)
    ]

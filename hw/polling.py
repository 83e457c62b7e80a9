"""When each of a device's blocks is due to be read, in real time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from hw.blocks import Block, group
from hw.profiles import Profile
from hw.registers import Span
from hw.schedule import Rank

URGENT_PERIOD_S = 0.5
"""That of a prioritised point. Any point that is wanted as often is as urgent once it is late."""
LATE_PERIODS = 2
LATE_S = 4.5
"""A reading's deadline is so many periods, but no later than this, well before it goes stale."""
NEARLY_DUE = 0.8


def plan_blocks(
    periods_s: Mapping[Span, float], urgent: Iterable[Span], profile: Profile
) -> list[Block]:
    """The requests that read these spans, and the urgent ones once more on their own."""
    limits = profile.max_read, profile.max_gap
    blocks = [b for parts in group(periods_s, *limits) for b in _paced_blocks(parts, periods_s)]
    blocks += [
        Block(parts, urgent=True, period_s=URGENT_PERIOD_S, excerpt=True)
        for parts in group(urgent, *limits)
    ]
    for block in blocks:
        block.period_s = max(block.period_s, profile.poll_s)
    return blocks


def _paced_blocks(parts: Sequence[Span], periods_s: Mapping[Span, float]) -> Iterator[Block]:
    """The block of these parts, and an excerpt for each shorter period that only some have."""

    def period_of(part: Span) -> float:
        return min(s for span, s in periods_s.items() if part.contains(span))

    periods = [period_of(part) for part in parts]
    block = Block(parts, period_s=max(periods))
    yield block
    for period_s in sorted(set(periods), reverse=True)[1:]:
        places = [place for place, s in enumerate(periods) if s <= period_s]
        inner = parts[places[0] : places[-1] + 1]
        if len(inner) == len(block.parts):
            block.period_s = period_s
        else:
            block = Block(inner, period_s=period_s, excerpt=True)
            yield block


def turn_of(
    block: Block, now: float, poll_s: float, least_s: float = 0
) -> tuple[Rank, float] | None:
    """Its rank and place. None while it is too soon even for a line with nothing else to do."""
    age_s, period_s, place = now - block.tried_at, block.period_s, -_dueness(block, now)
    if age_s >= period_s or (block.misses and age_s >= 0 and not block.silent):
        deadline = block.tried_at + min(LATE_PERIODS * period_s, LATE_S)
        late = period_s < LATE_S and now >= deadline
        if block.urgent or (late and period_s <= URGENT_PERIOD_S):
            return Rank.URGENT_READ, place
        return (Rank.LATE_POLL, deadline) if late else (Rank.POLL, place)
    soonest_s = period_s / 2 if block.urgent else max(poll_s, period_s / 4)
    return (Rank.EARLY_POLL, place) if age_s >= max(soonest_s, least_s) else None


def _dueness(block: Block, now: float) -> float:
    """Its age in periods. Serving the highest first stretches all alike on a crowded line."""
    return (now - block.tried_at) / block.period_s


def widened(block: Block, blocks: Iterable[Block], now: float) -> Block:
    """A block that holds this one and is nearly due, since one request costs less than two."""
    wider = (
        other
        for other in blocks
        if other.cells > block.cells and not other.misses and _dueness(other, now) >= NEARLY_DUE
    )
    return max(wider, key=lambda other: other.span.length, default=block)

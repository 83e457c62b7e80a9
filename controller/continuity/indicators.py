"""A consumer group's continuity indicators, from a plan or from measured interruptions."""

from collections.abc import Iterable
from dataclasses import dataclass

SHORTEST_INTERRUPTION_S = 180

Interruption = tuple[float, float | None]
"""When supply went and when it returned, in epoch seconds; None while it is still away."""


@dataclass(frozen=True)
class Indicators:
    dic_min: float = 0
    """Total time without supply."""
    fic: float = 0
    """Number of interruptions; each counts when supply returns."""
    dmic_min: float = 0
    """The longest of them."""


@dataclass(frozen=True)
class Collective:
    dec_min: float = 0
    """DIC, averaged over all consumers."""
    fec: float = 0
    """FIC, averaged over all consumers."""


def indicators_after(
    start: Indicators, shed: Iterable[bool], step_min: float, dark_for_min: float | None = None
) -> Indicators:
    """The indicators once a group has been shed in the steps marked true.

    `dark_for_min` is the age of an interruption in progress, which `start` already includes,
    or None if the group has supply.
    """
    dic_min, fic, dmic_min = start.dic_min, start.fic, start.dmic_min
    for is_shed in shed:
        if is_shed:
            dark_for_min = (dark_for_min or 0) + step_min
            dic_min += step_min
            dmic_min = max(dmic_min, dark_for_min)
        elif dark_for_min is not None:
            dark_for_min = None
            fic += 1
    return Indicators(dic_min, fic, dmic_min)


def indicators_of(
    interruptions: Iterable[Interruption], start: float, end: float, now: float
) -> Indicators:
    """The indicators of the period from `start` to `end`, as they stand at `now`.

    An interruption that crosses an edge of the period counts if it lasts three minutes in all.
    Each period gets its own minutes, and FIC goes to the one in which supply returns.
    """
    minutes, fic = [], 0
    for began, ended in _merged(interruptions):
        until = min(ended, now)
        # Rounded, since the difference of two epoch times carries a float error.
        if round(until - began, 3) >= SHORTEST_INTERRUPTION_S:
            minutes.append(max(min(until, end) - max(began, start), 0) / 60)
            fic += start < ended <= min(end, now)
    return Indicators(sum(minutes), fic, max(minutes, default=0))


def collective(groups: Iterable[tuple[Indicators, int]]) -> Collective:
    """DEC and FEC, from each group's indicators and its number of consumers."""
    counted = list(groups)
    consumers = sum(count for _, count in counted)
    if not consumers:
        return Collective()
    return Collective(
        dec_min=sum(group.dic_min * count for group, count in counted) / consumers,
        fec=sum(group.fic * count for group, count in counted) / consumers,
    )


def _merged(interruptions: Iterable[Interruption]) -> list[tuple[float, float]]:
    """Records that touch or overlap are one interruption: supply never came back between."""
    spans = [(began, float("inf") if ended is None else ended) for began, ended in interruptions]
    merged: list[tuple[float, float]] = []
    for began, ended in sorted(spans):
        if merged and began <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], ended))
        else:
            merged.append((began, ended))
    return merged

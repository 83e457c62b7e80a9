"""A month's continuity statement, from the stored ledger."""

import statistics
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from controller.continuity.compensation import compensation
from controller.continuity.indicators import Collective, Indicators, collective, indicators_of
from controller.control.recorder import load_series
from controller.control.report import Memory
from controller.site.site import Site
from controller.store import tables
from controller.store.store import reading


@dataclass(frozen=True)
class Period:
    label: str
    """Such as 2026-03, 2026-Q1 or 2026."""
    groups: Mapping[str, Indicators]
    collective: Collective


@dataclass(frozen=True)
class Statement:
    periods: tuple[Period, ...]
    """The month, its quarter and its year."""
    mean_kw: Mapping[str, float]
    compensation: Mapping[str, float]
    """For the month."""


def statement(site: Site, month: date | None = None) -> Statement:
    """By default for the month in which the service last ran."""
    zone = site.location.zone
    with reading(site.state_dir) as db:
        memory = tables.read_document(db, "memory", Memory) or Memory()
        now = memory.last_seen or datetime.now(zone)
        spans = list(_spans(month or now.astimezone(zone).date(), zone))
        interruptions = tables.read_interruptions(db, since=spans[-1][1])
        records = tables.read_records(db, *spans[0][1:])
    periods = []
    for label, start, end in spans:
        groups = {
            group.name: indicators_of(
                [(i.began, i.ended) for i in interruptions if i.group == group.name],
                start,
                end,
                now.timestamp(),
            )
            for group in site.groups
        }
        periods.append(
            Period(label, groups, collective((groups[g.name], g.consumers) for g in site.groups))
        )
    mean_kw = {}
    for group in site.groups:
        name = load_series(group.name)
        known_kw = [record.values[name] for record in records if name in record.values]
        mean_kw[group.name] = statistics.fmean(known_kw or [group.typical_kw])
    owed = {
        n: compensation(site.continuity, mean_kw[n], i).paid for n, i in periods[0].groups.items()
    }
    return Statement(tuple(periods), mean_kw, owed)


def _spans(day: date, zone: ZoneInfo) -> Iterator[tuple[str, float, float]]:
    def start_of(month: int) -> float:
        """Months count from 0, and may run into the next year."""
        return datetime(day.year + month // 12, month % 12 + 1, 1, tzinfo=zone).timestamp()

    quarter = (day.month - 1) // 3
    yield f"{day:%Y-%m}", start_of(day.month - 1), start_of(day.month)
    yield f"{day.year}-Q{quarter + 1}", start_of(3 * quarter), start_of(3 * quarter + 3)
    yield str(day.year), start_of(0), start_of(12)

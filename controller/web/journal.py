"""The latest report, with the little of the past that the page shows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from controller.control.events import Event
from controller.control.planner.request import Attempt
from controller.control.recorder import INTERVAL, Record
from controller.control.report import Report
from controller.store import tables
from controller.store.store import reading
from userinput import InputError

PAST = timedelta(days=1)
KEPT_RECORDS = PAST // INTERVAL
KEPT_EVENTS = 50
KEPT_SOLVES = 48


@dataclass(frozen=True)
class Solve:
    """An attempt without its plan, which is large."""

    at: datetime
    seconds: float
    budget_s: float
    failure: str | None

    @classmethod
    def of(cls, attempt: Attempt, at: datetime) -> "Solve":
        return cls(at, attempt.seconds, attempt.budget_s, attempt.failure)


@dataclass(frozen=True)
class Past:
    """Oldest first."""

    records: tuple[Record, ...] = ()
    events: tuple[Event, ...] = ()

    def then(self, records: Iterable[Record], events: Iterable[Event]) -> "Past":
        """What is in both counts once."""
        by_start = {record.start: record for record in (*self.records, *records)}
        by_id = {event.id: event for event in (*self.events, *events)}
        return Past(tuple(by_start.values())[-KEPT_RECORDS:], tuple(by_id.values())[-KEPT_EVENTS:])


def stored_past(state_dir: Path, at: datetime) -> Past | None:
    """None while the database cannot be read; the store raises its own alarm for that."""
    try:
        with reading(state_dir) as db:
            records = tables.read_records(db, (at - PAST).timestamp(), at.timestamp())
            return Past(records, tables.latest_events(db, KEPT_EVENTS))
    except (InputError, ValueError):
        return None


@dataclass(frozen=True)
class Journal:
    """The cycle replaces it whole, so that readers need no lock that could hold the cycle up."""

    report: Report
    received: float
    """On the real monotonic clock, whatever clock the service runs on."""
    past: Past = Past()
    solves: tuple[Solve, ...] = ()
    cycles: int = 0
    attempts: int = 0
    failures: int = 0
    revision: int = 0
    """Goes up when the timeline changes."""

    def after(self, report: Report, received: float) -> "Journal":
        past, attempt = self.past, report.attempt
        if report.record or report.events:
            past = past.then([report.record] if report.record else [], report.events)
        solves = (*self.solves, Solve.of(attempt, report.now.at)) if attempt else self.solves
        redrawn = bool(report.record) or report.planned is not self.report.planned
        return replace(
            self,
            report=report,
            received=received,
            past=past,
            solves=solves[-KEPT_SOLVES:],
            cycles=self.cycles + 1,
            attempts=self.attempts + bool(attempt),
            failures=self.failures + bool(attempt and attempt.failure),
            revision=self.revision + redrawn,
        )

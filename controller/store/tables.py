"""The site's database: its tables, and the statements that read and write them.

Times are epoch seconds. Tables are bounded by rows and not by age, since a clock that is years
ahead would otherwise wipe them.
"""

import contextlib
import json
import logging
import sqlite3
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from controller.control.events import Event
from controller.control.ledger import Interruption
from controller.control.recorder import Record

FILE_NAME = "gridwarden.db"

MIGRATIONS = (
    """
    CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE interruptions (
        id TEXT PRIMARY KEY, group_name TEXT NOT NULL, began REAL NOT NULL, ended REAL
    );
    CREATE TABLE records (start INTEGER NOT NULL UNIQUE, json TEXT NOT NULL);
    CREATE TABLE events (
        id TEXT NOT NULL, at REAL NOT NULL, kind TEXT NOT NULL,
        message TEXT NOT NULL, subject TEXT, details TEXT NOT NULL
    )
    """,
)

MOST_ROWS = {"records": 2 * 366 * 96, "events": 50_000, "interruptions": 200_000}

Document = TypeVar("Document", bound=BaseModel)
_VALUES = TypeAdapter(dict[str, float])

log = logging.getLogger(__name__)


def write_document(db: sqlite3.Connection, name: str, document: BaseModel) -> None:
    db.execute("REPLACE INTO documents VALUES (?, ?)", (name, document.model_dump_json()))


def read_document(db: sqlite3.Connection, name: str, kind: type[Document]) -> Document | None:
    row = db.execute("SELECT json FROM documents WHERE name = ?", (name,)).fetchone()
    try:
        return kind.model_validate_json(row[0]) if row else None
    except ValidationError as error:
        log.warning("the stored %s cannot be read, so it is not used: %s", name, error)
        return None


def write_interruptions(db: sqlite3.Connection, interruptions: Iterable[Interruption]) -> None:
    rows = ((i.id, i.group, i.began, i.ended) for i in interruptions)
    db.executemany("REPLACE INTO interruptions VALUES (?, ?, ?, ?)", rows)


def read_interruptions(db: sqlite3.Connection, since: float) -> tuple[Interruption, ...]:
    query = "SELECT * FROM interruptions WHERE ended IS NULL OR ended >= ? ORDER BY began"
    return tuple(Interruption(*row) for row in db.execute(query, (since,)))


def write_records(db: sqlite3.Connection, records: Iterable[Record]) -> None:
    rows = ((int(record.start.timestamp()), json.dumps(record.values)) for record in records)
    db.executemany("REPLACE INTO records VALUES (?, ?)", rows)


def read_records(db: sqlite3.Connection, start: float, end: float) -> tuple[Record, ...]:
    query = "SELECT * FROM records WHERE start >= ? AND start < ? ORDER BY start"
    return _records(db.execute(query, (start, end)))


def latest_records(db: sqlite3.Connection, count: int) -> tuple[Record, ...]:
    """The last to be written, oldest first."""
    return _records(db.execute("SELECT * FROM records ORDER BY rowid DESC LIMIT ?", (count,)))[::-1]


def write_events(db: sqlite3.Connection, events: Iterable[Event]) -> None:
    rows = (
        (
            e.id,
            e.at.timestamp(),
            e.kind,
            *map(_text, (e.message, e.subject)),
            json.dumps({**e.details}),
        )
        for e in events
    )
    db.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)", rows)


def latest_events(db: sqlite3.Connection, count: int) -> tuple[Event, ...]:
    """The last to be written, oldest first."""
    rows = db.execute("SELECT * FROM events ORDER BY rowid DESC LIMIT ?", (count,)).fetchall()
    return tuple(
        Event(datetime.fromtimestamp(at, UTC), kind, message, subject, json.loads(details), id)
        for id, at, kind, message, subject, details in reversed(rows)
    )


def prune(db: sqlite3.Connection) -> None:
    for table, most in MOST_ROWS.items():
        db.execute(
            f"DELETE FROM {table} WHERE rowid <= (SELECT max(rowid) FROM {table}) - ?", (most,)
        )


def _text(text: str | None) -> str | None:
    """A sender's words may hold a lone surrogate, which SQLite refuses."""
    return text and text.encode(errors="replace").decode()


def _records(rows: Iterable[tuple[int, str]]) -> tuple[Record, ...]:
    """SQLite has no checksums, so a row may be garbled with no error. It is a gap."""
    records = []
    for start, text in rows:
        with contextlib.suppress(ValueError, TypeError, OverflowError, OSError):
            records.append(Record(datetime.fromtimestamp(start, UTC), _VALUES.validate_json(text)))
    return tuple(records)

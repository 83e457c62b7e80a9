"""Opening a SQLite file: durability, migrations, and what to do with a damaged one."""

import itertools
import sqlite3
from collections.abc import Sequence
from pathlib import Path


class TooNew(sqlite3.Error):
    """A later gridwarden wrote the file. It is left as it is."""


def connect(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """The database, brought up to date. Its version is the number of migrations applied."""
    path.parent.mkdir(parents=True, exist_ok=True)
    connection = sqlite3.connect(path, check_same_thread=False)
    connection.text_factory = _decode
    try:
        version = _version(connection, path, migrations)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a commit outlives a power cut
        for number, script in enumerate(migrations[version:], start=version + 1):
            connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def connect_to_read(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """Safe beside a running service."""
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    connection.text_factory = _decode
    try:
        _version(connection, path, migrations)
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def set_aside(path: Path) -> Path:
    """Renames a damaged file with its log, so that what it holds can still be recovered."""
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{aside}{suffix}")
    return aside


def _decode(text: bytes) -> str:
    """One garbled row must not make a whole query fail."""
    return text.decode(errors="replace")


def _version(connection: sqlite3.Connection, path: Path, migrations: Sequence[str]) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(migrations):
        raise TooNew(f"{path.name} is of version {version}, from a later gridwarden; upgrade again")
    return version

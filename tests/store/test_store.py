"""The store by itself: what it keeps, its bounds, and files that are damaged or not its own."""

import contextlib
import sqlite3
from dataclasses import replace
from datetime import timedelta

import pytest

from controller.control.events import Event
from controller.control.ledger import Interruption, Ledger
from controller.control.recorder import INTERVAL, Record
from controller.control.report import Saved
from controller.store import tables
from controller.store.lock import exclusive
from controller.store.store import Store, reading
from tests.support.station import START, Desk, station
from userinput import InputError

AT = START.timestamp()
DARK = Interruption("a", "shop", AT - 600, AT - 60)


@pytest.fixture(scope="module")
def report():
    desk = Desk(station())
    desk.settle()
    return replace(desk.report, events=(), memory=desk.cycle.memory(), interruptions=(DARK,))


def record(n):
    return Record(START + n * INTERVAL, {"import_kw": float(n)})


def save(folder, *reports):
    with Store(folder) as store:
        store.load()
        for report in reports:
            store.publish(report)
        assert store.flush(30)
    return store


def load(folder):
    with Store(folder) as store:
        saved = store.load()
    return saved, store.problem


def alter(folder, statement):
    with contextlib.closing(sqlite3.connect(folder / tables.FILE_NAME)) as db, db:
        return db.execute(statement).fetchall()


def garble(folder, table):
    """Overwrites the table's first page, as a failing card might."""
    [(page,)] = alter(folder, f"SELECT rootpage FROM sqlite_schema WHERE name = '{table}'")
    with (folder / tables.FILE_NAME).open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)


def test_what_is_published_comes_back(tmp_path, report):
    opened = replace(report, interruptions=(replace(DARK, ended=None),))
    save(tmp_path, opened, replace(report, record=record(0)))
    assert load(tmp_path) == (Saved(report.memory, report.planned, (DARK,), (record(0),)), None)


def test_tables_are_bounded_by_rows_and_a_wrong_clock_wipes_nothing(tmp_path, report, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", {"records": 5, "events": 3})
    numbers = [*range(9), 10**6]
    events = [Event(START, "started", str(n)) for n in numbers]
    pairs = zip(numbers, events, strict=True)
    save(tmp_path, *(replace(report, record=record(n), events=(event,)) for n, event in pairs))
    assert load(tmp_path)[0].records == tuple(map(record, numbers[-5:]))
    with reading(tmp_path) as db:
        assert tables.latest_events(db, 100) == tuple(events[-3:])


def test_any_text_from_a_sender_is_stored_as_text(tmp_path, report):
    words = "'); DROP TABLE events; -- \ud800"
    save(tmp_path, replace(report, events=(Event(START, "command_refused", words, words),)))
    with reading(tmp_path) as db:
        assert tables.latest_events(db, 1)[0].subject == words[:-1] + "?"


@pytest.mark.parametrize("text", ["'{\"import_kw\": 1'", "'[1]'", "CAST(x'ff' AS TEXT)"])
def test_a_garbled_row_costs_only_itself(tmp_path, report, text):
    save(tmp_path, *(replace(report, record=record(n)) for n in range(3)))
    alter(tmp_path, f"UPDATE records SET json = {text} WHERE rowid = 2")
    alter(tmp_path, f"UPDATE documents SET json = {text} WHERE name = 'plan'")
    assert load(tmp_path) == (Saved(report.memory, None, (DARK,), (record(0), record(2))), None)


def test_the_ledger_is_salvaged_from_a_file_whose_history_is_damaged(tmp_path, report):
    save(tmp_path, replace(report, record=record(0)))
    garble(tmp_path, "records")
    damaged = (tmp_path / tables.FILE_NAME).read_bytes()
    saved, problem = load(tmp_path)
    assert saved == Saved(report.memory, report.planned, (DARK,))
    assert "set aside as gridwarden.db.damaged-1" in problem
    assert (tmp_path / "gridwarden.db.damaged-1").read_bytes() == damaged
    assert load(tmp_path)[0].interruptions == (DARK,)


def test_damage_found_at_a_write_costs_neither_the_ledger_nor_that_write(tmp_path, report):
    save(tmp_path, report)
    garble(tmp_path, "events")
    event = Event(START, "grid_lost", "The grid is lost.")
    assert "damaged" in save(tmp_path, replace(report, interruptions=(), events=(event,))).problem
    assert load(tmp_path) == (Saved(report.memory, report.planned, (DARK,)), None)
    with reading(tmp_path) as db:
        assert tables.latest_events(db, 5) == (event,)


def test_a_file_from_a_later_version_is_left_as_it_is(tmp_path, report):
    save(tmp_path, report)
    alter(tmp_path, "PRAGMA user_version = 99")
    before = (tmp_path / tables.FILE_NAME).read_bytes()
    saved, problem = load(tmp_path)
    assert (saved, "later gridwarden" in problem) == (Saved(), True)
    assert (tmp_path / tables.FILE_NAME).read_bytes() == before


def test_a_folder_that_cannot_be_made_is_a_problem_and_no_error(tmp_path):
    (tmp_path / "file").touch()
    with exclusive(tmp_path / "file" / "state"):
        saved, problem = load(tmp_path / "file" / "state")
    assert (saved, problem.startswith("Nothing can be stored")) == (Saved(), True)


def test_a_second_service_is_refused_the_folder(tmp_path):
    with exclusive(tmp_path), pytest.raises(InputError, match="another gridwarden"):
        exclusive(tmp_path).__enter__()


def test_interruptions_whose_ends_were_not_stored_end_when_last_seen(report):
    left_open = [Interruption("a", "shop", AT - 9000), Interruption("b", "shop", AT - 900)]
    ledger = Ledger(START.tzinfo, left_open, last_seen=START - timedelta(minutes=5))
    assert [i.ended - i.began for i in ledger.update(report.now)] == [0, 600]
    assert ledger.indicators("shop", START).dic_min == 10

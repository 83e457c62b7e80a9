"""Power cuts, and disks that are full, read-only, damaged or wearing out."""

import sqlite3

import pytest

from controller.store import store, tables
from controller.store.database import connect
from tests.field.sites import HURRIED, Field, answering, world


def stored_kinds(folder):
    with store.reading(folder) as db:
        return [event.kind for event in tables.latest_events(db, 1000)]


@pytest.fixture
def disk(monkeypatch):
    """Gives each connection of the store to the function that the test sets, as it is opened."""

    class Disk:
        tamper = staticmethod(lambda db: None)

    def tampered(*arguments):
        db = connect(*arguments)
        Disk.tamper(db)
        return db

    monkeypatch.setattr(store, "connect", tampered)
    monkeypatch.setattr(store, "RETRY_S", 0.02)
    return Disk


def test_after_a_crash_ledger_session_and_plan_are_whole_and_no_relay_toggles(tmp_path):
    site = answering(tmp_path, chargers=HURRIED, groups={"workshop": {"min_off_min": 1}})
    with Field(site, world=world(workshop=60), energy_kwh=190) as bench:
        bench.plug("bay 1")
        bench.run_for(200, tick_s=20)
        bench.cut_grid()
        bench.run_for(3)
        bench.run_for(240, tick_s=30)
        before, frames = bench.report, len(bench.emulator.writes("relays"))
        bench.crash()
        bench.advance(20)
        bench.start_service()
        bench.run_for(1)
        assert bench.report.planned.plan in [a.planned.plan for a in bench.attempts[-2:]]
        car, was = (report.now.chargers["bay 1"].car for report in (bench.report, before))
        assert (car.session, car.arrived) == (was.session, was.arrived)
        assert car.delivered_kwh == pytest.approx(was.delivered_kwh, abs=22 / 60)

        # The workshop is remembered to take 60 kW, and not its typical 8, which would fit.
        bench.run_for(61, tick_s=6)
        assert len(bench.emulator.writes("relays")) == frames
        assert bench.report.indicators["workshop"].dic_min == pytest.approx(5.4, abs=0.1)


@pytest.mark.parametrize(
    ("pragma", "error"),
    [("max_page_count = 1", "disk is full"), ("query_only = ON", "readonly database")],
)
def test_control_goes_on_with_an_alarm_and_the_disk_catches_up_later(tmp_path, disk, pragma, error):
    disk.tamper = lambda db: db.execute(f"PRAGMA {pragma}")
    with Field(answering(tmp_path), world=world(workshop=60)) as bench:
        bench.run_until(lambda report: "storage" in report.alarms, within_s=300)
        assert error in bench.report.alarms["storage"]
        bench.cut_grid()
        bench.run_for(2)
        assert bench.relays == [True, True, False]

        disk.tamper = lambda db: None
        assert bench.service.store.flush(30)
        bench.run_for(1)
        assert "storage" not in bench.report.alarms
        assert {"started", "grid_lost", "group_shed"} <= set(stored_kinds(tmp_path))


def test_a_corrupt_database_is_set_aside_and_control_goes_on(tmp_path):
    rubbish = b"not a database " * 1000
    (tmp_path / tables.FILE_NAME).write_bytes(rubbish)
    with Field(answering(tmp_path), world=world(workshop=60)) as bench:
        bench.cut_grid()
        bench.run_for(3)
        assert bench.relays == [True, True, False]
        assert "gridwarden.db.damaged-1" in bench.report.alarms["storage"]
    assert (tmp_path / "gridwarden.db.damaged-1").read_bytes() == rubbish
    assert "group_shed" in stored_kinds(tmp_path)


def test_quiet_cycles_write_nothing_and_an_event_is_committed_at_once(tmp_path, disk):
    statements = []
    disk.tamper = lambda db: db.set_trace_callback(statements.append)
    with Field(answering(tmp_path), world=world(workshop=60)) as bench:

        def commits_in(seconds, tick_s):
            statements.clear()
            bench.run_for(seconds, tick_s, each=lambda _: bench.service.store.flush(30))
            assert bench.service.store.flush(30)
            return statements.count("COMMIT")

        assert commits_in(6, tick_s=1) >= 1
        assert commits_in(30, tick_s=3) == 0
        assert commits_in(1800, tick_s=60) <= 4  # two plans and two records

        bench.cut_grid()
        assert commits_in(2, tick_s=1) >= 1
        with sqlite3.connect(tmp_path / tables.FILE_NAME) as db:
            assert db.execute("SELECT count(*) FROM events WHERE kind = 'grid_lost'").fetchone()[0]
        db.close()

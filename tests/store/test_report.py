import contextlib
import csv
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.control.ledger import Interruption
from controller.control.recorder import Record
from controller.control.report import Memory
from controller.site.reader import example_text
from controller.store import tables
from controller.store.database import connect
from tests.support.cli import gridwarden


def local(*fields):
    return datetime(2026, *fields, tzinfo=ZoneInfo("America/Sao_Paulo"))


@pytest.fixture
def site_file(tmp_path):
    spans = [
        ("shop", local(1, 5, 10), local(1, 5, 11)),
        ("shop", local(3, 31, 14), local(4, 1, 2)),  # ten hours in March, two in April
        ("shop", local(3, 2, 10), local(3, 2, 10, 2)),  # too short to count
        ("=offices", local(3, 3, 10), local(3, 3, 10, 3)),
        ("workshop", local(4, 2, 11), None),
    ]
    path = tmp_path / "state" / tables.FILE_NAME
    with contextlib.closing(connect(path, tables.MIGRATIONS)) as db, db:
        rows = [
            Interruption(str(n), group, began.timestamp(), ended and ended.timestamp())
            for n, (group, began, ended) in enumerate(spans)
        ]
        tables.write_interruptions(db, rows)
        tables.write_records(
            db, [Record(local(3, d), {"load_shop_kw": kw}) for d, kw in [(1, 8), (2, 12)]]
        )
        tables.write_document(db, "memory", Memory(last_seen=local(4, 2, 12)))
    (tmp_path / "site.toml").write_text(example_text().replace('"offices"', '"=offices"'))
    return tmp_path / "site.toml"


def rows(site_file, *options):
    lines = gridwarden("report", site_file, "--csv", *options).stdout.splitlines()
    return {(row[0], row[1]): row[2:] for row in csv.reader(lines[1:])}


def test_a_month_with_its_quarter_and_year(site_file):
    report = rows(site_file, "--month", "2026-03")
    # DMIC is 600 - 364.8 min over its limit, at 15 × 60 × 10 kW / 43800 a minute.
    assert report["2026-03", "shop"] == ["600.0", "0", "600.0", "10.00", "48.33", "150.8", "0.25"]
    assert report["2026-03", "'=offices"][:5] == ["3.0", "1", "3.0", "5.00", "0.00"]
    assert report["2026-Q1", "shop"][:3] == ["660.0", "1", "600.0"]
    assert report["2026", "shop"][:3] == ["780.0", "2", "720.0"]


def test_by_default_it_is_the_last_month_run_and_counts_up_to_the_last_sighting(site_file):
    report = rows(site_file)
    assert report["2026-04", "shop"][:3] == ["120.0", "1", "120.0"]
    assert report["2026-04", "workshop"][:3] == ["60.0", "0", "60.0"]


def test_the_table_shows_the_same(site_file):
    printed = gridwarden("report", site_file, "--month", "2026-03").stdout
    assert "2026-03: DEC 150.8 min, FEC 0.25" in printed
    assert "48.33" in printed


def test_with_no_database_it_says_where_it_looked(tmp_path):
    (tmp_path / "site.toml").write_text(example_text())
    result = gridwarden("report", tmp_path / "site.toml")
    assert result.exit_code == 2
    assert str(tmp_path / "state") in result.stderr

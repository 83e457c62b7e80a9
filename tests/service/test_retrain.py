"""`retrain`, from the service's own store to the folder that its planner reads."""

import contextlib
import os
from datetime import UTC, datetime

import pytest

from controller.control.recorder import INTERVAL, Record
from controller.site.reader import read_site
from controller.store import tables
from controller.store.database import connect
from forecast.folder import read_manifest
from tests.support.cli import gridwarden
from tests.support.live import write_site

START = datetime(2026, 3, 2, tzinfo=UTC)


@pytest.fixture(autouse=True)
def keep_priority(monkeypatch):
    monkeypatch.setattr(os, "nice", lambda _: 0)


def site_with_history(folder, days):
    """Group g0 runs a pump for one hour in five, which no daily or weekly pattern foretells."""
    path = write_site(folder, groups=2)
    state = read_site(path).state_dir
    state.mkdir()
    records = (
        Record(START + n * INTERVAL, {"load_g0_kw": 12.0 if n % 20 < 4 else 2.0})
        for n in range(days * 96)
    )
    with contextlib.closing(connect(state / tables.FILE_NAME, tables.MIGRATIONS)) as db, db:
        tables.write_records(db, records)
    return path


def test_a_series_with_history_gets_a_model_and_one_without_does_not(tmp_path):
    path = site_with_history(tmp_path, days=35)
    learnt, unknown = gridwarden("retrain", path).stdout.splitlines()
    assert learnt.startswith("load_g0_kw: new model")
    assert "24-hour RMSE" in learnt
    assert unknown == "load_g1_kw: unchanged (too little history)"
    assert list(read_manifest(read_site(path).model_dir).series) == ["load_g0_kw"]


def test_an_empty_store_is_no_failure(tmp_path):
    result = gridwarden("retrain", site_with_history(tmp_path, days=0))
    assert (result.exit_code, "no history" in result.stdout) == (0, True)

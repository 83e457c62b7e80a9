"""A damaged model folder costs accuracy and raises an alarm; it never stops a forecast."""

import json
import shutil
from pathlib import Path

import pytest

from forecast.folder import MANIFEST, Entry, file_name, publish, read_manifest, read_model
from forecast.forecaster import Forecaster
from userinput import InputError


@pytest.fixture
def folder(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "model")


def source(forecaster, site, name="load_kw", kind="load"):
    history = site.shop(5)
    return forecaster.predict(name, kind, history, history.end, history.step, 4).source


def load_file(folder):
    return folder / read_manifest(folder).series["load_kw"].file


def edit(folder, **changes):
    path = folder / MANIFEST
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def use_as_load_model(folder, model):
    entries = {"load_kw": Entry(kind="load", file=file_name(model))}
    publish(folder, read_manifest(folder).place, entries, {file_name(model): model})


DAMAGE = {
    "No such file": lambda f: load_file(f).unlink(),
    "damaged": lambda f: load_file(f).write_bytes(load_file(f).read_bytes()[:-9] + b"\0" * 9),
    f"{MANIFEST}: No such file": lambda f: (f / MANIFEST).unlink(),
    "empty": lambda f: (f / MANIFEST).write_text(""),
    "version 99": lambda f: edit(f, version=99),
    "time zone": lambda f: edit(f, timezone="Mars/Olympus"),
    "pattern": lambda f: edit(f, series={"load_kw": {"kind": "load", "file": "../other.onnx"}}),
    "PROTOBUF": lambda f: use_as_load_model(f, b"not a model"),
    "dimensions": lambda f: use_as_load_model(f, read_model(f, read_manifest(f).series["pv_kw"])),
}


@pytest.mark.parametrize("told", DAMAGE)
def test_damage_is_named_and_the_starter_takes_over(site, folder, told):
    DAMAGE[told](folder)
    forecaster = Forecaster(site.place, folder)
    assert told in forecaster.problem
    assert source(forecaster, site) == "starter model"


def test_one_lost_file_leaves_the_other_series_their_models(site, folder):
    load_file(folder).unlink()
    assert source(Forecaster(site.place, folder), site, "pv_kw", "pv") == "site model"


def test_a_series_without_a_model_of_its_own_is_no_problem(site, trained):
    forecaster = Forecaster(site.place, trained)
    assert source(forecaster, site, "load_new_kw") == "starter model"
    assert forecaster.problem is None


def test_without_even_the_starter_a_baseline_follows_the_usual_day(site, tmp_path, monkeypatch):
    monkeypatch.setattr("forecast.forecaster.STARTER", tmp_path)
    forecaster, history = Forecaster(site.place), site.shop(24)
    forecast = forecaster.predict("shop", "load", history, history.end, history.step, 48)
    assert str(tmp_path) in forecaster.problem
    assert forecast.source == "baseline"
    assert forecast.mean == pytest.approx(site.shop(25, noise_kw=0).values[-48:], abs=1)


def test_refresh_follows_a_folder_that_appears_is_lost_and_is_restored(site, trained, tmp_path):
    folder = tmp_path / "model"
    forecaster = Forecaster(site.place, folder)

    def state():
        forecaster.refresh()
        return source(forecaster, site), forecaster.problem is not None

    assert state() == ("starter model", False)
    shutil.copytree(trained, folder)
    assert state() == ("site model", False)
    shutil.rmtree(folder)
    assert state() == ("starter model", True)
    shutil.copytree(trained, folder)
    assert state() == ("site model", False)


def test_a_swap_that_fails_half_way_leaves_the_old_models(site, folder, monkeypatch):
    rename = Path.replace

    def fail_at_manifest(draft, target):
        if target.name == MANIFEST:
            raise OSError(28, "No space left on device")
        rename(draft, target)

    monkeypatch.setattr(Path, "replace", fail_at_manifest)
    with pytest.raises(InputError, match="No space left"):
        use_as_load_model(folder, b"new")
    forecaster = Forecaster(site.place, folder)
    assert (source(forecaster, site), forecaster.problem) == ("site model", None)


def test_a_swap_clears_away_old_models_and_nothing_else(folder):
    (folder / "mine.onnx").write_text("a user's file")
    use_as_load_model(folder, b"new")
    assert {p.name for p in folder.iterdir()} == {MANIFEST, "mine.onnx", file_name(b"new")}

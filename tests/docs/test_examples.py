"""The manual's commands and links. A `sh` block runs anywhere; a `console` block needs a site."""

import contextlib
import glob
import json
import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from controller.cli.main import main
from forecast.solar import Place, clear_sky
from tests.support.cli import gridwarden

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    found = re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text("utf-8"), re.M | re.S)
    return [body.replace("\\\n", " ") for language, body in found if language in languages]


def calls(page, *languages):
    """The arguments of each call of the program, and the file that its output goes to."""
    for block in blocks(page, *languages):
        for match in re.finditer(
            r"^[ $]*(?:sudo (?:-u \S+ |\S+=\S+ )?)?(?:\.venv/bin/)?gridwarden (.*)", block, re.M
        ):
            arguments = shlex.split(match[1], comments=True)
            yield (arguments[:-2], arguments[-1]) if ">" in arguments else (arguments, None)


def write_samples(folder):
    """The files that the manual takes its reader to have."""
    start, step, steps = datetime(2025, 9, 10, tzinfo=UTC), timedelta(hours=1), 24 * 24
    pv_kw = 40 * clear_sky(Place(-23.55, -46.63, "UTC"), start, step, steps)
    load_kw = 20 + 8 * np.sin(np.arange(steps) * np.pi / 12)
    rows = (
        f"{(start + n * step).isoformat()},{pv_kw[n]:.2f},{load_kw[n]:.2f}" for n in range(steps)
    )
    history = "\n".join(["time,pv_kw,load_kw", *rows])
    (folder / "sites").mkdir()
    for name in ("year.csv", "meter.csv", "sites/north.csv"):
        (folder / name).write_text(history)
    day = {
        "step_minutes": 60,
        "grid": {"max_import_kw": 50, "buy_price": [0.1, 0.3], "emission_kg_per_kwh": [0.8, 0.1]},
        "battery": {"max_kwh": 10, "energy_kwh": 0, "max_charge_kw": 10, "max_discharge_kw": 10},
        "groups": [{"name": "site", "critical": True, "demand_kw": [10, 10]}],
    }
    (folder / "day.json").write_text(json.dumps(day))


@pytest.mark.parametrize("page", [p for p in PAGES if list(calls(p, "sh"))], ids=lambda p: p.name)
def test_the_commands_run(page, tmp_path):
    write_samples(tmp_path)
    with contextlib.chdir(tmp_path):
        for arguments, output in calls(page, "sh"):
            result = gridwarden(*(name for word in arguments for name in glob.glob(word) or [word]))
            assert result.exit_code == 0, (arguments, result.stderr)
            if output:
                Path(output).write_text(result.stdout)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if list(calls(p, "console"))], ids=lambda p: p.name
)
def test_the_commands_that_need_a_site_have_real_options(page):
    for arguments, _ in calls(page, "console"):
        command = main
        while hasattr(command, "get_command"):
            command = command.get_command(None, arguments.pop(0))
        assert command.make_context(command.name, arguments).params


@each_page
def test_links_and_make_targets_exist(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
    assert set(re.findall(r"(?:`|^|\$ |sudo )make ([a-z][\w-]*)", text, re.M)) <= set(targets)


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []

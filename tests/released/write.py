"""Has a release write the files that every later version must still read.

    mkdir /tmp/release && git archive COMMIT | tar -xC /tmp/release
    PYTHONPATH=/tmp/release .venv/bin/python tests/released/write.py tests/released/COMMIT

It is written against that release's code. Never run it with today's, which would prove nothing.
"""

import math
import random
import sys
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

from controller.site.reader import read_site
from controller.telemetry.commands.orders import Car, Group, Policy, Reserve
from tests.support.cli import gridwarden
from tests.support.mosquitto import free_port
from tests.support.station import START, Bench

HISTORY_HOURS = 35 * 24


def succeed(*words):
    result = gridwarden(*words)
    assert result.exit_code == 0, result.output
    return result.stdout


def write_history(path):
    """Sun, and a pump that runs one hour in five, which only a trained model foretells."""
    noise, lines = random.Random(1), ["time,pv_kw,load_clinic_kw"]
    for hour in range(-HISTORY_HOURS, 0):
        at = START + timedelta(hours=hour)
        sun_kw = 90 * max(math.sin((at.hour - 9) * math.pi / 12), 0) * noise.uniform(0.6, 1)
        lines.append(f"{at:%Y-%m-%dT%H:%MZ},{sun_kw:.0f},{3 + 9 * (hour % 5 == 0)}")
    path.write_text("\n".join(lines) + "\n")


def order(bench, kind, **fields):
    payload = kind(sent_at=bench.clock.now(), **fields)
    name = kind.__name__.lower()
    bench.service.telemetry._inbox.admit(SimpleNamespace(id=name, name=name, apply=payload.apply))


def live_an_hour(site):
    """An outage sheds the workshop, a car comes, and an operator gives orders. No broker hears."""
    away = site.mqtt.model_copy(update={"host": "127.0.0.1", "port": free_port()})
    no_page = site.web.model_copy(update={"enabled": False})
    with Bench(site.model_copy(update={"mqtt": away, "web": no_page}), energy_kwh=190) as bench:
        bench.world.demand_kw["workshop"] = 45
        bench.run_for(300, tick_s=20)
        bench.cut_grid()
        bench.run_for(10)
        bench.run_for(1200, tick_s=20)
        bench.restore_grid()
        bench.world.demand_kw["workshop"] = 8
        bench.run_for(600, tick_s=20)
        bench.plug("bay 1")
        bench.run_for(60, tick_s=5)
        order(bench, Car, charger="bay 1", needed_kwh=55.0, mode="now")
        order(bench, Group, group="offices", on=False, for_minutes=600.0)
        order(bench, Reserve, reserve_kwh=150, for_minutes=600.0)
        order(bench, Policy, policy="conserve", for_minutes=600.0)
        bench.run_for(1500, tick_s=20)


def main(folder):
    folder.mkdir()
    site_file, history = folder / "site.toml", folder / "history.csv"
    succeed("init", site_file)
    site = read_site(site_file)
    write_history(history)
    place = [word for key, value in site.location for word in (f"--{key}", value)]
    succeed("forecast", "train", history, *place, "--out", site.model_dir)
    live_an_hour(site)
    at = START.isoformat()
    predicted = succeed("forecast", "predict", history, "--model", site.model_dir, "--at", at)
    (folder / "forecast.csv").write_text(predicted)
    (folder / "report.csv").write_text(succeed("report", site_file, "--csv"))
    for path in site.state_dir.iterdir():
        if path.is_file() and path.suffix != ".db":
            assert not (path.name.endswith("-wal") and path.stat().st_size)
            path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))

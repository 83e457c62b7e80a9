"""`emulate`, `run` and `safe-state` as separate programs, on the real clock."""

import subprocess
import time

from controller.site.reader import read_site
from hw.fleet import Fleet
from tests.support.cli import gridwarden
from tests.support.live import PROGRAM, emulating, hear, under_systemd, write_site


def offered_amps(path):
    site = read_site(path)
    with Fleet(site.buses, site.devices, site.profiles, read_only=True, poll_s=None) as fleet:
        fleet.sync(30)
        return fleet.states()["charger"].value("limit_a", time.monotonic(), 30)


def test_run_controls_the_emulator_and_safe_state_clears_up_after_a_crash(tmp_path):
    path = write_site(tmp_path)
    with emulating(path):
        with under_systemd(path) as (_, notify):
            hear(notify, "plan: optimal")
            second = subprocess.run([*PROGRAM, "run", path], capture_output=True, text=True)
            assert (second.returncode, "another gridwarden" in second.stderr) == (2, True)
            assert "rs485" in gridwarden("safe-state", path).stderr  # the port is taken too
        assert offered_amps(path) == 32
        assert gridwarden("safe-state", path).exit_code == 0
        assert offered_amps(path) == 6
    assert "g1" in gridwarden("report", path).stdout

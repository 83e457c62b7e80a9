"""What `gridwarden verify` asks and refuses, and a real Ctrl-C."""

import os
import signal
import subprocess
import time

import pytest

from controller.simulation.emulated import EmulatedSite
from controller.simulation.plant import Plant
from controller.simulation.world import World
from controller.site.reader import read_site
from controller.store.lock import exclusive
from tests.support.cli import gridwarden
from tests.support.live import PROGRAM, running
from tests.support.station import START
from tests.support.trial import BATTERY, SHOP, SUNGROW_MODE, home


@pytest.fixture
def site_file(tmp_path):
    devices = {"inverter": "sungrow-sh", "relays": "waveshare-relay"}
    (tmp_path / "site.toml").write_text(home(BATTERY, devices, tmp_path / "rs485", groups=SHOP))
    return tmp_path / "site.toml"


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ([], 2, "Add --yes"),
        (["--yes", "--device", "invertor"], 2, "did you mean 'inverter'"),
        (["--yes", "--allow", "house"], 2, "'house' is critical"),
        (["--yes", "--allow", "shops"], 2, "did you mean 'shop'"),
        (["--yes", "--device", "relays"], 1, "SKIP    relay shop: it needs --allow 'shop'"),
        (["--yes"], 1, "FAIL    verify: stopped"),
    ],
)
def test_the_command_refuses_what_it_should(site_file, options, status, message):
    result = gridwarden("verify", site_file, *options)
    assert (result.exit_code, message in result.output) == (status, True)


def test_it_refuses_while_the_service_runs(site_file):
    with exclusive(site_file.parent / "state"):
        result = gridwarden("verify", site_file, "--yes")
    assert (result.exit_code, "another gridwarden" in result.stderr) == (2, True)


def test_it_asks_on_a_terminal_and_ctrl_c_in_mid_test_restores(site_file):
    plant = Plant(read_site(site_file), World(demand_kw={"house": 2}), START, 10)
    keyboard, terminal = os.openpty()
    pipes = {"stdin": terminal, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with EmulatedSite(plant, keep_ports=True) as emulated:
        emulated.advance(1)
        emulator = emulated.emulator
        before = emulator.registers("inverter", SUNGROW_MODE, 3)
        os.write(keyboard, b"n\ny\n")
        with running(*PROGRAM, "verify", site_file, **pipes) as process:
            while emulator.commands("inverter")["battery_kw"] is None:
                assert process.poll() is None, process.communicate()
                time.sleep(0.01)
            process.send_signal(signal.SIGINT)
            process.send_signal(signal.SIGTERM)
            output, questions = process.communicate()
        assert emulator.registers("inverter", SUNGROW_MODE, 3) == before
        assert emulator.writes("relays") == []
    os.close(keyboard)
    os.close(terminal)
    assert "relay shop (relays): cut its power" in questions
    assert "battery, restore: it is as it was found" in output
    assert (process.returncode, "stopped: interrupted" in output) == (1, True)
